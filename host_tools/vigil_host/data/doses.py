"""A trace's insulin and carbohydrate: the totals of each day, and whether the record is whole."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from vigil import records
from vigil_host.data.trace import Trace

# The labels of basal rates that an importer could not take from the file as they stand.
UNKNOWN = "not in the file"
EVEN = "daily total, spread evenly"

_DAY_S = 86400
_SLACK_S = 900
_MOST_UNKNOWN = 0.05


class Rate(NamedTuple):
    start_s: int
    end_s: int
    u_h: float
    label: str


@dataclass
class Totals:
    carbs_g: float = 0
    bolus_u: float = 0
    basal_u: float = 0
    long_acting_u: float = 0
    basal_s: int = 0  # for how long a pump's rate is known

    @property
    def insulin_u(self) -> float:
        return self.bolus_u + self.basal_u + self.long_acting_u


def _last_s(trace: Trace) -> int:
    return max((found[-1].time_s for found in (trace.readings, trace.events) if found), default=0)


def rates(trace: Trace, until_s: int | None = None) -> Iterator[Rate]:
    """Each basal rate until the next; the last until `until_s`, or while the pump's records go on."""
    changes = [event for event in trace.events if event.kind == records.BASAL]
    if until_s is None:
        until_s = _last_s(trace)
        boluses = [event for event in trace.events if event.kind == records.BOLUS]
        if boluses and changes and changes[-1].text != UNKNOWN:  # the sensor may have been read later
            until_s = min(until_s, max(boluses[-1].time_s, changes[-1].time_s) + _DAY_S)
    end = records.Event(until_s, records.BASAL)
    for event, later in pairwise([*changes, end]):
        if event.time_s < (end_s := min(later.time_s, end.time_s)):
            yield Rate(event.time_s, end_s, event.value / 1000, event.text)


def rates_by_day(trace: Trace, start_s: int = 0, end_s: int | None = None) -> Iterator[tuple[int, Rate]]:
    """The known rates, cut at local midnights, each with its day since EPOCH."""
    for rate in rates(trace, end_s):
        time_s = max(rate.start_s, start_s)
        while time_s < rate.end_s and rate.label != UNKNOWN:
            day, into_s = divmod(trace.local_s(time_s), _DAY_S)
            until_s = min(rate.end_s, time_s + _DAY_S - into_s)
            yield day, rate._replace(start_s=time_s, end_s=until_s)
            time_s = until_s


def daily(trace: Trace, start_s: int = 0, end_s: int | None = None) -> dict[int, Totals]:
    """By local day since EPOCH, in order. Only days with insulin or carbohydrate are there."""
    days: dict[int, Totals] = defaultdict(Totals)
    for event in trace.events:
        if event.time_s < start_s or end_s is not None and event.time_s >= end_s:
            continue
        day = trace.local_s(event.time_s) // _DAY_S
        if event.kind == records.CARBS:
            days[day].carbs_g += event.value / 10
        elif event.kind == records.BOLUS:
            days[day].bolus_u += event.value / 1000
        elif event.kind == records.LONG_ACTING:
            days[day].long_acting_u += event.value / 1000
    for day, rate in rates_by_day(trace, start_s, end_s):
        days[day].basal_u += rate.u_h * (rate.end_s - rate.start_s) / 3600
        days[day].basal_s += rate.end_s - rate.start_s
    return dict(sorted(days.items()))


def _labelled_s(trace: Trace, span_s: int, *labels: str) -> int:
    since_s = _last_s(trace) - span_s
    return sum(
        max(rate.end_s - max(rate.start_s, since_s), 0) for rate in rates(trace) if rate.label in labels
    )


def has_insulin(trace: Trace) -> bool:
    return any(event.kind in (records.BOLUS, records.BASAL, records.LONG_ACTING) for event in trace.events)


def why_incomplete(trace: Trace, span_s: int, needs_timing: bool = False) -> str:
    """Why no dose or setting may be worked out from the last `span_s` of this trace; "" if one may."""
    if trace.left_out:
        return f"Insulin or carbs were left out of this file: {'; '.join(trace.left_out)}."
    if trace.has_doses_elsewhere:
        return "This part of the export has no place for insulin. Merge it with the rest: 'vigil convert'."
    if _labelled_s(trace, span_s, UNKNOWN) > (_SLACK_S if needs_timing else _MOST_UNKNOWN * span_s):
        return "The file does not give the basal rate at all times, so some insulin is left out."
    if needs_timing and _labelled_s(trace, span_s, EVEN):
        return "The file gives basal insulin only as daily totals, so insulin on board is unknown."
    return ""


def without_gaps(trace: Trace) -> Trace:
    """For dosing, where a gap too short to refuse must not pass for a stopped pump: the last rate holds."""
    return replace(
        trace, events=[one for one in trace.events if (one.kind, one.text) != (records.BASAL, UNKNOWN)]
    )
