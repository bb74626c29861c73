"""`vigil risk`: the firmware's lookup in a packed table."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vigil.glucose.risk import RiskTable
from vigil_host.generate.tables import PROFILES, open_table
from vigil_host.generate.tables.hazard import Target
from vigil_host.output import print_json

_DANGER = {-1: "low", 0: "none", 1: "high"}


def _between(lowest: float, highest: float, unit: str) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not lowest <= float(text) <= highest:
            raise argparse.ArgumentTypeError(f"{text} is not from {lowest} to {highest} {unit}")
        return float(text)

    return number


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--glucose", type=_between(1, 600, "mg/dL"), required=True, help="mg/dL, 1 to 600")
    parser.add_argument("--rate", type=_between(-5, 5, "mg/dL/min"), required=True, help="mg/dL/min, -5 to 5")
    parser.add_argument("--profile", choices=PROFILES, default="adult", help="default: adult")
    parser.add_argument("--tables", type=Path, metavar="DIR", help="a folder made by 'vigil tables'")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _look_up(table: RiskTable, mg_dl: float, rate: float) -> dict[str, Any]:
    state = round(mg_dl * 256), round(rate * 65536)
    path = [glucose_x2 / 2 for glucose_x2 in table.walk(*state)]
    if not path:  # beside the edge, interpolation falls short of the worst; the table's border holds it
        state = state[0], (6 if rate >= 0 else -6) << 16
    penalty = table.lookup(*state) / 256
    target = Target(table.target_low_x2 / 2, table.target_high_x2 / 2)
    minutes = len(path) - 1
    return {
        "reachable": bool(path),
        "penalty": round(penalty, 2),
        "danger": _DANGER[table.sign],
        "return_min": minutes if path else None,
        "max_penalty": round(max(map(target.hazard, path)), 4) if path else None,
        "mean_penalty": round(penalty / minutes if minutes else 0.0, 4) if path else None,
        "path": path,
    }


def run(args: argparse.Namespace) -> None:
    with open_table(args.profile, args.tables) as table:
        found = _look_up(table, args.glucose, args.rate)
    if args.json:
        print_json(found)
        return
    print(f"Penalty {found['penalty']:.1f}; danger: {found['danger']}.")
    if path := found["path"]:
        print(f"Back at target in {found['return_min']} min, between {min(path):g} and {max(path):g} mg/dL.")
        print(f"Hazard on the way: largest {found['max_penalty']:.3f}, mean {found['mean_penalty']:.3f}.")
    else:
        print("No way back within 1 to 600 mg/dL: this counts as the worst of its kind.")
