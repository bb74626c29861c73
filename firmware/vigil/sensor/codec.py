"""The packets of the Bluetooth Continuous Glucose Monitoring Service, in integers only.

Wherever a function takes `crc`, True demands an E2E-CRC. One that is there unasked is still checked.
"""

import struct

from vigil import records
from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    # Minutes since the session began, glucose, annunciation, trend, quality. The three values are
    # raw SFLOATs, the last two None if absent.
    Record = tuple[int, int, int, int | None, int | None]

# The annunciation: the Status, Cal/Temp and Warning octets as one number, lowest first.
STOPPED = const(0x01)
NEEDS_TIME = const(0x100)
CALIBRATION_BARRED = const(0x200)
CALIBRATION_WANTED = const(0xC00)  # recommended or required
CALIBRATION_PENDING = const(0x4000)
_CALIBRATION_REQUIRED = const(0x800)
_FAULTS = const(0x2C)  # wrong sensor type, malfunction, general fault
_BELOW_RANGE = const(0x400000)
_ABOVE_RANGE = const(0x800000)

_FEATURE_CRC = const(0x1000)
_PLUS_INFINITY = const(0x07FE)
_MINUS_INFINITY = const(0x0802)
_MANTISSA_MAX = const(2045)
_PLAUSIBLE_X10 = const(10000)


class PacketError(ValueError):
    """The message begins with "length" or "crc"."""


def crc16(data: bytes) -> int:
    """CRC-16/MCRF4XX, a byte at a time and without a table. It is 0 over data that ends in its CRC."""
    crc = 0xFFFF
    for byte in data:
        byte ^= crc & 0xFF
        byte ^= byte << 4 & 0xFF
        crc = crc >> 8 ^ byte << 8 ^ byte << 3 ^ byte >> 4
    return crc


def sealed(data: bytes, crc: bool) -> bytes:
    return data + struct.pack("<H", crc16(data)) if crc else data


def fields(layout: str, data: bytes, crc: bool) -> "tuple[int, ...]":
    """Unpack a value of fixed size, after checking its length and CRC."""
    size = struct.calcsize(layout)
    if len(data) == size + 2:
        if crc16(data):
            raise PacketError("crc does not match")
    elif len(data) != size:
        raise PacketError(f"length is {len(data)} bytes, not {size + 2 if crc else size}")
    elif crc:
        raise PacketError("crc is missing")
    return struct.unpack_from(layout, data)


def sfloat(raw: int) -> "tuple[int, int] | None":
    """(mantissa, exponent of ten), or None for NaN, an infinity or a reserved code."""
    if _PLUS_INFINITY <= raw <= _MINUS_INFINITY:
        return None
    return (raw & 0xFFF ^ 0x800) - 0x800, (raw >> 12 ^ 8) - 8


def _tenths(raw: "int | None") -> int:
    """An SFLOAT in rounded tenths; negative if it is absent, negative or not a number."""
    parts = None if raw is None else sfloat(raw)
    if parts is None or parts[0] < 0:
        return -1
    mantissa, exponent = parts
    if exponent >= -1:
        return mantissa * 10 ** (exponent + 1)
    divisor = 10 ** (-1 - exponent)
    return (mantissa + divisor // 2) // divisor


def measurements(data: bytes, crc: bool) -> "list[Record]":
    """Every record of a CGM Measurement notification. One bad record condemns them all."""
    found: list[Record] = []
    at = 0
    while at < len(data) or not found:
        size = data[at] if at < len(data) else 0
        if size < 6 or at + size > len(data):
            raise PacketError(
                f"length of the record at byte {at} is given as {size}, with {len(data) - at} bytes left"
            )
        try:
            found.append(_measurement(data[at : at + size], crc))
        except PacketError as error:
            raise PacketError(f"{error} in the record at byte {at}")
        at += size
    return found


def _measurement(data: bytes, crc: bool) -> "Record":
    flags = data[1]
    octets = (flags >> 7) + (flags >> 6 & 1) + (flags >> 5 & 1)
    values = fields("<BBHH" + "B" * octets + "H" * ((flags & 1) + (flags >> 1 & 1)), data, crc)
    at = 4
    annunciation = 0
    for octet in range(3):
        if flags & 0x80 >> octet:
            annunciation |= values[at] << 8 * octet
            at += 1
    trend = values[at] if flags & 1 else None
    return values[3], values[2], annunciation, trend, values[-1] if flags & 2 else None


def to_reading(record: "Record", time_s: int, session: int) -> records.Reading:
    offset_min, glucose, annunciation, _, quality = record
    value = _tenths(glucose)
    beyond = annunciation & (_BELOW_RANGE | _ABOVE_RANGE)
    # Range comes before faults: real sensors report a severe low with the malfunction bit set.
    if glucose == _MINUS_INFINITY or (beyond == _BELOW_RANGE and glucose != _PLUS_INFINITY):
        value, flags = records.BELOW_RANGE_X10, records.BELOW_RANGE
    elif glucose == _PLUS_INFINITY or beyond == _ABOVE_RANGE:
        value, flags = records.ABOVE_RANGE_X10, records.ABOVE_RANGE
    elif annunciation & _FAULTS or not 0 < value <= _PLAUSIBLE_X10:
        value, flags = 0, records.NO_VALUE
    else:
        flags = 0
    if annunciation & _CALIBRATION_REQUIRED:
        flags |= records.UNCALIBRATED
    quality_x10 = _tenths(quality)
    quality_pct = (quality_x10 + 5) // 10 if 0 <= quality_x10 <= 1000 else records.UNKNOWN_QUALITY
    return records.Reading(time_s, value, flags, quality_pct, session, offset_min)


def feature(data: bytes) -> "tuple[int, int, bool]":
    """(feature bits, type and location, whether the sensor uses the E2E-CRC)."""
    if len(data) != 6:
        raise PacketError(f"length is {len(data)} bytes, not 6")
    bits = data[0] | data[1] << 8 | data[2] << 16
    crc = bool(bits & _FEATURE_CRC)
    # Without the feature the field must be FFFF; else one flipped bit would switch all checking off.
    if crc16(data) and (crc or data[4:] != b"\xff\xff"):
        raise PacketError("crc does not match")
    return bits, data[3], crc


def status(data: bytes, crc: bool) -> "tuple[int, int]":
    """(minutes since the session began, annunciation)."""
    offset_min, low, high = fields("<HHB", data, crc)
    return offset_min, low | high << 16


def start_time(data: bytes, crc: bool) -> "tuple[int, ...]":
    """(year, month, day, hour, minute, second, zone, daylight saving); the last two in quarter-hours."""
    return fields("<HBBBBBbB", data, crc)


def control_reply(data: bytes, crc: bool) -> "tuple[int, ...]":
    """A reply from the Specific Ops Control Point: its opcode, then the operand's fields.

    A calibration record (6) has SFLOAT glucose, offset, type and location, next offset due, number, status.
    """
    opcode = data[0] if data else 0
    if opcode == 3 and len(data) % 2:  # the nRF Connect SDK gives the interval two bytes
        return fields("<BH", data, crc)
    return fields({3: "<BB", 6: "<BHHBHHB", 0x1C: "<BBB"}.get(opcode, "<BH"), data, crc)


def access_reply(data: bytes) -> "tuple[int, int]":
    """A reply from the Record Access Control Point: (opcode it answers, response code), or (5, count)."""
    if len(data) != 4 or data[0] not in (5, 6):
        raise PacketError("length or opcode is not that of a reply")
    return (5, data[2] | data[3] << 8) if data[0] == 5 else (data[2], data[3])


def calibration_request(mg_dl_x10: int, offset_min: int) -> bytes:
    """Set a calibration: capillary whole blood from a finger."""
    glucose = 0xF000 | mg_dl_x10 if mg_dl_x10 <= _MANTISSA_MAX else (mg_dl_x10 + 5) // 10
    return struct.pack("<BHHBHHB", 4, glucose, offset_min, 0x11, 0, 0, 0)
