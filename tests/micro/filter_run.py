"""Feeds records to the filter and gives its raw outputs, in any interpreter.

A record is (time_s, event kind or 0 for a reading, value, quality_pct, flags). As a script, each line in
is a record and each line out a row of `outputs`; the arguments are the weight, the usual basal, and a
mode to run alone or -1.
"""

import sys
from array import array

from vigil.glucose import imm
from vigil.glucose.estimator import Estimator
from vigil.records import Event

FORECAST_EVERY = 16


def outputs(rows, weight_kg=70, basal_mu_h=0):
    estimator = Estimator(weight_kg, basal_mu_h)
    ahead = array("i", [0] * 24)
    count = 0
    for time_s, kind, value, quality_pct, flags in rows:
        if kind:
            estimator.add_event(Event(time_s, kind, value))
            continue
        estimator.add_reading(time_s, value, quality_pct, flags)
        if count % FORECAST_EVERY == 0:
            estimator.forecast(ahead)
        count += 1
        yield (
            estimator.glucose_q8,
            estimator.rate_q16,
            estimator.glucose_var_q8,
            estimator.covariance_q12,
            estimator.rate_var_q16,
            estimator.trust_q16,
            int(estimator.failed),
            estimator.insulin_on_board_mu(time_s + 600),
            estimator.carbs_on_board_g(time_s + 600),
            ahead[5],
            ahead[11],
            ahead[23],
        )


if __name__ == "__main__":
    weight_kg, basal_mu_h, alone = map(int, sys.argv[1:])
    if alone >= 0:
        imm.MODE_NOISE_Q12 = (imm.MODE_NOISE_Q12[alone],) * imm.MODES
    for row in outputs((map(int, line.split()) for line in sys.stdin), weight_kg, basal_mu_h):
        print(" ".join(map(str, row)))
