"""The virtual sensor: a Bumble peripheral that serves the CGM Service, and misbehaves on request."""

import asyncio
import struct
from typing import Any

from bumble import att, gatt

from vigil.records import UNKNOWN_QUALITY
from vigil_host.sim import packets
from vigil_host.sim.radio.peripheral import ACCESS, Medium, Peripheral
from vigil_host.sim.radio.transmitter import Model, Transmitter

MEASUREMENT, FEATURE, STATUS, START_TIME, RUN_TIME, CONTROL = range(0x2AA7, 0x2AAD)
_SERVICE = 0x181F

_MISSING_CRC, _INVALID_CRC, _BUSY, _OUT_OF_RANGE = 0x80, 0x81, 0xFE, 0xFF
_REPORT, _DELETE, _ABORT, _COUNT = 1, 2, 3, 4
_SUCCESS, _UNSUPPORTED, _NO_RECORDS, _ABORT_FAILED = 1, 2, 6, 7
_CONNECTION_EVENT_S = 0.03


class VirtualSensor(Transmitter, Peripheral):
    """`corrupt`, `repeat`, `reorder` and `lose` are the chances of that fate for each measurement packet."""

    def __init__(self, air: Medium, name: str, pin: int | None, model: Model, seed: str) -> None:
        Peripheral.__init__(self, air, name, pin, seed, _SERVICE, model.rssi)
        Transmitter.__init__(self, model, self._loop.time)
        self.just_works, self.shows_pin = model.just_works, model.shows_pin
        self.asks_security, self.private, self.nameless = model.asks_security, model.private, model.nameless
        self.corrupt = self.repeat = self.reorder = self.lose = 0.0
        self.answers_access = True  # False: the record access point takes requests and says nothing
        self.ignores_counts = 0  # it does that with the next so many counts
        self._report: asyncio.Task[Any] | None = None
        self._held_back: list[bytes] = []  # live records wait for a report to end
        self._overtaken: bytes | None = None
        self._previous = b""
        can = gatt.Characteristic.Properties
        self._serve(
            _SERVICE,
            {
                MEASUREMENT: (can.NOTIFY, bytes, None),
                FEATURE: (can.READ, self.feature, None),
                STATUS: (can.READ, self.status, None),
                START_TIME: (can.READ | can.WRITE, self.start_time, self._on_time),
                RUN_TIME: (can.READ, self.run_time, None),
                ACCESS: (can.WRITE | can.INDICATE, bytes, self._on_access),
                CONTROL: (can.WRITE | can.INDICATE, bytes, self._on_control),
            },
        )
        self._advertise()

    def measure(
        self,
        mg_dl_x10: int,
        flags: int = 0,
        quality_pct: int = UNKNOWN_QUALITY,
        offset_min: int | None = None,
    ) -> int | None:
        """Take a reading now and send it; or, given an offset, only put it in memory. See `record`."""
        if self.model.measures_each_min and offset_min is None and not self.is_stopped:
            for earlier_min in range(self._newest_min + 1, self.offset_min)[-self.model.interval_min :]:
                self.record(mg_dl_x10, flags, quality_pct, earlier_min)
        taken_min = self.record(mg_dl_x10, flags, quality_pct, offset_min)
        if taken_min is not None and offset_min is None:
            if self._report:
                self._held_back.append(self.records[taken_min])
            else:
                self._transmit(self.records[taken_min])
        return taken_min

    def send_raw(self, data: bytes) -> None:
        """Notify these very bytes as a measurement."""
        self._notify(MEASUREMENT, data)

    def _transmit(self, packet: bytes) -> None:
        chance = self._dice.random
        if chance() < self.lose:
            return
        if chance() < self.reorder and not self._overtaken:
            self._overtaken = packet
            return
        self.send_raw(self._damaged(packet) if chance() < self.corrupt else packet)
        if chance() < self.repeat:
            self.send_raw(self._dice.choice((packet, self._previous or packet)))
        if self._overtaken:
            self.send_raw(self._overtaken)
        self._previous, self._overtaken = packet, None

    def _damaged(self, packet: bytes) -> bytes:
        """A flipped bit or a lost tail. Without a CRC nobody could tell the first, so it is the second."""
        at = self._dice.randrange(len(packet))
        if self.model.crc and self._dice.random() < 0.75:
            return packet[:at] + bytes([packet[at] ^ 1 << self._dice.randrange(8)]) + packet[at + 1 :]
        return packet[:at]

    def _on_disconnection(self, reason: int) -> None:
        self._report = self._overtaken = None
        self._held_back = []
        super()._on_disconnection(reason)

    def _opened(self, value: bytes) -> bytes:
        if not self.model.crc:
            return value
        if packets.with_crc(value[:-2]) != value or len(value) < 3:
            raise att.ATT_Error(_INVALID_CRC if len(value) > 2 else _MISSING_CRC)
        return value[:-2]

    def _on_time(self, value: bytes) -> None:
        value = self._opened(value)
        if self.model.time == "insists" and value[7:] != bytes(2):
            raise att.ATT_Error(_OUT_OF_RANGE)
        self.set_time(value)

    def _on_control(self, value: bytes) -> None:
        request = self._opened(value)
        if self.model.access != "report_only" or request[0] != 0x05 or request[1:] == b"\xff\xff":
            self._spawn(self._indicate(CONTROL, self.control(request)))

    def _on_access(self, value: bytes) -> None:
        opcode = value[0]
        if not self.answers_access or (self.model.access == "report_only" and value[:2] != b"\x01\x03"):
            return
        if opcode == _COUNT and self.ignores_counts:
            self.ignores_counts -= 1
            return
        if self._report and opcode != _ABORT:
            raise att.ATT_Error(_BUSY)
        chosen = self.select(value[1] if len(value) > 1 else 0, value[2:])
        if opcode == _ABORT and self._report and self.model.access == "no_ranges":
            self._spawn(self._indicate(ACCESS, bytes([6, 0, opcode, _ABORT_FAILED])))
        elif opcode == _ABORT:
            if self._report:
                self._report.cancel()
            self._end_access(opcode, _SUCCESS)
        elif opcode not in (_REPORT, _DELETE, _COUNT):
            self._end_access(opcode, _UNSUPPORTED)
        elif isinstance(chosen, int):
            self._end_access(opcode, chosen)
        elif opcode == _COUNT:
            self._spawn(self._indicate(ACCESS, struct.pack("<BBH", 5, 0, len(chosen))))
        elif opcode == _DELETE:
            for offset_min in chosen:
                del self.records[offset_min]
            self._end_access(opcode, _SUCCESS)
        else:
            self._report = self._spawn(self._send_report([self.records[offset] for offset in chosen]))

    async def _send_report(self, chosen: list[bytes]) -> None:
        per_event = max(round(self.model.records_per_s * _CONNECTION_EVENT_S), 1)
        for index, packet in enumerate(chosen):
            if index % per_event == 0:
                await asyncio.sleep(per_event / self.model.records_per_s)
            self._transmit(packet)
        self._end_access(_REPORT, _SUCCESS if chosen else _NO_RECORDS)

    def _end_access(self, opcode: int, code: int) -> None:
        self._report = None
        self._spawn(self._indicate(ACCESS, bytes([6, 0, opcode, code])))
        while self._held_back:
            self._loop.call_soon(self._transmit, self._held_back.pop(0))
