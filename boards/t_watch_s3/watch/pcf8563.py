"""A PCF8563 clock chip, in the manner of `machine.RTC`. Its crystal runs while the watch is off."""

from vigil.compat import const
from watch.registers import Registers

_CONTROL = const(0x00)
_TIME = const(0x02)  # second, minute, hour, day, weekday, month, year
_CLOCK_OUT = const(0x0D)
_STOPPED = const(0x20)
_LOST_POWER = const(0x80)
_NEXT_CENTURY = const(0x80)
_MASKS = (0x7F, 0x7F, 0x3F, 0x3F, 0x07, 0x1F, 0xFF)
_UNSET = (2000, 1, 1, 5, 0, 0, 0, 0)


class Pcf8563(Registers):
    ADDRESS = 0x51

    def datetime(self, fields: tuple[int, ...] = ()) -> tuple[int, ...]:
        """Never raises: to the receiver, a chip that fails is a clock that was never set."""
        try:
            if fields:
                self._set(fields)
            return fields or self._get()
        except OSError:
            return _UNSET

    def describe(self) -> str:
        """For the self-test. Raises OSError."""
        return "It answers, but has no time yet." if self._get() is _UNSET else "It keeps the time."

    def _get(self) -> tuple[int, ...]:
        control, _, *raw = self._read(_CONTROL, 9)  # in one go, during which the chip holds its count
        digits = [byte & mask for byte, mask in zip(raw, _MASKS)]
        second, minute, hour, day, weekday, month, year = (10 * (bcd >> 4) + (bcd & 15) for bcd in digits)
        is_sane = second < 60 and minute < 60 and hour < 24 and 1 <= day <= 31 and 1 <= month <= 12
        if control & _STOPPED or raw[0] & _LOST_POWER or not is_sane:
            return _UNSET
        year += 2100 if raw[5] & _NEXT_CENTURY else 2000
        return year, month, day, weekday, hour, minute, second, 0

    def _set(self, fields: tuple[int, ...]) -> None:
        year, month, day, weekday, hour, minute, second, _ = fields
        raw = [n // 10 << 4 | n % 10 for n in (second, minute, hour, day, weekday, month, year % 100)]
        raw[5] |= _NEXT_CENTURY * (year >= 2100)
        self._write(_CONTROL, 0, 0, *raw)
        self._write(_CLOCK_OUT, 0)  # it would drain the chip's small cell
