"""Packs a full grid into the file that `vigil.glucose.risk` reads. docs/methods/risk.md gives the layout."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from vigil_host.generate.tables.grid import GLUCOSE_MG_DL, Grid
from vigil_host.generate.tables.hazard import ACCELERATION_X1000

_VERSION = 1
_SAMPLED_MG_DL = np.arange(0, 601, 5)
_SAMPLED_RATES = np.arange(-80, 81) / 16
# The fourth root straightens the cliff before a low better than the square root does.
_ROOT_SCALE = 2**11.5
_ARRIVED = 3
_NO_WAY_BACK = 4


def _surface(grid: Grid) -> NDArray[np.uint16]:
    cells = np.searchsorted(GLUCOSE_MG_DL, _SAMPLED_MG_DL)
    roots = np.array([np.interp(_SAMPLED_RATES, grid.rates, column**0.25) for column in grid.penalty[cells]])
    low = grid.low[cells][:, np.abs(grid.rates - _SAMPLED_RATES[:, None]).argmin(axis=1)]
    worst_low, worst_high = grid.worst(low=True) ** 0.25, grid.worst(low=False) ** 0.25
    # The border stands for all that lies beyond the grid.
    roots = np.pad(roots, ((0, 1), (1, 1)), constant_values=worst_high)
    low = np.pad(low, ((0, 1), (1, 1)), constant_values=False)
    roots[:, 0], low[:, 0] = worst_low, True
    return np.rint(roots * _ROOT_SCALE).clip(0, 0x7FFF).astype(np.uint16) << 1 | low


def _moves(grid: Grid) -> NDArray[np.uint16]:
    """For each rate, the runs of glucose that share a move: the last value in half mg/dL << 3 | move."""
    push = grid.successor % len(grid.rates) - np.arange(len(grid.rates))
    moves = np.select([~grid.reachable, grid.return_min == 0], [_NO_WAY_BACK, _ARRIVED], push + 1)
    rows = []
    for row in moves.T:
        ends = np.flatnonzero(np.diff(row, append=-1))
        rows.append((2 * GLUCOSE_MG_DL[ends]).astype(int) << 3 | row[ends])
    runs = max(map(len, rows))
    return np.array([np.pad(row, (0, runs - len(row)), mode="edge") for row in rows], dtype=np.uint16)


def pack(grid: Grid) -> bytes:
    moves = _moves(grid)
    header = b"VRSK" + struct.pack(
        "<BBHHH",
        _VERSION,
        moves.shape[1],
        ACCELERATION_X1000[grid.profile],
        round(2 * grid.target.low_mg_dl),
        round(2 * grid.target.high_mg_dl),
    )
    body = _surface(grid).astype("<u2").tobytes() + moves.astype("<u2").tobytes()
    return header + struct.pack("<I", zlib.crc32(header + body)) + body
