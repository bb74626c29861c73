"""Names the fields of a Bluetooth glucose packet. The firmware's own codec does the parsing."""

import struct
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from vigil.sensor import codec, results
from vigil.sensor.codec import PacketError

Fields = dict[str, Any]

_SPECIAL_VALUES = {0x07FE: "+INF", 0x07FF: "NaN", 0x0800: "NRes", 0x0801: "reserved", 0x0802: "-INF"}
_CALIBRATION = "glucose_mg_dl time_offset_min sample next_calibration_min record_number calibration_status"
# Alert levels and rates come in threes: set, get, reply.
_LEVELS = {opcode: "level_mg_dl" if opcode < 0x13 else "rate_mg_dl_min" for opcode in range(0x07, 0x19)}
# By opcode: the operand's layout and names, and whether it is the collector that sends it.
_CONTROL = {
    0x01: ("B", "interval_min", True),
    0x02: ("", "", True),
    0x03: ("B", "interval_min", False),
    0x04: ("HHBHHB", _CALIBRATION, True),
    0x05: ("H", "record_number", True),
    0x06: ("HHBHHB", _CALIBRATION, False),
    **{
        code: ("", "", True) if code % 3 == 2 else ("H", name, code % 3 == 1)
        for code, name in _LEVELS.items()
    },
    **dict.fromkeys((0x19, 0x1A, 0x1B), ("", "", True)),
    0x1C: ("BB", "request_opcode response_code", False),
}


def _number(raw: int | None) -> int | float | str | None:
    if raw is None:
        return None
    if (parts := codec.sfloat(raw)) is None:
        return _SPECIAL_VALUES[raw]
    value = Decimal(parts[0]).scaleb(parts[1])
    return int(value) if value == int(value) else float(value)


def _octets(annunciation: int) -> Fields:
    return dict(zip(("status", "cal_temp", "warning"), annunciation.to_bytes(3, "little"), strict=True))


def _sample(octet: int) -> Fields:
    return {"type": octet & 0x0F, "location": octet >> 4}


def _verdict(has_crc: bool) -> Fields:
    return {"crc": "valid" if has_crc else "absent"}


def _measurement(data: bytes, crc: bool) -> Fields:
    found = [
        {"glucose_mg_dl": _number(glucose), "time_offset_min": offset_min}
        | _octets(annunciation)
        | {"trend_mg_dl_min": _number(trend), "quality_pct": _number(quality)}
        for offset_min, glucose, annunciation, trend, quality in codec.measurements(data, crc)
    ]
    try:
        has_crc = bool(codec.measurements(data, True))
    except PacketError:
        has_crc = False
    return _verdict(has_crc) | {"records": found}


def _feature(data: bytes, crc: bool) -> Fields:
    bits, sample, has_crc = codec.feature(data)
    if crc and not has_crc:
        raise PacketError("crc is missing")
    return _verdict(has_crc) | {"features": bits, "e2e_crc_supported": has_crc} | _sample(sample)


def _status(data: bytes, crc: bool) -> Fields:
    offset_min, annunciation = codec.status(data, crc)
    return _verdict(len(data) > 5) | {"time_offset_min": offset_min} | _octets(annunciation)


def _start_time(data: bytes, crc: bool) -> Fields:
    names = (
        "year",
        "month",
        "day",
        "hour",
        "minute",
        "second",
        "time_zone_quarter_hours",
        "dst_quarter_hours",
    )
    return _verdict(len(data) > 9) | dict(zip(names, codec.start_time(data, crc), strict=True))


def _run_time(data: bytes, crc: bool) -> Fields:
    return _verdict(len(data) > 2) | {"run_time_hours": codec.fields("<H", data, crc)[0]}


def _control(data: bytes, crc: bool) -> Fields:
    if data[0] not in _CONTROL:
        raise PacketError(f"opcode {data[0]} at byte 0 is reserved")
    layout, names, is_request = _CONTROL[data[0]]
    values = codec.fields("<B" + layout, data, crc) if is_request else codec.control_reply(data, crc)
    found = _verdict(len(data) > struct.calcsize("<B" + layout))
    found |= {"direction": "write"} if is_request else {}
    for name, value in zip(["opcode", *names.split()], values, strict=True):
        found |= _sample(value) if name == "sample" else {name: _number(value) if "mg_dl" in name else value}
    return found


def _access(data: bytes, crc: bool) -> Fields:
    if data[0] in (5, 6):
        answers, value = codec.access_reply(data)
        details = {"count": value} if data[0] == 5 else {"request_opcode": answers, "response_code": value}
        return {"opcode": data[0]} | details
    if not 1 <= data[0] <= 4:
        raise PacketError(f"opcode {data[0]} at byte 0 is reserved")
    limits = {2: ["last_offset_min"], 3: ["first_offset_min"], 4: ["first_offset_min", "last_offset_min"]}
    operand = limits.get(data[1], []) if len(data) > 1 else []
    names = ["opcode", "operator"] + (["filter", *operand] if operand else [])
    values = _exactly("<BB" + "B" * bool(operand) + "H" * len(operand), data)
    return {"direction": "write"} | dict(zip(names, values, strict=True))


def _exactly(layout: str, data: bytes) -> tuple[int, ...]:
    if len(data) != struct.calcsize(layout):
        raise PacketError(f"length is {len(data)} bytes, not {struct.calcsize(layout)}")
    return struct.unpack(layout, data)


def _meter(data: bytes, crc: bool) -> Fields:
    sequence, base_time, offset_min, raw, sample, status = results.decode(data)
    found: Fields = {"sequence": sequence, "base_time": list(base_time), "time_offset_min": offset_min}
    if sample is not None:
        found |= {"concentration": _number(raw), "unit": "mol/L" if data[0] & 4 else "kg/L"} | _sample(sample)
    return found | {"status": status or 0, "context_follows": bool(data[0] & 0x10)}


# Each takes at least one byte and whether to demand a CRC, and raises PacketError.
DISSECTORS: dict[str, Callable[[bytes, bool], Fields]] = {
    "cgm_measurement": _measurement,
    "cgm_feature": _feature,
    "cgm_status": _status,
    "cgm_session_start_time": _start_time,
    "cgm_session_run_time": _run_time,
    "cgm_specific_ops_control_point": _control,
    "record_access_control_point": _access,
    "glucose_measurement": _meter,
}
WITHOUT_CRC = ("record_access_control_point", "glucose_measurement")
