"""Joins the journal's alarm events into episodes: a warning, its low and its urgent low are one."""

from vigil import records
from vigil.alarms import kinds
from vigil.alarms.fingerstick import FRESH_S
from vigil.compat import TYPE_CHECKING, const
from vigil.records import Reading

if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator

    from vigil.receiver import Receiver
    from vigil.records import Event
    from vigil.seams import Journal

_PAUSE_S = const(11 * 60)  # alarms of one family that are closer than this are one episode
_BEFORE_S = const(30 * 60)
_WINDOW_S = const(86400)
_PER_SLICE = const(10)


class Episode:
    """`kind` is the most urgent that it reached. `end_s` is 0 while it lasts."""

    def __init__(self, kind: int, start_s: int, end_s: int) -> None:
        self.kind = kind
        self.start_s = start_s
        self.onset_s = start_s  # of a low itself, where a warning came first
        self.end_s = end_s
        self.reading: Reading | None = None  # the lowest of a low, the highest of a high, else the one before
        self.unbegun = 0  # a bit for each kind whose beginning is yet to be found

    def reaches(self, time_s: int) -> bool:
        return bool(self.unbegun) or self.start_s - time_s <= _PAUSE_S


def newest(
    receiver: "Receiver", wants: "Callable[[Event], bool]", skip: int, most: int
) -> "Generator[None, None, list[Episode]]":
    """Newest first, from the beginnings and ends that `wants` takes. It reads back only as far as needed."""
    journal, now_s = receiver.journal, receiver.clock.now_s()
    latest: dict[int, Episode] = {}  # of each family
    for kind in receiver.alarms.active():
        if _family(kind) not in latest:
            latest[_family(kind)] = Episode(kind, now_s, 0)
        latest[_family(kind)].unbegun |= 1 << kind
    found = list(latest.values())[skip:]
    skip = max(skip - len(latest), 0)
    end_s = now_s + 1
    while end_s > (journal.oldest_s or end_s) and (
        len(found) < most or any(one.reaches(end_s) for one in found)
    ):
        steps = []
        for event in journal.events(end_s - _WINDOW_S, end_s, records.ALARM):
            if wants(event):
                steps.append((event.time_s, event.tag, event.value == records.ALARM_CLEARED))
                if len(steps) % _PER_SLICE == 0:
                    yield
        end_s -= _WINDOW_S
        for time_s, kind, is_end in reversed(steps):
            family = _family(kind)
            episode = latest.get(family)
            if not (episode and episode.reaches(time_s)):
                episode = latest[family] = Episode(kind, time_s, time_s)
                skip -= 1
                if skip < 0 and len(found) < most:
                    found.append(episode)
            episode.unbegun = episode.unbegun & ~(1 << kind) | is_end << kind
            if kind != kinds.LOW_SOON or episode.kind == kind:
                episode.onset_s = time_s
            episode.kind, episode.start_s = min(episode.kind, kind), time_s
        yield
    for episode in found:
        if episode.kind <= kinds.SENSOR_FAULT:
            yield from _find_reading(journal, episode, now_s)
    return sorted(found, key=lambda one: (one.end_s or now_s + 1, one.start_s), reverse=True)


def _family(kind: int) -> int:
    return kinds.LOW if kind <= kinds.LOW_SOON else kinds.SIGNAL_LOSS if kind == kinds.SENSOR_FAULT else kind


def _find_reading(journal: "Journal", episode: Episode, now_s: int) -> "Iterator[None]":
    end_s = (episode.end_s or now_s) if episode.kind <= kinds.HIGH else episode.start_s
    sign = -1 if episode.kind == kinds.HIGH else 1
    for count, reading in enumerate(journal.readings(episode.start_s - _BEFORE_S, end_s + 1)):
        best = episode.reading
        is_further = not best or sign * (reading.mg_dl_x10 - best.mg_dl_x10) < 0
        if reading.has_value() and (is_further or reading.time_s <= episode.start_s):
            episode.reading = reading
        if count % _PER_SLICE == 0:
            yield
    if episode.kind <= kinds.LOW:
        for stick in journal.events(episode.start_s - FRESH_S, end_s + 1, records.FINGERSTICK):
            if not episode.reading or stick.value < episode.reading.mg_dl_x10:
                episode.reading = Reading(stick.time_s, stick.value)
