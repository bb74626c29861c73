"""One BLE connection in the central role, as coroutines over MicroPython's `bluetooth` module.

The interrupt handler only copies and queues. One task does the waiting, always in `until`.
"""

import asyncio
import errno
import time

from bluetooth import UUID

from vigil.compat import TYPE_CHECKING, const
from vigil.sensor.problems import PROBLEMS  # noqa: F401

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from vigil.seams import Radio
    from vigil.sensor.pairing import Bonds

_IRQ_SCAN_RESULT = const(5)
_IRQ_CONNECT = const(7)
_IRQ_DISCONNECT = const(8)
_IRQ_SERVICE = const(9)
_IRQ_CHARACTERISTIC = const(11)
_IRQ_DESCRIPTOR = const(13)
_IRQ_READ = const(15)
_IRQ_WRITE_DONE = const(17)
_IRQ_NOTIFY = const(18)
_IRQ_INDICATE = const(19)
_IRQ_ENCRYPTION = const(28)
_IRQ_GET_SECRET = const(29)
_IRQ_SET_SECRET = const(30)

_CCCD = const(0x2902)
_KEYBOARD_ONLY = const(2)
_PASSKEY_INPUT = const(2)
_PASSKEY_RETRY_MS = const(100)
_PAIRING_MS = const(31000)  # just over the Security Manager's own limit
_CONNECT_MS = const(6000)  # BTstack takes this for the supervision timeout
_GUEST_CONNECT_MS = const(2000)  # the sensor cannot be heard meanwhile
_SECURITY_REQUEST_MS = const(500)
_DISCONNECT_LAG_MS = const(50)
_REQUEST_MS = const(10000)
_SCAN_WINDOW_US = const(30000)
_QUEUE_PACKETS = const(40)


class LinkError(Exception):
    """The connection is gone or of no use. The argument is a problem code, or "" if retrying may cure it."""


class Refused(Exception):
    """The peer answered a request with the ATT error code that is the argument."""


class Central:
    """`on_advert(address, rssi, data)` runs in the interrupt; `on_wake()` in the task, whenever it wakes.

    The `owner` of the radio may have one `guest`: a second connection, which always gives way to it.
    """

    def __init__(self, ble: "Radio", bonds: "Bonds", owner: "Central | None" = None) -> None:
        self.guest: Central | None = None
        self.is_guest = owner is not None
        self.is_on = False
        self.is_ready = False  # its user has finished setting the connection up
        self.pin = -1  # to offer while pairing
        self.can_pair = hasattr(ble, "gap_pair")
        self.on_advert: Any = None
        self.on_wake: Callable[[], None] | None = None
        self.notifications: list[tuple[int, bytes]] = []
        self.indications: list[tuple[int, bytes]] = []
        self.security: tuple[int, int] | None = None  # (encrypted, authenticated)
        self._ble = ble
        self._bonds = bonds
        self._flag = asyncio.ThreadSafeFlag()
        self._owner = owner or self
        self._duty_pct = self._scan_us = self._silences = 0
        self._is_dialling = False
        self._wanted = False  # from connect() to disconnect()
        self._handle: int | None = None
        self._lost = False
        self._status: int | None = None
        self._results: list[Any] = []

    def invite(self) -> "Central":
        self.guest = Central(self._ble, self._bonds, self)
        return self.guest

    def start(self) -> None:
        """Switch the radio on, or off and on again."""
        if self.is_guest:
            return
        ble = self._ble
        self.stop()
        ble.irq(self._irq)
        ble.active(True)
        if self.can_pair:
            ble.config(bond=True, mitm=True, le_secure=True, io=_KEYBOARD_ONLY)
        self.is_on = True
        self._tune()

    def stop(self) -> None:
        """Switch the radio off."""
        self.is_on = False
        self._scan_us = 0
        if self.guest:
            self.guest._handle = None
            self.guest.abandon()
        if self._ble.active():
            self._ble.active(False)

    def wake(self) -> None:
        self._flag.set()

    def abandon(self) -> None:
        """Make the task drop the connection, and hear nothing more from it."""
        self.on_wake = None
        self._lost = True
        self._flag.set()

    def _irq(self, event: int, data: "Any") -> "Any":
        guest, link = self.guest, self
        try:
            if event == _IRQ_GET_SECRET:
                return self._bonds.get(*data)
            if event == _IRQ_SCAN_RESULT:
                address = bytes((data[0],)) + bytes(data[1])
                if guest:
                    guest.on_advert(address, data[3], data[4])
                return self.on_advert(address, data[3], data[4])
            if event == _IRQ_SET_SECRET:
                self._flag.set()
                return self._bonds.put(*data)
            if guest and data and data[0] != self._handle:
                link = self if self._is_dialling and data[0] != guest._handle else guest
            link._flag.set()
            if event == _IRQ_CONNECT:
                link._handle = data[0]
            elif event == _IRQ_DISCONNECT:
                if link._handle in (None, data[0]):
                    link._handle = None
                    link._lost = True
            elif data and data[0] == link._handle:
                link._on_peer(event, data)
        except Exception:  # one that escaped would switch this handler off for good
            link._lost = True
            link._flag.set()
        return None

    def _on_peer(self, event: int, data: "Any") -> None:
        if event in (_IRQ_NOTIFY, _IRQ_INDICATE):
            queue = self.notifications if event == _IRQ_NOTIFY else self.indications
            if len(queue) >= _QUEUE_PACKETS:  # the newest may be a live low; backfill recovers the other
                queue.pop()
            queue.append((data[1], bytes(data[2])))
        elif event == _IRQ_ENCRYPTION:
            if self.security and (data[1], data[2]) < self.security:
                self._lost = True
            self.security = (data[1], data[2])
        elif event == _IRQ_SERVICE:
            self._results.append((data[1], data[2]))
        elif event == _IRQ_CHARACTERISTIC:
            self._results.append((UUID(data[4]), data[2], data[1]))
        elif event == _IRQ_DESCRIPTOR:
            if data[2] == UUID(_CCCD):
                self._results.append(data[1])
        elif event == _IRQ_READ:
            self._results.append(bytes(data[2]))
        elif _IRQ_SERVICE < event <= _IRQ_WRITE_DONE:  # what remains are the five DONE events
            self._status = data[-1]

    async def until(self, done: "Callable[[], object]", timeout_ms: int) -> bool:
        """Wait for `done()`; False on timeout. Raises LinkError if the connection is lost first."""
        deadline = time.ticks_add(time.ticks_ms(), max(timeout_ms, 0))
        while True:
            if self.on_wake:
                self.on_wake()
            if done():
                return True
            if self._wanted and self._lost:
                raise LinkError("")
            left_ms = time.ticks_diff(deadline, time.ticks_ms())
            if left_ms <= 0:
                return False
            try:
                await asyncio.wait_for_ms(self._flag.wait(), left_ms)
            except asyncio.TimeoutError:
                pass

    def scan(self, duty_pct: int, afresh: bool = False) -> None:
        """Listen for that share of the time, until told otherwise. 0 stops."""
        self._duty_pct = duty_pct
        self._owner._tune(afresh)

    def _tune(self, afresh: bool = False) -> None:
        guest = self.guest or self
        duty_pct = max(self._duty_pct, guest._duty_pct)
        may_scan = duty_pct and self.is_on and not (self._is_dialling or guest._is_dialling)
        interval_us = _SCAN_WINDOW_US * 100 // duty_pct if may_scan else 0
        if afresh or interval_us != self._scan_us:
            if self._scan_us:
                self._ble.gap_scan(None)
                self._scan_us = 0
            if interval_us:
                self._ble.gap_scan(0, interval_us, _SCAN_WINDOW_US, True)
                self._scan_us = interval_us

    async def _take_turn(self) -> None:
        """NimBLE makes one connection, runs one pairing and discovers one service at a time."""
        owner, guest = self._owner, self.guest
        if guest and guest._wanted:
            guest.abandon()
            await self.until(lambda: not guest._is_dialling, 1000)
        while self.is_guest and owner._wanted and not owner.is_ready:
            await asyncio.sleep_ms(100)

    async def connect(self, address: bytes) -> None:
        """`address` is its type and six bytes. Whatever the outcome, follow with `disconnect`."""
        await self._take_turn()
        self._lost = self.is_ready = False
        self._wanted = self._is_dialling = True
        self._handle = self.security = None
        self.notifications.clear()
        duration_ms = _GUEST_CONNECT_MS if self.is_guest else _CONNECT_MS
        try:
            self.scan(0)
            self._ble.gap_connect(address[0], address[1:], duration_ms)
            if not await self.until(lambda: self._handle is not None or self._lost, duration_ms + 1000):
                self._lost = True
            if self._lost:
                await self._cancel()
                raise LinkError("")
        finally:
            self._is_dialling = False
            self._owner.wake()
            self._owner._tune()

    async def _cancel(self) -> None:
        """BTstack would try for ever. A connection may still come, and then has to be ended."""
        self._wanted = self._lost = False
        try:
            self._ble.gap_connect(None)
        except OSError:
            return  # the attempt is over already
        await self.until(lambda: self._handle is not None or self._lost, 500)

    async def disconnect(self) -> None:
        self._wanted = False
        self.on_wake = None
        if self._handle is not None and self._ble.gap_disconnect(self._handle):
            await self.until(lambda: self._handle is None, _REQUEST_MS)
        self._handle = None

    async def pair(self, pin: int) -> bool:
        """Pair, or encrypt with the stored bond. True only if the link is then authenticated.

        A negative `pin` is not known yet: the attribute of that name may be set meanwhile.
        """
        self.pin = pin
        # A Security Request that crossed ours would make NimBLE drop the procedure, and say nothing.
        # The wait varies, so that no sensor's habit can hit its end every time.
        await self.until(lambda: self.security, _SECURITY_REQUEST_MS + self._silences % 3 * 300)
        try:
            if not self.security:
                self._ble.gap_pair(self._connection())
        except OSError as error:
            if error.args[0] != errno.EALREADY:  # the stack begins by itself if the sensor asks it to
                raise
        entered = False
        for _ in range(_PAIRING_MS // _PASSKEY_RETRY_MS):
            if await self.until(lambda: self.security, _PASSKEY_RETRY_MS):
                if self.security == (0, 0):  # a breaking link says the same, just before it says so
                    await self.until(lambda: False, _DISCONNECT_LAG_MS)
                return self.security == (1, 1)
            # Stock NimBLE never asks a central for the passkey, so offer it until it is taken.
            if not entered and self.pin >= 0:
                try:
                    self._ble.gap_passkey(self._connection(), _PASSKEY_INPUT, self.pin)
                    entered = True
                except OSError:
                    pass
        self._silences += 1
        raise LinkError("")

    def _connection(self) -> int:
        if self._handle is None or self._lost:
            raise LinkError("")
        return self._handle

    async def _request(self, start: "Callable[..., None]", *args: object) -> "list[Any]":
        self._status = None
        self._results = []
        start(self._connection(), *args)
        if not await self.until(lambda: self._status is not None, _REQUEST_MS):
            raise LinkError("")
        if self._status:
            # NimBLE adds 0x100 to ATT codes, and has lower ones of its own for a broken link.
            if self._lost or (self.can_pair and self._status >> 8 != 1):
                raise LinkError("")
            raise Refused(self._status & 0xFF)
        return self._results

    async def discover(self, service: int, uuids: "tuple[int, ...]") -> "dict[int, tuple[int, int]]":
        """The (value handle, end handle) of those characteristics that the service has."""
        ranges = await self._request(self._ble.gattc_discover_services, UUID(service))
        found = await self._request(self._ble.gattc_discover_characteristics, *ranges[0]) if ranges else []
        return {uuid: each[1:] for each in found for uuid in uuids if each[0] == UUID(uuid)}

    async def subscribe(self, handles: "tuple[int, int]", indicate: bool) -> int:
        """Returns the handle of the descriptor that was written."""
        found = await self._request(self._ble.gattc_discover_descriptors, *handles)
        if not found:
            raise LinkError("unsupported")
        await self.write(found[0], b"\x02\x00" if indicate else b"\x01\x00")
        return found[0]

    async def read(self, handle: int) -> bytes:
        return b"".join(await self._request(self._ble.gattc_read, handle))

    async def write(self, handle: int, data: bytes) -> None:
        await self._request(self._ble.gattc_write, handle, data, 1)
