"""The few events that outlive pruning: laboratory values, the basal rate in force, and their clock."""

import json

from vigil.compat import TYPE_CHECKING, const
from vigil.records import BASAL, CLOCK, HBA1C, Event
from vigil.store import pages
from vigil.store.slots import Slots
from vigil.store.stream import ident_of

if TYPE_CHECKING:
    from vigil.store.stream import Segment, Stream

_LABORATORY_VALUES = const(8)
_CLOCK_CHANGES = const(24)
_SLOT = "kept"


def _order(event: Event) -> "tuple[int, int]":
    return event.time_s, event.ident


class Kept:
    """Saved before their segment is dropped and shown only after, so a power cut cannot double them."""

    def __init__(self, root: str, stream: "Stream") -> None:
        self._slots = Slots(root, "journal")
        self._stream = stream
        self._last_s = max([event.time_s for event in self._load()] + [pages.EARLIEST_S])

    def damaged(self) -> int:
        return len(self._slots.damaged)

    def _load(self) -> "list[Event]":
        events = []
        try:
            for ident, time_s, kind, value, tag, text in json.loads(
                (self._slots.load(_SLOT) or b"[]").decode()
            ):
                event = Event(time_s, kind, value, tag, text)
                event.ident = int(ident)
                pages.check(event)
                events.append(event)
        except (ValueError, TypeError, AttributeError):
            self._slots.report(_SLOT)
        return events

    def _pruned(self) -> "list[Event]":
        first = ident_of(self._stream.start, 0, 0)
        return [event for event in self._load() if event.ident < first]

    def _save(self, events: "list[Event]") -> None:
        rows = [(each.ident, each.time_s, each.kind, each.value, each.tag, each.text) for each in events]
        self._slots.save(_SLOT, json.dumps(rows).encode())
        if events:
            self._last_s = max(self._last_s, events[-1].time_s)

    def events(self, start_s: int, end_s: int) -> "list[Event]":
        if start_s > self._last_s:
            return []
        return [event for event in self._pruned() if start_s <= event.time_s < end_s]

    def erase(self, event: Event) -> bool:
        events = self._pruned()
        rest = [other for other in events if _order(other) != _order(event)]
        if len(rest) < len(events):
            self._save(rest)
        return len(rest) < len(events)

    def rescue(self, segment: "Segment", readings_from_s: int) -> None:
        """Save what is worth keeping from a segment that is about to go."""
        number, name = segment[0], segment[4]
        horizon_s = readings_from_s
        for other in self._stream.segments():
            if other[0] != number:
                horizon_s = min(horizon_s, other[1])
        events = self._pruned()
        for page in range(len(self._stream.spans(number, name)) // 3):
            for event in self._stream.read(number, name, page) or ():
                if event and event.kind in (BASAL, CLOCK, HBA1C):
                    events.append(event)
            events = _worth_keeping(events, horizon_s)
        if events:
            self._save(events)


def _worth_keeping(events: "list[Event]", horizon_s: int) -> "list[Event]":
    events.sort(key=_order)
    keep = [event for event in events if event.kind == HBA1C][-_LABORATORY_VALUES:]
    keep += [event for event in events if event.kind == BASAL][-1:]
    clocks = [event for event in events if event.kind == CLOCK]
    needed = [clock for clock in clocks if clock.time_s > horizon_s][-_CLOCK_CHANGES:]
    for time_s in [event.time_s for event in keep] + [horizon_s]:
        # The first setting of the clock also dates what came before it.
        needed += [clock for clock in clocks if clock.time_s <= time_s][-1:] or clocks[:1]
    return [event for event in events if event in keep or event in needed]
