"""The firmware as files for a board's file system: .mpy modules, start-up files and the risk tables."""

import io
import subprocess
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

import mpy_cross

from vigil_host import paths
from vigil_host.deploy.boards import DATA_DIR, Board
from vigil_host.deploy.toolchain import freezing, tight
from vigil_host.errors import VigilError
from vigil_host.generate import tables

ARCHIVE = "vigil.zip"

Files = dict[str, bytes]  # by path on the board, without the leading slash


def compile_module(name: str, source: bytes, arch: str, with_lines: bool = True) -> bytes:
    with tempfile.TemporaryDirectory(prefix="vigil-") as scratch:
        given, made = Path(scratch, "module.py"), Path(scratch, "module.mpy")
        given.write_bytes(source)
        shown = name if with_lines else name.rpartition("/")[2]
        options = (f"-march={arch}", "-O0" if with_lines else "-O3", "-s", shown)
        process = mpy_cross.run(*options, "-o", made, given, stderr=subprocess.PIPE)
        errors = process.communicate()[1].decode()
        if process.returncode:
            raise VigilError(f"{name}: does not compile for {arch}: {' '.join(errors.split()[4:])}")
        return made.read_bytes()


def board_sources(board: Board) -> freezing.Sources:
    """The wiring file, and any drivers that only this board needs."""
    found = sorted(set(board.folder.rglob("*.py")) - {board.folder / "manifest.py"})
    return {path.relative_to(board.folder).as_posix(): freezing.lean(path.read_bytes()) for path in found}


def modules(board: Board, on_module: Callable[[], None] = lambda: None) -> Files:
    """The firmware and the board's wiring as .mpy files in one archive, and the boot.py that mounts it."""
    package = freezing.package_sources()
    if board.is_tight:  # as files, it has no heap for the network, and the journal needs the flash
        package = tight.tightened(package) | {name: b"" for name in package if name.startswith("vigil/net/")}
    sources = package | board_sources(board)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, source in sources.items():
            on_module()
            # A ZipInfo has a fixed date, so the same sources give the same bytes.
            entry = zipfile.ZipInfo(name.removesuffix(".py") + ".mpy")
            archive.writestr(
                entry, compile_module(name, source, board.arch, not board.is_tight), zipfile.ZIP_STORED
            )
    return {ARCHIVE: packed.getvalue(), "boot.py": (paths.BOARDS_DIR / "stock" / "boot.py").read_bytes()}


def mpy_format(board: Board) -> tuple[int, int, int]:
    """The version, sub-version and architecture number that a board must have to load these files."""
    header = compile_module("probe.py", b"@micropython.viper\ndef probe(): pass", board.arch)
    return header[1], header[2] & 3, header[2] >> 2 & 15


def table_files() -> Files:
    found = sorted(tables.default_dir().glob("[!.]*.bin"))
    return {f"{DATA_DIR}/tables/{path.name}": path.read_bytes() for path in found}


def files(board: Board, on_module: Callable[[], None] = lambda: None) -> Files:
    """Everything for a board that runs stock MicroPython."""
    return table_files() | modules(board, on_module) | {"main.py": paths.FIRMWARE_MAIN.read_bytes()}
