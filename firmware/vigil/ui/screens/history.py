"""The lists of what was logged and of what sounded."""

from vigil import records
from vigil.alarms import kinds
from vigil.compat import TYPE_CHECKING, const
from vigil.ui import words
from vigil.ui.controls import Menu
from vigil.ui.screens import episodes

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from vigil.records import Event
    from vigil.ui.widgets import Row

_PAGE_EVENTS = const(20)
_EVENTS_PER_SLICE = const(10)


class _History(Menu):
    """Events, newest first, a page at a time so that a long journal needs no more memory than a short one."""

    item_px = 47
    kind = 0
    _before: "tuple[int, int] | None" = None  # (time_s, ident) where this page starts
    _events: "Sequence[Any]" = ()

    def wants(self, event: "Event") -> bool:
        return True

    def row(self, event: "Any") -> "Row":
        raise NotImplementedError

    def load(self) -> "Iterator[None]":
        journal = self.receiver.journal
        before = self._before or (self.receiver.clock.now_s() + 1, 0)
        end_s, span_s = before[0] + 1, 86400
        found: list[Event] = []
        while len(found) <= _PAGE_EVENTS and journal.oldest_s is not None and end_s > journal.oldest_s:
            window: list[Event] = []
            for count, event in enumerate(journal.events(end_s - span_s, end_s, self.kind)):
                if self.wants(event) and (event.time_s, event.ident) < before:
                    window.insert(0, event)
                    del window[_PAGE_EVENTS + 1 - len(found) :]
                if count % _EVENTS_PER_SLICE == 0:
                    yield
            found += window
            end_s -= span_s
            span_s = min(2 * span_s, 64 * 86400)
            yield
        self._events = found

    def items(self) -> "Sequence[Any]":
        return self._events

    def describe(self, item: "Any") -> "Row":
        return super().describe(("Older…", "") if self._is_extra(item) else self.row(item))

    def choose(self, item: "Any") -> None:
        if self._is_extra(item):
            self._turn()
            self._events, self.index = (), 0
            self.reload()
        else:
            super().choose(self.row(item))

    def _turn(self) -> None:
        last = self._events[-2]
        self._before = (last.time_s, last.ident)

    def _is_extra(self, event: "Event") -> bool:
        return len(self._events) > _PAGE_EVENTS and event is self._events[-1]


class AlarmHistory(_History):
    """Its items are episodes, each made of several events."""

    title = "Alarm history"
    hints = ("▲▼ Move", "", "OK Trend")
    empty = "No alarms so far."
    _skip = 0

    def wants(self, event: "Event") -> bool:
        return event.tag < len(words.ALARMS) and event.value in (records.ALARM_RAISED, records.ALARM_CLEARED)

    def load(self) -> "Iterator[None]":
        receiver = self.receiver
        self._events = yield from episodes.newest(receiver, self.wants, self._skip, _PAGE_EVENTS + 1)

    def row(self, event: episodes.Episode) -> "Row":
        receiver, reading = self.receiver, event.reading
        label, when = words.ALARMS[event.kind], words.moment(receiver, event.onset_s)
        if reading:
            label += " after " if event.kind >= kinds.SIGNAL_LOSS else ": "
            label += words.level(receiver, reading.mg_dl_x10, reading.flags)
        when += ", for " + words.span(event.end_s - event.onset_s + 59) if event.end_s else ", not over"
        return (
            label,
            when,
            "past.Past",
            reading.time_s if reading and event.kind <= kinds.HIGH else event.start_s,
        )

    def _turn(self) -> None:
        self._skip += _PAGE_EVENTS


class Entries(_History):
    title = "Entries"
    hints = ("▲▼ Move", "", "OK Correct")
    empty = "Nothing logged yet. Press ▲ on the home screen to log."
    is_live = True

    def wants(self, event: "Event") -> bool:
        return event.kind in words.ENTRIES

    def row(self, event: "Event") -> "Row":
        when = words.moment(self.receiver, event.time_s) + "  " + event.text
        return words.entry(self.receiver, event), when, "entry.Form", event
