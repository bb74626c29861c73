"""The error of `vigil tune`: tune_accuracy.py dosing|filter|simglucose [COUNT [DAYS]]"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.model_patients import DosingBody, FilterBody, history
from vigil_host.analysis import tune
from vigil_host.measure.trial import patients, runs

SETTINGS = ("basal_u_h", "carb_ratio_g", "sensitivity_mg_dl")
_FIRST_SEED = 200  # the fit was developed on seeds 0 to 3 and 100 to 107


def people(source, count, days):
    """Each as (the true settings, a trace, the glucose at which the true basal holds them)."""
    if source != "simglucose":
        for seed in range(_FIRST_SEED, _FIRST_SEED + count):
            person = history({"dosing": DosingBody, "filter": FilterBody}[source], seed, days, seed % 2)
            yield person.body, person.trace, 110
        return
    with runs.firmware() as device:
        for name in [name for name in patients.NAMES if not patients.is_tuning(name)][:count]:
            patient = patients.Patient(name)
            run = runs.simulate(name, "advice", patients.scenario(name, days, 1), device)
            yield patient, run.trace(), patient.plasma_mg_dl()


def main(source, count="8", days="28"):
    errors = {name: [] for name in SETTINGS}
    for truth, trace, resting_mg_dl in people(source, int(count), int(days)):
        result = tune.tune(trace, int(days), resting_mg_dl)
        for name in SETTINGS:
            found, true = getattr(result, name), getattr(truth, name)
            if found.value:
                errors[name].append((100 * (found.value / true - 1), found.low <= true <= found.high))
    for name, rows in errors.items():
        error_pct, covered = np.array(rows).reshape(-1, 2).T
        print(f"{source} {name}: estimated for {len(rows)}, truth in the interval for {covered.sum():.0f}")
        if rows:
            print(f"  median error {np.median(abs(error_pct)):.0f}%; each: {np.sort(error_pct).round()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
