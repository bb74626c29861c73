"""Builds what goes on a board: `python -m vigil_host.deploy.image BOARD`, or `make image BOARD=`."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from vigil_host import output
from vigil_host.deploy import boards, bundle, flash_image
from vigil_host.deploy.boards import KB, Board
from vigil_host.deploy.toolchain import rp2, sources
from vigil_host.errors import VigilError


def c_modules(listed: str) -> list[Path]:
    """MicroPython's USER_C_MODULES: CMake files, or folders with a micropython.cmake, between semicolons."""
    found = []
    for name in filter(None, listed.split(";")):
        path = Path(name).expanduser().resolve()
        path = path / "micropython.cmake" if path.is_dir() else path
        if not (path.is_file() and path.suffix == ".cmake"):
            raise VigilError(f"USER_C_MODULES: {path}: is not a CMake file; ulab's is code/micropython.cmake")
        found.append(path)
    return found


def products(board: Board, c_modules: Sequence[Path] = ()) -> dict[str, tuple[bytes, str]]:
    """By file name: the contents, and what they are for."""
    made = {}
    if board.port == "rp2" and (sources.is_checkout() or not board.radio):
        program = rp2.frozen_program(board, c_modules)
        first = flash_image.to_uf2(flash_image.regions(board, program, bundle.table_files()))
        update = flash_image.to_uf2(flash_image.regions(board, program))
        made["vigil.uf2"] = first, "frozen firmware and tables, for a new board: it ERASES the wearer's data"
        spare_kb = (board.flash_bytes - board.storage_bytes - len(program)) // KB
        size = f"The program is {len(program):,} bytes, with {spare_kb:,} KB of flash to spare"
        made["vigil-update.uf2"] = update, f"frozen firmware alone: it keeps the wearer's data. {size}"
    elif c_modules:
        raise VigilError(f"USER_C_MODULES: stock MicroPython takes none. {_how_to_freeze(board, c_modules)}")
    if board.radio:
        use = f"for stock MicroPython ({board.arch}), as 'vigil flash' copies it"
        made |= {f"stock/{name}": (data, use) for name, data in bundle.files(board).items()}
    return made


def _how_to_freeze(board: Board, c_modules: Sequence[Path] = ()) -> str:
    if board.port == "rp2":
        return f"For a frozen image, set MICROPY_DIR to a checkout with the submodules of {board.upstream}."
    command = f"make BOARD={board.upstream} FROZEN_MANIFEST={board.folder / 'manifest.py'}"
    if board is boards.T_WATCH_S3:
        command += " BOARD_VARIANT=SPIRAM_OCT"
    if c_modules:
        command += f" USER_C_MODULES='{';'.join(map(str, c_modules))}'"
    return f"For a frozen image, with ESP-IDF set up, in a checkout's ports/esp32: {command}"


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Build the images for a board.")
    parser.add_argument("board", nargs="?", default=boards.EMULATED.name, help=", ".join(boards.ALL))
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: build/BOARD")
    parser.add_argument(
        "--c-modules",
        default=os.environ.get("USER_C_MODULES", ""),
        metavar="CMAKE",
        help="C modules to link in, such as ulab; default: $USER_C_MODULES",
    )
    args = parser.parse_args(argv)
    try:
        board = boards.named(args.board)
        folder = args.out or Path("build", board.name)
        made = products(board, c_modules(args.c_modules))
        for name, (data, use) in made.items():
            with output.whole_file(folder / name) as scratch:
                scratch.write_bytes(data)
            print(f"{folder / name} ({-(-len(data) // KB)} KB): {use}")
    except (VigilError, OSError) as error:
        print(f"vigil: {error}", file=sys.stderr)
        return 2
    if "vigil.uf2" not in made:
        print(_how_to_freeze(board))
    return 0


if __name__ == "__main__":
    sys.exit(main())
