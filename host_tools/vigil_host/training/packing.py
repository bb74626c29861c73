"""The weights as the firmware reads them (see `vigil.glucose.network`), and the module that holds them."""

import struct
from collections.abc import Sequence

import numpy as np

from vigil_host.training.descent import OUTPUT_SCALES, Layer
from vigil_host.training.outcomes import Ints

_BYTES_A_LINE = 25


def pack(threshold_q8: int, centres: Ints, gains: Ints, layers: Sequence[Layer]) -> bytes:
    data = bytearray(struct.pack("<H", threshold_q8 + 0x8000))
    data += np.column_stack((centres + 0x8000, gains)).astype("<u2").tobytes()
    for depth, (weights, biases) in enumerate(layers):
        scales = OUTPUT_SCALES if depth == len(layers) - 1 else np.full(len(biases), 256.0)
        for row, bias in zip((weights * scales / (256 if depth else 64)).T, biases * scales, strict=True):
            shift = max((bits for bits in range(16) if abs(row).max() * (1 << bits) < 127.5), default=0)
            data += struct.pack("<BH", shift, round(np.clip(bias, -32767, 32767)) + 0x8000)
            data += (np.rint(row * (1 << shift)).clip(-127, 127) + 128).astype(np.uint8).tobytes()
    return bytes(data)


def module_text(weights: bytes) -> str:
    lines = (weights[at : at + _BYTES_A_LINE] for at in range(0, len(weights), _BYTES_A_LINE))
    escaped = ("".join(f"\\x{byte:02x}" for byte in line) for line in lines)
    return (
        '"""Made by `vigil train`: do not edit. docs/forecast.md credits the data behind the shipped weights."""\n\n'
        "WEIGHTS = (\n" + "".join(f'    b"{line}"\n' for line in escaped) + ")\n"
    )
