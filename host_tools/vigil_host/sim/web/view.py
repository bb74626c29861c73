"""What the page shows of the bench, as JSON."""

from bisect import bisect_left, bisect_right
from typing import Any

from vigil import records
from vigil.alarms import kinds
from vigil_host.sim.lives import DAY_S, GeneratedLife
from vigil_host.sim.plan import Running
from vigil_host.sim.web.bench import Bench

_FORECAST_MIN = (30, 60, 90, 120)
_LONGEST_ECHO_S = 2  # of sound, for a page that has been away
_STORY_LINES = 30
_ONE_MARK_S = 15 * 60
_DEEDS = {
    records.CARBS: ("eat", 10, "g"),
    records.BOLUS: ("dose", 1000, "U"),
    records.ACTIVITY: ("exercise", 1, "min"),
}


def state(bench: Bench, since_s: float, known_plot: str) -> dict[str, Any]:
    """With the pulses after `since_s`, and the plot unless the page has this very one."""
    sim, scene, wearer, life = bench.running
    device = sim.device
    is_generated = isinstance(life, GeneratedLife)
    deeds = bisect_right(life.deeds, sim.now_s, key=lambda deed: deed.time_s)
    ahead_x10 = (scene.status or {}).get("shown_x10", ())
    counts = (bench.run_number, deeds, len(scene.samples), len(scene.onsets), len(scene.story), *ahead_x10)
    plot = "-".join(map(str, counts))
    since_s = min(max(since_s, sim.now_s - _LONGEST_ECHO_S), sim.now_s)
    return {
        "source": bench.plan.name,
        "runtime": str(device.hardware.runtime),
        "is_generated": is_generated,
        "mmol": bool(bench.plan.settings.get("mmol")),
        "is_live": bench.is_live,
        "now_s": sim.now_s,
        "time": life.time_text(sim.now_s),
        "speed": bench.speed,
        "slowed_by": bench.slowed_by(),
        "stopped_because": bench.stopped_because,
        "screen": f"{bench.run_number}-{device.panel.revision}",
        "backlight": device.panel.backlight,
        "buzzer": [
            pulse._replace(start_s=max(pulse.start_s, since_s)) for pulse in sim.buzzer.since(since_s)
        ],
        "motor": bool(sim.motor.since(since_s)),
        "status": scene.status,
        "sensor": {"name": sim.sensor.name, "pin": sim.sensor.pin},
        "battery": device.battery_pct,
        "switches": {
            "pause": bench.is_paused,
            "keep_lit": bench.keeps_lit,
            "answer_alarms": wearer.answers_alarms,
            "routine": isinstance(life, GeneratedLife) and life.keeps_routine,
            "out_of_range": not sim.radio.in_range,
            "sensor_broken": wearer.sensor_is_faulty,
            "power_cut": not device.is_on,
        },
        "plot_key": plot,
        "plot": None if plot == known_plot else _plot(bench.running, deeds),
    }


def _plot(running: Running, deeds: int) -> dict[str, Any]:
    sim, scene, _, life = running

    def last_day(rows: list[Any]) -> list[Any]:
        return rows[bisect_left(rows, sim.now_s - DAY_S, key=lambda row: row[0]) :]

    samples = [one for one in last_day(scene.samples) if not one.flags & records.NO_VALUE]
    forecast = []
    if samples and scene.status and (ahead_x10 := scene.status.get("shown_x10")):
        forecast = [(samples[-1].time_s, samples[-1].mg_dl_x10 / 10)]
        forecast += [
            (forecast[0][0] + 60 * at, x10 / 10) for at, x10 in zip(_FORECAST_MIN, ahead_x10, strict=True)
        ]
    story = scene.story[-_STORY_LINES:] + [
        (at_s, f"alarm: {kind}") for at_s, kind in scene.onsets[-_STORY_LINES:]
    ]
    return {
        "truth": last_day(life.truth) if isinstance(life, GeneratedLife) else [],
        "sensor": [(one.time_s, one.mg_dl_x10 / 10) for one in samples],
        "estimate": [(one.time_s, one.estimate_mg_dl) for one in samples],
        "forecast": forecast,
        "deeds": _marks(life.deeds[max(deeds - 500, 0) : deeds], sim.now_s - DAY_S),
        "alarms": sorted(last_day(scene.onsets), key=lambda onset: (onset[0], -kinds.NAMES.index(onset[1]))),
        "story": [(life.time_text(at_s), what) for at_s, what in sorted(story, reverse=True)[:_STORY_LINES]],
    }


def _marks(deeds: list[records.Event], after_s: float) -> list[tuple[int, str, str]]:
    """Deeds that are close together are added up, or the last one's label would pass for the whole."""
    groups: dict[int, list[list[int]]] = {kind: [] for kind in _DEEDS}
    for deed in deeds:
        if deed.kind in _DEEDS and deed.value and deed.time_s > after_s:
            of_kind = groups[deed.kind]
            if not of_kind or deed.time_s - of_kind[-1][0] > _ONE_MARK_S:
                of_kind.append([deed.time_s, 0])
            of_kind[-1][1] += deed.value
    return sorted(
        (time_s, name, f"{round(total / scale, 0 if unit == 'g' else 1):g} {unit}")
        for kind, (name, scale, unit) in _DEEDS.items()
        for time_s, total in groups[kind]
    )
