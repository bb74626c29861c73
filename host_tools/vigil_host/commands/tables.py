"""`vigil tables`: generate the packed risk tables."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from vigil_host.errors import VigilError
from vigil_host.generate.tables import PROFILES, grid, packing
from vigil_host.generate.tables.hazard import POINT, Target
from vigil_host.output import progress, whole_file

_LOWEST_MG_DL = 70
_HIGHEST_MG_DL = 200


def _target(text: str) -> Target:
    try:
        ends = [float(end) for end in text.split("-", 1)]
    except ValueError:
        ends = []
    if not ends or not _LOWEST_MG_DL <= ends[0] <= ends[-1] <= _HIGHEST_MG_DL:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a value or a rising range from {_LOWEST_MG_DL} to {_HIGHEST_MG_DL} mg/dL,"
            " such as 110 or 80-140"
        )
    return Target(round(2 * ends[0]) / 2, round(2 * ends[-1]) / 2)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for child.bin and adult.bin")
    parser.add_argument("--plot", action="store_true", help="also draw each profile's surfaces, as a PNG")
    parser.add_argument(
        "--target",
        type=_target,
        default=POINT,
        metavar="MG_DL",
        help="a value or a range, such as 80-140 (default 112.5)",
    )


def run(args: argparse.Namespace) -> None:
    if args.out.exists() and not args.out.is_dir():
        raise VigilError(f"{args.out}: is a file; name a folder to write into")
    lines = []
    with ExitStack() as files, progress("Searching for return paths", len(PROFILES)) as done:
        for count, profile in enumerate(PROFILES, 1):
            path = args.out / f"{profile}.bin"
            scratch = files.enter_context(whole_file(path))
            solved = grid.solve(profile, args.target)
            size = scratch.write_bytes(packing.pack(solved))
            lines.append(f"{path}: {size:,} bytes, target {args.target}")
            if args.plot:
                from vigil_host.generate.tables import plot  # Matplotlib is slow to load

                plot.save_surfaces(solved, files.enter_context(whole_file(path.with_suffix(".png"))))
                lines.append(str(path.with_suffix(".png")))
            done(count)
    print("\n".join(lines))
