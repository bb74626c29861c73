"""The integer filter against its float64 twin, and against itself in three interpreters, on real traces.

python tests/trials/filter_agreement.py FOLDER
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[1] / "micro"))

import numpy as np

from filter_run import FORECAST_EVERY
from support import filter_runs as runs
from vigil_host import runtime
from vigil_host.data import importers
from vigil_host.deploy import toolchain


def forecast_ratios(trace, result):
    """The RMSE of the model's own forecast at 30 and 60 minutes, over that of "no change"."""
    times = np.array([reading.time_s for reading in trace.readings])
    values = np.array([reading.mg_dl_x10 / 10 for reading in trace.readings])
    now = np.arange(0, len(times), FORECAST_EVERY)
    for column, ahead_s in enumerate((1800, 3600)):
        then = np.searchsorted(times, times[now] + ahead_s - 150).clip(max=len(times) - 1)
        known = abs(times[then] - times[now] - ahead_s) <= 150
        guess = result[now, runs.FORECASTS][:, column].clip(39, 401)
        errors = np.array([guess, values[now]])[:, known] - values[then][known]
        yield np.divide(*np.linalg.norm(errors, axis=1))


def main(folder):
    errors, results, ratios, same = [], [], [], True
    for path in sorted(Path(folder).glob("*.csv")):
        trace = importers.load(path)
        records = runs.rows(trace)
        raw = runs.fixed(records)
        equal = all(np.array_equal(raw, runs.fixed(records, m)) for m in (runtime.find(), toolchain.unix32()))
        same &= equal
        results.append(raw / runs.SCALES)
        errors.append(abs(results[-1] - runs.floating(trace))[:, [runs.GLUCOSE, runs.RATE]])
        ratios.append(list(forecast_ratios(trace, results[-1])))
        print(f"{path.name}: worst {errors[-1].max(0).round(3)}, same bits: {equal}", flush=True)
    error, result = np.vstack(errors), np.vstack(results)
    close = (error <= (0.5, 0.05)).all(1).mean()
    print(f"{len(error)} readings, {close:.3%} within 0.5 mg/dL and 0.05 mg/dL/min")
    for name, share in (("median", 0.5), ("99.9th percentile", 0.999), ("worst", 1)):
        print("{}: {:.3f} mg/dL, {:.4f} mg/dL/min".format(name, *np.quantile(error, share, axis=0)))
    print(f"suspect: {(result[:, runs.TRUST] < 0.5).sum()}, failed: {result[:, runs.FAILED].sum():.0f}")
    for name, half in (("tuned on", ratios[::2]), ("held out", ratios[1::2])):
        print("forecast over no change, {}: {:.3f} at 30 min, {:.3f} at 60".format(name, *np.mean(half, 0)))
    return 0 if same and close >= 0.999 and error[:, 0].max() <= 3 else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
