"""An emulated board to point `--port` at: `python -m vigil_host.emulator [UF2 | --bare]`."""

import argparse
import sys
import threading
from pathlib import Path

from vigil_host.deploy import bundle, flash_image
from vigil_host.deploy.boards import EMULATED
from vigil_host.deploy.toolchain import rp2
from vigil_host.errors import VigilError


def _flash(args: argparse.Namespace) -> flash_image.Regions:
    if args.image:
        return flash_image.read_uf2(args.image)
    if args.bare:
        return flash_image.regions(EMULATED, rp2.bare_program(EMULATED))
    return flash_image.regions(EMULATED, rp2.frozen_program(EMULATED), bundle.table_files())


def main() -> int:
    parser = argparse.ArgumentParser(description="Run an emulated RP2040 until Ctrl-C.")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("image", nargs="?", type=Path, metavar="UF2", help="default: the frozen firmware")
    source.add_argument("--bare", action="store_true", help="MicroPython alone, for 'vigil flash'")
    args = parser.parse_args()
    try:
        from vigil_host.emulator import rig, server

        chip = rig.Rig(_flash(args)).chip
        with server.listen() as listener:
            print(f"--port {server.address(listener)}", flush=True)
            server.serve(chip, listener, threading.Event())
    except (VigilError, OSError) as error:
        print(f"vigil: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        pass
    return 0


if __name__ == "__main__":
    sys.exit(main())
