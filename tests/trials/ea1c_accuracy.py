"""Both drives and GMI against laboratory HbA1c, with no calibration.

python tests/trials/ea1c_accuracy.py DATA     # DATA holds hba1c.csv and traces/
"""

import csv
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from vigil_host.analysis import a1c
from vigil_host.data import importers


def estimates(trace):
    """At the end of the trace, shown or not."""
    return {
        "mean": a1c.history(trace, "mean").estimates[-1].pct,
        "profile, at logged meals": a1c.history(trace, "profile").estimates[-1].pct,
        "profile, at clock times": a1c.history(replace(trace, events=[]), "profile").estimates[-1].pct,
        "GMI": 3.31 + 0.002392 * fmean(reading.mg_dl_x10 for reading in trace.readings),
    }


def main(folder):
    with open(folder / "hba1c.csv") as file:
        labs = {row["trace"]: float(row["hba1c_pct"]) for row in csv.DictReader(file)}
    found = {name: estimates(importers.load(folder / "traces" / f"{name}.csv")) for name in labs}
    for method in next(iter(found.values())):
        pairs = [(lab, found[name][method]) for name, lab in labs.items()]
        zones = Counter(a1c.zone(*pair) for pair in pairs)
        print(
            f"{method}: {len(pairs)} people, error {fmean(abs(value - lab) for lab, value in pairs):.2f}"
            f" ({fmean(abs(value / lab - 1) for lab, value in pairs):.1%}),"
            f" bias {fmean(value - lab for lab, value in pairs):+.2f}, zones {sorted(zones.items())}"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
