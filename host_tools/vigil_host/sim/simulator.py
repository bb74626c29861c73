"""A receiver and its sensor on the bench, worked from outside: radio, buttons, USB and power.

with Simulator() as sim:
    sim.wear([90, 75, 52])
    assert sim.buzzes_within(1)
    sim.screen().save("urgent-low.png")
"""

import json
import random
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, Self

from PIL import Image

from vigil import records
from vigil.store import crashlog
from vigil.store.settings import Settings
from vigil.store.slots import Slots
from vigil_host.data.stored import read_trace
from vigil_host.data.trace import EPOCH, Trace
from vigil_host.errors import VigilError
from vigil_host.generate import tables
from vigil_host.sim.hardware import BUTTONS, Hardware
from vigil_host.sim.loop import VirtualLoop
from vigil_host.sim.radio import Radio, VirtualSensor
from vigil_host.sim.receiver import BOOT_MS, Device, Heap
from vigil_host.sim.watch import Watch

DEVICES = {"sim": Device, "t_watch_s3": Watch}
SET_UP_S = 60  # what `now_s` is when a new simulator is handed over
NOON = datetime(2025, 3, 3, 12)
_PAIRING_S = 15
_TAP_S = 0.06
_BETWEEN_TAPS_S = 0.34
_ANSWER_WITHIN_S = 30
_SPECIAL_VALUES = {
    "LOW": (records.BELOW_RANGE_X10, records.BELOW_RANGE),
    "HIGH": (records.ABOVE_RANGE_X10, records.ABOVE_RANGE),
    None: (0, records.NO_VALUE),
}


class Refused(VigilError):
    """The console answered `error`."""


class NoAnswer(VigilError):
    """The receiver is off, restarting or hung."""


class Simulator:
    """Set up, with its clock at `start`, and paired to a warm sensor; unless `factory_new`.

    `sensor` holds `radio.Model` fields, and `pin` (None for an open sensor); other keywords are the fields
    of `Hardware`. `expose` names firmware classes whose instances `evaluate` can see.
    """

    def __init__(
        self,
        *,
        factory_new: bool = False,
        settings: Mapping[str, Any] | None = None,
        sensor: Mapping[str, Any] | None = None,
        start: datetime = NOON,
        seed: int = 0,
        capture: Path | None = None,
        expose: Iterable[str] = (),
        board: str = "sim",
        **hardware: Any,
    ) -> None:
        self._at_zero = start - timedelta(seconds=SET_UP_S)
        self._dice = random.Random(seed)
        self._model = dict(sensor or {})
        self._printed_bytes = 0
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="vigil-sim-")))
            self.loop = VirtualLoop()
            stack.callback(self.loop.close)
            self.device = device = DEVICES[board](self.loop, folder, Hardware(**hardware))
            flavour = device.hardware.radio or "nimble"
            self.radio = Radio(self.loop, partial(device.emit, "ble"), flavour, seed, capture, self._at_zero)
            stack.callback(self.radio.close)
            stack.callback(device.power_off)
            device.services["ble"] = self.radio.call
            device.on_power_loss.append(self.radio.power_off)
            device.exposed += expose
            self.buzzer, self.motor, self.flash = device.buzzer, device.motor, device.flash
            self.flash.write(
                _first_files(({} if factory_new else {"setup_done": True}) | dict(settings or {}))
            )
            self.new_sensor()
            self.power_on()
            if not factory_new:
                self._set_up()
            self.run_until(SET_UP_S)
            self.close = stack.pop_all().close

    def _set_up(self) -> None:
        try:
            self.set_clock(self.now)
        except NoAnswer as error:
            logged = [entry.strip().splitlines()[-1] for entry in self.crashes() if "Traceback" in entry]
            heap_kb = self.device.hardware.firmware_heap_kb
            cause = logged[-1] if logged else error
            raise VigilError(f"the firmware did not start in a heap of {heap_kb} KB: {cause}") from error
        if self.device.hardware.radio:
            self.pair()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # Time

    @property
    def now_s(self) -> float:
        return self.loop.time()

    @property
    def now(self) -> datetime:
        """The true time, whatever the receiver believes."""
        return self._at_zero + timedelta(seconds=self.now_s)

    def run(self, seconds: float) -> None:
        self.run_until(self.now_s + seconds)

    def run_until(self, time_s: float, or_motor: bool = False) -> None:
        self.device.run_until(round(1000 * time_s), or_motor)

    # The sensor

    def new_sensor(self, **model: Any) -> VirtualSensor:
        """Wear a new sensor, past its warm-up unless given an `age_min`. The old one stays in range."""
        self.sensor = self.add_sensor(**model)
        return self.sensor

    def add_sensor(self, **model: Any) -> VirtualSensor:
        """Bring one more into range, such as a neighbour's."""
        serial, pin = self._dice.randrange(1000, 10_000), self._dice.randrange(100_000, 1_000_000)
        usual: dict[str, Any] = {"name": f"CGM-{serial}", "pin": pin, "age_min": 60}
        return self.radio.add_sensor(**usual | self._model | model)

    def pair(self) -> None:
        """Choose the worn sensor over USB, and give the link time to come up."""
        self.console(f"pair {'open' if self.sensor.pin is None else self.sensor.pin} {self.sensor.name}")
        self.run(_PAIRING_S)

    def reading(self, mg_dl: float | str | None, quality_pct: int = records.UNKNOWN_QUALITY) -> int | None:
        """The sensor measures this now: a number, "LOW", "HIGH", or None for no value. See `measure`."""
        value = (round(10 * mg_dl), 0) if isinstance(mg_dl, int | float) else _SPECIAL_VALUES[mg_dl]
        return self.measure(*value, quality_pct)

    def measure(
        self, mg_dl_x10: int, flags: int = 0, quality_pct: int = records.UNKNOWN_QUALITY
    ) -> int | None:
        """Its offset; None if the sensor is warming up, has ended, or has just measured twice."""
        offset_min = self.loop.call(self.sensor.measure, mg_dl_x10, flags, quality_pct)
        self.run(0)
        return offset_min

    def wear(self, values: Iterable[float | str | None]) -> None:
        """Each value is measured one sensor interval after the last. Returns at the moment of the last."""
        for mg_dl in values:
            self.run(60 * self.sensor.model.interval_min)
            self.reading(mg_dl)

    def send_raw(self, packet: bytes) -> None:
        self.loop.call(self.sensor.send_raw, packet)
        self.run(0)

    @contextmanager
    def out_of_range(self) -> Iterator[None]:
        self.radio.in_range = False
        try:
            yield
        finally:
            self.radio.in_range = True

    # In the hand

    def press(self, *buttons: str, hold_s: float = _TAP_S) -> None:
        """Press and release each of "up", "down", "ok" and "back" in turn, at a brisk human pace."""
        for button in buttons:
            if button not in BUTTONS:
                raise ValueError(f"the buttons are {', '.join(BUTTONS)}")
            self.device.set_button(button, True)
            self.run(hold_s)
            self.device.set_button(button, False)
            self.run(_BETWEEN_TAPS_S)

    def acknowledge(self) -> None:
        """Take a moment, as one who reads the screen does, and press OK."""
        self.run(2)
        self.press("ok")

    def screen(self, wake: bool = False) -> Image.Image:
        """Black while the display sleeps. `wake` presses Back first if it does."""
        if wake and not self.device.panel.is_lit:
            self.press("back")
        return self.device.panel.image()

    def buzzes_within(self, seconds: float) -> bool:
        """Run that long; was the buzzer on at any moment of it?"""
        self.run(seconds)
        return bool(self.buzzer.since(self.now_s - seconds + 1e-6))

    def vibrates_within(self, seconds: float) -> bool:
        self.run(seconds)
        return bool(self.motor.since(self.now_s - seconds + 1e-6))

    # Power

    def power_off(self) -> None:
        """Without warning."""
        self.device.power_off()

    def power_on(self) -> None:
        """Returns when the firmware has started and first waits. The link takes some seconds more."""
        self.device.power_on()
        self.run(BOOT_MS / 1000)

    def reboot(self, off_s: float = 0) -> None:
        self.power_off()
        self.run(off_s)
        self.power_on()

    # USB

    def console(self, line: str) -> Any:
        """Type a line. Returns the JSON of the answer, if it has any; raises `Refused` or `NoAnswer`."""
        device = self.device
        boots, give_up_s = len(device.boots), self.now_s + _ANSWER_WITHIN_S
        self._new_lines()
        device.emit("serial", line.encode() + b"\n")
        wait_s = 0.0
        while device.is_running and len(device.boots) == boots and self.now_s < give_up_s:
            self.run(wait_s)
            wait_s = min(2 * wait_s + 0.01, 1)
            for answer in self._new_lines():
                word, _, rest = answer.partition(" ")
                if word == "ok":
                    return json.loads(rest) if rest else None
                if word == "error":
                    raise Refused(f"{line}: {rest}")
        last_words = device.printed()[-400:].decode(errors="replace")
        raise NoAnswer(f"the simulated receiver did not answer '{line}'; it last printed: {last_words}")

    def _new_lines(self) -> list[str]:
        printed = self.device.printed(self._printed_bytes)
        self._printed_bytes += len(printed)
        return printed.decode(errors="replace").splitlines()

    def status(self) -> dict[str, Any]:
        return self.console("status")

    def set(self, **settings: Any) -> None:
        for name, value in settings.items():
            self.console(f"set {name} {json.dumps(value)}")

    def set_clock(self, local: datetime) -> None:
        self.console(f"clock {round((local - EPOCH).total_seconds())}")

    # With the case open

    def stored(self) -> Trace:
        """The journal on the flash."""
        with self._data_folder() as folder:
            return read_trace(folder)

    def crashes(self) -> list[str]:
        with self._data_folder() as folder:
            return crashlog.read(str(folder))

    @contextmanager
    def _data_folder(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="vigil-") as folder:
            self.flash.copy_to(Path(folder))
            yield Path(folder)

    def heap(self) -> Heap:
        return self.device.heap()

    def evaluate(self, expression: str) -> Any:
        """In the firmware's process. An exposed `vigil.ui.shell.Shell` is `shell`, and so on."""
        return self.device.probe("evaluate", expression)

    def break_function(self, name: str, error: str = "RuntimeError") -> None:
        """`package.module.Class.method` raises from now on, across reboots; or never returns, for "hang"."""
        if self.device.is_running:
            self.device.probe("break_function", name, error)
        self.device.broken[name] = error

    def mend_function(self, name: str) -> None:
        if self.device.broken.pop(name, None) and self.device.is_running:
            self.device.probe("mend_function", name)


def _first_files(settings: dict[str, Any]) -> dict[str, bytes]:
    """The risk tables, and settings as the firmware itself stores them."""
    files = {
        f"tables/{path.name}": path.read_bytes() for path in sorted(tables.default_dir().glob("[!.]*.bin"))
    }
    if settings:
        with tempfile.TemporaryDirectory(prefix="vigil-") as root:
            try:
                Settings(Slots(root)).update(settings)
            except ValueError as error:
                raise VigilError(f"settings: {error}") from error
            files |= {str(path.relative_to(root)): path.read_bytes() for path in Path(root).glob("*/*")}
    return files
