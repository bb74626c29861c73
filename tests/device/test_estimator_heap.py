import gc
from array import array

from checks import equal
from filter_days import absurd, ordinary
from vigil.glucose.estimator import Estimator
from vigil.records import Event


def test_no_reading_or_forecast_allocates():
    out = array("i", [0] * 24)
    for rows in (ordinary(1, 500), ordinary(2, 300, 900), absurd(3, 1500)):
        estimator = Estimator()
        for time_s, kind, value, quality_pct, flags in rows:
            if kind:
                estimator.add_event(Event(time_s, kind, value))
                continue
            gc.disable()
            before = gc.mem_alloc()
            estimator.add_reading(time_s, value, quality_pct, flags)
            estimator.forecast(out)
            after = gc.mem_alloc()
            gc.enable()
            equal(after, before)
