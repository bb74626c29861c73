"""The T-Watch's I2C chips, register by register.

The maps follow XPowersLib (AXP2101), Linux's drv260x and rtc-pcf8563, and Zephyr's FocalTech driver.
"""

from collections.abc import Callable
from datetime import datetime, timedelta

from vigil_host.sim.cell import Cell
from vigil_host.sim.loop import VirtualLoop

RAILS = ("ALDO1", "ALDO2", "ALDO3", "ALDO4", "BLDO1", "BLDO2", "CPUSLDO", "DLDO1")


class Chip:
    """Reads and writes go on from one register to the next."""

    DEFAULTS: dict[int, int] = {}

    def __init__(self) -> None:
        self.is_broken = False
        self.reset()

    def reset(self) -> None:
        self.registers = bytearray(self.DEFAULTS.get(register, 0) for register in range(256))

    def read(self, register: int, count: int) -> bytes:
        return bytes(self.registers[register : register + count])

    def write(self, register: int, data: bytes) -> None:
        self.registers[register : register + len(data)] = data


class Axp2101(Chip):
    """It starts with every rail off or at the wrong voltage, and switching off after a hold of 6 s."""

    DEFAULTS = {
        0x03: 0x4A,
        0x10: 0x34,
        0x22: 0x06,
        0x27: 0x14,
        0x40: 0xFF,
        0x41: 0xFC,
        0x42: 0x5F,
        0x80: 0x0F,
    }

    def __init__(self, loop: VirtualLoop, cell: Cell, on_change: Callable[[], None]) -> None:
        super().__init__()
        self.has_usb = self.wants_off = False
        self.has_cell = True
        self._loop, self._cell, self._on_change = loop, cell, on_change
        self._presses = 0
        self._is_short = False

    @property
    def is_interrupting(self) -> bool:
        return any(self.registers[0x40 + at] & self.registers[0x48 + at] for at in range(3))

    def rail_mv(self, name: str) -> int:
        at = RAILS.index(name)
        return 500 + 100 * (self.registers[0x92 + at] & 0x1F) if self.registers[0x90] >> at & 1 else 0

    def read(self, register: int, count: int) -> bytes:
        registers = self.registers
        registers[0x00] = self.has_usb << 5 | self.has_cell << 3
        registers[0x01] = (int(self._cell.charge_pct < 100) if self.has_usb else 2) << 5
        if registers[0x30] & 1:
            registers[0x34:0x36] = round(self._cell.millivolts).to_bytes(2)
        return super().read(register, count)

    def write(self, register: int, data: bytes) -> None:
        for at, value in enumerate(data, register):
            self.registers[at] = self.registers[at] & ~value if 0x48 <= at <= 0x4A else value
        self.wants_off = bool(self.registers[0x10] & 1 or not self.registers[0x80] & 1)
        self._on_change()

    def set_crown(self, is_down: bool) -> None:
        self._presses += 1
        if is_down:
            times = self.registers[0x27]
            self._later(1 + (times >> 4 & 3) / 2, self._on_long)
            self._later(4 + 2 * (times >> 2 & 3), lambda: self._switch_off_if(self.registers[0x22] & 2))
            self._later(16, lambda: self._switch_off_if(self.registers[0x10] & 4))
        self.registers[0x49] |= 0x02 if is_down else 0x01 | 0x08 * self._is_short
        self._is_short = is_down
        self._on_change()

    def _later(self, seconds: float, action: Callable[[], None]) -> None:
        """If the crown is still down then."""
        press = self._presses

        def act() -> None:
            if self._presses == press:
                action()
                self._on_change()

        self._loop.call_later(seconds, act)

    def _on_long(self) -> None:
        self._is_short = False
        self.registers[0x49] |= 0x04

    def _switch_off_if(self, is_enabled: int) -> None:
        self.wants_off |= bool(is_enabled)


class Drv2605(Chip):
    DEFAULTS = {0x00: 0xE0, 0x01: 0x40, 0x16: 0x3E, 0x17: 0x8C, 0x1A: 0x36, 0x1D: 0xA0}

    @property
    def strength(self) -> float:
        """Forwards, from 0 to 1: in real-time playback, out of standby, set for an eccentric mass."""
        mode, level = self.registers[0x01:0x03]
        if mode & 0x47 != 0x05 or self.registers[0x1A] & 0x80 or self.registers[0x00] & 0x03:
            return 0
        if self.registers[0x1D] & 0x08:  # unsigned, with rest in the middle
            level ^= 0x80
        return level / 127 if level < 0x80 else 0


class Ft6336(Chip):
    DEFAULTS = dict.fromkeys(range(0x02, 0x0F), 0xFF) | {0xA3: 0x64, 0xA8: 0x11}

    def __init__(self, now_s: Callable[[], float]) -> None:
        super().__init__()
        self._reads_s = (-1.0, -1.0)
        self._now_s = now_s

    @property
    def is_polled(self) -> bool:
        return self._now_s() - self._reads_s[0] < 0.05

    def touch(self, *points: tuple[int, int]) -> None:
        self.registers[0x02] = len(points[:2])
        self.registers[0x03] = self.registers[0x03] & 0x0F | 0x40  # lifted; the place stays
        for finger, (x, y) in enumerate(points[:2]):
            place = (0x80 | x >> 8, x & 0xFF, finger << 4 | y >> 8, y & 0xFF)
            self.registers[0x03 + 6 * finger : 0x07 + 6 * finger] = bytes(place)

    def read(self, register: int, count: int) -> bytes:
        if self._now_s() > self._reads_s[1]:
            self._reads_s = self._reads_s[1], self._now_s()
        return super().read(register, count)

    def write(self, register: int, data: bytes) -> None:
        super().write(register, data)
        self.is_broken |= self.registers[0xA5] == 3  # hibernation, which only its reset line ends


class Pcf8563(Chip):
    """Unused bits read as ones, which the datasheet allows."""

    DEFAULTS = {0x00: 0x08, 0x02: 0x80, 0x0D: 0x80}
    _UNUSED = (0x00, 0x80, 0xC0, 0xC0, 0xF8, 0x60, 0x00)

    def __init__(self, now_s: Callable[[], float]) -> None:
        self._now_s = now_s
        super().__init__()

    def reset(self) -> None:
        """Its own cell has run down: it counts on from anywhere, and says so."""
        super().reset()
        self._at_zero = datetime(2051, 7, 9)

    def read(self, register: int, count: int) -> bytes:
        now = self._at_zero + timedelta(seconds=self._now_s())
        fields = (now.second, now.minute, now.hour, now.day, now.weekday(), now.month, now.year % 100)
        lost_power = self.registers[0x02] & 0x80
        self.registers[0x02:0x09] = bytes(
            int(str(n), 16) | ones for n, ones in zip(fields, self._UNUSED, strict=True)
        )
        self.registers[0x02] |= lost_power
        self.registers[0x07] |= 0x80 * (now.year >= 2100)
        return super().read(register, count)

    def write(self, register: int, data: bytes) -> None:
        self.read(0, 0)
        super().write(register, data)
        raw = self.registers[0x02:0x09]
        masks = (0x7F, 0x7F, 0x3F, 0x3F, 0x07, 0x1F, 0xFF)
        second, minute, hour, day, _, month, year = (
            int(f"{n & mask:x}") for n, mask in zip(raw, masks, strict=True)
        )
        year += 2100 if raw[5] & 0x80 else 2000
        if register <= 0x02 < register + len(data):
            self._at_zero = datetime(year, month, day, hour, minute, second) - timedelta(
                seconds=self._now_s()
            )
