"""What `vigil sim --adapter` and `vigil sensor` have in common."""

import argparse
import re

ADAPTER_HELP = "a Bluetooth controller, as Bumble names it: usb:0, serial:PORT,BAUD, tcp-client:HOST:PORT"


def pin(text: str) -> int:
    if not re.fullmatch("[0-9]{1,6}", text):
        raise argparse.ArgumentTypeError(f"{text} is not a PIN of up to six digits")
    return int(text)
