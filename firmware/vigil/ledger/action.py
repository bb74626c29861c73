"""How insulin and food act, by the wearer's own therapy settings."""

from math import exp

from vigil.compat import TYPE_CHECKING, const
from vigil.records import BASAL, BOLUS, CARBS

if TYPE_CHECKING:
    from vigil.ledger.therapy import Therapy
    from vigil.store.settings import Settings

HISTORY_S = const(12 * 3600)  # nothing older is still on board
STEP_MIN = const(15)
STEPS = const(24)
# Three of these, from injection to effect: slower than rapid insulins act, so doses do not stack.
INSULIN_LAG_MIN = const(55)
GUT_LAG_MIN = const(55)  # two of these
SUGAR_LAG_MIN = const(20)  # likewise, for what treats a low
_TREND_MIN = const(12)  # how long a trend goes on that insulin and food do not explain


class Lags:
    """Three equal first-order lags in a row, solved exactly."""

    def __init__(self, lag_min: int, first: float = 0, second: float = 0, third: float = 0) -> None:
        self._lag_min = lag_min
        self.first, self.second, self.third = first, second, third

    def advance(self, minutes: float, inflow_per_min: float = 0) -> None:
        span = minutes / self._lag_min
        kept = exp(-span)
        level = inflow_per_min * self._lag_min
        first, second = self.first - level, self.second - level
        self.third = level + (self.third - level + (second + first * span / 2) * span) * kept
        self.second = level + (second + first * span) * kept
        self.first = level + first * kept

    def put(self, amount: float, age_min: float, skips_first: bool = False) -> None:
        """What is left now of `amount` that came in `age_min` ago."""
        span = age_min / self._lag_min
        amount *= exp(-span)
        if skips_first:
            self.second += amount
            self.third += amount * span
        else:
            self.first += amount
            self.second += amount * span
            self.third += amount * span * span / 2

    def left(self) -> float:
        return self.first + self.second + self.third

    def outflow_per_min(self) -> float:
        return self.third / self._lag_min

    def released(self, extra: float = 0) -> list[float]:
        """How much has come out by the end of each step, with `extra` put in the second lag now."""
        span = STEP_MIN / self._lag_min
        fade = exp(-span)
        total = self.left() + extra
        slope, bend = (self.first + self.second + extra) * span, self.first * span * span / 2
        kept, amounts = 1.0, []
        for step in range(1, STEPS + 1):
            kept *= fade
            amounts.append(total - (total + (slope + bend * step) * step) * kept)
        return amounts


class OnBoard:
    """Insulin above the usual basal, in units, and carbohydrate, in grams, that have yet to act."""

    def __init__(self, time_s: int, usual_mu_h: int) -> None:
        self.insulin = Lags(INSULIN_LAG_MIN)
        self.carbs = Lags(GUT_LAG_MIN)  # food skips the first lag
        self.extra_u_h = 0.0
        self.most_owed_mu = 1_000_000  # what the food may draw, whatever the timings suggest
        self._time_s = time_s
        self._usual_mu_h = usual_mu_h

    def advance_to(self, time_s: int) -> None:
        if time_s > self._time_s:
            minutes = (time_s - self._time_s) / 60
            self.insulin.advance(minutes, self.extra_u_h / 60)
            self.carbs.advance(minutes)
            self._time_s = time_s

    def add(self, kind: int, value: int) -> None:
        """An event's kind and value, at the time advanced to."""
        if kind == BOLUS:
            self.insulin.first += value / 1000
        elif kind == CARBS:
            self.carbs.second += value / 10
        elif kind == BASAL:
            self.extra_u_h = (value - self._usual_mu_h) / 1000

    def count(self, time_s: int, kind: int, value: int) -> None:
        """Take a logged event of any kind, in time order."""
        if kind <= BASAL:
            self.advance_to(time_s)
            self.add(kind, value)
            self.extra_u_h = max(self.extra_u_h, 0)  # a lowered basal earns no larger bolus

    def insulin_mu(self) -> int:
        return round(self.insulin.left() * 1000)


def food_left(age_s: int) -> float:
    """The share of a meal that has yet to act."""
    span = max(age_s, 0) / 60 / GUT_LAG_MIN
    return (1 + span) * exp(-span)


def insulin_left(age_s: int) -> float:
    insulin = Lags(INSULIN_LAG_MIN)
    insulin.put(1, max(age_s, 0) / 60)
    return insulin.left()


def explained(settings: "Settings | Therapy", on_board: OnBoard) -> float:
    """The mg/dL a minute that food and insulin account for now."""
    food_u = on_board.carbs.outflow_per_min() * 10 / settings.carb_ratio_g_x10
    return settings.sensitivity_mg_dl * (food_u - on_board.insulin.outflow_per_min())


def predict(
    settings: "Settings | Therapy", modes: list[tuple[float, float, float]], on_board: OnBoard, carbs_g: float
) -> list[tuple[float, list[float]]]:
    """For each mode, its probability and glucose at each step if `carbs_g` are eaten and nothing is dosed."""
    per_u = settings.sensitivity_mg_dl
    per_g = per_u * 10 / settings.carb_ratio_g_x10
    insulin, carbs = on_board.insulin, on_board.carbs
    effects = [per_g * grams - per_u * u for grams, u in zip(carbs.released(carbs_g), insulin.released())]
    expected = explained(settings, on_board)
    total = sum(mode[0] for mode in modes)
    futures = []
    for probability, mg_dl, rate in modes:
        to_come = (rate - expected) * _TREND_MIN
        settled, fade, curve = mg_dl + to_come, exp(-STEP_MIN / _TREND_MIN), []
        for effect in effects:
            to_come *= fade
            curve.append(settled - to_come + effect)
        futures.append((probability / total, curve))
    return futures
