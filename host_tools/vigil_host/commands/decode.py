"""`vigil decode`: what a captured packet says."""

import argparse
import re

from vigil.sensor.codec import PacketError
from vigil_host import output
from vigil_host.commands.dissect import DISSECTORS, WITHOUT_CRC, Fields
from vigil_host.errors import VigilError

_LONGEST_BYTES = 512  # of any attribute value
_SEPARATORS = re.compile(r"\(0x\)|\b0x|[\s:,-]", re.IGNORECASE)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "hex", nargs="+", metavar="HEX", help="the value; spaces, colons, dashes and 0x may part it"
    )
    parser.add_argument(
        "--crc", action="store_true", help="demand an E2E-CRC (one that is present is always checked)"
    )
    parser.add_argument(
        "--characteristic",
        choices=DISSECTORS,
        default="cgm_measurement",
        metavar="NAME",
        help=f"one of {', '.join(DISSECTORS)} (default: %(default)s)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def _parse_hex(text: str) -> bytes:
    digits = _SEPARATORS.sub("", text)
    if stray := re.search(r"[^0-9a-fA-F]", digits):
        raise VigilError(f"HEX: byte {stray.start() // 2}: {stray[0]!r} is not a hexadecimal digit")
    if len(digits) % 2:
        raise VigilError(f"HEX: has an odd number of digits ({len(digits)}); a byte takes two")
    if not 0 < len(digits) <= 2 * _LONGEST_BYTES:
        raise VigilError(f"HEX: length is {len(digits) // 2} bytes; a packet has 1 to {_LONGEST_BYTES}")
    return bytes.fromhex(digits)


def _print_fields(fields: Fields, indent: str = "") -> None:
    for name, value in fields.items():
        if name == "records":
            for number, record in enumerate(value, 1):
                print(f"record {number}")
                _print_fields(record, "  ")
        elif value is not None:
            is_bits = name in ("status", "cal_temp", "warning", "features")
            print(f"{indent + name:<26}{f'{value:#04x}' if is_bits else value}")


def run(args: argparse.Namespace) -> None:
    data = _parse_hex(" ".join(args.hex))
    if args.crc and args.characteristic in WITHOUT_CRC:
        raise VigilError(f"--crc: {args.characteristic} never carries one")
    try:
        fields = DISSECTORS[args.characteristic](data, args.crc)
    except PacketError as error:
        raise VigilError(
            f"{args.characteristic} {data[:20].hex()}{'...' * (len(data) > 20)}: {error}"
        ) from error
    if args.json:
        output.print_json(fields)
    else:
        _print_fields(fields)
