"""Which board this is, and whether the firmware can run on it."""

from collections.abc import Sequence

from vigil.faults import MPY_HEAP_BYTES
from vigil_host.deploy import boards, bundle
from vigil_host.deploy.boards import KB, Board
from vigil_host.deploy.toolchain.sources import OLDEST_VERSION
from vigil_host.deploy.usb.session import Survey
from vigil_host.errors import VigilError


def choose_board(survey: Survey, port: str, asked: Board | None, force: bool) -> Board:
    found = boards.identify(survey.machine)
    if asked and found and asked is not found and not force:
        raise VigilError(f"{port}: is '{survey.machine}', not {asked.name}; --force uses that wiring anyway")
    if board := asked or found:
        return board
    raise VigilError(f"{port}: '{survey.machine}' is not a known board; name one wired alike with --board")


def check_runtime(survey: Survey, port: str, board: Board) -> None:
    if survey.version < OLDEST_VERSION:
        found, oldest = _dotted(survey.version), _dotted(OLDEST_VERSION)
        raise VigilError(f"{port}: has MicroPython {found}; Vigil needs {oldest} or later")
    if survey.is_frozen:
        return
    *version, arch = bundle.mpy_format(board)
    if [survey.mpy & 0xFF, survey.mpy >> 8 & 3] != version:
        raise VigilError(
            f"{port}: loads .mpy version {survey.mpy & 0xFF}.{survey.mpy >> 8 & 3}, but mpy-cross writes "
            f"{_dotted(version)}; install the mpy-cross of MicroPython {_dotted(survey.version)}"
        )
    if survey.mpy >> 10 & 15 != arch:
        raise VigilError(
            f"{port}: its MicroPython cannot load {board.arch} machine code, as {board.name} does"
        )


def heap_shortfall(survey: Survey, board: Board) -> str | None:
    if survey.is_frozen or survey.heap_bytes >= MPY_HEAP_BYTES:
        return None
    remedy = "a module with PSRAM, or a frozen image" if board.port == "esp32" else "a frozen image"
    return (
        f"its heap is {survey.heap_bytes // KB} KB and Vigil as .mpy files needs {MPY_HEAP_BYTES // KB} KB: "
        f"it needs {remedy} (make image BOARD={board.name})"
    )


def _dotted(numbers: Sequence[int]) -> str:
    return ".".join(map(str, numbers))
