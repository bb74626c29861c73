"""Links MicroPython for an RP2040 board, with modules frozen in."""

import re
from collections.abc import Sequence
from pathlib import Path

from vigil_host import paths
from vigil_host.deploy.boards import KB, Board
from vigil_host.deploy.toolchain import freezing, sources, steps
from vigil_host.errors import VigilError

_PACKAGES = "gcc-arm-none-eabi, libnewlib-arm-none-eabi and libstdc++-arm-none-eabi-newlib"
LEAST_HEAP_BYTES = 190 * KB
_C_SOURCES = (".c", ".cpp", ".h", ".hpp", ".cmake", ".S")
_BARE_MANIFEST = 'freeze("$(PORT_DIR)/modules")\ninclude("$(MPY_DIR)/extmod/asyncio")\n'
# Viper code for this chip holds 32-bit constants that it reads by word, yet MicroPython 1.25 freezes it on
# any even address: half the functions would then compute with wrong constants, and nothing would crash.
# Sharing equal constants between modules saves 3 KB.
_FROZEN_CODE_OPTIONS = """
set_source_files_properties(${CMAKE_BINARY_DIR}/frozen_content.c
    PROPERTIES COMPILE_OPTIONS "-Daligned(n)=aligned((n)<4?4:(n));-fmerge-all-constants")
"""


def bare_program(board: Board) -> bytes:
    """What goes at the start of the flash: MicroPython with asyncio and nothing of Vigil's."""
    return _program(board, {f"boards/{board.name}/manifest.py": _BARE_MANIFEST.encode()}, "bare")


def frozen_program(board: Board, c_modules: Sequence[Path] = ()) -> bytes:
    """With the firmware in it, by the board's own manifest. `c_modules` are their CMake files."""
    files = {f"firmware/{name}": text for name, text in freezing.frozen_sources(board.is_tight).items()}
    files["firmware/main.py"] = paths.FIRMWARE_MAIN.read_bytes()
    for folder in (paths.BOARDS_DIR / "frozen", board.folder):
        for path in sorted(folder.rglob("*.py")):
            files[f"boards/{path.relative_to(paths.BOARDS_DIR).as_posix()}"] = path.read_bytes()
    return _program(board, files, "frozen", c_modules)


def _program(board: Board, files: freezing.Sources, kind: str, c_modules: Sequence[Path] = ()) -> bytes:
    if board.radio and not sources.is_checkout():
        raise VigilError(
            f"{board.name}: Debian has no sources for its radio; set MICROPY_DIR to a MicroPython checkout"
        )
    tree = sources.micropython_dir()
    variant = steps.digest(sources.identity(tree), _header(board, tree), _FROZEN_CODE_OPTIONS, *c_modules)
    home = steps.folder(f"{board.name}-{variant}")
    product = home / kind / f"{steps.digest(files, *map(_c_digest, c_modules))}.bin"
    if not steps.is_kept(product):
        with steps.locked(home):
            if not steps.is_kept(product):
                _build(board, tree, home, files, product, c_modules)
    return product.read_bytes()


def _c_digest(module: Path) -> str:
    found = sorted(path for path in module.parent.rglob("*") if path.suffix in _C_SOURCES and path.is_file())
    return steps.digest([(path, path.read_bytes()) for path in found])


def _upstream_dir(board: Board, tree: Path) -> Path:
    return tree / "ports" / "rp2" / "boards" / board.upstream


def _header(board: Board, tree: Path) -> str:
    macros = board.overrides | {"MICROPY_HW_FLASH_STORAGE_BYTES": board.storage_bytes}
    redefined = (f"#undef {name}\n#define {name} ({value})\n" for name, value in macros.items())
    return f'#include "{_upstream_dir(board, tree) / "mpconfigboard.h"}"\n' + "".join(redefined)


def _derive_board(board: Board, tree: Path, folder: Path) -> None:
    """The upstream board's folder with our overrides, so that a checkout is never written to."""
    folder.mkdir(exist_ok=True)
    for path in _upstream_dir(board, tree).glob("*.*"):
        if path.is_file():
            (folder / path.name).write_bytes(path.read_bytes())
    (folder / "mpconfigboard.h").write_text(_header(board, tree))
    with open(folder / "mpconfigboard.cmake", "a") as file:
        file.write(_FROZEN_CODE_OPTIONS)


def _check_alignment(program: Path, home: Path) -> None:
    symbols = steps.run("arm-none-eabi-nm", program, cwd=home)
    for address, name in re.findall(r"^([0-9a-f]+) t (fun_data_\w+)$", symbols, re.M):
        if int(address, 16) % 4:
            raise VigilError(f"{program}: {name} is not word-aligned, so its arithmetic would be wrong")


def _check_heap(board: Board, program: Path, home: Path) -> None:
    """The heap is what the C code's own variables leave of the RAM."""
    symbols = steps.run("arm-none-eabi-nm", program, cwd=home)
    ends = {name: int(at, 16) for at, name in re.findall(r"^(\w+) \w __GcHeap(Start|End)$", symbols, re.M)}
    if len(ends) == 2 and (heap_bytes := ends["End"] - ends["Start"]) < LEAST_HEAP_BYTES:
        raise VigilError(
            f"{board.name}: the image does not fit: it leaves a heap of {heap_bytes // KB} KB, "
            f"and Vigil needs {LEAST_HEAP_BYTES // KB} KB"
        )


def _build(
    board: Board, tree: Path, home: Path, files: freezing.Sources, product: Path, c_modules: Sequence[Path]
) -> None:
    """Bare and frozen images share one build folder: they differ only in the frozen modules."""
    steps.require("arm-none-eabi-gcc", _PACKAGES)
    steps.require("cmake", "cmake")
    environment = {"MICROPY_MPYCROSS": str(sources.mpy_cross(tree)), "VIGIL_WORD_ALIGNED": "1"}
    environment["VIGIL_TIGHT"] = "1" if board.is_tight else ""
    steps.announce(f"Building MicroPython for {board.name}")
    build = home / "build"
    freezing.stage(files, home / "project")
    freezing.forget_frozen(build)
    if not (build / "Makefile").exists():
        _derive_board(board, tree, home / "board")
        settings = {
            "MICROPY_BOARD": board.upstream,
            "MICROPY_BOARD_DIR": home / "board",
            "MICROPY_FROZEN_MANIFEST": home / "project" / "boards" / board.name / "manifest.py",
            "PICO_NO_PICOTOOL": 1,  # it would be downloaded, only to write the UF2
            "USER_C_MODULES": ";".join(map(str, c_modules)),
        }
        steps.run(
            *("cmake", "-G", "Unix Makefiles", "-S", tree / "ports" / "rp2", "-B", build),
            *(f"-D{name}={value}" for name, value in settings.items()),
            cwd=home,
            env=environment,
        )
    steps.run("make", steps.JOBS, "-C", build, cwd=home, env=environment)
    _check_alignment(build / "firmware.elf", home)
    _check_heap(board, build / "firmware.elf", home)
    product.parent.mkdir(exist_ok=True)
    steps.keep(build / "firmware.bin", product)
