"""One picture of a whole run: the glucose, the alarms, and where the link was down."""

from pathlib import Path

from matplotlib.figure import Figure

from vigil.alarms import kinds
from vigil.records import NO_VALUE
from vigil_host.sim.lives import DAY_S, GeneratedLife
from vigil_host.sim.plan import Running
from vigil_host.sim.simulator import SET_UP_S

_ALARM_COLOURS = {"urgent_low": "#b3261e", "low": "#e5604f", "low_soon": "#d99a00", "high": "#d99a00"}


def draw(running: Running, title: str, path: Path) -> None:
    scene, life = running.scene, running.life
    midnight = life.start.replace(hour=0, minute=0, second=0)
    first_day = (life.start - midnight).total_seconds() / DAY_S

    def day(time_s: float) -> float:
        return first_day + (time_s - SET_UP_S) / DAY_S

    figure = Figure((12, 5), layout="constrained")
    glucose, alarms = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    glucose.axhspan(70, 180, color="#e8f4ea", linewidth=0)
    if isinstance(life, GeneratedLife):
        times_s, truth = zip(*life.truth, strict=True)
        glucose.plot([day(time_s) for time_s in times_s], truth, color="#999", linewidth=1, label="plasma")
    for was_up, colour, label in ((True, "#1d5fa8", "sensor"), (False, "#c2410c", "sensor, link down")):
        chosen = [one for one in scene.samples if one.link_was_up == was_up and not one.flags & NO_VALUE]
        if chosen:
            points = [day(one.time_s) for one in chosen], [one.mg_dl_x10 / 10 for one in chosen]
            glucose.plot(*points, ".", color=colour, markersize=2.5, label=label)
    glucose.set_title(title, loc="left", parse_math=False)
    glucose.set_ylabel("mg/dL")
    if glucose.lines:
        glucose.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, markerscale=4, frameon=False)
    raised = [kind for kind in kinds.NAMES if any(onset.what == kind for onset in scene.onsets)]
    for row, kind in enumerate(raised):
        days = [day(time_s) for time_s, what in scene.onsets if what == kind]
        alarms.plot(days, [-row] * len(days), "|", color=_ALARM_COLOURS.get(kind, "#555"), markeredgewidth=2)
    alarms.set_yticks(range(0, -len(raised), -1), raised, fontsize=8)
    alarms.set_ylim(0.4 - max(len(raised), 1), 0.6)
    alarms.set_xlabel(f"days from the start of {life.start:%Y-%m-%d}")
    for axes in (glucose, alarms):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)
