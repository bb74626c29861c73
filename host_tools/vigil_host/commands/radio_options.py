"""What `vigil sim` and `vigil sensor` have in common."""

import argparse
import re
from pathlib import Path

ADAPTER_HELP = "a Bluetooth controller, as Bumble names it: usb:0, serial:PORT,BAUD, tcp-client:HOST:PORT"


def add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a trace or an export; default: a generated patient",
    )


def pin(text: str) -> int:
    if not re.fullmatch("[0-9]{1,6}", text):
        raise argparse.ArgumentTypeError(f"{text} is not a PIN of up to six digits")
    return int(text)
