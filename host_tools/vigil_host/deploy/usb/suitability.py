"""Which board this is, and whether the firmware can run on it."""

from collections.abc import Sequence

from vigil.faults import MPY_HEAP_BYTES
from vigil_host.deploy import boards, bundle
from vigil_host.deploy.boards import KB, Board
from vigil_host.deploy.toolchain.sources import OLDEST_VERSION
from vigil_host.deploy.usb.session import Survey
from vigil_host.errors import VigilError


def choose_board(survey: Survey, port: str, asked: Board | None, force: bool) -> Board:
    found = boards.T_WATCH_S3 if survey.is_watch else boards.identify(survey.machine)
    if asked and found and asked is not found and not force:
        what = "a T-Watch S3" if survey.is_watch else f"'{survey.machine}'"
        if asked is boards.T_WATCH_S3:
            what += " without the watch's power chip"
        raise VigilError(f"{port}: is {what}, not {asked.name}; --force uses that wiring anyway")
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
    remedy = f"a frozen image (make image BOARD={board.name})"
    if board.port == "esp32" and "Octal" not in survey.machine:
        # A build for another kind of PSRAM starts without a word, as if there were none.
        if board is boards.ESP32:
            remedy = f"PSRAM and MicroPython's SPIRAM build (a WROVER has it), or else {remedy}"
        elif board is boards.T_WATCH_S3:
            remedy = "MicroPython's SPIRAM_OCT build, the one that finds the watch's PSRAM"
        else:
            remedy = f"MicroPython's SPIRAM_OCT build if its PSRAM is octal (R8, R16), or else {remedy}"
    return (
        f"its heap is {survey.heap_bytes // KB} KB and Vigil as .mpy files needs {MPY_HEAP_BYTES // KB} KB: "
        f"it needs {remedy}"
    )


def _dotted(numbers: Sequence[int]) -> str:
    return ".".join(map(str, numbers))
