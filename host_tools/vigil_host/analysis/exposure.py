"""Return-path risk summed over a trace, and the habits it is charged to. See docs/methods/risk.md."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from vigil import records
from vigil.glucose.risk import RiskTable
from vigil_host.data.trace import Trace

CAUSES = ("meal", "dose", "exercise", "night", "other")
_HOUR_S = 3600
_REACH_S = {"meal": 4 * _HOUR_S, "dose": 4 * _HOUR_S, "exercise": 6 * _HOUR_S}
_KINDS = {records.CARBS: "meal", records.BOLUS: "dose", records.ACTIVITY: "exercise"}
_WITH_MEAL_S = 1800
_NIGHT_FROM_S = 22 * _HOUR_S
_NIGHT_S = 9 * _HOUR_S
_SLOPE_REACH_S = 16 * 60
_USUAL_INTERVAL_S = 300
_GAP_S = 20 * 60


@dataclass(frozen=True)
class State:
    time_s: int
    mg_dl: float
    rate_mg_dl_min: float
    penalty: float
    sign: int  # -1 if the danger is a low, 1 a high, 0 none


@dataclass
class Share:
    """The part of J that one meal, dose, exercise or night carries. The rest is one share, "other"."""

    cause: str
    time_s: int
    event: records.Event | None = None
    low: float = 0.0
    high: float = 0.0
    minutes: float = 0.0

    @property
    def total(self) -> float:
        return self.low + self.high


@dataclass(frozen=True)
class Exposure:
    states: list[State]
    shares: list[Share]  # in time order; their totals add up to J
    nights: list[Share]  # every night in full, whatever its risk was charged to

    @property
    def total(self) -> float:
        """J, with each state weighted by its interval over five minutes."""
        return sum(share.total for share in self.shares)

    def by_cause(self) -> dict[str, float]:
        return {cause: sum(share.total for share in self.shares if share.cause == cause) for cause in CAUSES}


def _states(trace: Trace, table: RiskTable) -> list[State]:
    """In hindsight the rate needs no filter: it is the slope of a line through the readings on both sides."""
    readings = [reading for reading in trace.readings if reading.has_value()]
    times = np.array([reading.time_s for reading in readings], dtype=np.int64)
    values = np.array([reading.mg_dl_x10 for reading in readings], dtype=np.int64)
    first = np.searchsorted(times, times - _SLOPE_REACH_S)
    last = np.searchsorted(times, times + _SLOPE_REACH_S, side="right")
    # The running sums may wrap around, but integer differences of them stay exact.
    sums = np.pad(np.cumsum([times, values, times * times, times * values], axis=1), ((0, 0), (1, 0)))
    t, v, tt, tv = sums[:, last] - sums[:, first]
    count = last - first
    rates = 6 * (count * tv - t * v) / np.maximum(count * tt - t * t, 1)
    states = []
    for reading, rate in zip(readings, rates.tolist(), strict=True):
        penalty = table.lookup(reading.mg_dl_x10 * 256 // 10, round(rate * 65536)) / 256
        states.append(State(reading.time_s, reading.mg_dl_x10 / 10, rate, penalty, table.sign))
    return states


def _habits(trace: Trace) -> list[Share]:
    """Meals, exercise, and doses other than those taken with a meal."""
    meals = [event.time_s for event in trace.events if event.kind == records.CARBS and event.value > 0]
    shares = []
    for event in trace.events:
        if event.kind not in _KINDS or event.value <= 0:
            continue
        meal = bisect_right(meals, event.time_s + _WITH_MEAL_S) - 1
        if event.kind != records.BOLUS or meal < 0 or meals[meal] < event.time_s - _WITH_MEAL_S:
            shares.append(Share(_KINDS[event.kind], event.time_s, event))
    return shares


def _blame(state: State, latest: dict[str, Share]) -> Share | None:
    """A correction is the answer to a high, not its cause; and exercise explains only lows."""
    causes = _REACH_S if state.sign < 0 else ("meal",)
    recent = [latest[c] for c in causes if c in latest and state.time_s - latest[c].time_s < _REACH_S[c]]
    if state.sign < 0:  # food taken during a low is its treatment
        recent = [s for s in recent if s.cause != "meal" or state.time_s - s.time_s > _HOUR_S]
    return max(recent, key=lambda share: share.time_s, default=None)


def measure(trace: Trace, table: RiskTable, final_weight: float = 1.0) -> Exposure:
    """J is the sum of the states' penalties, plus `final_weight` times that of the last."""
    states, habits = _states(trace, table), _habits(trace)
    other = Share("other", states[0].time_s if states else 0)
    latest: dict[str, Share] = {}
    unexplained: dict[int, Share] = {}
    nights: dict[int, Share] = {}
    begun, interval_s = 0, _USUAL_INTERVAL_S
    for index, state in enumerate(states):
        while begun < len(habits) and habits[begun].time_s <= state.time_s:
            latest[habits[begun].cause] = habits[begun]
            begun += 1
        last = index == len(states) - 1
        if not last and states[index + 1].time_s - state.time_s <= _GAP_S:
            interval_s = states[index + 1].time_s - state.time_s
        amount = state.penalty * (interval_s / _USUAL_INTERVAL_S + final_weight * last)
        habit = _blame(state, latest)
        charged = [habit or other]
        day, into_s = divmod(trace.local_s(state.time_s) - _NIGHT_FROM_S, 24 * _HOUR_S)
        if into_s < _NIGHT_S:
            began_s = state.time_s - into_s
            charged = [
                habit or unexplained.setdefault(day, Share("night", began_s)),
                nights.setdefault(day, Share("night", began_s)),
            ]
        for share in charged:
            share.minutes += interval_s / 60
            if state.sign < 0:
                share.low += amount
            else:
                share.high += amount
    shares = [share for share in (*habits, *unexplained.values(), other) if share.minutes]
    return Exposure(states, sorted(shares, key=lambda share: share.time_s), list(nights.values()))
