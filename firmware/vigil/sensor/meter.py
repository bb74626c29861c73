"""The link to a fingerstick meter (Glucose Service 0x1808), which calls for a moment after each test."""

import asyncio
import struct

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.sensor import codec, results
from vigil.sensor.central import Central, LinkError, Refused
from vigil.sensor.pairing import try_save
from vigil.sensor.peer import Peer
from vigil.sensor.results import UNDATED

if TYPE_CHECKING:
    from vigil.seams import Logbook
    from vigil.sensor.pairing import Bonds, Choice

_SERVICE = const(0x1808)
_MEASUREMENT = const(0x2A18)
_CONTEXT = const(0x2A34)
_ACCESS = const(0x2A52)
_DATE_TIME = const(0x2A08)
_TIME_SERVICE = const(0x1805)
_CURRENT_TIME = const(0x2A2B)

_SLOT = "results"
_VERSION = const(1)
_FORMAT = "<B7s4i"  # version, the meter's address, the last sequence number or -1, and a Dating
_FROM_METER = const(0x8000)  # in an event's tag, beside the sequence number
_MOST_RESULTS = const(300)
_OLDEST_S = const(30 * 86400)
_SAME_TEST_S = const(15 * 60)
_TRIES = const(3)
_REPLY_MS = const(5000)
_REST_MS = const(10000)


class Meter(Peer):
    """`latest` is the newest result since the boot; `skipped` counts those that were of no use."""

    def __init__(self, receiver: "Logbook", owner: Central, bonds: "Bonds") -> None:
        super().__init__(owner.invite(), bonds, receiver.slots, receiver.clock, "meter", _SERVICE)
        self.state = ""
        self.is_scanning = False
        self.latest: records.Event | None = None
        self.skipped = 0
        self._receiver = receiver
        self._owner = owner
        self._published: tuple[object, ...] = ()
        self._marks: list[int] = []  # of the results being fetched: sequence number << 14 | value,
        self._stamps: list[int] = []  # and base time
        self._heard = self._shown_s = 0
        self._is_spoiled = False
        bonds.guest = self._choice.address or bonds.guest

    def problem_text(self) -> str:
        return super().problem_text().replace("sensor", "meter").replace("CGM", "Glucose")

    def publish(self) -> None:
        super().publish()
        choice, awake = self._choice, self._receiver.awake
        self._bonds.guest = choice.address or self._bonds.guest
        self.is_scanning = self._finder.is_browsing
        self.state = "connected" if choice.has_connected else self._phase or "scanning"
        is_sought = self.name and not (choice.has_connected or self.problem)
        if not (self.is_scanning or is_sought or self._phase not in ("", "failed")):
            awake.discard("meter")
        elif "meter" not in awake:
            awake.add("meter")
            self._owner.wake()
        before, self._published = self._published, (self.state, self.problem, self.found, self.is_scanning)
        if before != self._published:
            self._receiver.on_link_change()

    async def keep(self) -> None:
        """Whatever goes wrong here stays here."""
        while True:
            try:
                await self.run()
            except Exception as error:
                self._receiver.report_fault("meter", error)
                self._phase = ""
                self._receiver.awake.discard("meter")
                await asyncio.sleep_ms(60000)

    async def _secure(self, choice: "Choice", pin: int, address: bytes) -> None:
        self._bonds.guest = choice.address or address
        await super()._secure(choice, pin, address)

    async def _talk(self, choice: "Choice", address: bytes) -> None:
        central, receiver = self._central, self._receiver
        handles = await central.discover(_SERVICE, (_MEASUREMENT, _CONTEXT, _ACCESS, _DATE_TIME))
        if _MEASUREMENT not in handles or _ACCESS not in handles:
            raise LinkError("unsupported")
        for uuid in (_MEASUREMENT, _CONTEXT, _ACCESS):  # some send nothing until all three are on
            if uuid in handles:
                await central.subscribe(handles[uuid], uuid == _ACCESS)
        if not choice.address:
            choice.pin_address(self._bonds.newest_peer if choice.is_bonded else address)
        identity = choice.address or bytes(7)
        sequence, dating = self._load(identity)
        try:
            central.on_wake = lambda: self._take(handles[_MEASUREMENT][0])
            # The last one known is asked for too: if it has gone, the numbers may have begun again.
            await self._fetch(handles[_ACCESS][0], max(sequence, 0))
            if not self._marks and sequence >= 0:
                sequence = -1
                await self._fetch(handles[_ACCESS][0], 0)
            central.on_wake = None
            meter_s = await self._read_clock(handles.get(_DATE_TIME))
            while self._marks and self._marks[0] >> 14 <= sequence:
                del self._marks[0], self._stamps[0]
            clock = self._clock
            dating.date(
                self._stamps, clock.now_s(), meter_s, -clock.offset_s if clock.is_set else results.UNKNOWN
            )
            is_first = not choice.has_connected
            self._establish(choice, address)
            await central.disconnect()
            if is_first and not receiver.link.name:
                receiver.change_setting("a1c_drive", "profile")
            for mark, time_s in zip(self._marks, self._stamps):
                self._log(mark >> 14, mark & 0x3FFF, time_s)
                sequence = mark >> 14
                await asyncio.sleep_ms(10)
            known = (sequence, dating.skew_s, dating.implied_s, dating.visited_s)
            try_save(self._slots, _SLOT, struct.pack(_FORMAT, _VERSION, identity, *known))
        except OSError:
            if self._phase != "connected":  # else it is the store, which has said so: the next call will do
                raise
        finally:
            self._marks, self._stamps = [], []
        self._enter(choice, "")
        await self._pause(choice, _REST_MS)

    def _load(self, identity: bytes) -> "tuple[int, results.Dating]":
        data = self._slots.load(_SLOT)
        if data and len(data) == struct.calcsize(_FORMAT) and data[:8] == bytes((_VERSION,)) + identity:
            known = struct.unpack(_FORMAT, data)
            return known[2], results.Dating(*known[3:])
        return -1, results.Dating()

    def _take(self, handle: int) -> None:
        queue, marks = self._central.notifications, self._marks
        while queue:
            source, data = queue.pop(0)
            if source == handle:
                try:
                    sequence, value, stamp_s, shown_s = results.read(data)
                except codec.PacketError:
                    self._is_spoiled = True
                    continue
                if not marks or sequence > marks[-1] >> 14:
                    self._heard += 1
                    self._shown_s = shown_s
                    marks.append(sequence << 14 | value)
                    self._stamps.append(stamp_s)
                    if len(marks) > _MOST_RESULTS:
                        del marks[0], self._stamps[0]

    async def _fetch(self, handle: int, first: int) -> None:
        """Every result from that number on. Raises LinkError if they will not come whole."""
        for tries_left in range(_TRIES - 1, -1, -1):
            opcode, count = await self._ask(handle, 4, first)
            self._marks, self._stamps, self._heard, self._is_spoiled = [], [], 0, False
            reply = await self._ask(handle, 1, first)
            is_whole = self._heard >= (count if opcode == 5 else 0) and not self._is_spoiled
            # One record that can never be read must not hold up the rest for good.
            if reply in ((1, 1), (1, 6)) and (is_whole or (self._is_spoiled and not tries_left)):
                return
        raise LinkError("")

    async def _ask(self, handle: int, opcode: int, first: int) -> "tuple[int, int]":
        central, heard = self._central, -1
        central.indications.clear()
        await central.write(handle, struct.pack("<BBBH", opcode, 3, 1, first))
        while heard != self._heard:
            heard = self._heard
            if await central.until(lambda: central.indications, _REPLY_MS):
                try:
                    return codec.access_reply(central.indications[0][1])
                except codec.PacketError:
                    break
        return 0, 0

    async def _read_clock(self, handles: "tuple[int, int] | None") -> int:
        """Its base time: what it shows, less what its user has set it on by."""
        central = self._central
        try:
            handles = handles or (await central.discover(_TIME_SERVICE, (_CURRENT_TIME,))).get(_CURRENT_TIME)
            data = await central.read(handles[0]) if handles else b""
        except Refused:
            return UNDATED
        shown_s = results.stamp_s(struct.unpack_from("<H5B", data)) if len(data) >= 7 else UNDATED
        return shown_s if shown_s == UNDATED else shown_s - self._shown_s

    def _log(self, sequence: int, value: int, time_s: int) -> None:
        receiver, now_s = self._receiver, self._clock.now_s()
        if value == results.UNUSABLE or time_s == UNDATED:
            self.skipped += 1
        elif time_s > max(now_s - _OLDEST_S, 0):
            value, text = {results.LO: (200, "LO"), results.HI: (6000, "HI")}.get(value, (value, ""))
            event = records.Event(time_s, records.FINGERSTICK, value, _FROM_METER | sequence, text)
            # The power may have failed after it was stored, or the wearer may have typed it in.
            for other in receiver.journal.events(time_s - _SAME_TEST_S, time_s + _SAME_TEST_S, event.kind):
                if other.tag == event.tag or (not other.tag and abs(other.value - value) <= 10):
                    break
            else:
                receiver.log(event)
            self.latest = event
