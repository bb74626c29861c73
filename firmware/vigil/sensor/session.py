"""What the receiver knows of a sensor session: when each offset was, and which ones are stored."""

import struct

from vigil.compat import const

NEVER = const(0x10000)  # beyond every offset
SAVE_EVERY_MIN = const(360)
WARM_UP_MIN = const(60)  # the service has no field for it

_VERSION = const(1)
_FORMAT = "<BHi4iH4iB"  # then the knots, then the sensor's name
_KNOT = "<ii"
_KNOTS = const(12)
_LEAD_MAX_S = const(20)
_LEDGER_BYTES = const(2880)  # a bit a minute for 16 days
_DAY_BYTES = const(180)
_DAYS = const(17)  # that those can touch


class Ledger:
    """The set of stored offsets. Those more than 16 days before the highest count as stored.

    A bit for each minute. Days without a gap all look alike, and share one copy.
    """

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.highest_min = -1
        self.total = 0
        self._days: list[bytes | bytearray | None] = [None] * _DAYS
        self._open = 0  # the one that may be changed in place

    def __contains__(self, offset_min: int) -> bool:
        if offset_min > self.highest_min:
            return False
        if (self.highest_min >> 3) - (offset_min >> 3) >= _LEDGER_BYTES:
            return True
        bits = self._days[offset_min // 1440 % _DAYS]
        return bool(bits and bits[(offset_min >> 3) % _DAY_BYTES] >> (offset_min & 7) & 1)

    def add(self, offset_min: int) -> None:
        if offset_min not in self:
            for day in range(self.highest_min // 1440 + 1, offset_min // 1440 + 1):
                self._days[day % _DAYS] = None
            self._opened(offset_min // 1440 % _DAYS)[(offset_min >> 3) % _DAY_BYTES] |= 1 << (offset_min & 7)
            self.highest_min = max(self.highest_min, offset_min)
            self.total += 1

    def _opened(self, index: int) -> bytearray:
        days = self._days
        bits = days[index]
        if not isinstance(bits, bytearray):
            if last := days[self._open]:
                days[self._open] = None
                closed = bytes(last)
                days[self._open] = days[days.index(closed)] if closed in days else closed
            bits = days[index] = bytearray(bits or _DAY_BYTES)
            self._open = index
        return bits

    def count(self, first_min: int, last_min: int) -> int:
        return sum(offset in self for offset in range(first_min, last_min + 1))


class Session:
    """Offsets map to times along straight lines between knots, and at 60 s a minute outside them.

    The map never changes up to `newest_min`, so a reading that comes late falls between its neighbours.
    """

    def __init__(self, name: str, number: int, offset_min: int, now_s: int) -> None:
        self.name = name
        self.number = number
        self.stamp_min = 0  # the start time according to the sensor, to recognise a restart by
        self.run_min = 0
        self.first_min = 0  # earlier records overlap the previous sensor's
        self.settled_min = -1  # everything the sensor held up to here is stored,
        self.settled_count = 0  # and was this many readings
        self.calibration_number = 0
        # For the session's start and its latest calibration: the offset from which values may have
        # jumped, and the lowest offset from there on that was delivered with a value.
        self.steps = [0, NEVER, NEVER, NEVER]
        self.newest_min = -1  # the highest offset delivered, whether or not storing it worked
        self.changed = True  # since it was saved
        self._knots = [(offset_min, now_s)]
        self._lead_s = 0

    def time_s(self, offset_min: int) -> int:
        later = None
        for knot in reversed(self._knots):
            if knot[0] <= offset_min:
                if later:
                    drift_s = later[1] - knot[1] - 60 * (later[0] - knot[0])
                    share_s = drift_s * (offset_min - knot[0]) // (later[0] - knot[0])
                    return knot[1] + 60 * (offset_min - knot[0]) + share_s
                break
            later = knot
        return knot[1] + 60 * (offset_min - knot[0])

    def reached(self, offset_min: int, now_s: int) -> None:
        """The sensor's clock has got to `offset_min`, so that cannot lie in the future."""
        if self.time_s(offset_min) > now_s:
            self._pin(offset_min, now_s - self._lead_s)
            # A clock that runs fast does this again and again: step further back, and so less often.
            self._lead_s = min(self._lead_s + 2, _LEAD_MAX_S)

    def shows(self, offset_min: int, now_s: int) -> None:
        """The sensor's clock is in the minute `offset_min` right now."""
        self.reached(offset_min, now_s)
        if now_s - self.time_s(offset_min) > 60 + self._lead_s:
            self._pin(offset_min, now_s - 30)

    def _pin(self, offset_min: int, time_s: int) -> None:
        knots = []
        newest_min = self.newest_min
        if newest_min >= 0:
            if offset_min <= newest_min:
                time_s += 60 * (newest_min + 1 - offset_min)
                offset_min = newest_min + 1
            newest_s = self.time_s(newest_min)
            knots = [knot for knot in self._knots if knot[0] < newest_min] + [(newest_min, newest_s)]
            time_s = max(time_s, newest_s + offset_min - newest_min)
        knots.append((offset_min, time_s))
        while len(knots) > _KNOTS:
            knots.pop(1)
        self._knots = knots
        self.changed = True

    def is_step(self, offset_min: int) -> bool:
        """Whether a value at this offset has none before it to continue from. Later ones then do."""
        found = False
        for at in (0, 2):
            if self.steps[at] <= offset_min <= self.steps[at + 1]:
                self.steps[at + 1] = offset_min
                self.changed = found = True
        return found

    def expect_step(self, offset_min: int) -> None:
        self.steps[2:] = [offset_min, NEVER]
        self.changed = True

    def snapshot(self) -> bytes:
        values = [_VERSION, self.number, self.stamp_min, self.run_min, self.first_min, self.settled_min]
        values += [self.settled_count, self.calibration_number] + self.steps + [len(self._knots)]
        knots = b"".join(struct.pack(_KNOT, *knot) for knot in self._knots)
        return struct.pack(_FORMAT, *values) + knots + self.name.encode()

    def restore(self, data: bytes) -> None:
        size = struct.calcsize(_FORMAT)
        end = size + 8 * data[size - 1] if len(data) > size else 0
        if not size < end <= len(data) or data[0] != _VERSION:
            raise ValueError("not a sensor session")
        self.name = str(data[end:], "utf-8")
        values = struct.unpack_from(_FORMAT, data)
        self.number, self.stamp_min, self.run_min, self.first_min, self.settled_min = values[1:6]
        self.settled_count, self.calibration_number = values[6:8]
        self.steps = list(values[8:12])
        self._knots = [struct.unpack_from(_KNOT, data, at) for at in range(size, end, 8)]
        self.changed = False
