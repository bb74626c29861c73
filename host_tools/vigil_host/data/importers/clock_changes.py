"""Finds where the clock went back in a file of bare local times, so that the repeated hour loses nothing.

While rows come in time order, each decision rests on earlier rows alone.
"""

from bisect import bisect_right
from collections import defaultdict
from datetime import timedelta, tzinfo
from functools import cache
from itertools import pairwise
from statistics import median

from vigil_host.data.importers.logbook import READING, Entry
from vigil_host.data.trace import EPOCH

_HOUR_S = 3600
_LONGEST_INTERVAL_S = 1200
_LOOK_BACK = 200  # entries: over an hour of them, at one a minute
_ORDERLY = 6


@cache
def _may_repeat(hour: int) -> bool:
    """Whether summer time ends in this hour somewhere: Europe, North America, or the southern hemisphere."""
    moment = EPOCH + timedelta(hours=hour + 1)  # Chile repeats the last hour of the Saturday
    is_the_week = moment.day >= 25 if moment.month == 10 else moment.month in (4, 11) and moment.day <= 7
    return is_the_week and moment.weekday() == 6 and moment.hour <= 4


def _repeated_from(entries: list[Entry], index: int) -> int | None:
    """The start of the hour that is lived twice, if that is why this entry is earlier than the last."""
    entry, earlier = entries[index], entries[max(index - _LOOK_BACK, 0) : index]
    steps_s = [later.local_s - one.local_s for one, later in pairwise(earlier[-_ORDERLY:])]
    if not steps_s or min(steps_s) < 0 or median(steps_s) > _LONGEST_INTERVAL_S:
        return None  # the rows are just out of order
    hour, last_s = entry.local_s // _HOUR_S, earlier[-1].local_s
    if last_s // _HOUR_S == hour and last_s - entry.local_s > _LONGEST_INTERVAL_S and _may_repeat(hour):
        return hour * _HOUR_S
    # On any other day: the next reading was due, is dated an hour early, and is no late or repeated one.
    readings = [one for one in earlier if one.kind == READING]
    if entry.kind != READING or len(readings) < 2:
        return None
    interval_s = readings[-1].local_s - readings[-2].local_s
    early_s = readings[-1].local_s + interval_s - entry.local_s
    if not 0 < interval_s <= _LONGEST_INTERVAL_S or abs(early_s - _HOUR_S) > interval_s / 2:
        return None
    twins = [one for one in readings if abs(one.local_s - entry.local_s) <= interval_s / 2]
    return (
        entry.local_s
        if twins and all(one.value != entry.value or one.local_s != entry.local_s for one in twins)
        else None
    )


def _second_passes(entries: list[Entry]) -> dict[int, int]:
    """The start of the repeated hour, by the index of each entry in its second pass."""
    found: dict[int, int] = {}
    start_s, last_s = None, 0
    for index, entry in enumerate(entries):
        if start_s is not None and not 0 <= entry.local_s - start_s < _HOUR_S:
            start_s = None
        if start_s is None and 0 < last_s - entry.local_s < _HOUR_S:
            start_s = _repeated_from(entries, index)
        if start_s is not None:
            found[index] = start_s
        last_s = entry.local_s
    return found


def _shuffled_passes(entries: list[Entry], known: set[int]) -> dict[int, int]:
    """The same, for an export sorted by local time, in which the two passes alternate."""
    readings = [index for index, entry in enumerate(entries) if entry.kind == READING]
    hours = defaultdict(list)
    for position, index in enumerate(readings):
        if _may_repeat(hour := entries[index].local_s // _HOUR_S) and hour * _HOUR_S not in known:
            hours[hour].append(position)
    found: dict[int, int] = {}
    for hour, positions in hours.items():
        before = [entries[index] for index in readings[max(positions[0] - 12, 0) : positions[0]]]
        steps_s = sorted(later.local_s - one.local_s for one, later in pairwise(before))
        interval_s = steps_s[len(steps_s) // 2] if steps_s else 0
        is_doubled = 1.5 * _HOUR_S < len(positions) * interval_s <= 2.2 * _HOUR_S
        if not is_doubled or positions[-1] - positions[0] >= len(positions):
            continue
        first, second = ([readings[position] for position in positions[start::2]] for start in (0, 1))
        # The pass that came first is the one that carries on from the readings before.
        if abs(entries[second[0]].value - before[-1].value) < abs(entries[first[0]].value - before[-1].value):
            second = first
        found |= dict.fromkeys(second, hour * _HOUR_S)
    return found


def give_offsets(entries: list[Entry], zone: tzinfo | None) -> bool:
    """Set every offset: from UTC if the zone is known, else from the first. True if an hour repeats."""
    second = _second_passes(entries)
    second |= _shuffled_passes(entries, set(second.values()))
    ends_s = sorted({start_s + _HOUR_S for start_s in second.values()})
    for index, entry in enumerate(entries):
        if zone:
            moment = (EPOCH + timedelta(seconds=entry.local_s)).replace(fold=index in second)
            entry.offset_s = int((zone.utcoffset(moment) or timedelta()).total_seconds())
        else:
            entry.offset_s = -_HOUR_S * (bisect_right(ends_s, entry.local_s) + (index in second))
    return bool(second)
