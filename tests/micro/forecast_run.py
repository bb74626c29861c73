"""Feeds the records of `filter_run` to the filter and the forecast, in any interpreter.

As a script, each line in is a record and each line out a row of `Wearer.outputs`.
"""

import sys
from binascii import crc32

from vigil.glucose.estimator import Estimator
from vigil.glucose.forecast import Forecaster
from vigil.records import NO_VALUE, Event

START_S = 30 * 86400


class Wearer:
    def __init__(self, interval_s=300, low_mg_dl=70, has_clock=True, weight_kg=70, **options):
        self.estimator = Estimator(weight_kg)
        self.forecaster = Forecaster(**options)
        self.time_s = START_S + 14 * 3600
        self.interval_s, self.low_mg_dl, self.has_clock = interval_s, low_mg_dl, has_clock

    def take(self, time_s, kind, value, quality_pct=-1, flags=0):
        if kind:
            self.estimator.add_event(Event(time_s, kind, value))
            self.forecaster.add_event(Event(time_s, kind, value))
        elif not flags & NO_VALUE:
            self.time_s = time_s
            self.estimator.add_reading(time_s, value, quality_pct, flags)
            minute = time_s // 60 % 1440 if self.has_clock else -1
            self.forecaster.update(self.estimator, time_s, minute, value, flags, self.low_mg_dl)

    def read(self, mg_dl, flags=0):
        self.take(self.time_s + self.interval_s, 0, round(mg_dl * 10), -1, flags)
        return self.forecaster

    def hold(self, mg_dl, minutes):
        for _ in range(minutes * 60 // self.interval_s):
            self.read(mg_dl)
        return self.forecaster

    def outputs(self):
        forecaster = self.forecaster
        row = [
            int(forecaster.low_soon),
            forecaster.low_probability_q16,
            forecaster.night_low_probability_q16(),
        ]
        for minutes in (5, 30, 60, 120):
            low, high = forecaster.band_x10(minutes)
            row += [low, forecaster.mg_dl_x10(minutes), high]
        return row


def outputs(rows, **options):
    """Ends with a row that stands for the whole state."""
    wearer = Wearer(**options)
    for row in rows:
        wearer.take(*row)
        yield wearer.outputs()
    yield [crc32(wearer.forecaster.snapshot()[:-4])]


if __name__ == "__main__":
    for row in outputs(map(int, line.split()) for line in sys.stdin):
        print(" ".join(map(str, row)))
