"""Pictures of a trial."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vigil_host.measure.trial.patients import GROUPS, INTERVAL_MIN, STEPS_A_DAY
from vigil_host.measure.trial.results import figures
from vigil_host.measure.trial.runs import ARMS, Run

_COLOURS = dict(
    zip(ARMS, ("#555555", "#E69F00", "#009E73", "#56B4E9", "#D55E00", "#0072B2", "#CC79A7"), strict=True)
)
_HOURS = np.arange(STEPS_A_DAY) * INTERVAL_MIN / 60


def _glucose_axes(axes: Axes) -> None:
    axes.axhspan(70, 180, color="0.93", zorder=0)
    axes.axhline(54, color="#B00020", linewidth=0.6)
    axes.set_yticks([54, 70, 180, 250, 350])
    axes.set(ylim=(30, 360), ylabel="Plasma glucose (mg/dL)")


def save_overview(runs: list[Run], path: Path) -> None:
    """For each group: the median day, and each patient's time in and under range."""
    groups = [group for group in GROUPS if any(run.name.startswith(group) for run in runs)]
    figure = Figure(figsize=(max(4.2 * len(groups), 8), 7), layout="constrained")
    for group, (day, scores) in zip(groups, figure.subplots(2, len(groups), squeeze=False).T, strict=True):
        for arm, label in ARMS.items():
            if chosen := [run for run in runs if run.arm == arm and run.name.startswith(group)]:
                days = np.concatenate([run.plasma_mg_dl for run in chosen]).reshape(-1, STEPS_A_DAY)
                day.plot(_HOURS, np.median(days, axis=0), color=_COLOURS[arm], label=label)
                points = [(row["below_70_pct"], row["in_range_pct"]) for row in map(figures, chosen)]
                scores.scatter(*np.array(points).T, color=_COLOURS[arm], s=22, alpha=0.8, clip_on=False)
        _glucose_axes(day)
        day.set(
            title=f"{group.capitalize()}: median day", xlabel="Hour", xticks=range(0, 25, 6), xlim=(0, 24)
        )
        scores.set(title="Each patient", xlabel="Under 70 (%)", ylabel="70 to 180 (%)", ylim=(0, 102))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=80)


def save_patient(runs: list[Run], path: Path) -> None:
    """`runs` are the arms of one patient."""
    figure = Figure(figsize=(12, 6))
    glucose, boluses, basal = figure.subplots(
        3, sharex=True, height_ratios=(3, 1, 1), gridspec_kw={"left": 0.07, "right": 0.98, "top": 0.94}
    )
    for run in runs:
        hours, colour = np.arange(len(run.bolus_u)) * INTERVAL_MIN / 60, _COLOURS[run.arm]
        glucose.plot(hours, run.plasma_mg_dl, color=colour, linewidth=1.2, label=ARMS[run.arm])
        boluses.plot(hours[run.bolus_u > 0], run.bolus_u[run.bolus_u > 0], ".", color=colour)
        basal.step(hours, run.basal_u_h, where="post", color=colour, linewidth=0.8)
    _glucose_axes(glucose)
    glucose.set(title=runs[0].name, ylim=(0, max(360, *(1.3 * run.plasma_mg_dl.max() for run in runs))))
    glucose.legend(ncols=min(len(runs), 4), loc="upper center", fontsize="small")
    boluses.set(ylabel="Bolus (U)", ylim=(0, None))
    basal.set(ylabel="Basal (U/h)", xlabel="Hours", xlim=(0, hours[-1]))
    figure.savefig(path, dpi=80)
