"""The simulated T-Watch S3: its real wiring file and drivers run against the chips in `chips`."""

import errno
import math
from collections import deque
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from vigil_host.paths import BOARDS_DIR
from vigil_host.sim.hardware import Hardware
from vigil_host.sim.loop import VirtualLoop
from vigil_host.sim.receiver import Device
from vigil_host.sim.watch import chips

NAME = "t_watch_s3"
ZONES = {"up": (120, 55), "down": (120, 155), "ok": (205, 225)}
_TREAT = (50, 225)
# From LilyGO's own description of the board, and not from the wiring file, which this checks.
_WIRING = {
    **{18: "sck", 13: "mosi", 12: "cs", 38: "dc", 45: "backlight"},
    **{10: "sda", 11: "scl", 21: "power_irq", 39: "touch_sda", 40: "touch_scl", 16: "touch_irq"},
    **{48: "bit_clock", 15: "word_clock", 46: "sound"},
}
_MAIN = Path(__file__).parents[1] / "device" / "watch_main.py"
_PIECES_KEPT = 500
_CLICK_MS = 60
_TAP_S = 0.07


class Watch(Device):
    """`touch` and `set_crown` work it as it is. `set_button` is a practised hand, which unlocks it first."""

    def __init__(self, loop: VirtualLoop, folder: Path, hardware: Hardware) -> None:
        super().__init__(loop, folder, replace(hardware, chip="esp32", main=_MAIN))
        self.metered_as = NAME
        self.panel.is_upside_down = True
        self.power_chip = chips.Axp2101(loop, self.cell, self._follow_chips)
        self.haptics = chips.Drv2605()
        self.glass = chips.Ft6336(loop.time)
        self.clock_chip = chips.Pcf8563(loop.time)
        self.sound: deque[tuple[float, int, bytes]] = deque(maxlen=_PIECES_KEPT)  # time_s, rate_hz, samples
        self._pieces = 0
        self._tapped_s = -1.0
        self.services |= {
            "watch": lambda: [str(BOARDS_DIR / NAME), str(hardware.main), list(_WIRING.items())],
            "i2c_read": lambda pins, address, *what: self._answering(pins, address).read(*what),
            "i2c_write": self._write,
            "i2s": self._play,
        }

    def touch(self, *points: tuple[int, int]) -> None:
        """What is on the glass from now on, as (x, y); nothing lifts it."""
        self.glass.touch(*points)

    def set_crown(self, is_down: bool) -> None:
        self.power_chip.set_crown(is_down)

    def unlock(self) -> None:
        """Click the crown and slide. It takes a third of a second."""
        for is_down in (True, False):
            self.set_crown(is_down)
            self._wait(_CLICK_MS)
        for x in range(40, 201, 40):
            self.touch((x, 225))
            self._wait(30)
        self.touch()
        self._wait(30)

    def set_button(self, name: str, pressed: bool) -> None:
        """As on any board, the first press only lights a dark screen."""
        if pressed and not self.glass.is_polled:
            was_lit = self.panel.is_lit
            self.unlock()
            if not was_lit and self.panel.is_lit:
                return
        if name == "back":
            self.set_crown(pressed)
        elif pressed:
            is_treating = name == "up" and self._shows_a_button()
            self.touch(_TREAT if is_treating else ZONES[name])
            self._tapped_s = self._loop.time()
            if name == "ok":  # it acts on the lift, where a button acts as it goes down
                self._loop.call_later(_TAP_S, self.touch)
        else:
            self._loop.call_later(max(self._tapped_s + _TAP_S - self._loop.time(), 0), self.touch)

    def power_off(self) -> None:
        super().power_off()
        self._pieces += 1

    def run_until(self, end_ms: int, or_motor: bool = False) -> None:
        try:
            super().run_until(end_ms, or_motor)
        except _SwitchedOff:
            self.power_off()
            self.power_chip.wants_off = False
            super().run_until(end_ms)
        if self.power_chip.wants_off:
            self.power_off()

    def _shows_a_button(self) -> bool:
        """An alarm's, whose two halves are the only keys there are."""
        picture = self.panel.image().convert("L")
        return bool(np.asarray(picture)[209, 20:220].min() > 150)

    def _wait(self, ms: int) -> None:
        self.run_until(self._loop.now_ms + ms)

    def _boot(self, cause: str) -> None:
        if cause not in ("watchdog", "reset"):  # those leave the other chips as they were
            for chip in (self.power_chip, self.haptics, self.glass):
                chip.reset()
            self.power_chip.wants_off = False
        self._follow_chips()
        super()._boot(cause)

    def _answering(self, pins: list[str], address: int) -> chips.Chip:
        rail_mv = self.power_chip.rail_mv
        self.power_chip.has_usb = self.usb
        found: dict[tuple[str, str, int], Any] = {
            ("sda", "scl", 0x34): self.power_chip,
            ("sda", "scl", 0x51): self.clock_chip,
            ("sda", "scl", 0x5A): rail_mv("BLDO2") >= 1300 and self.haptics,
            ("touch_sda", "touch_scl", 0x38): rail_mv("ALDO3") >= 2800 and self.glass,
        }
        chip = found.get((pins[0], pins[1], address))
        if not chip or chip.is_broken:
            raise OSError(errno.ENODEV)
        return chip

    def _write(self, pins: list[str], address: int, register: int, data: bytes) -> None:
        self._answering(pins, address).write(register, data)
        if self.power_chip.wants_off:
            raise _SwitchedOff
        if bool(self.haptics.strength) != self.motor.is_on:
            self._drive_motor(int(self.haptics.strength > 0))

    def _follow_chips(self) -> None:
        if self.power_chip.is_interrupting != ("power_irq" in self._pressed):
            super().set_button("power_irq", self.power_chip.is_interrupting)
        self.panel.has_power = min(map(self.power_chip.rail_mv, ("ALDO2", "ALDO3"))) >= 2800

    def _play(self, rate_hz: int, samples: bytes) -> None:
        self._pieces += 1
        piece, length_s = self._pieces, len(samples) / 2 / rate_hz
        self.sound.append((self._loop.time(), rate_hz, samples))
        self.buzzer.drive(*_as_a_buzzer(rate_hz, samples))

        def end(action: Any, *arguments: Any) -> None:
            if self._pieces == piece:
                action(*arguments)

        self._loop.call_later(length_s, end, self.emit, "i2s_done")
        self._loop.call_later(length_s + 0.001, end, self.buzzer.drive, 0, 0)


class _SwitchedOff(Exception):
    """In the middle of the firmware's turn."""


@lru_cache(maxsize=64)
def _as_a_buzzer(rate_hz: int, samples: bytes) -> tuple[int, float]:
    """The strongest pitch, and the duty at which a piezo would give the same share of its loudest."""
    wave = np.frombuffer(samples, "<i2") / 32768
    spectrum = np.abs(np.fft.rfft(wave))
    return round(spectrum.argmax() * rate_hz / len(wave)), round(math.asin(np.abs(wave).max()) / math.pi, 3)
