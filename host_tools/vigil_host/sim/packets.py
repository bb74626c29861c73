"""Encodes the CGM Service's packets as a sensor does. It shares no code with the firmware's decoder."""

import binascii
import struct

from vigil import records

NAN = 0x07FF
PLUS_INFINITY = 0x07FE
MINUS_INFINITY = 0x0802

# Status octet
STOPPED = 0x01
MALFUNCTION = 0x08
# Cal/Temp octet
NEEDS_TIME = 0x01
CALIBRATION_BARRED = 0x02
CALIBRATION_RECOMMENDED = 0x04
CALIBRATION_REQUIRED = 0x08
CALIBRATION_PENDING = 0x40
# Warning octet
BELOW_RANGE = 0x40
ABOVE_RANGE = 0x80

_MANTISSA_MAX = 2045
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def with_crc(data: bytes, crc: bool = True) -> bytes:
    """The E2E-CRC is the CCITT one with the bits of every byte, and of the result, in reverse order."""
    if not crc:
        return data
    return data + binascii.crc_hqx(data.translate(_MIRRORED), 0xFFFF).to_bytes(2, "big").translate(_MIRRORED)


def sfloat(mantissa: int, exponent: int = 0) -> int:
    """Digits that do not fit are rounded away: over 204.5 a value has no tenths."""
    divisor = 1
    while (rounded := (2 * mantissa + divisor) // (2 * divisor)) > _MANTISSA_MAX or rounded < -_MANTISSA_MAX:
        divisor *= 10
        exponent += 1
    return (exponent & 0xF) << 12 | rounded & 0xFFF


def sfloat_value(raw: int) -> float:
    exponent, mantissa = divmod(raw, 0x1000)
    return (mantissa - 0x1000 * (mantissa >= 0x800)) * 10.0 ** (exponent - 16 * (exponent >= 8))


def measurement(
    mg_dl_x10: int,
    offset_min: int,
    flags: int = 0,
    quality_pct: int = records.UNKNOWN_QUALITY,
    crc: bool = False,
    *,
    status: int = 0,
    cal_temp: int = 0,
    warning: int = 0,
    trend_x100: int | None = None,
) -> bytes:
    """One record. `flags` are those of a `Reading`; LOW and HIGH carry the malfunction bit, as in life."""
    if flags & records.BELOW_RANGE:
        glucose, status, warning = MINUS_INFINITY, status | MALFUNCTION, warning | BELOW_RANGE
    elif flags & records.ABOVE_RANGE:
        glucose, status, warning = PLUS_INFINITY, status | MALFUNCTION, warning | ABOVE_RANGE
    elif flags & records.NO_VALUE:
        glucose, status = NAN, status | MALFUNCTION
    else:
        glucose = sfloat(mg_dl_x10, -1)
    if flags & records.UNCALIBRATED:
        cal_temp |= CALIBRATION_REQUIRED
    present = 0
    body = struct.pack("<HH", glucose, offset_min)
    for bit, octet in ((0x80, status), (0x40, cal_temp), (0x20, warning)):
        if octet:
            present |= bit
            body += bytes([octet])
    if trend_x100 is not None:
        present |= 0x01
        body += struct.pack("<H", sfloat(trend_x100, -2))
    if quality_pct >= 0:
        present |= 0x02
        body += struct.pack("<H", sfloat(quality_pct))
    return with_crc(bytes([2 + len(body) + 2 * crc, present]) + body, crc)
