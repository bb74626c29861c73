"""A receiver whose clock never runs ahead of the wall clock, joined to something outside the simulator."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from vigil_host.data.stored import read_trace
from vigil_host.data.trace import Trace
from vigil_host.errors import VigilError
from vigil_host.sim.hardware import CHIPS, Hardware
from vigil_host.sim.live import kept
from vigil_host.sim.loop import VirtualLoop
from vigil_host.sim.radio.capture import Capture
from vigil_host.sim.simulator import DEVICES, Refused, Simulator, _first_files

_STEP_S = 0.02  # the longest that an event from outside waits
_SUSPENDED_S = 120
_PRINTED_BYTES = 1 << 20
_CLOCKS_PART_S = 2


class Outside:
    """Where a live receiver's readings come from. `name` is for people; `key` chooses the data folder."""

    name = key = "nothing"
    store = ""  # the folder of its journal, within the data folder
    radio: str | None = None  # the flavour of its `bluetooth` module, if it has one

    @contextmanager
    def joined(self, sim: "LiveSimulator") -> Iterator[None]:
        """Entered before the power comes on, and left after it has gone: add services and files here."""
        yield

    def begin(self, sim: "LiveSimulator") -> None:
        """The firmware is up, with its clock set."""


class WallClock:
    """Seconds since it was made. It counts the time that the computer sleeps, and never steps back."""

    def __init__(self) -> None:
        self._elapsed_s = 0.0
        self._last = time.monotonic(), time.time()

    def __call__(self) -> float:
        before, self._last = self._last, (time.monotonic(), time.time())
        awake_s, whole_s = self._last[0] - before[0], self._last[1] - before[1]
        self._elapsed_s += whole_s if whole_s > awake_s + _CLOCKS_PART_S else awake_s
        return self._elapsed_s


class LiveSimulator(Simulator):
    """It has no virtual sensor. `on_step` are called between steps, while the firmware waits."""

    def __init__(
        self,
        outside: Outside,
        folder: Path,
        *,
        factory_new: bool = False,
        settings: Mapping[str, Any] | None = None,
        capture: Path | None = None,
        **hardware: Any,
    ) -> None:
        self.on_step: list[Callable[[], None]] = []
        self.sensor = SimpleNamespace(name="", pin=None)  # type: ignore[assignment]
        self.radio = SimpleNamespace(in_range=True)  # type: ignore[assignment]
        self.store = outside.store
        self._printed_bytes = 0
        make = DEVICES[hardware.pop("board", "sim")]
        with ExitStack() as stack:
            stack.enter_context(kept.held(folder))
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="vigil-sim-")))
            self.loop = VirtualLoop()
            stack.callback(self.loop.close)
            self.device = device = make(
                self.loop, scratch, replace(Hardware(**hardware), radio=outside.radio)
            )
            self.buzzer, self.motor = device.buzzer, device.motor
            self.flash = device.flash = kept.flash(folder, device.hardware.flash_kb)
            self._furnish(factory_new)
            self.readings_at_start = len(self.stored().readings)
            self.wall_s, self.started_s, self._at_zero = WallClock(), time.time(), datetime.now()
            rtc = kept.KeptClock(CHIPS[device.hardware.chip], self.loop.time, folder)
            device.services |= {"rtc": rtc.access, "time": rtc.time, "gmtime": rtc.gmtime}
            self.capture = Capture(capture, self._at_zero, self.loop.time) if capture else None
            if self.capture:
                stack.callback(self.capture.close)
            stack.enter_context(outside.joined(self))
            stack.callback(device.power_off)
            self.power_on()
            self.catch_up()
            self.set_clock(self.now)
            self._apply(settings or {})
            outside.begin(self)
            self.close = stack.pop_all().close

    def _furnish(self, factory_new: bool) -> None:
        """The tables are this release's; the settings, once there are any, are the wearer's."""
        stored = self.flash.read()
        is_new = not any(name.startswith("state/") for name in stored)
        wanted = _first_files({"setup_done": True} if is_new and not factory_new else {})
        if changed := {name: data for name, data in wanted.items() if stored.get(name) != data}:
            self.flash.write(changed)

    def _apply(self, settings: Mapping[str, Any]) -> None:
        for name, value in settings.items():
            try:
                self.console(f"set {name} {json.dumps(value)}")
            except Refused as error:
                raise VigilError(f"--{error}") from error

    @property
    def now(self) -> datetime:
        """The computer's local time, which follows daylight saving."""
        return datetime.fromtimestamp(self.started_s + self.now_s)

    def _new_lines(self) -> list[str]:
        """Months of answers to `status` would fill the disk."""
        lines = super()._new_lines()
        if self._printed_bytes > _PRINTED_BYTES:
            self.device._console.write_bytes(b"")
            self._printed_bytes = 0
        return lines

    def stored(self) -> Trace:
        with self._data_folder() as folder:
            return read_trace(folder / self.store) if (folder / self.store).is_dir() else Trace()

    def catch_up(self) -> None:
        self.run_until(self.wall_s())

    def run_until(self, time_s: float, or_motor: bool = False) -> None:
        """Waits for the wall clock. While the computer sleeps, the receiver is off."""
        device = self.device
        while True:
            if self.wall_s() - self.now_s > _SUSPENDED_S and device.is_running:
                device.power_off()
                super().run_until(self.wall_s())
                device.power_on()
            step_s = min(time_s, max(self.now_s + _STEP_S, self.wall_s()))
            time.sleep(max(step_s - self.wall_s(), 0))
            for listener in self.on_step:
                listener()
            super().run_until(max(step_s, self.now_s), or_motor)
            if round(1000 * time_s) <= self.loop.now_ms or (or_motor and self.motor.is_on):
                return
