"""The receiver's circuit board, in lock-step with the firmware that runs on it.

Only one side runs at a time. The firmware is granted the time until the host's next timer and spends it
alone; so a run repeats exactly, however busy the machine is.
"""

import math
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from vigil_host.errors import VigilError
from vigil_host.sim import cell, energy, process
from vigil_host.sim.flash import Flash
from vigil_host.sim.hardware import CHIPS, TICKS_PERIOD_MS, Hardware, RealTimeClock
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
_CELL_STEP_S = 60
_SLOW_HZ = 80_000_000
_BLE_CONNECT, _BLE_DISCONNECT = 7, 8


class Boot(NamedTuple):
    time_s: float
    cause: str  # "power", "watchdog", "reset", "torn_write" or "brown_out"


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
        self.meter = energy.Meter(loop.time)
        self.metered_as = energy.USUAL_BOARD
        self.buzzer = Pulses(loop.time, lambda is_on: self.meter.set(buzzer=is_on))
        self.motor = Pulses(loop.time, self._on_motor)
        self.cell = cell.Cell(hardware.cell_mah)
        self._usb = False
        self._drawn_mas = 0.0
        self._sleep_clock_ppm = round(10_000 * hardware.sleep_clock_pct)
        self.boots: list[Boot] = []
        self.main_ended = False
        self.round_trips = 0
        self.exposed: list[str] = []
        self.stand_ins: list[str] = []  # further modules of device/, which install themselves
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
        if hardware.cell_mah:
            loop.call_later(_CELL_STEP_S, self._run_cell)

    @property
    def _allowance_kb(self) -> int:
        return (_STAND_IN_ALLOWANCE_KB + 12 * len(self.stand_ins)) * self.hardware.runtime.bits // 32

    @property
    def is_on(self) -> bool:
        return bool(self._process or self._coming_boot)

    @property
    def is_running(self) -> bool:
        return self._process is not None

    @property
    def battery_pct(self) -> float:
        return self.cell.charge_pct

    @battery_pct.setter
    def battery_pct(self, charge_pct: float) -> None:
        self.cell.charge_pct = charge_pct
        self.emit("analogue", "battery", cell.adc_u16(self.cell.millivolts))

    @property
    def usb(self) -> bool:
        """Whether a charger is plugged in. The console works without."""
        return self._usb

    @usb.setter
    def usb(self, is_plugged: bool) -> None:
        if is_plugged and not self._usb:
            self.power_on()  # a charger starts a board that has switched itself off
        self._usb = is_plugged
        self.emit("analogue", "usb", int(is_plugged))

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
        self.meter.power_off()
        for listener in self.on_power_loss:
            listener()
        self._events.clear()

    def emit(self, handler: str, *args: Any) -> None:
        """Queue an event for `wire.handlers[handler]`. It is lost if the firmware is not running."""
        if self._process:
            self._events.append((handler, *args))
            if handler == "ble" and args[0] in (_BLE_CONNECT, _BLE_DISCONNECT):
                self.meter.set(linked=args[0] == _BLE_CONNECT and self.meter.is_on("radio"))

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
            "analogue": {"battery": cell.adc_u16(self.cell.millivolts), "usb": int(self._usb)},
            "sleep_clock_ppm": self._sleep_clock_ppm,
            "wakes_on_any_pin": hardware.wakes_on_any_pin,
            "stand_ins": self.stand_ins,
            "exposed": self.exposed,
            "broken": list(self.broken.items()),
        }
        heap_kb = hardware.firmware_heap_kb + self._allowance_kb
        self._process = process.Process(hardware.runtime, heap_kb, config, self._console)
        self._coming_boot = None
        self.main_ended = False
        self.meter.set(powered=True)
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
                self._restart(content[1])
                return
            else:
                answer = self._answer(*content)
                if self.cell.millivolts < cell.BROWN_OUT_MV and self.motor.is_on:
                    self._restart("brown_out")
                    return
                firmware.send(self._budget_ms(), answer)
            self.round_trips += kind in (process.CALL, process.IDLE)

    def _restart(self, cause: str) -> None:
        self.power_off()
        self._coming_boot = (self._loop.now_ms + BOOT_MS, cause)

    def _answer(self, service: str, *args: Any) -> list[Any]:
        try:
            return ["", self.services[service](*args)]
        except OSError as error:
            return ["OSError", error.args[0]]
        except ValueError as error:
            return ["ValueError", str(error)]

    def _drive_motor(self, level: int) -> int:
        """Returns what the battery's ADC reads now."""
        self.motor.drive(0, level)
        if level and self._ends_at_motor:
            self._end_ms = self._loop.now_ms
        return cell.adc_u16(self.cell.millivolts)

    def _on_motor(self, is_on: bool) -> None:
        self.meter.set(motor=is_on)
        self.cell.load_ma = cell.MOTOR_START_MA if is_on and not self._usb else 0

    def _run_cell(self) -> None:
        before_mas, self._drawn_mas = self._drawn_mas, self.meter.used_mas(self.metered_as)
        if self._usb:
            self.cell.charge(_CELL_STEP_S)
        else:
            self.cell.drain(self._drawn_mas - before_mas)
        self.battery_pct = self.cell.charge_pct
        self._loop.call_later(_CELL_STEP_S, self._run_cell)

    def _on_sleep(self, slept_ms: int, naps: int) -> None:
        if stopped := [part for part in ("radio", "lit", "buzzer", "motor") if self.meter.is_on(part)]:
            raise VigilError(f"the firmware slept with {' and '.join(stopped)} on, which sleep would stop")
        self.meter.slept(slept_ms / 1000, naps)
        self._rtc.gain(slept_ms * self._sleep_clock_ppm / 1e9)
        warmth = 0.75 + 0.25 * math.cos(2 * math.pi * (self._loop.time() // 1800) / 48)
        error_ppm = round(10_000 * self.hardware.sleep_clock_pct * warmth)
        if error_ppm != self._sleep_clock_ppm:
            self._sleep_clock_ppm = error_ppm
            self.emit("sleep_clock", error_ppm)

    def _on_note(self, *note: Any) -> None:
        match note:
            case "pin", name, level:
                self.panel.set_pin(name, level)
            case "pwm", "buzzer", pitch_hz, duty_u16:
                self.buzzer.drive(pitch_hz, duty_u16 / 65536)
            case "pwm", "backlight", _, duty_u16:
                self.panel.set_backlight(duty_u16 / 65535)
                self.meter.set(lit=duty_u16 > 0, backlight=duty_u16 / 65535)
            case "radio", is_on:
                self.meter.set(radio=is_on, linked=False)
            case "freq", hz:
                self.meter.set(slow=hz <= _SLOW_HZ)
            case "slept", slept_ms, naps:
                self._on_sleep(slept_ms, naps)
            case "probed", error, value:
                self._probed = (error, value)
            case "stand_ins", size_bytes:
                self._stand_in_bytes = size_bytes
            case ("main_ended",):
                self.main_ended = True
