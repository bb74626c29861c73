"""A low that only a fingerstick saw. It alarms twice: at once, and when it is time to test again."""

from vigil import records, units
from vigil.alarms import kinds
from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from vigil.records import Event
    from vigil.seams import Journal

FRESH_S = const(15 * 60)  # one that is older when it is logged is history
STANDS_S = const(90 * 60)
ANSWERS = const(2)
UNRAISED = const(-1)
_NEVER = const(0x3FFFFFFF)


def find_low(
    journal: "Journal", stick: "Event | None", now_s: int, interval_s: int, zone: "Callable[[int], int]"
) -> "tuple[Event | None, int]":
    """The newest fingerstick if it is such a low, and how often it has been answered, or UNRAISED.

    `stick` is one that the journal may have failed to store.
    """
    for event in journal.events(now_s - STANDS_S, _NEVER, records.FINGERSTICK):
        if not stick or event.time_s >= stick.time_s:
            stick = event
    if not stick or zone(stick.value) > units.LOW:
        return None, 0
    answers, logged_s = UNRAISED, now_s
    for event in journal.events(stick.time_s, _NEVER, records.ALARM):
        if event.ident > stick.ident and event.tag <= kinds.LOW:
            answers = max(answers, 0) + (event.value == records.ALARM_ACKNOWLEDGED)
            logged_s = min(logged_s, event.time_s)
    if logged_s - stick.time_s > FRESH_S:
        return None, 0
    for reading in journal.readings(stick.time_s - interval_s):
        if reading.has_value() and zone(reading.mg_dl_x10) <= zone(stick.value):
            return None, 0  # the sensor's own alarm has it
    return stick, answers
