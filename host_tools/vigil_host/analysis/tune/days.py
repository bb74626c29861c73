"""A trace on a five-minute grid, cut into days that are logged well enough to learn from."""

from dataclasses import dataclass

import numpy as np

from vigil import records
from vigil_host.data.trace import Trace

STEP_MIN = 5
STEPS_A_DAY = 1440 // STEP_MIN
_STEP_S = 60 * STEP_MIN
_DAY_S = 86400
_DAY_STARTS_S = 4 * 3600  # when the least food and insulin are at work
_LONGEST_GAP_S = 20 * 60
_LEAST_WEAR = 0.7
_LEAST_MEALS = 2


@dataclass
class Days:
    """Each array has a value for each step. Glucose is NaN where it is unknown."""

    mg_dl: np.ndarray
    carbs_g: np.ndarray
    bolus_u: np.ndarray
    basal_u_h: np.ndarray | None
    usable: list[int]

    def of_usable(self, values: np.ndarray) -> np.ndarray:
        """A row for each usable day."""
        return values.reshape(-1, STEPS_A_DAY)[self.usable]


def last_days(trace: Trace, count: int) -> Days:
    """Day 0 is never usable: it only shows what was still at work when day 1 began."""
    readings = [
        reading for reading in trace.readings if reading.has_value() and not reading.is_out_of_range()
    ]
    last_s = readings[-1].time_s if readings else 0
    end_s = last_s + -(trace.local_s(last_s) - _DAY_STARTS_S) % _DAY_S
    is_short = end_s - last_s > (1 - _LEAST_WEAR) * _DAY_S
    end_s -= _DAY_S * is_short
    times_s = np.arange(end_s - (count + 1) * _DAY_S, end_s, _STEP_S)
    days = Days(
        _glucose(readings, times_s),
        _amounts(trace, records.CARBS, times_s) / 10,
        _amounts(trace, records.BOLUS, times_s) / 1000,
        _basal_u_h(trace, times_s),
        [],
    )
    for day in range(1, count + 1):
        span = slice(day * STEPS_A_DAY, (day + 1) * STEPS_A_DAY)
        is_worn = np.isfinite(days.mg_dl[span]).mean() >= _LEAST_WEAR
        if is_worn and np.count_nonzero(days.carbs_g[span]) >= _LEAST_MEALS and days.bolus_u[span].any():
            days.usable.append(day)
    return days


def _glucose(readings: list[records.Reading], times_s: np.ndarray) -> np.ndarray:
    if len(readings) < 2:
        return np.full(len(times_s), np.nan)
    read_s = np.array([reading.time_s for reading in readings])
    mg_dl = np.interp(times_s, read_s, [reading.mg_dl_x10 / 10 for reading in readings], np.nan, np.nan)
    after = np.clip(np.searchsorted(read_s, times_s), 1, len(read_s) - 1)
    return np.where(read_s[after] - read_s[after - 1] <= _LONGEST_GAP_S, mg_dl, np.nan)


def _amounts(trace: Trace, kind: int, times_s: np.ndarray) -> np.ndarray:
    amounts = np.zeros(len(times_s))
    for event in trace.events:
        step = round((event.time_s - int(times_s[0])) / _STEP_S)
        if event.kind == kind and 0 <= step < len(amounts):
            amounts[step] += event.value
    return amounts


def _basal_u_h(trace: Trace, times_s: np.ndarray) -> np.ndarray | None:
    """A pump's rate; or long-acting insulin as a steady rate, from the typical day's total."""
    daily_mu = _amounts(trace, records.LONG_ACTING, times_s).reshape(-1, STEPS_A_DAY).sum(axis=1)
    steady_u_h = float(np.median(daily_mu[daily_mu > 0])) / 24_000 if daily_mu.any() else 0
    rates = [event for event in trace.events if event.kind == records.BASAL]
    if not rates:
        return np.full(len(times_s), steady_u_h) if steady_u_h else None
    latest = np.searchsorted([event.time_s for event in rates], times_s + _STEP_S // 2, side="right") - 1
    return np.array([event.value / 1000 for event in rates])[np.maximum(latest, 0)] + steady_u_h
