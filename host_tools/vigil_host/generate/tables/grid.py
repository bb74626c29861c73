"""The full grid: the least hazardous way back to target from every glucose value and rate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from vigil_host.generate.tables.hazard import ACCELERATION_X1000, POINT, Target

GLUCOSE_MG_DL = np.arange(2, 1201) / 2
_RATE_LIMIT_X1000 = 5000
# Among equally safe paths, take the quickest. Far below the hazard of any cell beside the target.
_MINUTE_COST = 1e-7
_DOUBLINGS = 11  # 2048 minutes: over twice the longest path


@dataclass(frozen=True)
class Grid:
    """Arrays are indexed [glucose, rate]. Cells that cannot return hold the worst penalty of their sign."""

    profile: str
    target: Target
    rates: NDArray[np.float64]
    reachable: NDArray[np.bool_]
    penalty: NDArray[np.float64]
    return_min: NDArray[np.int64]
    max_hazard: NDArray[np.float64]
    low: NDArray[np.bool_]
    successor: NDArray[np.int64]  # a flat index; the cell's own where its path ends or it has none

    def cell(self, mg_dl: float, rate: float) -> tuple[int, int]:
        return int(np.abs(GLUCOSE_MG_DL - mg_dl).argmin()), int(np.abs(self.rates - rate).argmin())

    def cells(self, start: tuple[int, int]) -> list[tuple[int, int]]:
        """The cell of each minute, from `start` to the target."""
        path = [start]
        for _ in range(self.return_min[start]):
            path.append(divmod(int(self.successor[path[-1]]), len(self.rates)))
        return path

    def worst(self, low: bool) -> float:
        return float(self.penalty[self.low == low].max())


def _travel(cells_x1000: NDArray[np.int32]) -> NDArray[np.int32]:
    """A minute's change of glucose in whole cells. Ties go to the odd number, so they cause no drift.

    Rounding the position instead would leave every other cell of some rates with no successor.
    """
    down = (cells_x1000 + 499) // 1000
    return np.where(cells_x1000 % 1000 == 500, down | 1, down)


def _predecessors(step_x1000: int, hazard: NDArray[np.float64]) -> csr_array:
    """An edge from each cell to those that can be a minute before it, weighted by their hazard."""
    still = _RATE_LIMIT_X1000 // step_x1000
    height, width = len(hazard), 2 * still + 1
    glucose = np.arange(height, dtype=np.int32)[:, None, None]
    rate = np.arange(width, dtype=np.int32)[None, :, None]
    push = np.array([0, -1, 1], dtype=np.int32)
    before = glucose - _travel((2 * (rate - still) + push) * step_x1000)
    valid = (before >= 0) & (before < height) & (rate - push >= 0) & (rate - push < width)
    cost = hazard[before.clip(0, height - 1)] + _MINUTE_COST
    starts = np.concatenate([[0], valid.sum(axis=2).cumsum()]).astype(np.int32)
    cells = height * width
    return csr_array((cost[valid], (before * width + rate - push)[valid], starts), shape=(cells, cells))


def solve(profile: str, target: Target = POINT) -> Grid:
    step_x1000 = ACCELERATION_X1000[profile]
    still = _RATE_LIMIT_X1000 // step_x1000
    rates = np.arange(-still, still + 1) * step_x1000 / 1000
    shape = len(GLUCOSE_MG_DL), len(rates)
    hazard = np.array([target.hazard(mg_dl) for mg_dl in GLUCOSE_MG_DL])
    inside = np.flatnonzero((target.low_mg_dl <= GLUCOSE_MG_DL) & (target.high_mg_dl >= GLUCOSE_MG_DL))
    distance, successor, _ = dijkstra(
        _predecessors(step_x1000, hazard),
        indices=inside * len(rates) + still,
        min_only=True,
        return_predecessors=True,
    )
    moving = successor >= 0
    successor = np.where(moving, successor, np.arange(len(successor)))
    largest = np.repeat(hazard, len(rates)) * moving
    below = largest * np.repeat(target.low_mg_dl > GLUCOSE_MG_DL, len(rates))
    penalty, minutes, ahead = largest, moving.astype(np.int64), successor
    for _ in range(_DOUBLINGS):  # each pass doubles the length of path summed
        penalty, below, minutes = penalty + penalty[ahead], below + below[ahead], minutes + minutes[ahead]
        largest, ahead = np.maximum(largest, largest[ahead]), ahead[ahead]
    reachable = np.isfinite(distance)
    low = np.where(reachable, 2 * below > penalty, np.tile(rates < 0, len(hazard)))
    penalty = np.where(reachable, penalty, np.where(low, penalty[low].max(), penalty[~low].max()))
    fields = (values.reshape(shape) for values in (reachable, penalty, minutes, largest, low, successor))
    return Grid(profile, target, rates, *fields)
