"""What the sensor went on to read. Gaps are never filled: an outcome that is not known is NaN."""

import numpy as np
from numpy.typing import NDArray

from vigil_host.data.trace import Trace

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
SLACK_S = 150
NIGHT_S = 8 * 3600


class Outcomes:
    """Glucose is in tenths of a mg/dL. Each method takes the times at which a forecast is made."""

    def __init__(self, trace: Trace) -> None:
        readings = [reading for reading in trace.readings if reading.has_value()]
        self.times_s = np.array([reading.time_s for reading in readings], np.int64)
        self.values = np.array([reading.mg_dl_x10 for reading in readings], np.float64)
        self._interval_s = float(np.median(np.diff(self.times_s))) if len(readings) > 1 else 300.0

    def value(self, from_s: Ints, minutes: int) -> Floats:
        wanted_s = from_s + 60 * minutes
        slack_s = min(SLACK_S, self._interval_s / 2)
        index = np.searchsorted(self.times_s, wanted_s - slack_s).clip(max=len(self.times_s) - 1)
        return np.where(abs(self.times_s[index] - wanted_s) <= SLACK_S, self.values[index], np.nan)

    def lowest(self, from_s: Ints, minutes: int) -> Floats:
        return self._least(self.values, from_s, 60 * minutes)

    def night_nadir(self, from_s: Ints) -> Floats:
        """The lowest level that the readings stayed under for a quarter of an hour."""
        held = self.values.copy()
        for later in range(1, round(900 / self._interval_s)):
            held[:-later] = np.maximum(held[:-later], self.values[later:])
        return self._least(held, from_s, NIGHT_S)

    def _least(self, values: Floats, from_s: Ints, span_s: int) -> Floats:
        first = np.searchsorted(self.times_s, from_s, "right")
        end = np.searchsorted(self.times_s, from_s + span_s + SLACK_S, "right")
        least = np.minimum.reduceat(np.append(values, np.inf), np.column_stack((first, end)).ravel())[::2]
        return np.where((end - first) * self._interval_s >= 0.8 * span_s, least, np.nan)
