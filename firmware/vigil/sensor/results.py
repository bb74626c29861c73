"""A fingerstick meter's results: their packets, their values, and when they were really taken."""

import struct

from vigil import calendar
from vigil.compat import TYPE_CHECKING, const
from vigil.sensor import codec

if TYPE_CHECKING:
    # Sequence number, base date and time, minutes that the user has set the clock from it, concentration
    # as a raw SFLOAT, type and location, status. What is absent is None.
    Result = tuple[int, tuple[int, ...], int | None, int | None, int | None, int | None]

# In place of a value.
UNUSABLE = const(0)
LO = const(1)
HI = const(2)
UNDATED = const(-1)
UNKNOWN = const(0x3FFFFFFF)

_MOLAR = const(4)
_TOO_HIGH = const(0x20)
_TOO_LOW = const(0x40)
_FAULTS = const(0x79E)  # of the meter, the sample, the strip or the temperature
_TIME_FAULT = const(0x800)
_SLACK_S = const(90)


def decode(data: bytes) -> "Result":
    """A Glucose Measurement. Raises PacketError."""
    flags = data[0] if data else 0
    layout = "<BHH5B" + "h" * (flags & 1) + "HB" * (flags >> 1 & 1) + "H" * (flags >> 3 & 1)
    if len(data) != struct.calcsize(layout):
        raise codec.PacketError(f"length is {len(data)} bytes, not {struct.calcsize(layout)}")
    values = struct.unpack(layout, data)
    at = 8 + (flags & 1)
    raw, sample = values[at : at + 2] if flags & 2 else (None, None)
    return (
        values[1],
        values[2:8],
        values[8] if flags & 1 else None,
        raw,
        sample,
        values[-1] if flags & 8 else None,
    )


def stamp_s(fields: "tuple[int, ...]") -> int:
    """A meter's date and time, in seconds since 2000."""
    if 2000 <= fields[0] < 2060 and 1 <= fields[1] <= 12 and fields[2]:
        return calendar.from_fields(*fields)
    return UNDATED


def read(data: bytes) -> "tuple[int, int, int, int]":
    """(sequence number, tenths of a mg/dL, base time, seconds that the meter shows more than that)."""
    sequence, fields, offset_min, raw, sample, status = decode(data)
    status, sample, value = status or 0, sample or 0, UNUSABLE
    parts = None if raw is None else codec.sfloat(raw)
    if sample & 15 == 10 or sample >> 4 == 4:
        pass  # control solution
    elif status & _TOO_LOW or raw == 0x0802:
        value = LO
    elif status & _TOO_HIGH or raw == 0x07FE:
        value = HI
    elif parts and not status & _FAULTS:
        scaled = parts[0] * (180160 if data[0] & _MOLAR else 1000000) * 10 ** (parts[1] + 8)
        value = (scaled + 50000000) // 100000000
        value = value if 100 <= value <= 9000 else UNUSABLE
    return sequence, value, UNDATED if status & _TIME_FAULT else stamp_s(fields), 60 * (offset_min or 0)


class Dating:
    """Puts a meter's times on the receiver's time line. `skew_s` is what to add to them."""

    def __init__(self, skew_s: int = UNKNOWN, implied_s: int = UNKNOWN, visited_s: int = 0) -> None:
        self.skew_s = skew_s
        self.implied_s = implied_s  # the skew, if the newest result had been fetched at once
        self.visited_s = visited_s

    def date(self, stamps: list[int], now_s: int, meter_s: int, wall_skew_s: int) -> None:
        """Turn new results' stamps, oldest first, into times or UNDATED. `meter_s` is its clock now."""
        before_s, since_s = self.skew_s, self.visited_s - _SLACK_S
        if meter_s != UNDATED:
            self.skew_s = now_s - meter_s
        elif stamps and stamps[-1] != UNDATED:
            # It will not tell the time. Believe its clock until that is impossible, or until two
            # results in a row were the same time old by it: a meter calls just after a test.
            implied_s = now_s - stamps[-1]
            if before_s == UNKNOWN:
                self.skew_s = wall_skew_s
            is_possible = since_s <= stamps[-1] + self.skew_s <= now_s + _SLACK_S
            if self.visited_s and (abs(implied_s - self.implied_s) <= _SLACK_S or not is_possible):
                self.skew_s = implied_s
            self.implied_s = implied_s
        self.visited_s = later_s = now_s
        for at in range(len(stamps) - 1, -1, -1):
            time_s, otherwise_s = stamps[at] + self.skew_s, stamps[at] + before_s
            if not since_s <= time_s <= later_s + _SLACK_S and since_s <= otherwise_s <= later_s:
                time_s = otherwise_s  # its clock has been changed since
            if stamps[at] == UNDATED or time_s > later_s + _SLACK_S:
                stamps[at] = UNDATED
            else:
                stamps[at] = max(min(time_s, later_s), 0)
                later_s = stamps[at] if time_s >= since_s else later_s
