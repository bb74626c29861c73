"""The receiver's circuit board, in lock-step with the firmware that runs on it.

Only one side runs at a time. The firmware is granted the time until the host's next timer and spends it
alone; so a run repeats exactly, however busy the machine is.
"""

from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from vigil_host.errors import VigilError
from vigil_host.sim import process
from vigil_host.sim.flash import Flash
from vigil_host.sim.hardware import CHIPS, TICKS_PERIOD_MS, Hardware, RealTimeClock, battery_adc_u16
from vigil_host.sim.loop import VirtualLoop
from vigil_host.sim.panel import Panel
from vigil_host.sim.pulses import Pulses

BOOT_MS = 1000  # from power, or a reset, to main.py
_LONGEST_BUDGET_MS = 86_400_000
_EVENTS_AT_ONCE = 4
_MOST_RESETS_AN_HOUR = 40
_STAND_IN_ALLOWANCE_KB = 32  # on 32 bits
_PWRON_RESET = 1
_WDT_RESET = 3


class Boot(NamedTuple):
    time_s: float
    cause: str  # "power", "watchdog", "reset" or "torn_write"


class Heap(NamedTuple):
    """The firmware's share, after a collection. The stand-ins have an allowance of their own."""

    used_bytes: int
    free_bytes: int
    stand_in_bytes: int


class Device:
    """`services` answer the firmware's calls by name; `on_power_loss` are called when it stops."""

    def __init__(self, loop: VirtualLoop, folder: Path, hardware: Hardware) -> None:
        self.hardware = hardware
        self.flash = Flash(folder / "flash.bin")
        self.flash.format(hardware.flash_kb)
        self.panel = Panel()
        self.buzzer = Pulses(loop.time)
        self.motor = Pulses(loop.time)
        self._battery_pct = 100.0
        self.boots: list[Boot] = []
        self.main_ended = False
        self.round_trips = 0
        self.exposed: list[str] = []
        self.broken: dict[str, str] = {}
        self.on_power_loss: list[Callable[[], None]] = []
        self._loop = loop
        self._chip = CHIPS[hardware.chip]
        self._rtc = RealTimeClock(self._chip, loop.time)
        self.services: dict[str, Callable[..., Any]] = {
            "rtc": self._rtc.access,
            "time": self._rtc.time,
            "gmtime": self._rtc.gmtime,
            "motor": self._drive_motor,
        }
        self._console = folder / "console.txt"
        self._console.touch()
        self._process: process.Process | None = None
        self._coming_boot: tuple[int, str] | None = None
        self._is_waiting = False  # for events or a budget
        self._end_ms = 0
        self._ends_at_motor = False
        self._events: deque[tuple[Any, ...]] = deque()
        self._pressed: set[str] = set()
        self._flash_fails = False
        self._probed: tuple[str, Any] | None = None
        self._stand_in_bytes = 0
        self._allowance_kb = _STAND_IN_ALLOWANCE_KB * hardware.runtime.bits // 32

    @property
    def is_on(self) -> bool:
        return bool(self._process or self._coming_boot)

    @property
    def is_running(self) -> bool:
        return self._process is not None

    @property
    def battery_pct(self) -> float:
        return self._battery_pct

    @battery_pct.setter
    def battery_pct(self, charge_pct: float) -> None:
        self._battery_pct = charge_pct
        self.emit("analogue", "battery", battery_adc_u16(charge_pct))

    def power_on(self) -> None:
        if not self.is_on:
            self._coming_boot = (self._loop.now_ms + BOOT_MS, "power")

    def power_off(self) -> None:
        self._coming_boot = None
        if not self._process:
            return
        self._process.kill()
        self._process = None
        self._is_waiting = False
        self.panel.power_off()
        self.buzzer.drive(0, 0)
        self.motor.drive(0, 0)
        for listener in self.on_power_loss:
            listener()
        self._events.clear()

    def emit(self, handler: str, *args: Any) -> None:
        """Queue an event for `wire.handlers[handler]`. It is lost if the firmware is not running."""
        if self._process:
            self._events.append((handler, *args))

    def set_button(self, name: str, pressed: bool) -> None:
        (self._pressed.add if pressed else self._pressed.discard)(name)
        self.emit("button", name, pressed)

    def set_flash_faults(self, fails: bool = False, writes_until_cut: int = 0) -> None:
        """Make every write fail; or cut the power for a moment half-way through the n-th write from now."""
        self._flash_fails = fails
        self.emit("flash", fails, writes_until_cut)

    def printed(self, start: int = 0) -> bytes:
        """The USB console's output over all boots, from byte `start`."""
        with self._console.open("rb") as file:
            file.seek(start)
            return file.read()

    def probe(self, name: str, *args: Any) -> Any:
        """Call a function of `device/probes.py`."""
        self._probed = None
        self.emit("probe", name, *args)
        self.run_until(self._loop.now_ms)
        if self._probed is None:
            raise VigilError("the simulated receiver is not running")
        error, value = self._probed
        if error:
            raise VigilError(f"{', '.join(map(str, args[:1]))}: {error}")
        return value

    def heap(self) -> Heap:
        used_bytes, free_bytes = self.probe("heap")
        return Heap(used_bytes - 1024 * self._allowance_kb, free_bytes, self._stand_in_bytes)

    def run_until(self, end_ms: int, or_motor: bool = False) -> None:
        """Returns once the firmware has done all that is due by `end_ms`, or by when the motor starts."""
        loop = self._loop
        self._end_ms, self._ends_at_motor = end_ms, or_motor
        while True:
            loop.advance_to(loop.now_ms)
            if self._process:
                if self._is_waiting and not self._events and loop.now_ms >= self._end_ms:
                    return
                self._take_turn(self._process)
            elif self._coming_boot and self._coming_boot[0] <= self._end_ms:
                loop.advance_to(self._coming_boot[0])
                self._boot(self._coming_boot[1])
            else:
                loop.advance_to(self._end_ms)
                return

    def _boot(self, cause: str) -> None:
        hardware = self.hardware
        had_power = cause in ("watchdog", "reset")
        resets = [boot for boot in self.boots[-_MOST_RESETS_AN_HOUR:] if boot.cause != "power"]
        if len(resets) == _MOST_RESETS_AN_HOUR and resets[0].time_s > self._loop.time() - 3600:
            last_words = self.printed()[-400:].decode(errors="replace")
            raise VigilError(f"the firmware has reset {len(resets)} times within an hour: {last_words}")
        if not hardware.clock_battery and not (had_power and self._chip.rtc_survives_reset) or not self.boots:
            self._rtc.lose_time()
        config = {
            "main": str(hardware.main),
            "flash": str(self.flash.path),
            "flash_fails": self._flash_fails,
            "flavour": hardware.radio,
            "ticks_ms": -round(1000 * hardware.ticks_wrap_after_s) % TICKS_PERIOD_MS,
            "reset_cause": _WDT_RESET if had_power else _PWRON_RESET,
            "longest_watchdog_ms": self._chip.longest_watchdog_ms,
            "allowance_bytes": 1024 * self._allowance_kb,
            "pressed": sorted(self._pressed),
            "analogue": {"battery": battery_adc_u16(self._battery_pct)},
            "exposed": self.exposed,
            "broken": list(self.broken.items()),
        }
        heap_kb = hardware.firmware_heap_kb + self._allowance_kb
        self._process = process.Process(hardware.runtime, heap_kb, config, self._console)
        self._coming_boot = None
        self.main_ended = False
        self.boots.append(Boot(self._loop.time(), cause))

    def _budget_ms(self) -> int:
        if self._events:
            return process.MAIL_WAITING
        horizon_ms = min(self._end_ms, self._loop.next_ms, self._loop.now_ms + _LONGEST_BUDGET_MS)
        return max(0, int(horizon_ms) - self._loop.now_ms)

    def _take_turn(self, firmware: process.Process) -> None:
        """Let the firmware run until it waits for the host again, or halts."""
        if self._is_waiting:
            events = [self._events.popleft() for _ in range(min(len(self._events), _EVENTS_AT_ONCE))]
            firmware.send(self._budget_ms(), events)
        self._is_waiting = False
        while not self._is_waiting:
            kind, spent_ms, content = firmware.receive()
            if spent_ms:
                self._loop.advance_to(self._loop.now_ms + spent_ms)
            if kind == process.SPI:
                self.panel.write(content)
            elif kind == process.NOTE:
                self._on_note(*content)
            elif kind == process.IDLE:
                self._is_waiting = True
            elif content[0] == "halt":
                self.power_off()
                self._coming_boot = (self._loop.now_ms + BOOT_MS, content[1])
                return
            else:
                answer = self._answer(*content)
                firmware.send(self._budget_ms(), answer)
            self.round_trips += kind in (process.CALL, process.IDLE)

    def _answer(self, service: str, *args: Any) -> list[Any]:
        try:
            return ["", self.services[service](*args)]
        except OSError as error:
            return ["OSError", error.args[0]]
        except ValueError as error:
            return ["ValueError", str(error)]

    def _drive_motor(self, level: int) -> None:
        self.motor.drive(0, level)
        if level and self._ends_at_motor:
            self._end_ms = self._loop.now_ms

    def _on_note(self, *note: Any) -> None:
        match note:
            case "pin", name, level:
                self.panel.set_pin(name, level)
            case "pwm", "buzzer", pitch_hz, duty_u16:
                self.buzzer.drive(pitch_hz, duty_u16 / 65536)
            case "pwm", "backlight", _, duty_u16:
                self.panel.set_backlight(duty_u16 / 65535)
            case "probed", error, value:
                self._probed = (error, value)
            case "stand_ins", size_bytes:
                self._stand_in_bytes = size_bytes
            case ("main_ended",):
                self.main_ended = True
