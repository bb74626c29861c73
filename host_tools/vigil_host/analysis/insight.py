"""The firmware's statistics and meal responses for a `Trace`. In mg/dL; None is not enough data."""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from vigil import records
from vigil.insight import diary, goals, patterns
from vigil.insight.response import SHAPE_STEP_MIN, Response
from vigil.insight.series import DAY_S, STEP_S, History, finish
from vigil.insight.summary import summarize
from vigil.insight.variability import vary
from vigil.store.settings import Settings
from vigil_host.data.trace import Trace

Metrics = dict[str, float | None]

_LAST_READING_S = 300
_TYPES = {
    records.CARBS: {1: "breakfast", 2: "lunch", 3: "dinner", 4: "snack"},
    records.ACTIVITY: {1: "walk", 2: "cycle"},
}
_KINDS = {records.CARBS: "meal", records.ACTIVITY: "activity", records.NOTE: "note"}


@dataclass(frozen=True)
class Episode:
    kind: str  # low, very_low, high or very_high; each of the very ones lies inside a plain one
    start_s: int
    end_s: int
    furthest_mg_dl: float
    is_extended: bool


@dataclass(frozen=True)
class Day:
    date: date
    start_s: int
    end_s: int
    metrics: Metrics  # those of `Analysis.summary`
    baseline_mg_dl: float | None
    has_own_baseline: bool
    spent: int  # of the daily budget, in mg/dL x min
    responses: list[Response]


class Analysis:
    """A trace from `start_s` up to `end_s`, all of it by default. Each part is worked out on first use."""

    def __init__(
        self,
        trace: Trace,
        start_s: int | None = None,
        end_s: int | None = None,
        settings: Settings | None = None,
        ideal_mg_dl: int = 90,
    ) -> None:
        self.trace = trace
        self.settings = settings or Settings()
        self.ideal_mg_dl = ideal_mg_dl
        self._records = trace.records()
        self._times_s = [record.time_s for record in self._records]
        self.history = History(self._between, trace.local_offsets)
        spanned = trace.readings or self._records
        self.start_s = start_s if start_s is not None else spanned[0].time_s if spanned else 0
        self.end_s = end_s if end_s is not None else spanned[-1].time_s + _LAST_READING_S if spanned else 0
        # A meal logged before the first reading or after the last is still listed.
        self._diary_start_s = self._times_s[0] if start_s is None and spanned else self.start_s
        self._diary_end_s = self._times_s[-1] + 1 if end_s is None and spanned else self.end_s
        self._episodes: list[Episode] = []

    def _between(self, start_s: int, end_s: int) -> list[records.Reading | records.Event]:
        return self._records[bisect_left(self._times_s, start_s) : bisect_left(self._times_s, end_s)]

    @cached_property
    def _summary(self) -> dict[str, int | None]:
        def keep(kind: str, start_s: int, end_s: int, furthest_x10: int, is_extended: bool) -> None:
            # Episodes are found on a five-minute grid, which can pass between the furthest readings.
            inside = (one for one in self._between(start_s, end_s) if isinstance(one, records.Reading))
            values_x10 = [one.mg_dl_x10 for one in inside if one.has_value()] or [furthest_x10]
            furthest_x10 = min(values_x10) if kind.endswith("low") else max(values_x10)
            self._episodes.append(Episode(kind, start_s, end_s, furthest_x10 / 10, is_extended))

        return finish(summarize(self.history, self.start_s, self.end_s, self.ideal_mg_dl, keep))

    @cached_property
    def _figures(self) -> dict[str, int | None]:
        return self._summary | finish(vary(self.history, self.start_s, self.end_s))

    @property
    def summary(self) -> Metrics:
        """Levels, ranges, risk indices, differentials, wear and the counts of episodes."""
        return _in_units(self._summary)

    @property
    def metrics(self) -> Metrics:
        """The summary and the measures of variability."""
        return _in_units(self._figures)

    @property
    def is_representative(self) -> bool:
        """The consensus asks for 14 days, with readings 70% of the time."""
        first, last = (
            self.trace.local_s(time_s) // DAY_S for time_s in (self.start_s, self.end_s - _LAST_READING_S)
        )
        is_worn = (self._summary["wear_pct"] or 0) >= 70000 and (self._summary["wear_days"] or 0) >= 9770
        return last - first >= 13 and is_worn

    @property
    def episodes(self) -> list[Episode]:
        return sorted(self._episodes, key=lambda episode: episode.start_s) if self._summary else []

    @cached_property
    def grades(self) -> list[goals.Grade]:
        """Against the settings' targets, and against the period of the same length just before."""
        earlier_s = 2 * self.start_s - self.end_s
        earlier = finish(summarize(self.history, earlier_s, self.start_s, self.ideal_mg_dl))
        earlier |= finish(vary(self.history, earlier_s, self.start_s))
        return goals.grade(self._figures, earlier, self.settings)

    def agp(self, slots: int = 48) -> list[tuple[float, ...] | None]:
        """The 5th, 25th, 50th, 75th and 95th percentiles for each of `slots` equal parts of the day."""
        values = finish(patterns.profile(self.history, self.start_s, self.end_s, slots))
        rows = (values[at : at + 5] for at in range(0, len(values), 5))
        return [tuple(value / 10 for value in row) if row[0] else None for row in rows]

    def phase(self) -> tuple[list[tuple[float, float]], list[tuple[float, float]]]:
        """Points (glucose, mg/dL/min), and points (risk an hour earlier, risk), negative on the low side."""
        curve = finish(self.history.curve(self.start_s, (self.end_s - self.start_s) // STEP_S))
        return (
            [(glucose / 10, rate / 100) for _, glucose, rate in patterns.rate_phase(curve)],
            [(before / 1000, risk / 1000) for _, before, risk in patterns.risk_phase(curve)],
        )

    @cached_property
    def _diary(self) -> list[diary.Day]:
        days: list[diary.Day] = []
        start_s, end_s = self._diary_start_s, self._diary_end_s
        while (first := bisect_left(self._times_s, start_s)) < len(self._times_s) and start_s < end_s:
            # Weeks without a record are stepped over: one misdated row must not cost years of empty days.
            last = first
            while last + 1 < len(self._times_s) and self._times_s[last + 1] - self._times_s[last] < 8 * DAY_S:
                last += 1
            stop_s = min(self._times_s[last] + 1, end_s)
            if self._times_s[first] < stop_s:
                finish(
                    diary.read_days(self.history, self._times_s[first], stop_s, days.append, self._is_inside)
                )
            start_s = stop_s
        return days

    def _is_inside(self, response: Response) -> bool:
        return self._diary_start_s <= response.start_s < self._diary_end_s

    @cached_property
    def days(self) -> list[Day]:
        """The local calendar days, but for stretches of more than a week with no record."""
        return [
            self._day(day) for day in self._diary if day.end_s > self.start_s and day.start_s < self.end_s
        ]

    def _day(self, day: diary.Day) -> Day:
        start_s, end_s = max(day.start_s, self.start_s), min(day.end_s, self.end_s)
        return Day(
            self.trace.local_time(day.start_s).date(),
            day.start_s,
            day.end_s,
            _in_units(finish(summarize(self.history, start_s, end_s, self.ideal_mg_dl))),
            _tenths(day.baseline_x10),
            day.is_fresh,
            goals.spent(day.responses),
            day.responses,
        )

    @property
    def fasting_baseline_mg_dl(self) -> float | None:
        """The mean over the nights that have one."""
        nights_x10 = [day.baseline_x10 for day in self._diary if day.is_fresh and day.baseline_x10]
        return round(sum(nights_x10) / len(nights_x10) / 10, 1) if nights_x10 else None

    @property
    def budget(self) -> int:
        """The area allowed in a day, in mg/dL x min."""
        return goals.budget(self.settings.glucose_response_auc, self.settings.carb_allowance_g)

    @property
    def responses(self) -> list[Response]:
        return [response for day in self._diary for response in day.responses]

    def describe(self, response: Response) -> dict[str, object]:
        """A response in plain values, as `vigil meals --json` gives it."""
        peak_x10, baseline_x10 = response.peak_x10, response.baseline_x10
        grade, suggestion = goals.judge(response, self.settings.mode)
        is_food = response.kind != records.ACTIVITY
        return {
            "time": self.trace.local_time(response.start_s).isoformat(),
            "end": self.trace.local_time(response.end_s).isoformat() if peak_x10 else None,
            "kind": _KINDS[response.kind],
            "origin": response.origin,
            "type": _TYPES.get(response.kind, {}).get(response.tag),
            "name": response.name,
            "note": response.note,
            "carbs_g": _tenths(response.carbs_x10 or None),
            "activity_min": response.duration_min or None,
            "status": response.status,
            "baseline_mg_dl": _tenths(baseline_x10),
            "start_mg_dl": _tenths(response.start_x10),
            "peak_mg_dl": _tenths(peak_x10),
            "nadir_mg_dl": _tenths(response.nadir_x10),
            "rise_mg_dl": (peak_x10 - response.start_x10) / 10 if peak_x10 and response.start_x10 else None,
            "peak_over_baseline_mg_dl": (peak_x10 - baseline_x10) / 10 if peak_x10 and baseline_x10 else None,
            "time_to_peak_min": response.peak_min,
            "time_to_return_min": response.return_min,
            "iauc_mg_dl_min": response.area,
            "iauc_2h_mg_dl_min": response.area_2h,
            "area_over_baseline_mg_dl_min": response.area_over_baseline,
            "budget_pct": round(100 * goals.spent([response]) / self.budget, 1)
            if peak_x10 and is_food
            else None,
            "conga1_mg_dl": _tenths(response.conga_x10),
            "pi_value": None if response.pi_x1000 is None else response.pi_x1000 / 1000,
            "impact": goals.impact(peak_x10) if peak_x10 and is_food else None,
            "grade": grade or None,
            "suggestion": suggestion or None,
            "shape_step_min": SHAPE_STEP_MIN,
            "shape_mg_dl": [value / 10 for value in response.shape],
        }


def _in_units(figures: dict[str, int | None]) -> Metrics:
    return {
        name: value if value is None or name == "readings" or name.endswith("_episodes") else value / 1000
        for name, value in figures.items()
    }


def _tenths(value_x10: int | None) -> float | None:
    return None if value_x10 is None else value_x10 / 10
