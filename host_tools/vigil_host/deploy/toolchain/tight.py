"""Makes the firmware small enough for the flash that a Pico W's radio leaves."""

import ast
import re
from collections.abc import Iterator
from itertools import count, product
from string import ascii_letters, digits

_NATIVE = re.compile(rb"^ *@micropython\.native(?=\r?$)", re.MULTILINE)
_PRIVATE_NAME = re.compile(rb"\b_[A-Za-z]\w{3,}")
# It cannot pair with a meter, and has no light sleep.
_LEFT_OUT = {
    "vigil/sensor/meter.py",
    "vigil/sensor/results.py",
    "vigil/ui/screens/meter.py",
    "vigil/power/naps.py",
    "vigil/drivers/power.py",
}


def tightened(sources: dict[str, bytes]) -> dict[str, bytes]:
    """Only the kernels stay machine code, and private names become short."""
    kept = {path: b"" if path in _LEFT_OUT else _NATIVE.sub(b"", text) for path, text in sources.items()}
    everything = b"\n".join(kept.values())
    names = sorted(set(_PRIVATE_NAME.findall(everything)) - _spelled_out(everything))
    short = dict(zip(names, _short_names(), strict=False))
    return {
        path: _PRIVATE_NAME.sub(lambda name: short.get(name[0], name[0]), text) for path, text in kept.items()
    }


def _short_names() -> Iterator[bytes]:
    """No name in the source has a digit after its underscore."""
    for length in count(1):
        for characters in product(digits, *[ascii_letters] * length):
            yield ("_" + "".join(characters)).encode()


def _spelled_out(source: bytes) -> set[bytes]:
    """The names that must stay: those in a string, or of something imported."""
    found: set[bytes] = set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.alias(name):
                found.add(name.encode())
            case ast.Constant(str(text)):
                found.update(_PRIVATE_NAME.findall(text.encode()))
            case ast.Constant(bytes(data)):
                found.update(_PRIVATE_NAME.findall(data))
    return found | {b"_machine"}  # MicroPython's own
