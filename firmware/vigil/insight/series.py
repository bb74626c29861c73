"""Turns stored records into the two streams that statistics need: weighted readings, and an even grid.

Long work is a generator that pauses often and returns its result: use `yield from`, or `finish`.
"""

from array import array

from vigil.compat import TYPE_CHECKING, const
from vigil.records import NO_VALUE, Reading

if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterable
    from typing import TypeAlias, TypeVar

    from vigil.records import Event

    _T = TypeVar("_T")
    Work: TypeAlias = Generator[None, None, _T]

STEP_S = const(300)
DAY_S = const(86400)
_BRIDGED_GAP_S = const(2700)
_RECORDS_PER_PAUSE = const(8)
_SPAN_PER_PAUSE_S = const(2400)  # sparse readings make several grid points each
_GAPS_TO_CHANGE_CADENCE = const(8)
_SLOWEST_CADENCE_S = const(1800)
_HIGHEST_X10 = const(10000)


def finish(work: "Work[_T]") -> "_T":
    """Run work to its end without pausing."""
    try:
        while True:
            next(work)
    except StopIteration as done:
        return done.value


def zeros(code: str, count: int) -> "array[int]":
    return array(code, bytes(count * (2 if code == "H" else 4)))


class History:
    """`records(start_s, end_s)` gives readings and events in time order.

    `offsets` holds (from time_s, local seconds minus time_s), in order; the first also dates what is older.
    """

    def __init__(
        self, records: "Callable[[int, int], Iterable[Reading | Event]]", offsets: list[tuple[int, int]]
    ) -> None:
        self._records = records
        self._offsets = offsets

    def local_s(self, time_s: int) -> int:
        offsets = self._offsets
        low, high = 0, len(offsets) - 1
        while low < high:
            middle = (low + high + 1) >> 1
            if offsets[middle][0] <= time_s:
                low = middle
            else:
                high = middle - 1
        return time_s + offsets[low][1]

    def day_start_s(self, time_s: int) -> int:
        """The local midnight at or before `time_s`."""
        midnight_s = self._nearest_midnight_s(time_s - self.local_s(time_s) % DAY_S)
        return min(midnight_s, time_s)

    def day_end_s(self, time_s: int) -> int:
        """The local midnight after `time_s`."""
        plain_s = time_s + DAY_S - self.local_s(time_s) % DAY_S
        midnight_s = self._nearest_midnight_s(plain_s)
        return midnight_s if midnight_s > time_s else plain_s

    def _nearest_midnight_s(self, guess_s: int) -> int:
        """A day on which the clock changed is not 24 hours long."""
        moved_s = guess_s - ((self.local_s(guess_s) + DAY_S // 2) % DAY_S - DAY_S // 2)
        return guess_s if self.local_s(moved_s) % DAY_S else moved_s

    def scan(
        self,
        start_s: int,
        end_s: int,
        sinks: "tuple[Callable[[int, int], None], ...]",
        on_event: "Callable[[Event], None] | None" = None,
    ) -> "Work[None]":
        """Give each sink the time and value of every usable reading; of two at one moment, the first."""
        last_s = start_s - 1
        pause_s = start_s
        credit = 0
        for record in self._records(start_s, end_s):
            time_s = record.time_s
            credit -= 1
            if credit <= 0 or time_s >= pause_s:
                yield
                credit = _RECORDS_PER_PAUSE
                pause_s = time_s + _SPAN_PER_PAUSE_S
            if not isinstance(record, Reading):
                if on_event:
                    on_event(record)
            elif time_s > last_s and not record.flags & NO_VALUE and 10 <= record.mg_dl_x10 <= _HIGHEST_X10:
                last_s = time_s
                for sink in sinks:
                    sink(time_s, record.mg_dl_x10)
        yield

    def grid(self, add: "Callable[[int, int], None]", start_s: int) -> "Grid":
        """A grid on the wall clock's five-minute marks."""
        return Grid(add, start_s - self.local_s(start_s) % STEP_S)

    def curve(
        self, start_s: int, count: int, on_event: "Callable[[Event], None] | None" = None
    ) -> "Work[array[int]]":
        """Tenths of a mg/dL at `start_s` and every five minutes after it; 0 where there is none."""
        values = zeros("H", count)

        def place(time_s: int, mg_dl_x10: int) -> None:
            index = (time_s - start_s) // STEP_S
            if 0 <= index < count:
                values[index] = mg_dl_x10

        end_s = start_s + count * STEP_S + _BRIDGED_GAP_S
        yield from self.scan(start_s - _BRIDGED_GAP_S, end_s, (Grid(place, start_s).add,), on_event)
        return values


class Grid:
    """Interpolates readings to every five minutes from `origin_s`. Nothing is made up in a longer gap."""

    def __init__(
        self, add: "Callable[[int, int], None]", origin_s: int, bridged_gap_s: int = _BRIDGED_GAP_S
    ) -> None:
        self._add = add
        self._origin_s = origin_s
        self._bridged_gap_s = bridged_gap_s
        self._last_s = self._last_x10 = self._next_s = 0

    def add(self, time_s: int, mg_dl_x10: int) -> None:
        gap_s = time_s - self._last_s
        next_s = self._next_s
        if gap_s > self._bridged_gap_s or not self._last_x10:
            next_s = time_s + (self._origin_s - time_s) % STEP_S
            gap_s = 1
        while next_s <= time_s:
            self._add(
                next_s, mg_dl_x10 + ((self._last_x10 - mg_dl_x10) * (time_s - next_s) + (gap_s >> 1)) // gap_s
            )
            next_s += STEP_S
        self._next_s = next_s
        self._last_s = time_s
        self._last_x10 = mg_dl_x10


class Weigher:
    """Gives each reading the seconds it stands for: until the next one, but no more than the cadence.

    So a minute of data counts the same from any sensor, while a reading beside a dropout counts as one
    reading. The cadence changes when eight gaps in a row are all longer than it, or all shorter.
    """

    def __init__(self, add: "Callable[[int, int], None]") -> None:
        self._add = add
        self._cadence_s = STEP_S
        self._last_s = self._last_x10 = 0
        self._held_gaps_s: list[int] = []
        self._held_x10: list[int] = []
        self._is_settled = False

    def add(self, time_s: int, mg_dl_x10: int) -> None:
        if self._last_x10:
            gap_s = time_s - self._last_s
            cadence_s = self._cadence_s
            gaps_s = self._held_gaps_s
            is_usual = abs(gap_s - cadence_s) <= cadence_s >> 3
            if gaps_s and (is_usual or (gap_s > cadence_s) != (gaps_s[0] > cadence_s)):
                self._release()
            if is_usual:
                self._is_settled = True
                self._add(self._last_x10, cadence_s)
            else:
                gaps_s.append(gap_s)
                self._held_x10.append(self._last_x10)
                if len(gaps_s) == _GAPS_TO_CHANGE_CADENCE:
                    self._change_cadence()
                    self._release()
        self._last_s = time_s
        self._last_x10 = mg_dl_x10

    def close(self) -> None:
        if self._held_gaps_s and not self._is_settled:
            self._change_cadence()
        self._release()
        if self._last_x10:
            self._add(self._last_x10, self._cadence_s)

    def _change_cadence(self) -> None:
        nearest_s = min(max(self._cadence_s, min(self._held_gaps_s)), max(self._held_gaps_s))
        if nearest_s <= _SLOWEST_CADENCE_S:
            self._cadence_s = nearest_s if nearest_s < 50 else (nearest_s + 30) // 60 * 60
            self._is_settled = True

    def _release(self) -> None:
        cadence_s = self._cadence_s
        while self._held_gaps_s:
            gap_s = self._held_gaps_s.pop()
            self._add(self._held_x10.pop(), gap_s if gap_s < cadence_s - (cadence_s >> 3) else cadence_s)
