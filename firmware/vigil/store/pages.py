"""The journal's unit of storage and of damage: 128 bytes of readings, or of events, with a checksum.

A record is a mask byte that says which fields changed since the record before, then each change as a
variable-length integer. docs/storage.md has the layout.
"""

import struct
from binascii import crc32

from vigil.compat import TYPE_CHECKING, const
from vigil.records import Event, Reading

if TYPE_CHECKING:
    from typing import Any

SIZE = const(128)
SLOTS = const(48)  # records to a page at most, which bounds the memory that one decodes to
WIDTH = const(6)  # values to an unpacked record
MAX_TEXT_BYTES = const(40)
EARLIEST_S = const(-0x3FFFFFFF)
LATEST_S = const(0x3FFFFFFF)

_HEADER = "<iiHB"  # earliest time, latest time, tags, end of the records
_RECORDS_AT = const(11)
_CHECKSUM_AT = const(124)
_TEXT = const(0x40)
_REMOVED = const(0x80)
_USUAL_STEP_S = const(300)
_USUAL_STEP_MIN = const(5)


def tag_of(session_or_kind: int) -> int:
    """One bit of a 16-bit summary that lets a search pass over whole pages and files."""
    return 1 << (session_or_kind & 15)


def _require(name: str, value: object, low: int, high: int) -> None:
    if not isinstance(value, int) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}")


def check(record: "Reading | Event") -> None:
    """Raise ValueError unless the record can be stored exactly."""
    _require("time_s", record.time_s, EARLIEST_S, LATEST_S - 1)
    if isinstance(record, Reading):
        _require("mg_dl_x10", record.mg_dl_x10, -0xFFFFFFF, 0xFFFFFFF)
        _require("quality_pct", record.quality_pct, -0x8000, 0x7FFF)
        _require("flags", record.flags, 0, 0xFFFF)
        _require("session", record.session, 0, 0xFFFF)
        _require("offset_min", record.offset_min, 0, 0xFFFF)
    else:
        _require("kind", record.kind, 1, 0xFF)
        _require("value", record.value, -0xFFFFFFFF, 0xFFFFFFFF)
        _require("tag", record.tag, 0, 0xFFFF)
        if len(record.text.encode()) > MAX_TEXT_BYTES:
            raise ValueError(f"text must be at most {MAX_TEXT_BYTES} bytes")


class Page:
    """A page being filled."""

    def __init__(self) -> None:
        self.count = 0
        self.first_s = LATEST_S
        self.last_s = EARLIEST_S
        self.tags = 0
        self._data = bytearray(SIZE)
        self._end = _RECORDS_AT
        self._fields: tuple[int, ...] = (0, 0, 0, 0, 0, 0)
        self._time_s = self._offset_min = 0

    def add(self, record: "Reading | Event | None") -> bool:
        """False if it does not fit. None holds the place of a removed event."""
        if record is None:
            return self._put(bytearray((_REMOVED,)))
        time_s = record.time_s
        if isinstance(record, Reading):
            value, quality = record.mg_dl_x10, record.quality_pct
            step_s, step_min = time_s - self._time_s, record.offset_min - self._offset_min
            fields: tuple[int, ...] = (value, quality, step_s, step_min, record.flags, record.session)
            if not self._put(self._encode(fields, b"")):
                return False
            if self.count == 1:
                fields = (value, quality, _USUAL_STEP_S, _USUAL_STEP_MIN, record.flags, record.session)
            self._time_s, self._offset_min = time_s, record.offset_min
            self.tags |= tag_of(record.session)
        else:
            fields = (time_s, record.value, record.kind, record.tag)
            if not self._put(self._encode(fields, record.text.encode())):
                return False
            self.tags |= tag_of(record.kind)
        self._fields = fields
        self.first_s = min(self.first_s, time_s)
        self.last_s = max(self.last_s, time_s)
        return True

    def _encode(self, fields: "tuple[int, ...]", text: bytes) -> bytearray:
        out = bytearray(1)
        for index in range(len(fields)):
            change = fields[index] - self._fields[index]
            if change:
                out[0] |= 1 << index
                change = change * 2 if change > 0 else -change * 2 - 1
                while change > 0x7F:
                    out.append(change & 0x7F | 0x80)
                    change >>= 7
                out.append(change)
        if text:
            out[0] |= _TEXT
            out.append(len(text))
            out.extend(text)
        return out

    def _put(self, encoded: bytearray) -> bool:
        end = self._end + len(encoded)
        if end > _CHECKSUM_AT or self.count == SLOTS:
            return False
        self._data[self._end : end] = encoded
        self._end = end
        self.count += 1
        return True

    def packed(self, seed: int) -> bytearray:
        """The stored form. `seed` ties the checksum to one place in the journal."""
        data = self._data
        struct.pack_into(_HEADER, data, 0, self.first_s, self.last_s, self.tags, self._end)
        struct.pack_into("<I", data, _CHECKSUM_AT, crc32(memoryview(data)[:_CHECKSUM_AT], seed))
        return data


def header(data: bytes, seed: int) -> "tuple[int, ...] | None":
    """(first_s, last_s, tags, end), or None if the page is damaged."""
    # The CRC-32 of any data followed by its own CRC-32 is this constant.
    if len(data) != SIZE or crc32(data, seed) != 0x2144DF1C:
        return None
    return struct.unpack_from(_HEADER, data)


def decode(data: bytes, seed: int, readings: bool, strict: bool = False) -> "list[Any] | None":
    """The page's records in the order added, with None for each removed one; None if it is damaged.

    `strict` also checks every field, for a page that is to be written again.
    """
    return records_of(unpack(data, seed, readings), readings, strict)


def unpack(data: bytes, seed: int, readings: bool) -> "list[Any] | None":
    """`WIDTH` values for each record, the first its time or None; None if the page is damaged.

    They take a fifth of the heap that the records would.
    """
    found = header(data, seed)
    try:
        return _values(data, found[0], found[1], found[3], readings) if found else None
    except (IndexError, ValueError):
        return None


def record_at(values: "list[Any]", at: int, readings: bool) -> "Any":
    """The record whose values begin at `at`."""
    if readings:
        return Reading(
            values[at], values[at + 1], values[at + 2], values[at + 3], values[at + 4], values[at + 5]
        )
    if values[at] is None:
        return None
    return Event(values[at], values[at + 1], values[at + 2], values[at + 3], values[at + 4])


def records_of(values: "list[Any] | None", readings: bool, strict: bool) -> "list[Any] | None":
    if values is None:
        return None
    records = [record_at(values, at, readings) for at in range(0, len(values), WIDTH)]
    try:
        for record in records if strict else ():
            if record:
                check(record)
    except ValueError:
        return None
    return records


def _values(data: bytes, first_s: int, last_s: int, end: int, readings: bool) -> "list[Any] | None":
    values: list[Any] = []
    fields = [0, 0, 0, 0, 0, 0]
    time_s = offset_min = 0
    at = _RECORDS_AT
    while at < end:
        mask = data[at]
        at += 1
        if mask == _REMOVED and not readings:
            values.extend((None, 0, 0, 0, 0, 0))
            continue
        changed = mask & 0x3F
        index = 0
        while changed:
            if changed & 1:
                change = byte = data[at]
                at += 1
                shift = 7
                while byte > 0x7F:
                    byte = data[at]
                    at += 1
                    change += (byte - 1) << shift  # the 1 cancels the previous byte's top bit
                    shift += 7
                fields[index] += (change >> 1) ^ -(change & 1)
            changed >>= 1
            index += 1
        if readings:
            time_s += fields[2]
            offset_min += fields[3]
            if not values:
                fields[2], fields[3] = _USUAL_STEP_S, _USUAL_STEP_MIN
            values.extend((time_s, fields[0], fields[4], fields[1], fields[5], offset_min))
        else:
            time_s = fields[0]
            text = ""
            if mask & _TEXT:
                start = at + 1
                at = start + data[at]
                text = data[start:at].decode()
            values.extend((time_s, fields[2], fields[1], fields[3], text, 0))
        if not first_s <= time_s <= last_s:
            return None
    return values if at == end <= _CHECKSUM_AT and len(values) <= SLOTS * WIDTH else None
