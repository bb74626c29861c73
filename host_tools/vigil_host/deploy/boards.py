"""What the tools know about each board. Its wiring is in boards/<name>/board.py."""

import ast
import re
from dataclasses import dataclass, field
from pathlib import Path

from vigil_host.errors import VigilError
from vigil_host.paths import BOARDS_DIR

KB = 1024
MB = 1024 * KB
DATA_DIR = "data"  # ROOT in every wiring file


@dataclass(frozen=True)
class Board:
    name: str
    port: str  # of MicroPython
    upstream: str  # the port's own name for the board
    machine: str  # matches sys.implementation._machine
    arch: str  # of the machine code that viper emits
    radio: bool = True
    flash_bytes: int = 0
    storage_bytes: int = 0  # of the file system, at the end of the flash
    overrides: dict[str, int] = field(default_factory=dict)  # to the upstream board's mpconfigboard.h
    is_tight: bool = False  # its flash has room only for `toolchain.tight` sources

    @property
    def folder(self) -> Path:
        return BOARDS_DIR / self.name


ESP32 = Board("esp32", "esp32", "ESP32_GENERIC", r"with ESP32$", "xtensawin")
ESP32_S3 = Board("esp32_s3", "esp32", "ESP32_GENERIC_S3", r"with ESP32-?S3$", "xtensawin")
NANO_RP2040_CONNECT = Board(
    "nano_rp2040_connect",
    "rp2",
    "ARDUINO_NANO_RP2040_CONNECT",
    r"^Arduino Nano RP2040 Connect with RP2040$",
    "armv6m",
    flash_bytes=16 * MB,
    storage_bytes=14 * MB,
    # As a USB drive the file system is FAT, which a power cut can wreck; without, it is LittleFS.
    overrides={"MICROPY_HW_USB_MSC": 0},
)
PICO_W = Board(
    "pico_w",
    "rp2",
    "RPI_PICO_W",
    r"^Raspberry Pi Pico W with RP2040$",
    "armv6m",
    flash_bytes=2 * MB,
    storage_bytes=848 * KB,
    is_tight=True,
)
# A plain Pico, given the Pico W's small file system so that the emulator runs out where a real board would.
EMULATED = Board(
    "emulated_rp2040",
    "rp2",
    "RPI_PICO",
    r"^Raspberry Pi Pico with RP2040$",
    "armv6m",
    radio=False,
    flash_bytes=PICO_W.flash_bytes,
    storage_bytes=PICO_W.storage_bytes,
)
# It calls itself what any S3 does: its power chip tells it apart.
T_WATCH_S3 = Board("t_watch_s3", "esp32", "ESP32_GENERIC_S3", ESP32_S3.machine, "xtensawin")
# Those that a builder wires to the same parts, and then all.
BOARDS = {board.name: board for board in (ESP32, ESP32_S3, NANO_RP2040_CONNECT, PICO_W, EMULATED)}
ALL = BOARDS | {T_WATCH_S3.name: T_WATCH_S3}


def named(name: str) -> Board:
    if name not in ALL:
        raise VigilError(f"no board is called '{name}'; choose from {', '.join(ALL)}")
    return ALL[name]


def identify(machine: str) -> Board | None:
    """From `sys.implementation._machine`."""
    return next((board for board in BOARDS.values() if re.search(board.machine, machine)), None)


def pins(board: Board) -> dict[str, int]:
    """The arguments of `Kit(...)` in the wiring file, which itself runs only on the board."""
    tree = ast.parse((board.folder / "board.py").read_text("utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "Kit":
            return {
                str(word.arg): ast.literal_eval(word.value) for word in node.keywords if word.arg != "spi"
            }
    raise VigilError(f"{board.folder / 'board.py'}: has no call of Kit(...) to read the pins from")
