"""Pictures of a grid's surfaces."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm, SymLogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from vigil_host.generate.tables.grid import GLUCOSE_MG_DL, Grid

_EXAMPLES = ((225, 1), (100, -1), (330, -1))


def _draw(axes: Axes, grid: Grid, values: NDArray, title: str, colours: str, norm: Normalize) -> None:
    shown = np.ma.masked_array(values, ~grid.reachable).T
    extent = (GLUCOSE_MG_DL[0], GLUCOSE_MG_DL[-1], grid.rates[0], grid.rates[-1])
    image = axes.imshow(shown, origin="lower", aspect="auto", extent=extent, cmap=colours, norm=norm)
    axes.set(title=title, xlabel="Glucose (mg/dL)", ylabel="Rate (mg/dL/min)", facecolor="0.85")
    axes.figure.colorbar(image, ax=axes, format="%g")
    for rate, text in ((-4.5, "no way back: low"), (4.5, "no way back: high")):
        axes.text(130 if rate < 0 else 480, rate, text, ha="center", va="center", color="0.3")


def draw_penalty(axes: Axes, grid: Grid) -> None:
    """The signed penalty, with a few return paths."""
    signed = np.where(grid.low, -grid.penalty, grid.penalty)
    norm = SymLogNorm(10, vmin=-4000, vmax=4000)
    _draw(axes, grid, signed, "Penalty (negative: the danger is a low)", "RdBu", norm)
    for start in _EXAMPLES:
        glucose, rate = np.array(grid.cells(grid.cell(*start))).T
        axes.plot(GLUCOSE_MG_DL[glucose], grid.rates[rate], "k-o", linewidth=1, markersize=4, markevery=[0])


def save_surfaces(grid: Grid, path: Path) -> None:
    figure = Figure(figsize=(12, 8), layout="constrained")
    figure.suptitle(f"Return-path risk: {grid.profile}, target {grid.target}")
    penalty, minutes, largest, mean = figure.subplots(2, 2).flat
    draw_penalty(penalty, grid)
    _draw(minutes, grid, grid.return_min, "Minutes to return", "viridis", Normalize())
    _draw(largest, grid, grid.max_hazard, "Largest hazard on the way", "magma_r", PowerNorm(0.4))
    per_minute = grid.penalty / np.maximum(grid.return_min, 1) * grid.reachable
    _draw(mean, grid, per_minute, "Mean hazard on the way", "magma_r", PowerNorm(0.4))
    figure.savefig(path, dpi=90)
