"""`vigil tune`: therapy settings from history. It changes nothing."""

import argparse
from dataclasses import asdict
from pathlib import Path

from vigil_host.analysis import tune
from vigil_host.commands.insight_options import whole_number
from vigil_host.data import doses, importers
from vigil_host.errors import VigilError
from vigil_host.output import print_json, progress

_SETTINGS = (
    ("basal_u_h", "Basal need", "U/h"),
    ("carb_ratio_g", "Carb ratio", "g/U"),
    ("sensitivity_mg_dl", "Sensitivity", "mg/dL per U"),
)
_LACKING = "not enough data"
_MG_DL_PER_MMOL = 18.016


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a trace or an export")
    parser.add_argument("--json", action="store_true", help="print one JSON object, always in mg/dL")
    parser.add_argument("--mmol", action="store_true", help="print the sensitivity in mmol/L")
    parser.add_argument(
        "--days",
        type=whole_number(tune.LEAST_DAYS, 120),
        default=28,
        metavar="N",
        help="look at the last N days, up to 120 (default: 28)",
    )
    parser.add_argument(
        "--target",
        type=whole_number(80, 200),
        default=110,
        metavar="MG_DL",
        help="the glucose that the basal is to hold (default: 110)",
    )
    importers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    trace = importers.load(args.file, args)
    if reason := doses.why_incomplete(trace, args.days * 86400):
        raise VigilError(f"{args.file}: no settings can be estimated. {reason}")
    with progress("Fitting", 1):
        result = tune.tune(doses.without_gaps(trace), args.days, args.target)
    if args.json:
        fields = asdict(result)
        for key, _, _ in _SETTINGS:
            fields[key]["status"] = _LACKING if fields[key]["reason"] else "estimated"
        print_json(fields)
        return
    for key, label, unit in _SETTINGS:
        found, scale = getattr(result, key), 1.0
        if args.mmol and "mg/dL" in unit:
            unit, scale = "mmol/L per U", _MG_DL_PER_MMOL
        if found.reason:
            print(f"{label:12} {_LACKING}: {found.reason}")
        else:
            value, low, high = (number / scale for number in (found.value, found.low, found.high))
            print(f"{label:12} {value:.3g} {unit} ({low:.3g} to {high:.3g})")
    if result.caution:
        print(result.caution)
    print(f"From {result.days} days. No setting was changed: discuss these with your care team first.")
