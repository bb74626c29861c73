"""Training examples: inputs from the firmware's own code under MicroPython, and what came next."""

import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vigil.glucose import features, network
from vigil.records import Event, Reading
from vigil_host import runtime
from vigil_host.analysis import replay
from vigil_host.data.trace import Trace
from vigil_host.generate.training.outcomes import Ints, Outcomes
from vigil_host.paths import HOST_DIR

_SCRIPT = HOST_DIR / "device" / "forecast_inputs.py"
_SLOW_SENSOR_S = 14 * 60
_NEW_DEVICE_S = 7 * 3600
_NEW_DEVICE_DAYS = 5
_BEDTIME_MIN = 22 * 60 + 30


@dataclass
class Examples:
    """One person's, a row each. `targets` and `emphasis` have a column for each output of the network.

    The first `len(times_s)` rows are the trace as it was recorded; the rest are harder versions of it.
    """

    inputs: NDArray[np.int16]
    targets: NDArray[np.float32]
    emphasis: NDArray[np.float32]
    times_s: Ints
    outcomes: Outcomes


def collect(trace: Trace) -> Examples:
    outcomes = Outcomes(trace)
    runs = [trace.records(), _as_slow_sensor(trace), *_as_new_devices(trace)]
    readings = [each for run in runs for each in run if isinstance(each, Reading) and each.has_value()]
    with tempfile.TemporaryDirectory(prefix="vigil-") as scratch:
        source, result = Path(scratch) / "records.txt", Path(scratch) / "inputs.bin"
        source.write_text("\n".join("".join(replay.record_lines(trace, run)) for run in runs))
        runtime.find().run(_SCRIPT, source, result, heap_kb=1024)
        inputs = np.fromfile(result, "<i4").reshape(-1, features.INPUTS).astype(np.int16)
    times_s = np.array([reading.time_s for reading in readings])
    values = np.array([reading.mg_dl_x10 for reading in readings])
    minutes = np.array([trace.local_s(reading.time_s) // 60 % 1440 for reading in readings])

    model = values[:, None] + inputs[:, features.MODEL : features.CLOCK]
    misses = np.column_stack([outcomes.value(times_s, ahead) for ahead in network.HORIZONS_MIN]) - model
    # Every drop teaches something, but those that end near a low limit matter.
    limits = values[:, None] - np.array(network.DROPS_X10)
    nearness = (limits > 420) * (0.16 + 1.6 / np.square(1 + np.square((limits - 720) / 330)))
    from_bedtime = abs((minutes - _BEDTIME_MIN + 720) % 1440 - 720)
    night_limits = 10 * np.array(network.NIGHT_LIMITS_MG_DL)
    targets = np.column_stack(
        (
            np.tile(misses, 3),
            _is_under(outcomes.lowest(times_s, 30), limits),
            _is_under(outcomes.night_nadir(times_s), night_limits),
        )
    )
    # A long trace counts for more than a short one, but not in proportion.
    by_horizon = np.array((1, 1, 1, 0.3, 0.3)) * np.sqrt(14_000 / len(outcomes.values))
    emphasis = np.column_stack(
        (
            np.broadcast_to(np.concatenate((by_horizon, by_horizon / 2, by_horizon / 2)), (len(values), 15)),
            nearness,
            np.outer(np.where(from_bedtime <= 150, 0.5, 0.03), (1, 0.5)),
        )
    )
    emphasis[len(outcomes.values) :] /= 2
    emphasis[np.isnan(targets)] = 0
    return Examples(
        inputs,
        np.nan_to_num(targets).astype(np.float32),
        emphasis.astype(np.float32),
        outcomes.times_s,
        outcomes,
    )


def _is_under(lowest: NDArray[np.float64], limits: NDArray[np.int64]) -> NDArray[np.float64]:
    return np.where(np.isnan(lowest)[:, None], np.nan, lowest[:, None] < limits)


def _as_slow_sensor(trace: Trace) -> list[Reading | Event]:
    kept: list[Reading | Event] = []
    next_s = 0
    for record in trace.records():
        if isinstance(record, Event):
            kept.append(record)
        elif record.time_s >= next_s:
            kept.append(record)
            next_s = record.time_s + _SLOW_SENSOR_S
    return kept


def _as_new_devices(trace: Trace) -> Iterable[list[Reading | Event]]:
    """The first days without their logs, and with no memory from one stretch of hours to the next."""
    start_s = trace.readings[0].time_s
    early = (reading for reading in trace.readings if reading.time_s < start_s + _NEW_DEVICE_DAYS * 86400)
    for _, stretch in groupby(early, lambda reading: (reading.time_s - start_s) // _NEW_DEVICE_S):
        yield list(stretch)
