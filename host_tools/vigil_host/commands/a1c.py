"""`vigil a1c`: the estimated HbA1c at the end of a trace."""

import argparse
from pathlib import Path

from vigil.glucose import ea1c
from vigil_host.analysis import a1c
from vigil_host.data import importers
from vigil_host.output import print_json

_NEEDS = {
    "readings": "three days of sensor readings",
    "wear": "the sensor worn for 70% of the last 14 days",
    "profile": "a seven-point day (before and after each meal, and at bedtime) in the last 32 days",
    "fasting": "7 fasting values in the last 14 days, one of them in the last 5",
}
_TRENDS = {-1: "falling", 0: "steady", 1: "rising"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a trace or an export")
    parser.add_argument(
        "--drive", choices=a1c.DRIVES, help="default: mean, or profile if there are only fingersticks"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    importers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    history = a1c.history(importers.load(args.file, args), args.drive)
    last = history.estimates[-1]
    pct_x1000 = round(last.pct * 1000) if last.pct and last.status == "shown" else 0
    if args.json:
        print_json(
            {
                "ea1c_pct": pct_x1000 / 1000 or None,
                "ea1c_mmol_mol": ea1c.mmol_mol(pct_x1000) if pct_x1000 else None,
                "tracked_pct": last.pct,
                "status": last.status,
                "missing": last.missing or None,
                "trend": last.trend,
                "drive": history.drive,
            }
        )
    elif pct_x1000:
        digits = ea1c.text(pct_x1000)
        value = {"Lo": "Lo (under 6%)", "Hi": "Hi (over 10%)"}.get(
            digits, f"{digits}% ({ea1c.mmol_mol(pct_x1000)} mmol/mol)"
        )
        print(f"eA1c {value}, {_TRENDS[last.trend]}. An estimate, not a laboratory result.")
    else:
        print(f"No estimate: the {history.drive} drive needs {_NEEDS[last.missing]}.")
