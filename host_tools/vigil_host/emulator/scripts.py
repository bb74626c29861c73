"""Runs scripts on an emulated RP2040: `python -m vigil_host.emulator.scripts SCRIPT...`"""

import argparse
import sys
from pathlib import Path

from vigil_host.deploy import bundle, flash_image
from vigil_host.deploy.boards import EMULATED
from vigil_host.deploy.toolchain import rp2
from vigil_host.emulator.chip import Chip
from vigil_host.errors import VigilError

_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_BOOT_S = 30


def enter_raw_repl(chip: Chip) -> None:
    """Stop whatever is running, the watchdog too, and leave an empty heap."""
    chip.run(_BOOT_S, lambda: chip.connected)
    chip.send(b"\r\x03")
    chip.read_until(b">>> ", _BOOT_S)
    chip.send(b"\r\x01")
    chip.read_until(_RAW_PROMPT, _BOOT_S)
    soft_reset(chip)
    chip.stop_watchdog()


def soft_reset(chip: Chip) -> None:
    chip.send(b"\x04")
    chip.read_until(b"soft reboot\r\n" + _RAW_PROMPT, _BOOT_S)


def execute(chip: Chip, code: str, timeout_s: float = 120) -> str:
    """Run `code` at the raw REPL, and return what it printed."""
    chip.send(code.encode() + b"\x04")
    chip.read_until(b"OK", timeout_s)
    printed = chip.read_until(b"\x04", timeout_s).decode().replace("\r\n", "\n")
    if failure := chip.read_until(b"\x04>", timeout_s):
        raise VigilError(f"on the emulated chip: {printed[-2000:]}{failure.decode().strip()}")
    return printed


def main() -> int:
    parser = argparse.ArgumentParser(description="Run each script in turn, with the firmware as .mpy files.")
    parser.add_argument("scripts", nargs="+", type=Path, metavar="SCRIPT")
    parser.add_argument("--file", action="append", type=Path, default=[], help="also put this file in /")
    args = parser.parse_args()
    try:
        files = bundle.modules(EMULATED) | {path.name: path.read_bytes() for path in args.file}
        chip = Chip(flash_image.regions(EMULATED, rp2.bare_program(EMULATED), files))
        enter_raw_repl(chip)
        for script in args.scripts:
            print(f"{script.name}: {execute(chip, script.read_text('utf-8'))}", end="", flush=True)
            soft_reset(chip)
    except (VigilError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
