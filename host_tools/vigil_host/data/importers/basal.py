"""Turns what a pump logged about its basal into the rates that it delivered, each holding until the next."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, timedelta
from itertools import pairwise

from vigil.records import BASAL, LONG_ACTING
from vigil_host.data import doses
from vigil_host.data.importers.logbook import Basal, Entry, Logbook, Schedule
from vigil_host.data.importers.times import DAY_S
from vigil_host.data.trace import EPOCH

_HOUR_S = 3600
_SLACK_S = 300  # durations are rounded, and a loop's next command may be a cycle late
_MICRO_S = 300
_LONGEST_PAUSE_S = 3 * _HOUR_S  # Auto Mode gives nothing for at most two and a half hours
_LONGEST_BRIDGE_S = 2 * _HOUR_S
_LOOP_COVER = 0.9
_LEAST_OPEN_S = 1800
_MOST_EVEN_MU_H = 10_000


@dataclass(slots=True)
class _Stretch:
    start_s: int
    end_s: int
    mu_h: int | None  # None: the file does not say
    origin: Basal
    is_logged: bool = False  # a record begins it, so it is kept even if the rate is the same


def delivered(entries: list[Entry], books: list[Logbook]) -> list[Entry]:
    """`entries` are in time order. A file of plain rates is left as it is."""
    if not any(entry.kind == BASAL and entry.tag for entry in entries):
        return entries
    others = [entry for entry in entries if entry.kind != BASAL]
    logged = [entry for entry in entries if entry.kind == BASAL and entry.tag != Basal.DAY_TOTAL]
    totals = [entry for entry in entries if entry.kind == BASAL and entry.tag == Basal.DAY_TOTAL]
    last_s = entries[-1].elapsed_s
    book = next(book for book in books if any(entry.kind == BASAL and entry.tag for entry in book.entries))
    if logged:
        logged += _scheduled([one for book in books for one in book.schedules], logged, last_s)
    logged = sorted(
        _without_micro_boluses(_without_hours(logged), entries[0].elapsed_s),
        key=lambda entry: entry.elapsed_s,
    )
    stretches = _stretches(logged, last_s)
    _bridge(stretches, book)
    stretches = _with_totals(stretches, _days(totals, entries, last_s), book)
    return sorted([*others, *_rates(stretches, entries, book)], key=lambda entry: entry.elapsed_s)


def _at(time_s: int, clock: Entry, mu_h: int, tag: int = 0, lasts_s: int = 0) -> Entry:
    local_s = time_s + (clock.offset_s or 0)
    return Entry(local_s, clock.offset_s, BASAL, mu_h, tag, knows_zone=clock.knows_zone, lasts_s=lasts_s)


def _with_returns(schedules: list[Schedule]) -> list[Schedule]:
    """After a temporary switch, the last lasting profile applies again."""
    found, lasting = [], None
    for schedule, later in pairwise([*schedules, None]):
        assert schedule
        found.append(schedule)
        end_s = schedule.from_s + schedule.lasts_s
        if not schedule.lasts_s:
            lasting = schedule
        elif lasting and (not later or end_s < later.from_s):
            found.append(lasting._replace(from_s=end_s))
    return found


def _scheduled(schedules: list[Schedule], logged: list[Entry], last_s: int) -> list[Entry]:
    """The changes of rate that the profiles call for, from the pump's first record on."""
    schedules = _with_returns(sorted(schedules, key=lambda schedule: schedule.from_s))
    ends_s = [*(schedule.from_s for schedule in schedules[1:]), last_s + 1]
    found = []
    for schedule, end_s in zip(schedules, ends_s, strict=False):
        time_s = max(schedule.from_s, logged[0].elapsed_s)
        while time_s < min(end_s, last_s + 1):
            clock = logged[max(bisect_right(logged, time_s, key=lambda entry: entry.elapsed_s) - 1, 0)]
            moment = (EPOCH + timedelta(seconds=time_s)).replace(tzinfo=UTC)
            ahead = moment.astimezone(schedule.zone).utcoffset() if schedule.zone else None
            into_s = (time_s + (clock.offset_s or 0 if ahead is None else int(ahead.total_seconds()))) % DAY_S
            step = bisect_right(schedule.rates, into_s, key=lambda rate: rate[0])
            found.append(_at(time_s, clock, schedule.rates[step - 1][1]))
            time_s += (schedule.rates[step][0] if step < len(schedule.rates) else DAY_S) - into_s
    return found


def _without_hours(logged: list[Entry]) -> list[Entry]:
    """An hour's total is a rate, on the days that have nothing finer. Two pumps' totals add up."""
    finer = {entry.local_s // DAY_S for entry in logged if entry.tag == Basal.MICRO_BOLUS}
    hours = [entry for entry in logged if entry.tag == Basal.HOUR_TOTAL]
    last_s = max((entry.elapsed_s for entry in hours if entry.value), default=0)  # later hours are to come
    rates: dict[int, Entry] = {}
    for entry in hours:
        if entry.local_s // DAY_S not in finer and (time_s := entry.elapsed_s) <= last_s:
            rates.setdefault(time_s, _at(time_s, entry, 0, Basal.DELIVERED, _HOUR_S)).value += entry.value
    return [*(entry for entry in logged if entry.tag != Basal.HOUR_TOTAL), *rates.values()]


def _without_micro_boluses(logged: list[Entry], first_s: int) -> Iterator[Entry]:
    """Each becomes a rate until the next is due. When one is missing, none was given."""
    yield from (entry for entry in logged if entry.tag != Basal.MICRO_BOLUS)
    micros = [entry for entry in logged if entry.tag == Basal.MICRO_BOLUS]
    if micros and 0 < micros[0].elapsed_s - first_s < _MICRO_S:  # the file begins in Auto Mode
        yield _at(first_s, micros[0], 0, Basal.DELIVERED, micros[0].elapsed_s - first_s)
    carried_mu = 0
    for entry, later in pairwise([*micros, None]):
        assert entry
        gap_s = later.elapsed_s - entry.elapsed_s if later else DAY_S
        carried_mu += entry.value
        if gap_s < _MICRO_S / 2:
            continue
        lasts_s = gap_s if gap_s < 1.5 * _MICRO_S else _MICRO_S
        yield _at(entry.elapsed_s, entry, round(carried_mu * _HOUR_S / lasts_s), Basal.DELIVERED, lasts_s)
        carried_mu = 0
        if lasts_s < gap_s <= _LONGEST_PAUSE_S:
            yield _at(entry.elapsed_s + lasts_s, entry, 0, Basal.DELIVERED, gap_s - lasts_s)


def _stretches(logged: list[Entry], last_s: int) -> list[_Stretch]:
    """A record of delivery beats a suspension, that a temporary rate, and that the schedule."""
    starting = defaultdict(list)
    for entry in logged:
        starting[entry.elapsed_s].append(entry)
    # A temporary rate that is still running when the file ends may yet be cancelled.
    ends_s = {entry.end_s for entry in logged if entry.tag == Basal.DELIVERED or entry.end_s <= last_s}
    found: list[_Stretch] = []
    schedule: Entry | None = None
    temporary: Entry | None = None
    running: list[Entry] = []
    is_suspended = False
    for time_s in sorted(starting.keys() | ends_s):
        began = starting.get(time_s, [])
        # Of records that begin together, the longest is the one that ran on.
        for entry in sorted(began, key=lambda entry: entry.lasts_s):
            if entry.tag == Basal.SCHEDULED:
                schedule = entry
            elif entry.tag == Basal.DELIVERED:
                running.append(entry)
                temporary = None
            elif entry.tag in (Basal.TEMPORARY, Basal.PERCENT):
                temporary = entry
            else:
                is_suspended = entry.tag == Basal.SUSPENDED
        running = [entry for entry in running if entry.end_s > time_s]
        temporary = temporary if temporary and temporary.end_s > time_s else None
        ruling = running[-1] if running else None if is_suspended else temporary or schedule
        mu_h = ruling.value if ruling else 0 if is_suspended else None
        if ruling and ruling.tag == Basal.PERCENT and ruling.value:
            mu_h = round(schedule.value * ruling.value / 100_000) if schedule else None
        # A trace that is merged with an export keeps its marks.
        mark = ruling.text if ruling else ""
        if found:
            found[-1].end_s = time_s
        origin = Basal(ruling.tag) if ruling else Basal.SUSPENDED if is_suspended else Basal.SCHEDULED
        mu_h, origin = (
            None if mark == doses.UNKNOWN else mu_h,
            Basal.DAY_TOTAL if mark == doses.EVEN else origin,
        )
        found.append(_Stretch(time_s, max(time_s, last_s), mu_h, origin, any(one is ruling for one in began)))
    if found[1:] and found[-2].origin == Basal.DELIVERED:
        found[-1].is_logged = True  # so that the last delivery has an end
    return found


def _bridge(stretches: list[_Stretch], book: Logbook) -> None:
    """Close the cracks between records; and the rare lapse of a loop, which otherwise sets every rate."""
    unknown_s = sum(one.end_s - one.start_s for one in stretches[:-1] if one.mu_h is None)
    is_loop = stretches and unknown_s <= (1 - _LOOP_COVER) * (stretches[-1].start_s - stretches[0].start_s)
    for before, stretch in pairwise(stretches[:-1]):
        if stretch.mu_h is not None:
            continue
        length_s = stretch.end_s - stretch.start_s
        is_lapse = is_loop and before.origin == Basal.TEMPORARY and _SLACK_S < length_s <= _LONGEST_BRIDGE_S
        if is_lapse or length_s <= _SLACK_S:
            stretch.mu_h, stretch.origin = before.mu_h, before.origin
        if is_lapse:
            book.remark("the scheduled basal is not in the file, so each temporary rate holds until the next")


def _days(totals: list[Entry], entries: list[Entry], last_s: int) -> list[tuple[int, int, int]]:
    """The start, end and milliunits of each day whose total is all that is known of some of its basal."""
    kinds = defaultdict(set)
    for entry in entries:
        kinds[entry.local_s // DAY_S].add((entry.kind, entry.tag if entry.kind == BASAL else 0))
    found: dict[int, tuple[int, int, int]] = {}
    for total in sorted(totals, key=lambda total: total.value):  # of running totals, the last
        day, into_s = divmod(total.local_s, DAY_S)
        # A pen's total is its long-acting doses, and a total alone is no history.
        is_told = kinds[day] & {(LONG_ACTING, 0), (BASAL, Basal.MICRO_BOLUS)}
        if total.value and not is_told and len(kinds[day]) > 1:
            start_s = total.elapsed_s - into_s
            is_cut = total.value * _HOUR_S <= _MOST_EVEN_MU_H * (last_s - start_s) and not total.lasts_s
            found[day] = start_s, min(start_s + DAY_S, last_s) if is_cut else start_s + DAY_S, total.value
    days = sorted(found.values())
    # A day is an hour shorter or longer when the clocks change.
    for index, ((start_s, end_s, mu), (next_s, _, _)) in enumerate(pairwise(days)):
        if abs(next_s - end_s) <= _HOUR_S:
            days[index] = start_s, next_s, mu
    return days


def _with_totals(
    stretches: list[_Stretch], days: list[tuple[int, int, int]], book: Logbook
) -> list[_Stretch]:
    """What a day's records of delivery leave of its total is spread over the time that they leave."""
    if not days:
        return stretches
    starts_s = [stretch.start_s for stretch in stretches]
    cuts_s = sorted({*starts_s, *(time_s for day in days for time_s in day[:2])})
    parts = []
    for start_s, end_s in pairwise([*cuts_s, cuts_s[-1]]):
        index = bisect_right(starts_s, start_s) - 1
        whole = stretches[index] if index >= 0 else _Stretch(0, 0, None, Basal.SCHEDULED)
        is_logged = whole.is_logged and whole.start_s == start_s
        # A schedule that a total has replaced says nothing of the days after the pump's records.
        is_stale = whole.origin == Basal.SCHEDULED and whole.start_s < days[-1][1] <= start_s
        parts.append(_Stretch(start_s, end_s, None if is_stale else whole.mu_h, whole.origin, is_logged))
    raised = []
    for start_s, end_s, mu in days:
        day = parts[bisect_left(cuts_s, start_s) : bisect_left(cuts_s, end_s)]
        left = [part for part in day if part.origin not in (Basal.DELIVERED, Basal.SUSPENDED)]
        given = (part for part in day if part.origin == Basal.DELIVERED)
        rest_mu_s = mu * _HOUR_S - sum((part.mu_h or 0) * (part.end_s - part.start_s) for part in given)
        open_s = sum(part.end_s - part.start_s for part in left)
        if open_s < _LEAST_OPEN_S or rest_mu_s > _MOST_EVEN_MU_H * open_s:
            continue
        # Rates are whole milliunits, so part of the day gets one more, and the total is the pump's own.
        mu_h, more_s = divmod(max(rest_mu_s, 0), open_s)
        for part in reversed(left):
            part.mu_h, part.origin, part.is_logged = mu_h, Basal.DAY_TOTAL, False
            if taken_s := min(more_s, part.end_s - part.start_s):
                raised.append(_Stretch(part.end_s - taken_s, part.end_s, mu_h + 1, Basal.DAY_TOTAL))
                part.end_s, more_s = part.end_s - taken_s, more_s - taken_s
        book.remark("basal is given only as daily totals, so each is spread evenly over its day")
    kept = [part for part in parts[:-1] if part.start_s < part.end_s]
    return sorted([*kept, *raised, parts[-1]], key=lambda part: part.start_s)


def _rates(stretches: list[_Stretch], entries: list[Entry], book: Logbook) -> Iterator[Entry]:
    last: tuple[int | None, str] = None, doses.UNKNOWN
    for stretch in stretches:
        label = doses.UNKNOWN if stretch.mu_h is None else doses.EVEN * (stretch.origin == Basal.DAY_TOTAL)
        if stretch.mu_h is None and stretch.end_s - stretch.start_s > _SLACK_S:
            book.remark(
                "the file does not give the basal rate at all times; the gaps count as 0 U/h and are marked"
                + " (add the site's profile.json)" * (book.has_profiles_elsewhere and not book.schedules)
            )
        if stretch.is_logged and stretch.mu_h is not None or (stretch.mu_h, label) != last:
            index = bisect_right(entries, stretch.start_s, key=lambda entry: entry.elapsed_s)
            entry = _at(stretch.start_s, entries[max(index - 1, 0)], stretch.mu_h or 0)
            entry.text = label
            yield entry
        last = stretch.mu_h, label
