import argparse
import csv
from pathlib import Path

from vigil.glucose.weights import WEIGHTS
from vigil.store.settings import SCHEMA
from vigil_host import output
from vigil_host.analysis import replay
from vigil_host.data import importers
from vigil_host.errors import VigilError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a trace or an export")
    parser.add_argument("--out", type=Path, required=True, metavar="CSV", help="one row for each reading")
    parser.add_argument("--weights", type=Path, metavar="PY", help="the forecast's, from 'vigil train'")
    parser.add_argument("--no-learning", action="store_true", help="keep the forecast from adapting")
    parser.add_argument(
        "--warnings",
        choices=SCHEMA["warnings"][2],
        default="balanced",
        help="more lows caught in time, or fewer false warnings (default: %(default)s)",
    )
    importers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    weights = replay.read_weights(args.weights) if args.weights else WEIGHTS
    trace = importers.load(args.file, args)
    if not any(reading.has_value() for reading in trace.readings):
        raise VigilError(f"{args.file}: holds no sensor readings")
    with (
        output.whole_file(args.out, args.file, args.weights or args.file) as path,
        path.open("w", newline="", encoding="utf-8") as file,
        output.progress("Replaying", len(trace.readings)) as advance,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(replay.COLUMNS)
        rows = replay.rows(trace, weights=weights, learn=not args.no_learning, warnings=args.warnings)
        for done, row in enumerate(rows):
            writer.writerow(row)
            if done % 500 == 0:
                advance(done)
