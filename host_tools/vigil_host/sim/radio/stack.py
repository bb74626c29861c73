"""The receiver's Bluetooth stack: MicroPython's calls and events on top of a Bumble central.

It has the faults of stock NimBLE and BTstack builds on purpose; docs/contributor/sensor.md lists them.
"""

import asyncio
import math
from collections.abc import Callable, Coroutine
from typing import Any, Protocol

from bumble import att, core, gatt_client, hci
from bumble.device import Connection
from bumble.pairing import PairingConfig

from vigil_host.sim.radio import commands, security
from vigil_host.sim.radio.security import Keyboard, Resolver

_SCAN_RESULT, _SCAN_DONE, _CONNECT, _DISCONNECT = 5, 6, 7, 8
_SERVICE, _SERVICE_DONE, _CHARACTERISTIC, _CHARACTERISTIC_DONE = 9, 10, 11, 12
_DESCRIPTOR, _DESCRIPTOR_DONE, _READ, _READ_DONE, _WRITE_DONE = 13, 14, 15, 16, 17
_NOTIFY, _INDICATE, _ENCRYPTION, _SET_SECRET = 18, 19, 28, 30
_SECURITY_REQUEST = -1  # for device/bluetooth.py alone: the real stack tells the firmware nothing

# MicroPython's numbers, which are Linux's whatever the host is.
_ENOENT, _ENOMEM, _EBUSY, _EINVAL, _ENOTCONN, _EALREADY = 2, 12, 16, 22, 107, 114

_NO_PEER = (0xFF, bytes(6))
_NIMBLE_ATT_BASE = 0x100
_NIMBLE_NOT_CONNECTED = 7
_BTSTACK_NOT_CONNECTED = 0x1F
_NIMBLE_SUPERVISION_S = 2.56
_KEY_EXCHANGE_TRIPS = 2.5
_DISCONNECT_LAG_S = 0.005
_PAIRING_S = 30


class Surroundings(Protocol):
    """The simulated air, or a real controller."""

    central: Any  # with a `device` and its `keystore`
    supervision_s: float
    round_trip_s: float
    left_s: float

    def stir(self) -> None: ...
    def silence_central(self) -> None: ...


class _Client(gatt_client.Client):
    """Passes on every notification and indication, subscribed to or not."""

    def __init__(self, connection: Connection, emit: Callable[..., None]) -> None:
        super().__init__(connection)
        self._pass_on = lambda event, pdu: emit(
            event, connection.handle, pdu.attribute_handle, pdu.attribute_value
        )

    def on_att_handle_value_notification(self, notification: att.ATT_Handle_Value_Notification) -> None:
        self._pass_on(_NOTIFY, notification)

    def on_att_handle_value_indication(self, indication: att.ATT_Handle_Value_Indication) -> None:
        self._pass_on(_INDICATE, indication)
        self.send_confirmation(att.ATT_Handle_Value_Confirmation())


class Stack:
    """Each public method serves the `bluetooth.BLE` method of its name. Events go to `emit`."""

    def __init__(self, air: Surroundings, emit: Callable[..., None], flavour: str) -> None:
        self._air = air
        self._device = air.central.device
        self._emit = emit
        self._is_nimble = flavour == "nimble"
        self._connections: dict[int, Connection] = {}
        self._jobs: dict[object, asyncio.Task[None]] = {}  # "scan", "connect", or (kind, connection handle)
        self._commands: set[asyncio.Task[Any]] = set()
        self._done: dict[int, tuple[int, ...]] = {}
        self._keyboards: dict[int, Keyboard] = {}
        self._resolver = Resolver()
        self._device.on(self._device.EVENT_CONNECTION, self._on_connection)
        self._device.host.on("advertising_report", self._on_advert)

    def reset(self) -> None:
        self._connections.clear()
        for job in self._jobs.values():
            job.cancel()
        self._jobs.clear()
        self._resolver = Resolver()
        self._air.silence_central()

    def restore_bonds(self, secrets: list[bytes]) -> None:
        """NimBLE reads every peer's secret as it starts, to resolve private addresses with."""
        for secret in secrets:
            self._resolver.add(secret)

    def _start(self, name: object, work: Coroutine[Any, Any, None], busy: int = _EALREADY) -> None:
        if name in self._jobs:
            work.close()
            raise OSError(busy)
        job = self._jobs[name] = asyncio.ensure_future(work)
        job.add_done_callback(lambda _: self._finish(name, job))

    def _finish(self, name: object, job: asyncio.Task[None]) -> None:
        if self._jobs.get(name) is job:
            del self._jobs[name]
        if not job.cancelled():
            job.result()

    def _cancel(self, name: object) -> bool:
        job = self._jobs.pop(name, None)
        return bool(job and job.cancel())

    def _command(self, *sequence: Any) -> None:
        """Commands go out in the order given."""
        for command in sequence:
            sent = asyncio.ensure_future(self._device.host.send_command(command))
            self._commands.add(sent)
            sent.add_done_callback(self._commands.discard)

    def _connection(self, handle: int) -> Connection:
        if handle not in self._connections:
            raise OSError(_ENOTCONN)
        return self._connections[handle]

    def gap_scan(self, duration_ms: int | None, active: bool = False) -> None:
        if duration_ms is None:
            if self._cancel("scan"):
                self._end_scan()
        elif "connect" in self._jobs and self._is_nimble:
            raise OSError(_EBUSY)
        else:
            if not self._is_nimble:
                self._cancel("scan")
            self._start("scan", self._scan(duration_ms, active))

    async def _scan(self, duration_ms: int, active: bool) -> None:
        self._command(*commands.scan(self._device, True, active))
        self._air.stir()
        await (asyncio.sleep(duration_ms / 1000) if duration_ms else asyncio.Event().wait())
        self._end_scan()

    def _end_scan(self) -> None:
        self._command(*commands.scan(self._device, False))
        self._emit(_SCAN_DONE)

    def _on_advert(self, report: hci.HCI_LE_Advertising_Report_Event.Report) -> None:
        if "scan" in self._jobs:
            address = self._resolver.heard(report.address)
            self._emit(_SCAN_RESULT, *address, int(report.event_type), report.rssi, report.data)

    def gap_connect(self, kind: int | None, address: bytes = b"", duration_ms: int = 2000) -> None:
        if kind is None:
            if self._cancel("connect"):
                self._give_up()
            elif self._is_nimble:
                raise OSError(_EALREADY)
            return
        if self._connections and not self._is_nimble:
            raise OSError(_EALREADY)
        self.gap_scan(None)
        self._air.supervision_s = _NIMBLE_SUPERVISION_S if self._is_nimble else min(duration_ms / 1000, 32)
        self._start("connect", self._connect(self._resolver.on_air(kind, address), duration_ms))

    async def _connect(self, address: hci.Address, duration_ms: int) -> None:
        self._command(commands.connect(self._device, address, self._air.supervision_s))
        self._air.stir()
        await (asyncio.sleep(duration_ms / 1000) if self._is_nimble else asyncio.Event().wait())
        self._give_up()

    def _give_up(self) -> None:
        self._command(hci.HCI_LE_Create_Connection_Cancel_Command())
        if self._is_nimble:
            self._emit(_DISCONNECT, 0xFFFF, *_NO_PEER)
        else:  # its binding does not look at the status
            self._emit(_CONNECT, 0, *_NO_PEER)

    def _on_connection(self, connection: Connection) -> None:
        self._air.left_s = math.inf
        self._cancel("connect")
        self._connections[connection.handle] = connection
        connection.gatt_client = _Client(connection, self._emit)
        connection.on(connection.EVENT_DISCONNECTION, lambda reason: self._on_disconnection(connection))
        connection.on(connection.EVENT_SECURITY_REQUEST, lambda _: self._on_security_request(connection))
        self._emit(_CONNECT, connection.handle, *self._resolver.identity(connection.peer_address))

    def _on_security_request(self, connection: Connection) -> None:
        """NimBLE answers it by itself. If it crosses a procedure, that is dropped without a word."""
        if self._is_nimble and not self._cancel(("pair", connection.handle)) and not connection.is_encrypted:
            self._emit(_SECURITY_REQUEST, connection.handle)

    def _on_disconnection(self, connection: Connection) -> None:
        handle = connection.handle
        if self._connections.pop(handle, None):
            peer = self._resolver.identity(connection.peer_address) if self._is_nimble else _NO_PEER
            if self._cancel(("gatt", handle)):
                status = _NIMBLE_NOT_CONNECTED if self._is_nimble else _BTSTACK_NOT_CONNECTED
                self._emit(*self._done[handle], status)
            if self._cancel(("pair", handle)):  # which looks just like a wrong passkey, for a moment
                self._emit(_ENCRYPTION, handle, 0, 0, 0, 0)
                self._start(("end", handle), self._tell_disconnection(handle, peer))
            else:
                self._emit(_DISCONNECT, handle, *peer)

    async def _tell_disconnection(self, handle: int, peer: tuple[int, bytes]) -> None:
        await asyncio.sleep(_DISCONNECT_LAG_S)
        self._emit(_DISCONNECT, handle, *peer)

    def gap_disconnect(self, handle: int) -> bool:
        if handle in self._connections:
            if len(self._connections) == 1:  # else it is a meter, and the sensor is not left alone
                self._air.left_s = asyncio.get_running_loop().time()
            reason = hci.HCI_ErrorCode.REMOTE_USER_TERMINATED_CONNECTION_ERROR
            self._command(hci.HCI_Disconnect_Command(handle, reason))
        return handle in self._connections

    def gap_pair(
        self, handle: int, secret: bytes | None, bond: bool, mitm: bool, secure: bool, io: int
    ) -> None:
        connection = self._connection(handle)
        if any(("pair", other) in self._jobs for other in self._connections if other != handle):
            raise OSError(_ENOMEM)  # NimBLE has room for one procedure
        self._start(("pair", handle), self._secure(connection, secret, bond))
        keyboard = self._keyboards[handle] = Keyboard(io)
        config = PairingConfig(secure, mitm, bond, keyboard, PairingConfig.AddressType.RANDOM)
        self._device.pairing_config_factory = lambda _: config

    async def _secure(self, connection: Connection, secret: bytes | None, bond: bool) -> None:
        store, peer = self._air.central.keystore.all_keys, str(connection.peer_address)
        store.clear()  # the firmware's store is the only one
        await asyncio.sleep(self._air.round_trip_s * (1 if secret else _KEY_EXCHANGE_TRIPS))
        try:
            if secret:
                store[peer] = security.keys_of(secret)
            await asyncio.wait_for(connection.encrypt() if secret else connection.pair(), _PAIRING_S)
        except (core.BaseError, TimeoutError):
            self._emit(_ENCRYPTION, connection.handle, 0, 0, 0, 0)
            return
        self._device.address_resolver = None  # Bumble's own would outlive the firmware's secrets
        made = secret or security.secret_of(*store.popitem())
        self._emit(_ENCRYPTION, connection.handle, 1, security.is_authenticated(made), int(bond), 16)
        if bond and not secret:  # after the event: firmware that saves only then loses the bond
            await asyncio.sleep(self._air.round_trip_s)
            self._resolver.add(made)
            for secret_kind in (1, 2):
                self._emit(_SET_SECRET, secret_kind, security.key_of(made), made)

    def gap_passkey(self, handle: int, action: int, passkey: int) -> None:
        if ("pair", handle) not in self._jobs:
            raise OSError(_ENOENT)
        wanted = self._keyboards[handle].passkey
        if not wanted or action != 2 or not 0 <= passkey <= 999999:
            raise OSError(_EINVAL)
        if wanted.done():
            raise OSError(_EALREADY)
        wanted.set_result(passkey)

    def _request(
        self, done: tuple[int, ...], work: Callable[[gatt_client.Client], Coroutine[Any, Any, None]]
    ) -> None:
        """`done` is the closing event and its arguments, the connection first, without the status."""
        client = self._connection(done[1]).gatt_client

        async def request() -> None:
            await asyncio.sleep(self._air.round_trip_s)
            status = 0
            try:
                await work(client)
            except core.ProtocolError as error:
                status = (error.error_code or 0) + _NIMBLE_ATT_BASE * self._is_nimble
            self._emit(*done, status)

        self._start(("gatt", done[1]), request(), _EBUSY if self._is_nimble else _EALREADY)
        self._done[done[1]] = done

    def gattc_discover_services(self, handle: int, uuid: bytes | None) -> None:
        async def work(client: gatt_client.Client) -> None:
            search = (
                client.discover_service(core.UUID.from_bytes(uuid)) if uuid else client.discover_services()
            )
            for found in await search:
                self._emit(_SERVICE, handle, found.handle, found.end_group_handle, found.uuid.to_bytes())

        self._request((_SERVICE_DONE, handle), work)

    def gattc_discover_characteristics(self, handle: int, start: int, end: int, uuid: bytes | None) -> None:
        async def work(client: gatt_client.Client) -> None:
            span = gatt_client.ServiceProxy(client, start, end, core.UUID.from_16_bits(0))
            for found in await client.discover_characteristics(
                [core.UUID.from_bytes(uuid)] if uuid else [], span
            ):
                fields = found.end_group_handle, found.handle, int(found.properties), found.uuid.to_bytes()
                self._emit(_CHARACTERISTIC, handle, *fields)

        busy = [other for other in self._connections if ("gatt", other) in self._jobs]
        if self._is_nimble and any(self._done[other][0] == _CHARACTERISTIC_DONE for other in busy):
            raise OSError(_EBUSY)  # the binding has one such search for all connections
        self._request((_CHARACTERISTIC_DONE, handle), work)

    def gattc_discover_descriptors(self, handle: int, start: int, end: int) -> None:
        async def work(client: gatt_client.Client) -> None:
            for found in await client.discover_descriptors(None, start + 1, end):
                self._emit(_DESCRIPTOR, handle, found.handle, found.type.to_bytes())

        self._request((_DESCRIPTOR_DONE, handle), work)

    def gattc_read(self, handle: int, attribute: int) -> None:
        async def work(client: gatt_client.Client) -> None:
            self._emit(_READ, handle, attribute, await client.read_value(attribute, no_long_read=True))

        self._request((_READ_DONE, handle, attribute), work)

    def gattc_write(self, handle: int, attribute: int, data: bytes, mode: int) -> None:
        if mode:
            self._request(
                (_WRITE_DONE, handle, attribute), lambda client: client.write_value(attribute, data, True)
            )
        else:
            command = att.ATT_Write_Command(attribute, data)
            self._connection(handle).gatt_client.send_gatt_pdu(bytes(command))
