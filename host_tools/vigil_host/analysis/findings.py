"""The few patterns in a period that matter most, lows first. The report puts them into words."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from vigil import records
from vigil_host.analysis.insight import Analysis, Episode

WINDOW_H = 3
LEAST_DAYS = 3
LEAST_MEAL_G = 20

_HOUR_S, _DAY_S = 3600, 86400
_LONGEST_READING_S = 900
_LEAST_LOW_DAYS = 0.1  # as a share of the days worn
_LEAST_LOW_SHARE = 0.2  # of all lows; an even spread would put 0.125 in three hours
_LEAST_HIGH_PCT = 35
_LEAST_BOLUS_MU = 1000


@dataclass
class Tally:
    """Seconds of readings."""

    worn_s: int = 0
    below_s: int = 0
    above_s: int = 0
    mg_dl_s: float = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def above_pct(self) -> float:
        return 100 * self.above_s / (self.worn_s or 1)


@dataclass
class Finding:
    kind: str  # lows, scattered_lows, deep_lows, rebounds, highs, always_high or no_bolus
    count: int  # of days; for the kinds without an hour, of lows or meals
    out_of: int
    hour: int | None = None  # at which its three hours begin
    moments_s: list[int] = field(default_factory=list)  # where each case begins
    lows: list[Episode] = field(default_factory=list)
    # How many cases followed a bolus, activity or a meal.
    after_bolus: int = 0
    after_activity: int = 0
    after_meal: int = 0


class Patterns:
    def __init__(self, analysis: Analysis, readings: Sequence[records.Reading]) -> None:
        """`readings` are those of the period."""
        self.analysis, self.readings, self.trace = analysis, readings, analysis.trace
        self.high_mg_dl = 140 if analysis.settings.mode == "wellness" else 180
        self.lows = [episode for episode in analysis.episodes if episode.kind == "low"]
        self._times_s = [reading.time_s for reading in readings]
        self._events: dict[int, list[records.Event]] = defaultdict(list)
        for event in self.trace.events:
            self._events[event.kind].append(event)
        self._hours: dict[int, Tally] = defaultdict(Tally)  # by local hour since EPOCH
        for reading, next_s in zip(readings, [*self._times_s[1:], self._times_s[-1] + 300], strict=True):
            tally = self._hours[self.trace.local_s(reading.time_s) // _HOUR_S]
            for_s = min(next_s - reading.time_s, _LONGEST_READING_S)
            tally.worn_s += for_s
            tally.below_s += for_s * (reading.mg_dl_x10 < 700)
            tally.above_s += for_s * self._is_high(reading)
            tally.mg_dl_s += for_s * reading.mg_dl_x10 / 10
        self._windows = [self._by_day(hour) for hour in range(24)]
        self.has_enough_days = sum(one.worn_s for one in self._hours.values()) >= 0.7 * LEAST_DAYS * _DAY_S

    def _is_high(self, reading: records.Reading) -> bool:
        return reading.mg_dl_x10 >= 10 * self.high_mg_dl + 5

    def _by_day(self, hour: int) -> dict[int, Tally]:
        days: dict[int, Tally] = defaultdict(Tally)
        for at, tally in self._hours.items():
            day, into_h = divmod(at - hour, 24)
            if into_h < WINDOW_H:
                days[day] += tally
        return days

    def window(self, hour: int) -> Tally:
        """Three hours of every day."""
        return sum(self._windows[hour].values(), Tally())

    def _day_of(self, time_s: int, hour: int) -> int | None:
        day, into_s = divmod(self.trace.local_s(time_s) - hour * _HOUR_S, _DAY_S)
        return day if into_s < WINDOW_H * _HOUR_S else None

    def lows_from(self, hour: int) -> list[Episode]:
        return [low for low in self.lows if self._day_of(low.start_s, hour) is not None]

    def between(self, start_s: int, end_s: int) -> Sequence[records.Reading]:
        return self.readings[bisect_left(self._times_s, start_s) : bisect_left(self._times_s, end_s)]

    def _logged(self, kind: int, start_s: int, end_s: int) -> list[records.Event]:
        first, end = (
            bisect_left(self._events[kind], time_s, key=lambda event: event.time_s)
            for time_s in (start_s, end_s)
        )
        return self._events[kind][first:end]

    def _following(self, kind: int, least: int, hours: int, moments_s: Iterable[int]) -> int:
        found = (self._logged(kind, time_s - hours * _HOUR_S, time_s + 1) for time_s in moments_s)
        return sum(any(event.value >= least for event in events) for events in found)

    def findings(self) -> list[Finding]:
        """The most pressing first."""
        lows = list(self._low_windows()) if self.has_enough_days else []
        figures = self.analysis.summary
        is_much = (figures["below_pct"] or 0) > 4 or figures["very_low_episodes"]
        if self.lows and not lows and is_much:
            moments_s = [low.start_s for low in self.lows]
            lows = [Finding("scattered_lows", len(self.lows), len(self.lows), None, moments_s, self.lows)]
        lows += self._deep_lows([low for finding in lows for low in finding.lows])
        if not self.has_enough_days:
            return lows
        highs = list(self._high_windows())
        return [*lows, *highs[:1], *self._rebounds(), *self._meals_without_bolus(), *highs[1:]]

    def _apart(self, hours: Iterable[int]) -> Iterator[int]:
        """The first two that neither overlap nor touch."""
        taken: list[int] = []
        for hour in hours:
            if len(taken) < 2 and all(WINDOW_H < (hour - other) % 24 < 24 - WINDOW_H for other in taken):
                taken.append(hour)
                yield hour

    def _low_windows(self) -> Iterator[Finding]:
        found = {}
        for hour in range(24):
            lows = self.lows_from(hour)
            days = {self._day_of(low.start_s, hour) for low in lows}
            worn = len(self._windows[hour].keys() | days)
            is_often = len(days) >= max(2 + (worn > 7), _LEAST_LOW_DAYS * worn)
            if is_often and len(lows) >= _LEAST_LOW_SHARE * len(self.lows):
                found[hour] = Finding("lows", len(days), worn, hour, [low.start_s for low in lows], lows)

        def weight(hour: int) -> tuple[int, int]:
            return found[hour].count, self.window(hour).below_s

        chosen = [found[hour] for hour in self._apart(sorted(found, key=weight, reverse=True))]
        for finding in chosen:
            is_night = is_at_night(finding.hour or 0)
            finding.after_bolus = self._following(records.BOLUS, _LEAST_BOLUS_MU, 4, finding.moments_s)
            finding.after_activity = self._following(
                records.ACTIVITY, 1, 12 if is_night else 3, finding.moments_s
            )
        yield from sorted(chosen, key=lambda one: not is_at_night(one.hour or 0))  # asleep, nobody notices

    def _deep_lows(self, told: list[Episode]) -> Iterator[Finding]:
        """A pattern of mild lows must not hide a dangerous one at another hour."""
        deep_s = [episode.start_s for episode in self.analysis.episodes if episode.kind == "very_low"]
        lows = [
            low
            for low in self.lows
            if any(low.start_s <= at_s < low.end_s for at_s in deep_s) and low not in told
        ]
        if lows:
            yield Finding("deep_lows", len(lows), len(self.lows), None, [low.start_s for low in lows], lows)

    def _high_windows(self) -> Iterator[Finding]:
        shares = {
            hour: self.window(hour).above_pct for hour in range(24) if len(self._windows[hour]) >= LEAST_DAYS
        }
        is_always = len(shares) == 24 and min(shares.values()) >= 50
        hours = sorted(
            (hour for hour in shares if shares[hour] >= _LEAST_HIGH_PCT), key=lambda at: -shares[at]
        )
        for hour in self._apart(hours):
            days = [day for day, tally in self._windows[hour].items() if tally.above_s >= _HOUR_S]
            if 2 * len(days) < len(self._windows[hour]):
                continue
            firsts_s: dict[int | None, int] = {}
            for reading in filter(self._is_high, self.readings):
                firsts_s.setdefault(self._day_of(reading.time_s, hour), reading.time_s)
            moments_s = [firsts_s[day] for day in days]
            finding = Finding(
                "always_high" if is_always else "highs", len(days), len(self._windows[hour]), hour, moments_s
            )
            finding.after_meal = self._following(records.CARBS, 10 * LEAST_MEAL_G, 3, moments_s)
            yield finding
            if is_always:
                return

    def _goes_high(self, start_s: int, hours: int) -> bool:
        return any(reading.mg_dl_x10 >= 1805 for reading in self.between(start_s, start_s + hours * _HOUR_S))

    def _rebounds(self) -> Iterator[Finding]:
        moments_s = [low.start_s for low in self.lows if self._goes_high(low.end_s, 2)]
        if len(moments_s) >= max(3, len(self.lows) / 3):
            yield Finding("rebounds", len(moments_s), len(self.lows), None, moments_s)

    def _meals_without_bolus(self) -> Iterator[Finding]:
        meals = [
            meal.time_s
            for meal in self._logged(records.CARBS, self.analysis.start_s, self.analysis.end_s)
            if meal.value >= 10 * LEAST_MEAL_G
            and meal.tag != records.RESCUE
            and all(
                reading.mg_dl_x10 >= 800 for reading in self.between(meal.time_s - 1800, meal.time_s + 900)
            )
        ]
        bare = [at_s for at_s in meals if not self._logged(records.BOLUS, at_s - _HOUR_S, at_s + _HOUR_S)]
        moments_s = [at_s for at_s in bare if self._goes_high(at_s, 3)]
        # Someone who seldom logs a bolus has not missed the rest.
        if len(moments_s) >= max(3, 0.15 * len(meals)) and 2 * len(bare) <= len(meals):
            yield Finding("no_bolus", len(moments_s), len(meals), None, moments_s)


def is_at_night(hour: int) -> bool:
    """Whether most of the three hours from it lie between 23:00 and 06:00."""
    return hour >= 22 or hour <= 4
