"""Runs a trace through the firmware's filter, in any interpreter, or through its float twin."""

from pathlib import Path

import numpy as np

import filter_run
from oracles.float_filter import FloatFilter
from vigil.records import Reading

# The first columns of a run, and what scales them to mg/dL and minutes.
GLUCOSE, RATE, GLUCOSE_VAR, COVARIANCE, RATE_VAR, TRUST, FAILED = range(7)
FORECASTS = slice(9, 12)
SCALES = 2.0 ** np.array([8, 16, 8, 12, 16, 16, 0, 0, 0, 8, 8, 8])


def rows(trace):
    return [
        (record.time_s, 0, record.mg_dl_x10, record.quality_pct, record.flags)
        if isinstance(record, Reading)
        else (record.time_s, record.kind, record.value, 0, 0)
        for record in trace.records()
    ]


def fixed(records, interpreter=None, weight_kg=70, basal_mu_h=0, alone=-1):
    """Raw outputs, a row for each reading. With no interpreter, from CPython and all the modes."""
    if interpreter is None:
        return np.array(list(filter_run.outputs(records, weight_kg, basal_mu_h)))
    lines = "".join(" ".join(map(str, record)) + "\n" for record in records)
    printed = interpreter.run(
        Path(filter_run.__file__), *map(str, (weight_kg, basal_mu_h, alone)), stdin=lines
    )
    return np.array(printed.split(), dtype=int).reshape(-1, len(SCALES))


def floating(trace, forecasts=False, **settings):
    """The same columns, scaled, from the oracle; NaN where it has nothing to say."""
    twin = FloatFilter(**settings)
    result = np.full((len(trace.readings), len(SCALES)), np.nan)
    count = 0
    for record in trace.records():
        if not isinstance(record, Reading):
            twin.add_event(record)
            continue
        twin.add_reading(record)
        glucose, rate, spread = twin.estimate()
        result[count, :FAILED] = glucose, rate, spread[0, 0], spread[0, 1], spread[1, 1], twin.trust
        if forecasts and count % filter_run.FORECAST_EVERY == 0:
            result[count, FORECASTS] = twin.forecast()[[5, 11, 23]]
        count += 1
    return result
