"""Puts the entries of one or more files on one time line, each of them once."""

from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from datetime import UTC, timedelta, tzinfo
from itertools import pairwise

from vigil.records import BOLUS, CARBS, FINGERSTICK, LONG_ACTING, Event, Reading
from vigil_host.data.importers import basal, clock_changes, files
from vigil_host.data.importers.logbook import READING, SCAN, Entry, Logbook
from vigil_host.data.trace import EPOCH, START_S, Trace
from vigil_host.errors import VigilError

MOST_YEARS = 20  # which keeps every time well inside the receiver's small integers
_SAME_S = 60
_ECHO_S = 10  # no one device gives the same dose twice so soon
_AMOUNTS = (CARBS, BOLUS, LONG_ACTING, FINGERSTICK)
_SAME_MG_DL_X10 = 10  # what rounding to 0.1 mmol/L can do
_REPEATS = "exact repeats"
_CONFLICTS = "readings at the same time as another, with a different value"


def _elapsed_s(entry: Entry) -> int:
    return entry.local_s - (entry.offset_s or 0)


def merge(books: list[Logbook], zone: tzinfo | None) -> Trace:
    files.check_rows(books[-1].path, sum(len(book.entries) for book in books))
    everything, books = books, [book for book in books if book.entries]
    for book in books:
        _settle_clock(book, zone)
    if len(books) > 1:
        _align(books)
    kept: list[Entry] = []
    for book in books:
        kept += _not_among(kept, book) if kept else _distinct(book)
        kept.sort(key=_elapsed_s)
    if kept and _elapsed_s(kept[-1]) - _elapsed_s(kept[0]) > MOST_YEARS * 366 * 86400:
        first, last = (EPOCH + timedelta(days=entry.local_s // 86400) for entry in (kept[0], kept[-1]))
        raise VigilError(
            f"{books[-1].path}: the records run from {first:%Y-%m-%d} to {last:%Y-%m-%d},"
            f" more than the limit of {MOST_YEARS} years; is a date wrong?"
        )
    _check_totals(kept, books)
    kept = basal.delivered(kept, everything)
    return _trace(kept, any(book.is_anchored for book in books)) if kept else Trace()


def _check_totals(kept: list[Entry], books: list[Logbook]) -> None:
    """A day with readings, and with boluses in its total, must have some. The first may be cut short."""
    for book in (book for book in books if book.days_with_boluses):
        worn, dosed = (
            {one.local_s // 86400 for one in kept if one.kind == kind} for kind in (READING, BOLUS)
        )
        if missing := (book.days_with_boluses & worn) - dosed - {min(worn, default=0)}:
            book.leave_out(f"days whose boluses are given only as a total: {len(missing)}")


def _settle_clock(book: Logbook, zone: tzinfo | None) -> None:
    """Give every entry an offset."""
    entries = book.entries
    steps = [later.local_s - one.local_s for one, later in pairwise(entries)]
    if sum(step < 0 for step in steps) > sum(step > 0 for step in steps):
        entries.reverse()
    bare = [entry for entry in entries if entry.offset_s is None]
    if zone and book.is_anchored:
        for entry in entries:
            if entry.offset_s is not None:
                _move_to(zone, entry)
    if zone and not book.is_anchored:
        bare = entries
    if zone or len(bare) == len(entries):
        if clock_changes.give_offsets(bare, zone) and not zone:
            book.remark("the clock goes back an hour, as when summer time ends; both hours are kept")
        book.is_anchored = bool(zone)
    elif bare:  # among times with offsets, a bare one is on the clock of the row before
        offset_s = next(entry.offset_s for entry in entries if entry.offset_s is not None)
        for entry in entries:
            offset_s = entry.offset_s = offset_s if entry.offset_s is None else entry.offset_s


def _move_to(zone: tzinfo, entry: Entry) -> None:
    utc_s = _elapsed_s(entry)
    offset = (EPOCH + timedelta(seconds=utc_s)).replace(tzinfo=UTC).astimezone(zone).utcoffset()
    offset_s = int((offset or timedelta()).total_seconds())
    if offset_s != entry.offset_s and entry.kind <= READING:
        entry.text = ""
    entry.local_s, entry.offset_s, entry.knows_zone = utc_s + offset_s, offset_s, True


def _align(books: list[Logbook]) -> None:
    """Files of local times join the others where their wall clocks agree."""
    placed = [book for book in books if book.is_anchored]
    if any(entry.offset_s for book in placed for entry in book.entries):
        for book in placed:
            if not any(entry.offset_s for entry in book.entries):
                for entry in book.entries:
                    entry.knows_zone = False

    def has_changes(book: Logbook) -> bool:
        return len({entry.offset_s for entry in book.entries}) > 1

    loose = [book for book in books if not book.is_anchored]
    if placed:
        for book in loose:
            book.remark(
                "its times have no offset, so they were put on the other files' clock (see --timezone)"
            )
    for book in sorted(loose, key=lambda book: (not has_changes(book), book.entries[0].local_s)):
        changes = _offsets(sorted((entry for other in placed for entry in other.entries), key=_elapsed_s))
        # An offset holds until the wall time at which the next begins, by the old clock.
        ends_s = [from_s + offset_s for (_, offset_s), (from_s, _) in pairwise(changes)]
        first, is_rigid = book.entries[0], has_changes(book)
        shift_s = changes[bisect_right(ends_s, first.local_s)][1] - (first.offset_s or 0) if changes else 0
        for entry in book.entries:
            if is_rigid or not changes:
                entry.offset_s = (entry.offset_s or 0) + shift_s
            else:
                entry.offset_s = changes[bisect_right(ends_s, entry.local_s)][1]
        if (
            placed
            and placed[0].is_anchored
            and any(abs(entry.offset_s or 0) >= 86400 for entry in book.entries)
        ):
            raise VigilError(f"{book.path}: its clock was moved by days; give --timezone to merge it")
        placed.append(book)


def _offsets(entries: list[Entry]) -> list[tuple[int, int]]:
    """(From which elapsed time, the offset), for entries in time order."""
    changes: list[tuple[int, int]] = []
    offset_s = None
    for entry in [entry for entry in entries if entry.knows_zone] or entries:
        if entry.offset_s != offset_s:
            offset_s = entry.offset_s or 0
            changes.append((_elapsed_s(entry), offset_s))
    return changes


def _distinct(book: Logbook) -> list[Entry]:
    readings: dict[int, Entry] = {}
    events: dict[tuple[int, int, int, int, str, int], Entry] = {}
    for entry in book.entries:
        time_s = _elapsed_s(entry)
        if entry.kind > READING:
            if (
                events.setdefault(
                    (time_s, entry.kind, entry.value, entry.tag, entry.text, entry.lasts_s), entry
                )
                is not entry
            ):
                book.skip(_REPEATS)
        elif (other := readings.setdefault(time_s, entry)) is not entry:
            if other.kind != entry.kind:
                book.skip("scans at the time of a regular reading")
                readings[time_s] = other if entry.kind == SCAN else entry
            else:
                book.skip(_REPEATS if other.value == entry.value else _CONFLICTS)
    if book.skipped.get(_CONFLICTS, 0) > 2 * len(readings) + 2:
        raise VigilError(
            f"{book.path}: most readings share their time with others; is the time of day missing?"
        )
    return _without_echoes(book, [*events.values(), *readings.values()])


def _is_same(entry: Entry, other: Entry) -> bool:
    if entry.kind <= READING or entry.kind == FINGERSTICK:
        return abs(other.value - entry.value) <= _SAME_MG_DL_X10
    if entry.kind in _AMOUNTS:  # whatever each calls it
        return other.value == entry.value
    return (other.value, other.tag, other.text, other.lasts_s) == (
        entry.value,
        entry.tag,
        entry.text,
        entry.lasts_s,
    )


def _without_echoes(book: Logbook, entries: list[Entry]) -> list[Entry]:
    """Two devices or uploads report one dose some seconds apart. Each kept one answers once for each."""
    if len({entry.source for entry in entries}) > 1:
        kinds: tuple[int, ...] = (READING, *_AMOUNTS)
    else:
        kinds = _AMOUNTS
    recent: dict[int, deque[tuple[Entry, set[str | None]]]] = defaultdict(lambda: deque(maxlen=6))
    echoes = set()
    for entry in sorted(
        (one for one in entries if one.kind in kinds and one.source is not None), key=_elapsed_s
    ):
        for other, sources in reversed(recent[entry.kind]):
            apart_s = entry.elapsed_s - other.elapsed_s
            is_echo = (
                apart_s < _SAME_S
                if entry.source not in sources
                else apart_s <= _ECHO_S and entry.kind != READING
            )
            if is_echo and _is_same(entry, other):
                sources.add(entry.source)
                other.text = other.text or entry.text * (entry.kind != READING)
                echoes.add(id(entry))
                book.skip("records that are reported twice, seconds apart")
                break
        else:
            recent[entry.kind].append((entry, {entry.source}))
    return [entry for entry in entries if id(entry) not in echoes]


def _not_among(kept: list[Entry], book: Logbook) -> list[Entry]:
    """Two services date the same record some seconds apart, and may round its value differently."""
    by_kind = defaultdict(list)
    for entry in kept:
        by_kind[max(entry.kind, READING)].append(entry)
    new, answered = [], set()
    for entry in _distinct(book):
        others, time_s = by_kind[max(entry.kind, READING)], _elapsed_s(entry)
        first, end = (bisect_left(others, time_s + s, key=_elapsed_s) for s in (1 - _SAME_S, _SAME_S))
        near, is_reading = others[first:end], entry.kind <= READING
        twins = (
            other for other in near if _is_same(entry, other) and (is_reading or id(other) not in answered)
        )
        if twin := min(twins, key=lambda other: abs(_elapsed_s(other) - time_s), default=None):
            answered.add(id(twin))
            book.skip("records that an earlier file holds")
        elif is_reading and any(_elapsed_s(other) == time_s for other in near):
            book.skip(_CONFLICTS)
        else:
            new.append(entry)
    return new


def _trace(entries: list[Entry], is_anchored: bool) -> Trace:
    origin_s = _elapsed_s(entries[0]) - START_S
    trace = Trace(utc_offset_s=origin_s if is_anchored else None)
    trace.local_offsets = [(from_s - origin_s, offset_s + origin_s) for from_s, offset_s in _offsets(entries)]
    trace.local_offsets[0] = (0, trace.local_offsets[0][1])
    for entry in entries:
        time_s = _elapsed_s(entry) - origin_s
        if entry.kind > READING:
            trace.events.append(Event(time_s, entry.kind, entry.value, entry.tag, entry.text))
            continue
        trace.readings.append(Reading(time_s, entry.value, entry.tag))
        if entry.text:
            trace.given_times[time_s] = entry.text
    return trace
