"""`vigil sim --headless`: run a plan to its end, and write down what the receiver did."""

import json
import shutil
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from vigil_host import output
from vigil_host.errors import VigilError
from vigil_host.sim import overview
from vigil_host.sim.lives import DAY_S
from vigil_host.sim.plan import Plan, Running
from vigil_host.sim.pulses import write_wav
from vigil_host.sim.scene import Activity, Status
from vigil_host.sim.simulator import SET_UP_S

SUMMARY_VERSION = 1
_PICTURES_OF_A_KIND = 2
_DAYS_PICTURED = 7
_AFTERNOON_HOUR = 14
_LAST_ALARM_S = 2
_AFTERMATH_S = 360  # for the link to fetch what it missed
_PROGRESS_STEP_S = 3600
_MENU = ("risk", "time-in-range", "variability", "hba1c", "meals", None, "alarm-history", "sensor")


class _Camera:
    def __init__(self, running: Running, folder: Path, settings: dict[str, Any] | None = None) -> None:
        self._settings = settings or {}
        self.names: list[str] = []
        self._running = running
        self._folder = folder
        self._seen: Counter[str] = Counter()
        self._sounding = None
        folder.mkdir()
        running.scene.on_status.append(self._on_status)
        running.scene.start(self._afternoons())

    def tour(self) -> None:
        """Home, the trend and the pages of the menu, reached by the buttons."""
        sim, scene = self._running.sim, self._running.scene
        while (status := scene.look()) and status["sounding"] and self._seen["answered"] < 12:
            self._seen["answered"] += 1
            sim.acknowledge()
        sim.screen(wake=True)
        self._take("home")
        if not status or status["faults"]:  # safe mode has a shorter menu
            return
        self._visit("trend", "down")
        has_advice = self._settings.get("mode") != "wellness"
        for position, name in enumerate(_MENU[:1] + (None,) * has_advice + _MENU[1:]):
            if name:
                self._visit(name, "ok", *["down"] * position, "ok")

    def _visit(self, name: str, *buttons: str) -> None:
        sim = self._running.sim
        sim.press(*buttons)
        sim.run(2)
        self._take(name)
        sim.press("back", hold_s=1)

    def _take(self, name: str) -> None:
        sim = self._running.sim
        if sim.device.panel.is_lit:
            self.names.append(f"{len(self.names) + 1:02}-{name}.png")
            sim.screen().save(self._folder / self.names[-1])

    def _on_status(self, status: Status) -> None:
        kind, before = status["sounding"], self._sounding
        self._sounding = kind
        if kind and kind != before and self._seen[kind] < _PICTURES_OF_A_KIND:
            self._seen[kind] += 1
            self._running.scene.start(self._alarm(kind))

    def _alarm(self, kind: str) -> Activity:
        yield 1
        self._take(kind.replace("_", "-"))

    def _afternoons(self) -> Activity:
        sim = self._running.sim
        for day in range(1, _DAYS_PICTURED + 1):
            afternoon = sim.now.replace(hour=_AFTERNOON_HOUR, minute=1, second=30)
            yield (afternoon - sim.now).total_seconds() % DAY_S or DAY_S
            if not sim.device.panel.is_lit:
                sim.device.set_button("back", True)
                yield 0.1
                sim.device.set_button("back", False)
                yield 1
                self._take(f"day-{day}")
            yield 60


def run(plan: Plan, out: Path) -> dict[str, Any]:
    """Returns the summary. `out` gets all the files or, after an error, none."""
    life = plan.life()
    _check_writable(out)
    with tempfile.TemporaryDirectory(prefix="vigil-") as scratch:
        folder = Path(scratch)
        with plan.running(life, folder / "ble.btsnoop") as running:
            plan.add_demonstration(running)
            camera = _Camera(running, folder / "screens", plan.settings)
            _run_to_end(running)
            spent = energy(running)
            camera.tour()
            running.scene.run_until(running.sim.now_s + _AFTERMATH_S)
            summary = _summarise(plan, running) | {"energy": spent, "screens": camera.names}
            write_wav(folder / "buzzer.wav", running.sim.buzzer.since())
            overview.draw(running, plan.name, folder / "overview.png")
        (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
        _publish(folder, out)
    return summary


def energy(running: Running) -> dict[str, Any]:
    """So far. An alarm's delay is from the sensor's measurement, and is 0 over a link that is kept."""
    device = running.sim.device
    worst_s = max(running.scene.alarm_delays_s, default=0)
    return device.meter.summary(device.metered_as) | {"worst_alarm_delay_s": worst_s}


def _run_to_end(running: Running) -> None:
    length_s = running.life.length_s
    with output.progress(f"Simulating {length_s / DAY_S:.1f} days", length_s) as show:
        for done_s in range(0, int(length_s), _PROGRESS_STEP_S):
            running.scene.run_until(SET_UP_S + done_s)
            show(done_s)
        running.scene.run_until(SET_UP_S + length_s + _LAST_ALARM_S)


def _summarise(plan: Plan, running: Running) -> dict[str, Any]:
    sim, scene, wearer, life = running
    hardware, status = sim.device.hardware, scene.look() or {}
    stored = sim.stored()
    onsets = [onset for onset in scene.onsets if onset.time_s <= SET_UP_S + life.length_s + _LAST_ALARM_S]
    return {
        "version": SUMMARY_VERSION,
        "runtime": str(hardware.runtime) + (", firmware frozen" if hardware.runtime.frozen else ""),
        "source": plan.name,
        "start": life.time_text(SET_UP_S),
        "days": round(life.length_s / DAY_S, 2),
        "readings_sent": len(scene.samples),
        "readings_stored": len(stored.readings),
        "readings_not_measured": scene.not_measured,
        "events_logged": wearer.logged,
        "events_refused": wearer.refused,
        "sensors": len(wearer.worn),
        "alarms": [{"time": life.time_text(time_s), "kind": kind} for time_s, kind in onsets],
        "story": [{"time": life.time_text(time_s), "what": what} for time_s, what in scene.story],
        "restarts": [
            {"time": life.time_text(time_s), "cause": cause} for time_s, cause in sim.device.boots[1:]
        ],
        "faults": status.get("faults", ["no_answer"]),
        "link_problem": status.get("problem", ""),
        "crashes": sim.crashes(),
        "heap_kb": hardware.firmware_heap_kb,
        "heap_used_kb": round(sim.heap().used_bytes / 1024, 1) if status else None,
        "flash_kb": hardware.flash_kb,
    }


def _check_writable(out: Path) -> None:
    """Before minutes of simulation, not after."""
    for folder in (out, out / "screens"):
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise VigilError(f"{existing}: is not a folder")
        try:
            tempfile.TemporaryFile(dir=existing).close()
        except OSError as error:
            raise VigilError(f"{out}: cannot be written: {error.strerror}") from error


def _publish(folder: Path, out: Path) -> None:
    """Of what `out` already holds, only the files of an earlier run go."""
    try:
        earlier = json.loads((out / "summary.json").read_text("utf-8"))["screens"]
        stale = [path for path in (out / "screens").iterdir() if path.name in earlier]
    except (OSError, ValueError, KeyError, TypeError):
        stale = []
    for path in stale:
        path.unlink()
    (out / "screens").mkdir(parents=True, exist_ok=True)
    for path in sorted(folder.rglob("*.*")):  # summary.json comes last
        with output.whole_file(out / path.relative_to(folder)) as scratch:
            shutil.copyfile(path, scratch)
