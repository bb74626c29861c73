import argparse
from pathlib import Path

from vigil.glucose.weights import WEIGHTS
from vigil_host import output
from vigil_host.data import importers
from vigil_host.errors import VigilError
from vigil_host.generate import training
from vigil_host.generate.training import examples, packing

_SUFFIXES = (".csv", ".txt", ".json", ".xlsx")
_MAX_READINGS = 3_000_000  # about 3 GB of memory


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a trace or an export for each person")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("weights.py"),
        metavar="PY",
        help="a replacement for vigil/glucose/weights.py, or for 'replay --weights' (default: %(default)s)",
    )
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s, as the shipped weights")
    importers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    if not 0 <= args.seed < 1 << 32:
        raise VigilError(f"--seed: {args.seed} is not from 0 to {(1 << 32) - 1}")
    if not args.folder.is_dir():
        raise VigilError(f"{args.folder}: is not a folder")
    files = [
        path for path in args.folder.iterdir() if path.suffix.lower() in _SUFFIXES and path.name[0] != "."
    ]
    files.sort(key=lambda path: path.name)
    if not files:
        raise VigilError(f"{args.folder}: holds no traces ({', '.join(_SUFFIXES)})")
    with output.whole_file(args.out, *files) as path:
        people = _collect(files, args)
        try:
            with output.progress("Fitting", 1) as advance:
                weights = training.fit(people, args.seed, advance)
        except VigilError as error:
            raise VigilError(f"{args.folder}: {error}") from error
        path.write_text(packing.module_text(weights), "utf-8")
    readings = sum(len(person.times_s) for person in people)
    verdict = "the same as" if weights == WEIGHTS else "different from"
    print(f"{args.out}: fitted to {readings} readings in {len(files)} files; {verdict} the shipped weights")


def _collect(files: list[Path], args: argparse.Namespace) -> list[examples.Examples]:
    people, readings = [], 0
    with output.progress("Reading", len(files)) as advance:
        for file in files:
            trace = importers.load(file, args)
            if not any(reading.has_value() for reading in trace.readings):
                raise VigilError(f"{file}: holds no sensor readings")
            readings += len(trace.readings)
            if readings > _MAX_READINGS:
                raise VigilError(f"{file}: brings the total past the limit of {_MAX_READINGS} readings")
            people.append(examples.collect(trace))
            advance(len(people))
    return people
