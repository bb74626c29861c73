"""A generated adult with type 1 diabetes. The model is the simulator's own, not the firmware's."""

import math
import random

from vigil import records

GRAMS_PER_UNIT = 10
MG_DL_PER_UNIT = 45
_RESTING_MG_DL = 115  # where the basal insulin, which is not modelled apart, holds glucose
_RETURN_MIN = 280  # how slowly glucose finds its own way back
_INSULIN_STAGE_MIN = 36  # three stages: the action peaks after 72 minutes
_GUT_STAGE_MIN = 42  # two stages
_SENSOR_LAG_MIN = 8
_DAWN_MG_DL_MIN = 0.14
_EXERCISE_SHARE_MIN = 0.009  # of glucose, used up each minute
_AFTER_EXERCISE_MIN = 360  # insulin works harder for hours
_DEFENCE_MG_DL = 62  # the liver answers below this
_DEFENCE_MIN = 45
_KIDNEY_MG_DL = 200
_KIDNEY_MIN = 250


class _Wander:
    """Gaussian noise that stays like itself for about `memory_min` minutes."""

    def __init__(self, dice: random.Random, spread: float, memory_min: float) -> None:
        self._dice = dice
        self._kept = math.exp(-1 / memory_min)
        self._spread = spread * math.sqrt(1 - self._kept**2)
        self.value = 0.0

    def step(self) -> float:
        self.value = self._kept * self.value + self._dice.gauss(0, self._spread)
        return self.value


def _pass_along(stages: list[float], stage_min: float) -> float:
    """Move a minute's share from each stage to the next; returns what leaves the last."""
    arriving = 0.0
    for index, held in enumerate(stages):
        leaving = held / stage_min
        stages[index] += arriving - leaving
        arriving = leaving
    return arriving


class Patient:
    """`mg_dl` is the true plasma glucose."""

    def __init__(self, seed: int = 0) -> None:
        dice = random.Random(f"patient {seed}")
        self.mg_dl = self._tissue_mg_dl = float(_RESTING_MG_DL)
        self._insulin_u = [0.0, 0.0, 0.0]
        self._gut_g = [0.0, 0.0]
        self._exercise_left_min = 0.0
        self._effort = self._afterglow = 0.0
        self._liver = _Wander(dice, 0.09, 90)
        self._sensor_noise = _Wander(dice, 0.02, 12)

    @property
    def insulin_on_board_u(self) -> float:
        return sum(self._insulin_u)

    def eat(self, carbs_g: float) -> None:
        self._gut_g[0] += carbs_g

    def eat_sugar(self, carbs_g: float) -> None:
        self._gut_g[1] += carbs_g

    def inject(self, units: float) -> None:
        self._insulin_u[0] += units

    def exercise(self, minutes: float) -> None:
        self._exercise_left_min += minutes

    def step(self, hour: float) -> None:
        """Live one minute."""
        is_active = self._exercise_left_min > 0
        self._exercise_left_min = max(self._exercise_left_min - 1, 0)
        self._effort += (is_active - self._effort) / 8
        self._afterglow += (3 * is_active - self._afterglow) / _AFTER_EXERCISE_MIN
        glucose = self.mg_dl
        from_gut = MG_DL_PER_UNIT / GRAMS_PER_UNIT * _pass_along(self._gut_g, _GUT_STAGE_MIN)
        by_insulin = MG_DL_PER_UNIT * _pass_along(self._insulin_u, _INSULIN_STAGE_MIN) * (1 + self._afterglow)
        self.mg_dl += (
            from_gut
            - by_insulin * min(1, glucose / 80)
            - _EXERCISE_SHARE_MIN * self._effort * glucose
            + (_RESTING_MG_DL - glucose) / _RETURN_MIN
            + max(_DEFENCE_MG_DL - glucose, 0) / _DEFENCE_MIN
            - max(glucose - _KIDNEY_MG_DL, 0) / _KIDNEY_MIN
            + _DAWN_MG_DL_MIN * math.exp(-(((hour - 6) / 1.5) ** 2))
            + self._liver.step()
        )
        self.mg_dl = max(self.mg_dl, 15)
        self._tissue_mg_dl += (self.mg_dl - self._tissue_mg_dl) / _SENSOR_LAG_MIN
        self._sensor_noise.step()

    def reading(self) -> records.Reading:
        """What a sensor under the skin would say now."""
        mg_dl = round(self._tissue_mg_dl * (1 + self._sensor_noise.value))
        if mg_dl < 40:
            return records.Reading(0, records.BELOW_RANGE_X10, records.BELOW_RANGE)
        if mg_dl > 400:
            return records.Reading(0, records.ABOVE_RANGE_X10, records.ABOVE_RANGE)
        return records.Reading(0, 10 * mg_dl)
