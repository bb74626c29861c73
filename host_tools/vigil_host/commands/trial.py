"""`vigil trial`: the dose optimiser on simglucose's patients."""

import argparse
import json
from contextlib import ExitStack
from pathlib import Path

from vigil_host import runtime
from vigil_host.commands.insight_options import whole_number
from vigil_host.errors import VigilError
from vigil_host.measure.trial import patients, results, runs
from vigil_host.output import print_json, progress, whole_file


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--patients",
        nargs="+",
        type=_patients,
        default=[patients.NAMES],
        metavar="WHO",
        help="adult, adolescent, child, or one such as adult#003 (default: all 30)",
    )
    parser.add_argument(
        "--arms",
        nargs="+",
        choices=runs.ARMS,
        default=list(runs.ARMS),
        metavar="ARM",
        help=f"{', '.join(runs.ARMS)} (default: all)",
    )
    parser.add_argument(
        "--days", type=whole_number(1, 30), default=3, metavar="N", help="up to 30 (default: 3)"
    )
    parser.add_argument(
        "--seed",
        type=whole_number(0, 999_999_999),
        default=1,
        metavar="N",
        help="of meals and noise (default: 1)",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write trial.json, overview.png and a plot of each patient"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of the table")


def _patients(text: str) -> list[str]:
    if names := [name for name in patients.NAMES if text in (name, name.split("#")[0])]:
        return names
    raise argparse.ArgumentTypeError(
        f"{text!r} is not adult, adolescent, child, or one of them with #001 to #010"
    )


def run(args: argparse.Namespace) -> None:
    names = [name for name in patients.NAMES if any(name in chosen for chosen in args.patients)]
    arms = [arm for arm in runs.ARMS if arm in args.arms]
    patients.simglucose()
    if args.out and args.out.exists() and not args.out.is_dir():
        raise VigilError(f"{args.out}: is not a folder")
    with ExitStack() as files:  # claimed before the long work, and put in place only after it
        wanted = ["trial.json", "overview.png", *map(_picture, names)] if args.out else []
        paths = {name: files.enter_context(whole_file(args.out / name)) for name in wanted}
        done = _simulate(names, arms, args.days, args.seed)
        report = {
            "days": args.days,
            "seed": args.seed,
            "runtime": str(runtime.find()),
            **results.summary(done),
        }
        if paths:
            from vigil_host.measure.trial import plot

            paths["trial.json"].write_text(json.dumps(report, indent=2) + "\n")
            plot.save_overview(done, paths["overview.png"])
            for name in names:
                plot.save_patient([one for one in done if one.name == name], paths[_picture(name)])
    if args.json:
        print_json(report)
    else:
        print(results.table(report["cohorts"]))
        print(f"\nSimulated for {args.days} days, seed {args.seed}, dosing under {report['runtime']}.")
        print(f"Plots are in {args.out}." if paths else "For plots, add --out DIR.")


def _picture(name: str) -> str:
    return name.replace("#", "-") + ".png"


def _simulate(names: list[str], arms: list[str], days: int, seed: int) -> list[runs.Run]:
    done: list[runs.Run] = []
    with runs.firmware() as device, progress("Virtual patients", len(names) * len(arms)) as advance:
        for name in names:
            scenario = patients.scenario(name, days, seed)
            for arm in arms:
                done.append(runs.simulate(name, arm, scenario, device))
                advance(len(done))
    return done
