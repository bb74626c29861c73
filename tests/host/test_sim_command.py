"""`vigil sim --headless`, its faults, and the short soak."""

import json
from datetime import UTC, datetime, timedelta, timezone

import pytest
from PIL import Image

from support import needs
from vigil_host.sim import faults, soak
from vigil_host.sim.plan import Plan

HOUR_S = 3600


def write_trace(path, rows):
    path.write_text("time,glucose_mg_dl,carbs_g,note\n" + "".join(f"{row}\n" for row in rows))
    return path


def test_the_demonstration_has_a_night_low_a_signal_loss_and_a_reboot(vigil, tmp_path):
    status, printed, _ = vigil("sim", "--headless", "--out", tmp_path, "--days", 2.3)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert status == 0
    assert summary["runtime"].startswith("MicroPython")
    assert summary["readings_stored"] == summary["readings_sent"] == 663
    hours = {alarm["kind"]: int(alarm["time"][11:13]) for alarm in reversed(summary["alarms"])}
    assert hours["urgent_low"] < 6
    assert "signal_loss" in hours
    assert [restart["cause"] for restart in summary["restarts"]] == ["power"]
    assert (summary["faults"], summary["crashes"]) == ([], [])
    assert "ALARM urgent_low" in printed
    assert str(tmp_path / "screens") in printed
    pictures = [Image.open(path).tobytes() for path in (tmp_path / "screens").glob("*.png")]
    assert len(set(pictures)) == len(summary["screens"]) > 12
    assert (tmp_path / "ble.btsnoop").read_bytes().startswith(b"btsnoop")
    assert (tmp_path / "buzzer.wav").stat().st_size > 100_000


def test_a_trace_is_stored_whole_through_a_sensor_change_a_gap_and_daylight_saving(vigil, tmp_path):
    start, change = datetime(2024, 10, 26, 6, 0, 17, tzinfo=UTC), datetime(2024, 10, 27, 1, tzinfo=UTC)

    def when(step):
        moment = start + timedelta(minutes=5 * step, seconds=step * 7 % 20)
        return moment.astimezone(timezone(timedelta(hours=2 if moment < change else 1))).isoformat()

    steps = [*range(100), *range(130, 300)]
    rows = [
        f"{when(step)},{'LOW' if step == 280 else 120},{'30,toast' if step == 9 else ','}" for step in steps
    ]
    trace, out = write_trace(tmp_path / "trace.csv", rows), tmp_path / "out"
    (out / "screens").mkdir(parents=True)
    (out / "screens" / "mine.png").touch()
    summary = json.loads(vigil("sim", trace, "--headless", "--out", out, "--json", "--sensor-days", 1)[1])
    assert summary["readings_stored"] == summary["readings_sent"] == len(steps)
    assert summary["sensors"] == 2
    assert summary["events_logged"] >= 1
    assert {"time": when(280), "kind": "urgent_low"} in summary["alarms"]
    assert "signal_loss" in [alarm["kind"] for alarm in summary["alarms"]]
    assert (out / "screens" / "mine.png").exists()


@pytest.mark.parametrize(("interval_min", "count"), [(1, 90), (15, 20), (5, 1)])
def test_the_sensor_follows_the_traces_interval(vigil, tmp_path, interval_min, count):
    times = [datetime(2024, 1, 1) + timedelta(minutes=interval_min * step) for step in range(count)]
    rows = [f"{time.isoformat()},{50 if time == times[-1] else 110},," for time in times]
    trace = write_trace(tmp_path / "trace.csv", rows)
    summary = json.loads(vigil("sim", trace, "--headless", "--out", tmp_path, "--json")[1])
    assert summary["readings_stored"] == summary["readings_sent"] == count
    assert summary["alarms"][0] == {"time": times[-1].isoformat(), "kind": "urgent_low"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["missing.csv"], "missing.csv"),
        (["--days", "nan"], "--days"),
        (["--days", "-1"], "--days"),
        (["--fault", "flood@1h"], "the kinds are"),
        (["--fault", "reboot"], "KIND"),
        (["--fault", "reboot@soon"], "'soon' is not a time"),
        (["--fault", "reboot@9d"], "after the end"),
        (["--fault", "reboot@1h+1h"], "over in a moment"),
        (["--fault", "corrupt=2@1h"], "from 0 to 1"),
        (["--fault", "break=vigil.app.nothing@1m"], "vigil.app.nothing"),
        (["--set", "low_mg_dl=5"], "low_mg_dl"),
        (["--set", "colour=red"], "colour"),
        (["--heap-kb", "64"], "heap of 64 KB"),
        (["--factory-new"], "browser"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(vigil, tmp_path, words, cause):
    status, printed, errors = vigil("sim", "--headless", "--out", tmp_path / "out", *words)
    assert (status, printed, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    assert not (tmp_path / "out").exists()


def test_years_of_data_and_an_unusable_folder_are_refused_before_the_run(vigil, tmp_path):
    trace = write_trace(tmp_path / "trace.csv", ["2020-01-01T00:00:00,100,,", "2024-01-01T00:00:00,100,,"])
    assert "--days" in vigil("sim", trace, "--headless", "--out", tmp_path / "out")[2]
    assert "is not a folder" in vigil("sim", "--headless", "--out", trace / "out")[2]


# What shows that each fault really happened: an alarm, a link state or problem, a restart, or the like.
SIGNS = {
    "out-of-range@10m+30m": "signal_loss",
    "drop-link@10m": "lost",
    "corrupt=0.6@10m+30m": "dropped a packet",
    "repeat=1@10m+20m": "repeat",
    "reorder=1@10m+20m": "reorder",
    "lose=1@10m+30m": "signal_loss",
    "lost-bond@10m": "paired twice",
    "wrong-pin@10m": "wrong_pin",
    "neighbour@10m+20m": "two sensors",
    "sensor-fault@10m+30m": "sensor_fault",
    "bias@10m+10m": "calibrated",
    "new-sensor@10m": "warming_up",
    "expiry@10m+10m": "ended",
    "reboot@10m": "power",
    "power-cut@10m": "power",
    "torn-write=2@10m": "torn_write",
    "flash-fails@10m+10m": "storage",
    "damage=settings@10m": "settings",
    "battery@10m+10m": "battery",
    "clock@10m+10m": "a day ahead",
    "break@10m+10m": "filter",
    "hang@10m": "safe_mode",
}


def test_every_kind_of_fault_is_tried():
    assert {faults.parse(text).kind for text in SIGNS} == set(faults.KINDS)


@pytest.mark.parametrize(("text", "sign"), SIGNS.items())
def test_a_fault_shows_and_costs_no_reading(text, sign):
    plan = Plan(days=2 / 24, faults=(faults.parse(text),))
    seen = set()
    with plan.running(plan.life()) as (sim, scene, _, _):

        def watch(status):
            sensor, ahead_s = sim.sensor, status["local_s"] - (sim.now - datetime(2000, 1, 1)).total_seconds()
            signs = {
                "dropped a packet": status["dropped_packets"],
                "repeat": sensor.repeat,
                "reorder": sensor.reorder,
                "paired twice": sensor.pairings == 2,
                "two sensors": len(sim.radio.sensors) == 2,
                "calibrated": sensor.calibrations,
                "a day ahead": ahead_s > 23 * HOUR_S,
            }
            seen.update(name for name, is_seen in signs.items() if is_seen)
            seen.update(status["active"], status["faults"], (status["link"], status["problem"]))

        scene.on_status.append(watch)
        scene.run_until(2.2 * HOUR_S)
        assert sign in seen | {boot.cause for boot in sim.device.boots[1:]}
        assert len(sim.stored().readings) == len(scene.samples) > 8
        assert scene.look()["link"] == "connected"


@pytest.mark.slow
def test_a_short_soak_in_the_chips_heap():
    result = soak.soak(needs.micropython32(frozen=True), days=6, pace=3)
    assert not soak.failures(result), result
    assert result["heap_kb"] == 190
    assert result["urgent_lows_due"] >= 3
    assert result["sensors"] >= 3
    assert sum(result["restarts"].values()) >= 2


@pytest.mark.slow
def test_the_soak_notices_a_dead_buzzer_and_a_reading_that_was_not_stored(monkeypatch):
    overdoses = soak._overdoses

    def sabotage(life, *args):
        sim = life._wearer.sim
        monkeypatch.setattr(sim.buzzer, "drive", lambda *_: None)
        life.keeps_routine = False
        life.inject(8)
        yield 3 * HOUR_S
        life._wearer.scene.samples.append(life._wearer.scene.samples[-1]._replace(offset_min=1))
        yield from overdoses(life, *args)

    monkeypatch.setattr(soak, "_overdoses", sabotage)
    result = soak.soak(needs.micropython32(), days=0.5, pace=0.5)
    assert {"readings_lost", "urgent_lows_missed"} <= set(soak.failures(result)), result
