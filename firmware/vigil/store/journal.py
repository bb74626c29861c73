"""Everything the receiver records, in time order, for as long as flash has room."""

from heapq import heappop, heappush

from vigil.compat import TYPE_CHECKING, const
from vigil.records import Event, Reading
from vigil.store import files, pages
from vigil.store.kept import Kept
from vigil.store.pages import EARLIEST_S, LATEST_S, WIDTH
from vigil.store.stream import Stream, ident_of, place_of

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

RESERVE_BYTES = const(32768)  # left free, so that settings and state can always be saved
_ENOSPC = const(28)
_ANY_TAG = const(0xFFFF)
_NAMED_AHEAD_S = const(4 * 86400)
_PAGES_QUEUED = const(8)  # of a segment at a time


class Journal:
    """Opening reads one listing and two files, and writes nothing. One writer to a folder."""

    def __init__(self, root: str) -> None:
        self._folder = f"{root}/journal"
        self._readings = Stream(self._folder, True)
        self._events = Stream(self._folder, False)
        self._kept = Kept(root, self._events)
        self.before_removing: Callable[[int], None] | None = None  # is told the event's ident
        self._landed: set[tuple[int, int, int]] = set()  # readings that a failed call did store

    @property
    def oldest_s(self) -> "int | None":
        """When the record begins, or None if it is empty. Events that outlived pruning may be older."""
        first_s = min(self._readings.first_s, self._events.first_s)
        return None if first_s == LATEST_S else first_s

    @property
    def newest_s(self) -> "int | None":
        return None if self.oldest_s is None else max(self._readings.last_s, self._events.last_s)

    @property
    def damaged(self) -> int:
        """Damaged pages and lost files met so far. `verify` meets them all."""
        return self._readings.damaged() + self._events.damaged() + self._kept.damaged()

    def newer(self) -> "list[str]":
        """Files that a newer release wrote. They are left alone."""
        return [name for name in files.names(self._folder) if files.is_newer(name)]

    def verify(self) -> "Iterator[None]":
        """Test every checksum, yielding after each file."""
        for stream in (self._readings, self._events):
            for segment in list(stream.segments()):
                stream.spans(segment[0], segment[4])
                yield

    def add(self, record: "Reading | Event") -> None:
        """Durable on return. ValueError if the record cannot be stored exactly, OSError if flash fails."""
        self.add_many((record,))

    def add_many(self, records: "Iterable[Reading | Event]") -> None:
        """Like `add`, with one write to each file concerned.

        After an OSError some may be stored: events then have an `ident`, and readings are not stored
        twice if offered again.
        """
        readings: list[Any] = []
        events: list[Any] = []
        again = []
        for record in records:
            pages.check(record)
            if isinstance(record, Event):
                events.append(record)
            elif self._landed and _identity(record) in self._landed:
                again.append(_identity(record))
            else:
                readings.append(record)
        done = 0
        try:
            while done < len(readings):
                done = self._append(self._readings, readings, done)
            at = 0
            while at < len(events):
                at = self._append(self._events, events, at)
        except OSError:
            self._landed.update(_identity(reading) for reading in readings[:done])
            raise
        for identity in again:
            self._landed.discard(identity)

    def _append(self, stream: Stream, records: "list[Any]", at: int) -> int:
        try:
            at = stream.append(records, at)
        except OSError as error:
            stream.load()
            if not (files.is_missing(error) or (error.errno == _ENOSPC and self.make_room())):
                raise
            try:
                at = stream.append(records, at)
            except OSError:
                stream.load()
                raise
        if stream.grew:
            stream.grew = False
            try:
                self.make_room()
            except OSError:
                pass  # the records are safe; a lasting fault shows at the next write
        return at

    def make_room(self) -> bool:
        """Drop the oldest segments until the reserve is free. True if any went."""
        dropped = False
        free = files.free_bytes(self._folder)
        while free < RESERVE_BYTES and self._drop_oldest():
            dropped = True
            before, free = free, files.free_bytes(self._folder)
            if free <= before:
                break  # do not spend the whole history on a fault that deleting does not cure
        return dropped

    def _drop_oldest(self) -> bool:
        readings, events = self._readings.oldest(), self._events.oldest()
        if events and not (readings and readings[2] <= events[2]):
            try:
                self._kept.rescue(events, self._readings.first_s)
                self._events.drop(events)
                return True
            except OSError:
                if not readings:  # dropping readings needs no free block
                    raise
        if readings:
            self._readings.drop(readings)
        return readings is not None

    def remove(self, event: Event) -> None:
        """Erase an event that `add` or a query gave an `ident`. ValueError if it is not stored."""
        if event.ident > 0:
            if self.before_removing:
                self.before_removing(event.ident)
            try:
                found = self._erase(event)
            except OSError as error:
                if error.errno != _ENOSPC or not self.make_room():
                    raise
                found = self._erase(event)
            if found:
                return
        raise ValueError("that entry is not in the journal")

    def _erase(self, event: Event) -> bool:
        return self._events.erase(event) or self._kept.erase(event)

    def readings(self, start_s: int = EARLIEST_S, end_s: int = LATEST_S) -> "Iterator[Reading]":
        """Readings with start_s <= time_s < end_s. Like every query, in time order and safe to suspend."""
        return _in_order(self._readings, start_s, end_s, _ANY_TAG)

    def events(self, start_s: int = EARLIEST_S, end_s: int = LATEST_S, kind: int = 0) -> "Iterator[Event]":
        found = _in_order(self._events, start_s, end_s, pages.tag_of(kind) if kind else _ANY_TAG)
        for event in _merged(iter(self._kept.events(start_s, end_s)), found):
            if not kind or event.kind == kind:
                yield event

    def records(self, start_s: int = EARLIEST_S, end_s: int = LATEST_S) -> "Iterator[Reading | Event]":
        """Both kinds; an event comes before a reading of the same second."""
        return _merged(self.events(start_s, end_s), self.readings(start_s, end_s))

    def latest_reading(self) -> "Reading | None":
        stream = self._readings
        latest = None
        back_s = 0
        while stream.first_s <= stream.last_s:
            for reading in self.readings(stream.last_s - back_s):
                latest = reading
            if latest or stream.last_s - back_s <= stream.first_s:
                break
            back_s = back_s * 8 + 3600  # the newest page is damaged
        return latest

    def ends(self) -> "tuple[int, int]":
        """Places just beyond the last event and the last reading: they change with every `add`."""
        return self._events.end(), self._readings.end()

    def added_after(self, readings: bool, place: int, most: int) -> "list[tuple[int, Any]]":
        """(place, record) in the order of adding, from one page. An event's place is its ident.

        A removed event is None, and so is the end of a damaged page.
        """
        stream = self._readings if readings else self._events
        end = stream.end()
        # A place beyond the end is from a journal that was lost.
        place = max(place if place < end else 0, ident_of(stream.start, 0, 0) - 1)
        while place + 1 < end:
            number, page, slot = place_of(place + 1)
            name = stream.name_of(number)
            found = stream.read(number, name, page) if name else None
            if found and slot < len(found):
                return [(place + 1 + at, record) for at, record in enumerate(found[slot : slot + most])]
            place = ident_of(number, page + 1, 0) - 1
            if not found:
                return [(min(place, end - 1), None)]
        return []

    def offsets(self, session: int) -> "Iterator[int]":
        """The `offset_min` of each stored reading of a sensor session."""
        for reading in _in_order(self._readings, EARLIEST_S, LATEST_S, pages.tag_of(session)):
            if reading.session == session:
                yield reading.offset_min


def _identity(reading: Reading) -> "tuple[int, int, int]":
    return reading.time_s, reading.session, reading.offset_min


def _merged(first: "Iterator[Any]", second: "Iterator[Any]") -> "Iterator[Any]":
    """Two runs in time order as one; `first` wins ties."""
    for waiting in first:
        for record in second:
            while waiting and waiting.time_s <= record.time_s:
                yield waiting
                waiting = _next(first)
            yield record
        if waiting:
            yield waiting
    yield from second


def _next(records: "Iterator[Any]") -> "Any":
    for record in records:
        return record
    return None


def _in_order(stream: Stream, start_s: int, end_s: int, tags: int) -> "Iterator[Any]":
    """Merge pages that may overlap in time, with only one of them decoded at once.

    The queue holds (time_s, ident, segment, name, page, pages already queued), where time_s and ident
    are no later than anything the entry has left to give. Page -1 stands for the rest of a segment.
    """
    queue: list[Any] = []
    for number, first_s, last_s, held, name in stream.segments(start_s):
        if first_s < end_s and last_s >= start_s and held & tags:
            # Months of names would take kilobytes: those of later segments are looked up when due.
            is_soon = first_s - max(start_s, stream.first_s) < _NAMED_AHEAD_S
            heappush(queue, (first_s, 0, number, name if is_soon else "", -1, 0))
    done_s, done_ident = start_s, 0
    while queue:
        _, _, number, name, page, queued = heappop(queue)
        if page < 0:
            if name := name or stream.name_of(number) or "":  # unless it was pruned meanwhile
                _queue_pages(queue, stream.spans(number, name), number, name, queued, (done_s, end_s, tags))
            continue
        first_ident = ident_of(number, page, 0)
        values = stream.unpack(number, name, page) or []
        next_s, next_ident = queue[0][:2] if queue else (end_s, 0)
        for slot in _slots_by_time(values, done_s, end_s):
            time_s, ident = values[slot * WIDTH], first_ident + slot
            if time_s == done_s and ident <= done_ident:
                continue
            if time_s >= next_s and (time_s > next_s or ident > next_ident):
                heappush(queue, (time_s, ident, number, name, page, 0))
                break
            done_s, done_ident = time_s, ident
            record = pages.record_at(values, slot * WIDTH, stream.readings)
            if not stream.readings:
                record.ident = ident
            yield record
        values.clear()  # a suspended generator would keep it alive beside the next page


def _slots_by_time(values: "list[Any]", start_s: int, end_s: int) -> bytearray:
    """Those within the span. An insertion sort, as they are nearly always in order."""
    slots = bytearray()
    for slot in range(len(values) // WIDTH):
        time_s = values[slot * WIDTH]
        if time_s is not None and start_s <= time_s < end_s:
            at = len(slots)
            slots.append(slot)
            while at and values[slots[at - 1] * WIDTH] > time_s:
                slots[at] = slots[at - 1]
                at -= 1
            slots[at] = slot
    return slots


def _sort(rows: "list[Any]") -> None:
    """Insertion sort: the rows are nearly in order, the worst case of MicroPython's quicksort."""
    for index in range(1, len(rows)):
        row = rows[index]
        while index and rows[index - 1][0] > row[0]:
            rows[index] = rows[index - 1]
            index -= 1
        rows[index] = row


def _queue_pages(
    queue: "list[Any]", spans: "Any", number: int, name: str, queued: int, wanted: "tuple[int, int, int]"
) -> None:
    """Queue the pages that are due first, so that one back-dated record does not bring in them all."""
    start_s, end_s, tags = wanted
    found = []
    for at in range(0, len(spans), 3):
        if (
            spans[at + 1] >= start_s
            and spans[at] < end_s
            and spans[at + 2] & tags
            and not queued >> at // 3 & 1
        ):
            found.append((spans[at], at // 3))
    _sort(found)
    due_s = max(queue[0][0], found[0][0]) + 86400 if queue and found else end_s
    for count, (first_s, page) in enumerate(found):
        if first_s > due_s or count == _PAGES_QUEUED:
            heappush(queue, (first_s, 0, number, name, -1, queued))
            return
        heappush(queue, (first_s, 0, number, name, page, 0))
        queued |= 1 << page
