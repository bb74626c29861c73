"""Keeps the ledger equal to the journal. A record in order is added; any other has the book read again."""

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.ledger import witness
from vigil.ledger.account import Ledger
from vigil.ledger.action import HISTORY_S
from vigil.ledger.book import USUAL_BASAL_H, Book
from vigil.records import Event

if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    from vigil.core.alarm_core import AlarmCore
    from vigil.records import Reading

_MARGIN_S = const(3600)  # before the oldest food, for why it was eaten
_RECORDS_PER_SLICE = const(24)
_REUSED_S = const(10)  # so that a run of presses works it out once
_NEVER = const(0x3FFFFFFF)


class Bookkeeper:
    """`edits` counts the entries added and removed. Nothing is read or worked out until someone asks."""

    def __init__(self, receiver: "AlarmCore") -> None:
        self.edits = 0
        self._receiver = receiver
        self._book: Book | None = None
        self._job: Iterator[None] | None = None
        self._ledger: Ledger | None = None
        self._asked: object = None
        self._reading_s = self._event_s = 0  # the newest in the book
        self._offsets: list[tuple[int, int | None]] = []  # when the clock was changed, and from what

    def reset(self) -> None:
        self._book = self._job = self._ledger = None

    def add(self, record: "Reading | Event", is_new: bool = True) -> None:
        """After the record is stored, or removed."""
        time_s, book = record.time_s, self._book
        if isinstance(record, Event):
            self.edits += record.kind <= records.ACTIVITY
            is_new &= record.kind != records.TIME_DOUBT
        if book and is_new and self._reading_s < time_s >= self._event_s:
            self._book = self._ledger = None  # should it fail half way
            self._take(book, record)
            if isinstance(record, Event):
                book.forget(time_s)
            self._book = book
        else:
            self.reset()

    def catch_up(self) -> "Iterator[None]":
        """What `ledger` would otherwise do all at once."""
        while not self._book:
            self._job = job = self._job or self._read()
            try:
                next(job)
            except StopIteration:
                self._job = None
            yield

    def book(self) -> Book:
        while not self._book:
            for _ in self.catch_up():
                pass
        return self._book

    def ledger(self) -> Ledger:
        receiver, book = self._receiver, self.book()
        clock, reading, newest = receiver.clock, receiver.current(), book.witness.reading
        is_current = bool(reading and newest and reading.time_s == newest.time_s)
        now_s, undated_s = clock.now_s(), 0 if clock.is_certain else clock.resumed_s
        asked = (now_s // _REUSED_S, undated_s, is_current)
        if not self._ledger or asked != self._asked:
            self._ledger, self._asked = Ledger(book, now_s, undated_s, is_current), asked
        return self._ledger

    def _minute_at(self, time_s: int) -> int:
        """By the clock as it was then: a meal keeps its carb ratio when the clock is changed."""
        clock = self._receiver.clock
        for until_s, offset_s in self._offsets:
            if time_s < until_s:
                return -1 if offset_s is None else (time_s + offset_s) // 60 % 1440
        return -1 if clock.needs_setting else clock.minute_of_day(time_s)

    def _take(self, book: Book, record: "Reading | Event") -> None:
        if not isinstance(record, Event):
            self._reading_s = record.time_s
        elif record.kind not in (records.ALARM, records.CLOCK):
            self._event_s = record.time_s
        book.take(record)

    def _read(self) -> "Iterator[None]":
        receiver = self._receiver
        journal, book = receiver.journal, Book(receiver.settings, self._minute_at)
        now_s = receiver.clock.now_s()
        # Each leap over time that may not have passed brings older entries back on board.
        start_s, end_s = now_s - HISTORY_S - _MARGIN_S, _NEVER
        while start_s < end_s:
            leaps = journal.events(start_s, end_s, records.TIME_DOUBT)
            start_s, end_s = start_s - sum(event.value for event in leaps), start_s
        yield
        self._offsets = []
        for change in journal.events(start_s, _NEVER, records.CLOCK):
            before = yield from self._last(records.CLOCK, -_NEVER, change.time_s)
            self._offsets.append((change.time_s, before.value if before else None))
        yield from self._read_basal(book, start_s, start_s - 3600 * USUAL_BASAL_H)
        yield from self._read_contradiction(book, start_s)
        self._reading_s = self._event_s = 0
        for count, record in enumerate(journal.records(start_s, _NEVER)):
            self._take(book, record)
            if count % _RECORDS_PER_SLICE == 0:
                yield
        book.forget(now_s)
        self._book = book

    def _read_basal(self, book: Book, end_s: int, start_s: int) -> "Iterator[None]":
        """A rate holds until the next, however long ago it was set."""
        journal = self._receiver.journal
        rate = yield from self._last(records.BASAL, -_NEVER, start_s)
        if rate:
            book.take(rate)
        for count, event in enumerate(journal.events(start_s, end_s, records.BASAL)):
            book.take(event)
            if count % _RECORDS_PER_SLICE == 0:
                book.forget(end_s + HISTORY_S)
                yield

    def _read_contradiction(self, book: Book, end_s: int) -> "Iterator[None]":
        """Find the last fingerstick that had a reading near it, and follow it for as long as it stands."""
        journal, before_s = self._receiver.journal, end_s
        while stick := (yield from self._last(records.FINGERSTICK, end_s - witness.LONGEST_WEAR_S, before_s)):
            before_s, seen = stick.time_s, witness.Witness()
            for count, reading in enumerate(journal.readings(before_s - witness.NEAR_S, end_s)):
                if reading.time_s >= before_s and not seen.stick_s:
                    seen.take_fingerstick(before_s, stick.value)
                if reading.time_s > before_s + witness.NEAR_S and not seen.is_contradicted:
                    break
                if reading.has_value():
                    seen.take_reading(reading)
                if count % _RECORDS_PER_SLICE == 0:
                    yield
            if not seen.stick_s:
                seen.take_fingerstick(before_s, stick.value)
            if seen.judged_s or before_s + witness.NEAR_S >= end_s:
                book.witness = seen
                if not seen.is_contradicted and seen.judged_s:
                    seen.reading = None  # it is not the one before the next
                return

    def _last(self, kind: int, start_s: int, end_s: int) -> "Generator[None, None, Event | None]":
        journal, span_s, found = self._receiver.journal, 6 * 3600, None
        while end_s > start_s and not found:
            is_rest = end_s - span_s <= max(start_s, journal.oldest_s or end_s)
            from_s = start_s if is_rest else end_s - span_s
            for count, event in enumerate(journal.events(from_s, end_s, kind)):
                found = event
                if count % _RECORDS_PER_SLICE == 0:
                    yield
            end_s, span_s = from_s, span_s * 8
            yield
        return found
