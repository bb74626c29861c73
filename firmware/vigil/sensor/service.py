"""The procedures of the CGM Service, over one connection.

There is no way here to stop a session or to delete records: both destroy the sensor's history.
"""

import struct
import time

from vigil import calendar
from vigil.compat import TYPE_CHECKING, const
from vigil.sensor import codec
from vigil.sensor.central import LinkError, Refused

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from vigil.sensor.central import Central

_SERVICE = const(0x181F)
_MEASUREMENT = const(0x2AA7)
_FEATURE = const(0x2AA8)
_STATUS = const(0x2AA9)
_START_TIME = const(0x2AAA)
_RUN_TIME = const(0x2AAB)
_CONTROL = const(0x2AAC)
_ACCESS = const(0x2A52)

_REPORT = const(1)
_ABORT = const(3)
_COUNT = const(4)
_COUNT_REPLY = const(5)
_OLDEST = const(5)
_NEWEST = const(6)
_SUCCESS = const(1)
_NO_RECORDS = const(6)
_IN_PROGRESS = const(0xFE)
_UNSUPPORTED = (2, 3, 4, 9)

_UNKNOWN_ZONE = const(-128)
_UNKNOWN_DST = const(255)
_READ_TRIES = const(4)
_REPLY_MS = const(5000)
_REPORT_MS = const(1000)  # sensors hold live readings back during a report: abort one that takes longer


class Traits:
    """What has been learned about a sensor's ways, for its later connections."""

    def __init__(self, name: str = "") -> None:
        self.has_ranges = True
        # Without counts, "records from this offset on" is all that is asked: the one request that
        # the apps for Accu-Chek's SmartGuide are known to make.
        self.can_count = not name.startswith("AC-")
        self.has_counted = self.has_reported = False
        self.unanswered = 0  # counts


class Service:
    """`on_malformed()` is called for each packet that is dropped. Record access may raise `Refused`."""

    def __init__(
        self, central: "Central", on_malformed: "Callable[[], None]", traits: "Traits | None" = None
    ) -> None:
        self.traits = traits or Traits()
        self.features = 0
        self.malformed = 0
        self.heard = 0  # records taken so far
        self.highest_min = -1  # the highest offset among them since the last report began
        self._central = central
        self._on_malformed = on_malformed
        self._handles: dict[int, tuple[int, int]] = {}
        self._switches: list[int] = []  # the descriptors that switch notifications and indications on
        self._crc = False

    async def open(self) -> None:
        uuids = (_MEASUREMENT, _FEATURE, _STATUS, _START_TIME, _RUN_TIME, _CONTROL, _ACCESS)
        self._handles = await self._central.discover(_SERVICE, uuids)
        if len(self._handles) < len(uuids):
            raise LinkError("unsupported")
        self.features, _, self._crc = await self._read(_FEATURE, lambda data, _: codec.feature(data))
        for uuid in (_MEASUREMENT, _ACCESS, _CONTROL):
            self._switches.append(await self._central.subscribe(self._handles[uuid], uuid != _MEASUREMENT))

    async def reopen(self) -> None:
        """On a new connection, with the handles that `open` found."""
        for at, handle in enumerate(self._switches):
            await self._central.write(handle, b"\x02\x00" if at else b"\x01\x00")

    def take(self) -> "list[codec.Record]":
        """The records that have arrived."""
        found = []
        queue = self._central.notifications
        while queue:
            handle, data = queue.pop(0)
            if handle == self._handles[_MEASUREMENT][0]:
                try:
                    found += codec.measurements(data, self._crc)
                except codec.PacketError:
                    self.malformed += 1
                    self._on_malformed()
        for record in found:
            self.heard += 1
            self.highest_min = max(self.highest_min, record[0])
        return found

    async def _read(self, uuid: int, decode: "Callable[[bytes, bool], Any]") -> "Any":
        for _ in range(_READ_TRIES):
            try:
                return decode(await self._central.read(self._handles[uuid][0]), self._crc)
            except codec.PacketError:
                self._on_malformed()
        raise LinkError("unsupported")

    async def status(self) -> "tuple[int, int]":
        return await self._read(_STATUS, codec.status)

    async def run_time_min(self) -> int:
        return 60 * await self._read(_RUN_TIME, lambda data, crc: codec.fields("<H", data, crc)[0])

    async def start_stamp_min(self) -> int:
        """When the sensor believes its session began, in minutes since 2000; 0 if it does not know."""
        fields = await self._read(_START_TIME, codec.start_time)
        if 2000 <= fields[0] < 2200 and 1 <= fields[1] <= 12 and fields[2]:
            return calendar.from_fields(*fields[:6]) // 60
        return 0

    async def write_time(self, local_s: int, as_utc: bool = False) -> None:
        fields = calendar.to_fields(local_s)[:6] + ((0, 0) if as_utc else (_UNKNOWN_ZONE, _UNKNOWN_DST))
        try:
            data = codec.sealed(struct.pack("<HBBBBBbB", *fields), self._crc)
            await self._central.write(self._handles[_START_TIME][0], data)
        except Refused:
            pass  # nothing here relies on the sensor's idea of the date

    async def control(self, request: bytes) -> "tuple[int, ...]":
        """The reply of the Specific Ops Control Point; (0,) if there is no usable one."""
        try:
            await self._send(_CONTROL, codec.sealed(request, self._crc))
            data = await self._reply(_CONTROL)
            if data is not None:
                return codec.control_reply(data, self._crc)
        except Refused:
            pass
        except codec.PacketError:
            self._on_malformed()
        return (0,)

    async def _send(self, uuid: int, request: bytes) -> None:
        self._central.indications.clear()
        await self._central.write(self._handles[uuid][0], request)

    async def _reply(self, uuid: int) -> "bytes | None":
        """Waits for as long as records keep coming."""
        queue = self._central.indications
        while True:
            heard = self.heard
            if await self._central.until(lambda: queue, _REPLY_MS):
                handle, data = queue.pop(0)
                if handle == self._handles[uuid][0]:
                    return data
            elif heard == self.heard:
                return None

    async def _access_reply(self) -> "tuple[int, int]":
        try:
            return codec.access_reply(await self._reply(_ACCESS) or b"")
        except codec.PacketError:
            raise Refused(_IN_PROGRESS)  # as it may still be

    async def _count(self, selection: bytes) -> int:
        traits = self.traits
        try:
            await self._send(_ACCESS, bytes((_COUNT,)) + selection)
            opcode, value = await self._access_reply()
        except Refused:
            traits.unanswered += 1
            if traits.unanswered > 1 and traits.has_reported and not traits.has_counted:
                traits.can_count = False
            raise
        if opcode == _COUNT_REPLY or value == _NO_RECORDS:
            traits.has_counted = True
            return value if opcode == _COUNT_REPLY else 0
        if selection[0] == 3 and value in _UNSUPPORTED:
            traits.can_count = False
            raise Refused(_IN_PROGRESS)
        return -1

    async def count(self, first_min: int, last_min: int) -> int:
        """How many records the sensor holds between two offsets, inclusive; -1 if it will not say."""
        if self.traits.has_ranges:
            held = await self._count(struct.pack("<BBHH", 4, 1, first_min, last_min))
            if held >= 0:
                return held
        # In this order, a record made between the two questions errs towards asking again.
        later = await self._count(struct.pack("<BBH", 3, 1, last_min + 1)) if last_min < 0xFFFF else 0
        held = await self._count(struct.pack("<BBH", 3, 1, first_min))
        return held - later if held >= later >= 0 else -1

    async def oldest_min(self) -> int:
        """The offset of the oldest record held; 0 if that is not known."""
        if not self.traits.can_count:
            return 0
        try:
            await self._report_one(_OLDEST)
        except Refused:
            return 0
        return max(self.highest_min, 0)

    async def report_newest(self, known_min: int, now_min: int, interval_min: int = 5) -> bool:
        """Have the newest record sent, if it is after `known_min`. False if it went astray."""
        self.highest_min = -1
        if known_min >= min(now_min + 1, 0xFFFF):
            return True
        if self.traits.can_count:
            try:
                return await self._newest_by_count(known_min, now_min)
            except Refused:
                if self.traits.has_counted and self.traits.can_count:
                    raise
        return await self._newest_by_asking(known_min, now_min, interval_min)

    async def _newest_by_asking(self, known_min: int, now_min: int, interval_min: int) -> bool:
        """Look back further and further until there is a record; then ask for later ones until none comes."""
        back_min = interval_min
        while True:
            first_min = max(now_min - back_min, known_min + 1)
            await self.report_from(first_min)
            if self.highest_min >= first_min or first_min == known_min + 1:
                break
            back_min *= 4
        for _ in range(_READ_TRIES):
            highest_min, malformed = max(self.highest_min, known_min), self.malformed
            if highest_min >= now_min:
                break
            await self.report_from(highest_min + 1)
            if now_min - interval_min < highest_min >= self.highest_min and malformed == self.malformed:
                break
        return True

    async def report_from(self, first_min: int) -> None:
        """Have every record from this offset on sent, however long that takes."""
        await self._send(_ACCESS, struct.pack("<BBBH", _REPORT, 3, 1, first_min))
        if await self._access_reply() not in ((_REPORT, _SUCCESS), (_REPORT, _NO_RECORDS)):
            raise Refused(_IN_PROGRESS)
        self.traits.has_reported = True

    async def _newest_by_count(self, known_min: int, now_min: int) -> bool:
        if not await self.count(known_min + 1, 0xFFFF):
            return True
        code = await self._report_one(_NEWEST)
        if code not in _UNSUPPORTED:
            # What came may be a stray old record, with the real answer lost.
            highest_min = self.highest_min
            if code == _NO_RECORDS or highest_min >= now_min:
                return True
            return highest_min >= 0 and await self.count(highest_min + 1, 0xFFFF) <= 0
        # Only "from this offset on" is mandatory: look back further and further until there is a record.
        back_min = 4
        while True:
            first_min = max(now_min - back_min, known_min + 1)
            held = await self.count(first_min, 0xFFFF)
            if held or first_min == known_min + 1:
                break
            back_min *= 2
        heard = self.heard
        await self.report_from(first_min)
        return (
            self.heard - heard >= held and await self.count(max(self.highest_min + 1, first_min), 0xFFFF) <= 0
        )

    async def _report_one(self, operator: int) -> int:
        self.highest_min = -1
        await self._send(_ACCESS, bytes((_REPORT, operator)))
        return (await self._access_reply())[1]

    async def report(self, first_min: int, last_min: int) -> int:
        """Have the records between two offsets sent. Returns the offset up to which that was done."""
        self.highest_min = -1
        if self.traits.has_ranges:
            await self._send(_ACCESS, struct.pack("<BBBHH", _REPORT, 4, 1, first_min, last_min))
        else:
            await self._send(_ACCESS, struct.pack("<BBBH", _REPORT, 3, 1, first_min))
        queue = self._central.indications
        began = time.ticks_ms()

        def enough() -> bool:
            slow = time.ticks_diff(time.ticks_ms(), began) >= _REPORT_MS and self.highest_min >= first_min
            return bool(queue) or slow or (not self.traits.has_ranges and self.highest_min > last_min)

        await self._central.until(enough, _REPLY_MS)
        if not queue:
            return await self._abort(last_min)
        code = (await self._access_reply())[1]
        if code in _UNSUPPORTED and self.traits.has_ranges:
            self.traits.has_ranges = False
            return await self.report(first_min, last_min)
        return last_min if code in (_SUCCESS, _NO_RECORDS) else min(self.highest_min, last_min)

    async def _abort(self, last_min: int) -> int:
        replies = 1  # the report's own, if the abort fails
        try:
            await self._central.write(self._handles[_ACCESS][0], bytes((_ABORT, 0)))
            replies = 2
        except Refused:
            pass
        for _ in range(replies):
            if await self._access_reply() == (_ABORT, _SUCCESS):
                break
        return min(self.highest_min, last_min)
