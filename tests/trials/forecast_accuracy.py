"""Scores the forecast on people it was not fitted to, through the firmware under MicroPython.

python tests/trials/forecast_accuracy.py TRACES_DIR [--folds 5] [--steps DIR]
"""

import argparse
import csv
import dataclasses
import json
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support import forecast_scores as scores
from vigil_host.analysis import replay
from vigil_host.data import importers
from vigil_host.generate import training
from vigil_host.generate.training import examples


def replayed(trace, weights, learn, steps=None, outcomes=None):
    rows = list(replay.rows(trace, weights=weights, learn=learn))
    if steps:
        steps.parent.mkdir(parents=True, exist_ok=True)
        with steps.open("w", newline="") as file:
            csv.writer(file).writerows([replay.COLUMNS, *rows])
    return scores.Person.replayed(trace, rows, outcomes)


def show(name, result):
    print(name, json.dumps(result, default=float), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("traces", type=Path)
    parser.add_argument("--folds", type=int, default=5, help="groups of people, each left out in turn")
    parser.add_argument("--steps", type=Path, help="keep each person's replay in this folder")
    args = parser.parse_args()
    paths = sorted(args.traces.glob("*.csv"))
    if not 2 <= args.folds <= len(paths):
        parser.error(f"--folds must be from 2 to the number of traces, {len(paths)}")
    traces = [importers.load(path) for path in paths]
    people = [examples.collect(trace) for trace in traces]
    weights = [
        training.fit([each for place, each in enumerate(people) if place % args.folds != fold])
        for fold in range(args.folds)
    ]
    for name, learn in (("learning", True), ("no_learning", False)):
        results = [
            replayed(trace, weights[place % args.folds], learn, args.steps and args.steps / name / path.name)
            for place, (path, trace) in enumerate(zip(paths, traces, strict=True))
        ]
        show(name, scores.everything(results))
        show(f"{name}, spread", scores.warning_spread(results))
        show(f"{name}, without renewals", scores.warnings([each.without_renewals() for each in results]))
        for study in sorted({path.stem.split("_")[0] for path in paths}):
            group = [
                each for each, path in zip(results, paths, strict=True) if path.stem.split("_")[0] == study
            ]
            show(f"{name}, {study}", scores.errors(group) | scores.warnings(group))
    lines = [each.straight_line() for each in results]
    show("straight_line", scores.errors(lines) | scores.warnings(lines))
    slow = []
    for place, (trace, person) in enumerate(zip(traces, people, strict=True)):
        thinned = dataclasses.replace(trace, readings=trace.readings[::3])
        slow.append(replayed(thinned, weights[place % args.folds], True, outcomes=person.outcomes))
    show("every_third_reading", scores.errors(slow) | scores.warnings(slow) | scores.bands(slow))


if __name__ == "__main__":
    main()
