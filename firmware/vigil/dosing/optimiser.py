"""The bolus, and the basal rates if they may change, that bring predicted glucose closest to a target path.

Glucose is divided by the sensitivity, so the problem is in units of insulin and the same for everyone.
"""

from math import exp

from vigil.compat import TYPE_CHECKING
from vigil.dosing import linear
from vigil.dosing.model import INSULIN_LAG_MIN, STEP_MIN, STEPS, Lags, OnBoard

if TYPE_CHECKING:
    from collections.abc import Generator

    from vigil.ledger.therapy import Therapy
    from vigil.store.settings import Settings

    # The time constant of a high's return, in minutes; the multiple of insulin on board, and the mg/dL for
    # each gram on board, that are left alone; and the share of a covered meal's rise that is accepted.
    Pace = tuple[float, float, float, float]

_SLACK = 1e-4


class Optimiser:
    """A plan is a bolus in units, then a rate in U/h above the usual basal for each block of time.

    `block_ends` are in steps; with none, the plan is a bolus alone. `smoothing` weighs the squared changes
    of rate, and `thrift` the squared rates.
    """

    def __init__(self, block_ends: tuple[int, ...] = (), smoothing: float = 0, thrift: float = 0) -> None:
        self.responses = [Lags(INSULIN_LAG_MIN, 1).released()]
        for start, end in zip((0,) + block_ends, block_ends):
            self.responses.append(_infusion_response(start, end))
        self._smoothing = smoothing
        self._normal = normal = [linear.times(self.responses, row) for row in self.responses]
        for block in range(1, len(normal)):
            normal[block][block] += smoothing + thrift
            if block > 1:
                normal[block - 1][block - 1] += smoothing
                normal[block - 1][block] -= smoothing
                normal[block][block - 1] -= smoothing

    def target_path(
        self, settings: "Settings | Therapy", pace: "Pace", mg_dl: float, on_board: OnBoard, carbs_g: float
    ) -> list[float]:
        """A low is to end at once, and a high to come down gradually.

        The part of a high that is put down to a recent meal, or left to recent insulin, is not chased.
        """
        return_min, insulin_share, mg_dl_per_g, rise_share = pace
        target, per_u = settings.target_mg_dl, settings.sensitivity_mg_dl
        insulin_u, earlier_g = max(on_board.insulin.left(), 0), on_board.carbs.left()
        excess = max(mg_dl - target, 0)
        tolerated = min(excess, insulin_share * per_u * insulin_u + mg_dl_per_g * earlier_g)
        excess -= tolerated
        rise_per_g = rise_share * per_u * 10 / settings.carb_ratio_g_x10
        fade, path = exp(-STEP_MIN / return_min), []
        for grams, acted in zip(on_board.carbs.released(carbs_g), self.responses[0]):
            excess *= fade
            path.append(target + tolerated + excess + rise_per_g * (grams - (earlier_g + carbs_g) * acted))
        return path

    def plan(
        self,
        futures: list[tuple[float, list[float]]],
        path: list[float],
        sensitivity_mg_dl: int,
        bounds: list[tuple[float, float]],
        extra_u_h: float = 0,
    ) -> "Generator[None, None, list[float]]":
        """The best plan within `bounds` for each mode, combined by their probabilities."""
        combined = [0.0] * len(bounds)
        for probability, curve in futures:
            excess_u = [(mg_dl - aim) / sensitivity_mg_dl for mg_dl, aim in zip(curve, path)]
            pull = linear.times(self.responses, excess_u)
            if len(pull) > 1:
                pull[1] += self._smoothing * extra_u_h
            for index, amount in enumerate(minimise(self._normal, pull, bounds)):
                combined[index] += probability * amount
            yield
        return combined

    def safe_bolus_u(self, curve: list[float], low: int, target: int, sensitivity_mg_dl: int) -> float:
        """The most that keeps `curve` over a floor, which rises from `low` halfway to `target` as it acts."""
        room = min((mg_dl - low) / share for mg_dl, share in zip(curve, self.responses[0]))
        return max(room - (target - low) / 2, 0) / sensitivity_mg_dl


def minimise(normal: list[list[float]], pull: list[float], bounds: list[tuple[float, float]]) -> list[float]:
    """The x within `bounds` with the least x'(normal)x/2 - (pull)'x, by the active-set method."""
    x = [min(max(0.0, least), most) for least, most in bounds]
    movable = [index for index, (least, most) in enumerate(bounds) if least < most]
    free = movable[:]
    for _ in range(4 * len(x)):  # every x on the way is within bounds and better than the last
        slopes = [want - have for want, have in zip(pull, linear.times(normal, x))]
        if free:
            moves = linear.solve([[normal[i][j] for j in free] for i in free], [slopes[i] for i in free])
            share, blocked = 1.0, -1
            for index, move in zip(free, moves):
                room = bounds[index][move > 0] - x[index]
                if abs(room) < abs(move) * share:
                    share, blocked = room / move, index
            for index, move in zip(free, moves):
                x[index] = bounds[index][move > 0] if index == blocked else x[index] + share * move
            if blocked >= 0:
                free.remove(blocked)
                continue
            if len(free) == len(movable):
                break
            slopes = [want - have for want, have in zip(pull, linear.times(normal, x))]
        held = [i for i in movable if i not in free and x[i] != bounds[i][slopes[i] > 0]]
        strongest, index = max((abs(slopes[i]), i) for i in held) if held else (0, 0)
        if strongest < _SLACK:
            break
        free.append(index)
    return x


def _infusion_response(start: int, end: int) -> list[float]:
    """Units that have acted by each step, of 1 U/h from step `start` to step `end`."""
    lags, given_u, acted = Lags(INSULIN_LAG_MIN), 0.0, []
    for step in range(STEPS):
        u_min = (start <= step < end) / 60
        lags.advance(STEP_MIN, u_min)
        given_u += u_min * STEP_MIN
        acted.append(given_u - lags.left())
    return acted
