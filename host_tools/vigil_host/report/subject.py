"""Whose report it is and over what period; and how its values are written."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property

from vigil import records, units
from vigil.insight import goals
from vigil.insight.series import finish
from vigil.insight.summary import summarize
from vigil_host.analysis import shares
from vigil_host.analysis.findings import Finding, Patterns
from vigil_host.analysis.insight import Analysis, Metrics
from vigil_host.commands.insight_options import glucose_text
from vigil_host.data import doses
from vigil_host.data.trace import EPOCH
from vigil_host.report.chart import Ticks, round_ticks
from vigil_host.report.page import Point

DAY_S = 86400
NOT_KNOWN = "–"

_MG_DL_PER_MMOL = 18.016
_GAP_S = 25 * 60
_MOST_FINDINGS = 4
_WORDS = {records.BELOW_RANGE_X10: "LOW", records.ABOVE_RANGE_X10: "HIGH"}


def date_text(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def duration_text(minutes: float) -> str:
    hours, rest = divmod(round(minutes), 60)
    return f"{hours} h {rest:02} min" if hours else f"{rest} min"


def whole_percents(parts: Sequence[float]) -> list[int]:
    return shares.apportioned(parts, 100)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Subject:
    def __init__(
        self, analysis: Analysis, name: str = "", mmol: bool = False, profile: str = "adult"
    ) -> None:
        self.analysis, self.name, self.mmol, self.profile = analysis, name, mmol, profile
        self.is_short = False  # then long sections show only their latest part
        self.unit = units.name(mmol)
        self.is_wellness = analysis.settings.mode == "wellness"
        whole = analysis.trace
        first, end = (
            bisect_left(whole.readings, time_s, key=lambda reading: reading.time_s)
            for time_s in (analysis.start_s, analysis.end_s)
        )
        # The period's readings, with all the events: one just before it may explain its start.
        self.trace = replace(whole, readings=[one for one in whole.readings[first:end] if one.has_value()])

    def glucose(self, mg_dl: float | None) -> str:
        return NOT_KNOWN if mg_dl is None else glucose_text(mg_dl, self.mmol)

    def reading(self, mg_dl: float) -> str:
        """A single value, which may stand for one beyond the sensor's range."""
        return _WORDS.get(round(mg_dl * 10)) or self.glucose(mg_dl)

    def converted(self, mg_dl: float) -> float:
        """For rates and areas, which are not rounded like a reading."""
        return mg_dl / _MG_DL_PER_MMOL if self.mmol else mg_dl

    def limit_ticks(self, *limits_mg_dl: float) -> Ticks:
        return [(limit, self.glucose(limit)) for limit in limits_mg_dl]

    def round_ticks(self, low_mg_dl: float, high_mg_dl: float, most: int = 8) -> Ticks:
        ticks = round_ticks(self.converted(low_mg_dl), self.converted(high_mg_dl), most)
        return [(value / self.converted(1), label) for value, label in ticks]

    def target(self, name: str) -> float | None:
        for figure, setting, scale, diabetes, wellness, _ in goals.TARGETS:
            if figure == name:
                chosen = getattr(self.analysis.settings, setting, 0) or (
                    wellness if self.is_wellness else diabetes
                )
                return chosen * scale / 1000 or None
        return None

    def day(self, time_s: int) -> float:
        """Local days since EPOCH."""
        return self.trace.local_s(time_s) / DAY_S

    def when(self, time_s: int) -> str:
        moment = self.trace.local_time(time_s)
        return f"{moment:%a} {date_text(moment)}, {moment:%H:%M}"

    @property
    def day_span(self) -> tuple[int, int]:
        """The first local day, and the one after the last."""
        last_s = self.analysis.end_s - 1
        if last_s - self.trace.readings[-1].time_s < _GAP_S:
            last_s = self.trace.readings[-1].time_s
        first = int(self.day(self.analysis.start_s))
        return first, max(int(self.day(last_s)), first) + 1

    def period_text(self) -> str:
        first, end = self.day_span
        dates = dict.fromkeys(date_text(EPOCH + timedelta(days=day)) for day in (first, end - 1))
        return f"{' – '.join(dates)} ({counted(end - first, 'day')})"

    def day_figures(self, day: int) -> dict[str, int | None]:
        """In thousandths, as the firmware gives them."""
        readings = self.trace.readings
        first, end = (
            bisect_left(readings, at, key=lambda one: int(self.day(one.time_s))) for at in (day, day + 1)
        )
        if first >= end:
            return {}
        last_s = readings[end - 1].time_s
        end_s = min(last_s + DAY_S - self.trace.local_s(last_s) % DAY_S, self.analysis.end_s)
        return finish(
            summarize(self.analysis.history, readings[first].time_s, end_s, self.analysis.ideal_mg_dl)
        )

    @cached_property
    def figures(self) -> Metrics:
        """The summary, with the times in ranges as every page shows them."""
        return shares.as_shown(self.analysis.summary)

    @cached_property
    def patterns(self) -> Patterns:
        return Patterns(self.analysis, self.trace.readings)

    @cached_property
    def findings(self) -> list[Finding]:
        return self.patterns.findings()[:_MOST_FINDINGS]

    @cached_property
    def totals(self) -> dict[int, doses.Totals]:
        """Of whole calendar days, as `vigil convert` gives them."""
        days = range(*self.day_span)
        return {day: totals for day, totals in doses.daily(self.analysis.trace).items() if day in days}

    @cached_property
    def rates(self) -> dict[int, list[tuple[float, float, float, str]]]:
        """By local day, each basal rate's first and last hour, its U/h and its label."""
        found, days = defaultdict(list), range(*self.day_span)
        for day, rate in doses.rates_by_day(self.analysis.trace):
            if day in days:
                hour = (self.day(rate.start_s) - day) * 24
                found[day].append((hour, hour + (rate.end_s - rate.start_s) / 3600, rate.u_h, rate.label))
        return dict(found)

    @cached_property
    def curves(self) -> dict[int, list[list[Point]]]:
        """By local day, the unbroken runs of (hour, mg/dL). No line is drawn across a gap."""
        found: dict[int, list[list[Point]]] = defaultdict(list)
        last_day, last_s = None, 0
        for reading in self.trace.readings:
            day, into_s = divmod(self.trace.local_s(reading.time_s), DAY_S)
            if day != last_day or not 0 < into_s - last_s <= _GAP_S:
                found[day].append([])
            found[day][-1].append((into_s / 3600, reading.mg_dl_x10 / 10))
            last_day, last_s = day, into_s
        return dict(found)
