"""`vigil trial` over several seeds: the mean of each figure, and its least and greatest by seed.

python tests/trials/dosing_trial.py [--seeds N...] [--arms ARM...] [--children] [--firmware DIR]
"""

import argparse
from pathlib import Path
from statistics import mean

from vigil_host.measure.trial import patients, results, runs
from vigil_host.output import progress

DAYS = 3
FIGURES = ("in_range_pct", "below_70_pct", "below_54_pct", "above_250_pct", "insulin_u_day", "sugar_g_day")


def report(by_seed):
    """`by_seed` has a list of runs for each seed."""
    rows = [results.summary(done)["cohorts"] for done in by_seed]
    for same in zip(*rows, strict=True):
        if same[0]["cohort"] != "adults and adolescents" and "held out" not in same[0]["cohort"]:
            continue
        cells = []
        for figure in FIGURES:
            values = [row[figure] for row in same]
            cells.append(f"{mean(values):6.2f} ({min(values):5.1f} to {max(values):5.1f})")
        print(f"{same[0]['cohort']:23}{same[0]['arm']:17}", *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    parser.add_argument("--arms", nargs="+", choices=runs.ARMS, default=list(runs.ARMS))
    parser.add_argument("--children", action="store_true", help="as well as the adults and adolescents")
    parser.add_argument("--firmware", type=Path, help="the `firmware` folder of another checkout")
    parser.add_argument("--picture", type=Path, help="draw the overview of all the seeds here")
    args = parser.parse_args()
    if args.firmware and not (args.firmware / "vigil").is_dir():
        parser.error(f"{args.firmware} holds no package `vigil`")
    names = [name for name in patients.NAMES if args.children or not name.startswith("child")]
    by_seed = []
    with (
        runs.firmware(firmware_dirs=[args.firmware.resolve()] if args.firmware else []) as device,
        progress("Seeds", len(args.seeds)) as advance,
    ):
        for seed in args.seeds:
            scenarios = {name: patients.scenario(name, DAYS, seed) for name in names}
            by_seed.append(
                [runs.simulate(name, arm, scenarios[name], device) for name in names for arm in args.arms]
            )
            advance(len(by_seed))
    print(" " * 40, *(f"{figure:23}" for figure in FIGURES))
    report(by_seed)
    if args.picture:
        from vigil_host.measure.trial import plot

        plot.save_overview([run for done in by_seed for run in done], args.picture)


if __name__ == "__main__":
    main()
