"""A trace as the lines that make a board's console live through it, in a demonstration."""

from collections.abc import Iterator
from typing import NamedTuple

from vigil import records
from vigil.commands import EVENT_KINDS
from vigil.records import Event, Reading
from vigil_host.data.trace import Trace
from vigil_host.sim import packets

LONGEST_MIN = 0xFFFF  # a CGM record counts its minutes in 16 bits
_STEP_S = 300
_OLDEST_S = 86400
_KINDS = {kind: name for name, kind in EVENT_KINDS.items() if kind != records.NOTE}


class Line(NamedTuple):
    text: str
    reading: Reading | None = None


def lines(trace: Trace, minutes: int = LONGEST_MIN) -> Iterator[Line]:
    """The first `minutes` of it. Of readings within one minute only the first is sent."""
    first_s = trace.readings[0].time_s
    yield Line("demo")
    yield Line(f"clock {max(trace.local_s(first_s), 0)}")
    last_min, last_s = -1, first_s
    waiting: list[Event] = []
    for record in trace.records():
        if isinstance(record, Event):
            # The board's time stands at the last reading, and it takes no event from the future.
            if last_min >= 0 and record.time_s - last_s <= _STEP_S:
                yield from _logged(record, record.time_s)
            else:
                waiting.append(record)
            continue
        offset_min = (record.time_s - first_s + 30) // 60
        if offset_min > minutes:
            return
        if offset_min > last_min:
            last_min, last_s = offset_min, record.time_s
            packet = packets.measurement(record.mg_dl_x10, offset_min, record.flags, record.quality_pct)
            yield Line("cgm " + packet.hex(), record)
            for event in waiting:
                yield from _logged(event, last_s)
            waiting.clear()


def _logged(event: Event, now_s: int) -> Iterator[Line]:
    """Only what the wearer could have entered. Its text stays on the host."""
    try:
        records.check(Event(event.time_s, event.kind, event.value))
    except ValueError:
        return
    if event.kind in _KINDS and now_s - event.time_s <= _OLDEST_S:
        yield Line(f"log {_KINDS[event.kind]} {event.value} {now_s - event.time_s}")
