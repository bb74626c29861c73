"""The weights as the firmware reads them (see `vigil.glucose.network`), and the module that holds them."""

import struct
from collections.abc import Sequence

import numpy as np

from vigil_host.generate.training.descent import OUTPUT_SCALES, Layer
from vigil_host.generate.training.outcomes import Ints

_BYTES_A_LINE = 25


def pack(threshold_q8: int, centres: Ints, gains: Ints, layers: Sequence[Layer]) -> bytes:
    data = bytearray(struct.pack("<H", threshold_q8 + 0x8000))
    data += np.column_stack((centres + 0x8000, gains)).astype("<u2").tobytes()
    for depth, (weights, biases) in enumerate(layers):
        scales = OUTPUT_SCALES if depth == len(layers) - 1 else np.full(len(biases), 256.0)
        rows = (weights * scales / (256 if depth else 64)).T
        shifts = np.array([_shift(abs(row).max()) for row in rows])
        stored = np.rint(rows * (1 << shifts)[:, None]).clip(-127, 127) + 128
        data += stored.reshape(-1, 4, len(weights)).transpose(0, 2, 1).astype(np.uint8).tobytes()
        for shift, bias in zip(shifts, (biases * scales).clip(-32767, 32767), strict=True):
            data += struct.pack("<BH", shift, round(bias) + 0x8000)
    return bytes(data)


def _shift(largest: float) -> int:
    return max((bits for bits in range(16) if largest * (1 << bits) < 127.5), default=0)


def module_text(weights: bytes) -> str:
    lines = (weights[at : at + _BYTES_A_LINE] for at in range(0, len(weights), _BYTES_A_LINE))
    escaped = ("".join(f"\\x{byte:02x}" for byte in line) for line in lines)
    return (
        '"""Made by `vigil train`: do not edit. For the data, see docs/methods/forecast.md."""\n\n'
        "WEIGHTS = (\n" + "".join(f'    b"{line}"\n' for line in escaped) + ")\n"
    )
