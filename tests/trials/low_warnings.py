"""Scores each value of the setting `warnings`, through the firmware under MicroPython.

python tests/trials/low_warnings.py TRACES_DIR [--match GLOB] [--folds 5] [--keep DIR]
"""

import argparse
import csv
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from vigil.glucose.weights import WEIGHTS
from vigil.store.settings import SCHEMA
from vigil_host.analysis import replay
from vigil_host.data import importers
from vigil_host.generate import training
from vigil_host.generate.training import examples

LOW_X10, AHEAD_S, TOO_LATE_S = 700, 45 * 60, 570


def tally(trace, is_on):
    """A low is three readings under 70 after three that are not. In time is 10 to 45 minutes before."""
    readings = [(each.time_s, each.mg_dl_x10 < LOW_X10) for each in trace.readings if each.has_value()]
    times_s, is_low = map(np.array, zip(*readings, strict=True))
    warned_s, low_s = times_s[1:][is_on[1:] & ~is_on[:-1] & ~is_low[1:]], times_s[is_low]
    onsets_s = [
        times_s[at]
        for at in np.flatnonzero(is_low[3:-2]) + 3
        if is_low[at : at + 3].all()
        and not is_low[at - 3 : at].any()
        and times_s[at + 2] - times_s[at - 3] < 1800
    ]
    return Counter(
        readings=len(times_s),
        lows=len(onsets_s),
        in_time=sum(((at - AHEAD_S <= warned_s) & (warned_s <= at - TOO_LATE_S)).any() for at in onsets_s),
        false=sum(not ((at <= low_s) & (low_s <= at + AHEAD_S)).any() for at in warned_s),
    )


def weights_for_each(traces, folds, folder):
    """Fitted to the other groups of people; those of an earlier run are used again."""
    if not folds:
        return [WEIGHTS] * len(traces)
    files = [folder / f"{fold}-of-{folds}.bin" for fold in range(folds)]
    if not all(file.exists() for file in files):
        people = [examples.collect(trace) for trace in traces]
        for fold, file in enumerate(files):
            file.write_bytes(training.fit([each for at, each in enumerate(people) if at % folds != fold]))
    return [files[at % folds].read_bytes() for at in range(len(traces))]


def measure(paths, folds, folder):
    traces = [importers.load(path) for path in paths]
    weights = weights_for_each(traces, folds, folder)
    for choice in SCHEMA["warnings"][2]:
        (folder / choice).mkdir(exist_ok=True)
        total = Counter()
        for path, trace, own in zip(paths, traces, weights, strict=True):
            rows = list(replay.rows(trace, weights=own, warnings=choice))
            with (folder / choice / path.name).open("w", newline="") as file:
                csv.writer(file).writerows([replay.COLUMNS, *rows])
            total.update(
                tally(trace, np.array([row[replay.COLUMNS.index("low_soon")] == "1" for row in rows]))
            )
        print(
            f"{choice}: {total['in_time'] / max(total['lows'], 1):.3f} of {total['lows']} lows in time, "
            f"{288 * total['false'] / total['readings']:.2f} false a day",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("traces", type=Path)
    parser.add_argument("--match", default="*", help="of the files' names")
    parser.add_argument(
        "--folds", type=int, default=0, help="groups left out in turn; 0 for the shipped weights"
    )
    parser.add_argument("--keep", type=Path, help="keep the weights and each person's replay in this folder")
    args = parser.parse_args()
    paths = sorted(args.traces.glob(args.match + ".csv"))
    if len(paths) < max(args.folds, 1):
        parser.error(f"{args.traces} holds {len(paths)} such traces")
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        measure(paths, args.folds, folder)


if __name__ == "__main__":
    main()
