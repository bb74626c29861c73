"""What the virtual sensor and the virtual meter share: advertising, pairing, and guarded characteristics."""

import asyncio
import random
import struct
from collections.abc import Callable, Coroutine
from typing import Any, Protocol

from bumble import att, crypto, gatt, hci
from bumble.core import UUID
from bumble.device import Connection, Device
from bumble.keys import MemoryKeyStore, PairingKeys
from bumble.pairing import PairingConfig, PairingDelegate

from vigil_host.sim.radio.air import static_address

ACCESS = 0x2A52
_FLAGS = bytes([2, 0x01, 0x06])
_ADVERT_BYTES = 31
_INSUFFICIENT_AUTHENTICATION, _NOT_SUBSCRIBED = 0x05, 0xFD

Read = Callable[[], bytes]
Write = Callable[[bytes], None] | None


class Station(Protocol):
    """A Bumble device on a controller, simulated or real."""

    device: Device
    keystore: MemoryKeyStore
    answers_scans: bool  # its scan responses reach a scanner

    def advertise(self, address: hci.Address, data: bytes, response: bytes) -> None: ...
    def fall_silent(self) -> None: ...


class Medium(Protocol):
    def station(self, name: str, address: hci.Address, rssi: int) -> Any: ...
    def sever(self, peripheral: Any) -> None: ...


class _Display(PairingDelegate):
    def __init__(self, show: Callable[[], int] | None) -> None:
        kinds = PairingDelegate.IoCapability
        super().__init__(kinds.DISPLAY_OUTPUT_ONLY if show else kinds.NO_OUTPUT_NO_INPUT)
        self._show = show

    async def generate_passkey(self) -> int:
        return self._show() if self._show else 0


class Peripheral:
    """`writes` logs (UUID, value) of every write, and `pairings` counts the pairings that succeeded.

    `private` and `nameless` are "never", "bonded" (once it is) or "always", from the next link's end on.
    """

    def __init__(self, air: Medium, name: str, pin: int | None, seed: str, service: int, rssi: int) -> None:
        self.name = name
        self.pin = pin
        self.just_works = False  # it demands pairing, but without the PIN
        self.shows_pin = False  # a new PIN at each pairing, which `on_pin` is told
        self.on_pin: Callable[[int], None] = lambda _: None
        self.asks_security = False  # a Security Request opens each connection
        self.private = self.nameless = "never"
        self.drops_pairings = 0  # the link breaks while the next so many are being secured
        self.writes: list[tuple[int, bytes]] = []
        self.pairings = 0
        self.identity = static_address(seed)
        self.node = air.station(name, self.identity, rssi)
        self._loop = asyncio.get_running_loop()
        self._air = air
        self._service = service
        self._dice = random.Random(seed)
        self._secret_dice = random.Random("secrets " + seed)
        self._connection: Connection | None = None
        self._tasks: set[asyncio.Task[Any]] = set()
        self._characteristics: dict[int, gatt.Characteristic[bytes]] = {}
        device = self.node.device
        device.irk = self._secret_dice.randbytes(16)
        device.pairing_config_factory = self._pairing_config
        device.on(device.EVENT_CONNECTION, self._on_connection)

    @property
    def connected(self) -> bool:
        return self._connection is not None

    @property
    def bonds(self) -> dict[str, Any]:
        return {peer: keys.to_dict() for peer, keys in self.node.keystore.all_keys.items()}

    @bonds.setter
    def bonds(self, bonds: dict[str, Any]) -> None:
        self.node.keystore.all_keys = {peer: PairingKeys.from_dict(keys) for peer, keys in bonds.items()}

    def forget_bond(self) -> None:
        self.bonds = {}
        self.drop_link()

    def drop_link(self) -> None:
        self._air.sever(self.node)

    def _spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        task = self._loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    def _reap(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            task.result()

    def _is(self, when: str) -> bool:
        return when == "always" or (when == "bonded" and bool(self.node.keystore.all_keys))

    def _advertise(self) -> None:
        data = _FLAGS + struct.pack("<BBH", 3, 0x03, self._service)
        name = self.name.encode()[: _ADVERT_BYTES - 2]
        field = b"" if self._is(self.nameless) else bytes([len(name) + 1, 0x09]) + name
        if not self.node.answers_scans and len(data + field) <= _ADVERT_BYTES:
            data, field = data + field, b""
        self.node.advertise(self._private_address() if self._is(self.private) else self.identity, data, field)

    def _private_address(self) -> hci.Address:
        prand = (self._secret_dice.getrandbits(22) | 1 << 22).to_bytes(3, "little")
        return hci.Address(crypto.ah(self.node.device.irk, prand) + prand, hci.Address.RANDOM_DEVICE_ADDRESS)

    def _show_pin(self) -> int:
        if self.shows_pin:
            self.pin = self._secret_dice.randrange(1_000_000)
            self.on_pin(self.pin)
        return self.pin or 0

    def _pairing_config(self, _: Connection) -> PairingConfig:
        has_pin = self.pin is not None and not self.just_works
        display = _Display(self._show_pin if has_pin else None)
        return PairingConfig(True, has_pin, True, display, PairingConfig.AddressType.RANDOM)

    def _on_connection(self, connection: Connection) -> None:
        self._connection = connection
        connection.on(connection.EVENT_PAIRING, self._on_pairing)
        connection.on(connection.EVENT_DISCONNECTION, self._on_disconnection)
        if self.asks_security:
            self._spawn(self._ask_for_security(connection))
        if self.drops_pairings:
            self.drops_pairings -= 1
            connection.on(connection.EVENT_PAIRING_START, self.drop_link)
            connection.on(connection.EVENT_CONNECTION_ENCRYPTION_CHANGE, self.drop_link)

    async def _ask_for_security(self, connection: Connection) -> None:
        await asyncio.sleep(0.03)  # at the first connection event
        connection.request_pairing()

    def _on_pairing(self, _: PairingKeys) -> None:
        self.pairings += 1

    def _on_disconnection(self, _: int) -> None:
        self._connection = None
        for task in self._tasks:
            task.cancel()
        self._advertise()

    def _is_trusted(self) -> bool:
        """Bumble calls any encrypted link authenticated, so look at the key itself."""
        if self.pin is None:
            return True
        if not (self._connection and self._connection.is_encrypted):
            return False
        keys = self.node.keystore.all_keys.get(str(self._connection.peer_address))
        key = keys and (keys.ltk or keys.ltk_peripheral)
        return bool(key and (key.authenticated or self.just_works))

    def _is_subscribed(self, uuid: int) -> bool:
        assert self._connection
        return any(self.node.device.gatt_server.read_cccd(self._connection, self._characteristics[uuid]))

    def _serve(self, service: int, table: dict[int, tuple[Any, Read, Write]]) -> None:
        """`table` has each characteristic's properties, and what answers a read and takes a write."""
        made = {uuid: self._characteristic(uuid, *row) for uuid, row in table.items()}
        self._characteristics |= made
        self.node.device.add_service(gatt.Service(UUID.from_16_bits(service), list(made.values())))

    def _characteristic(
        self, uuid: int, properties: Any, read: Read, write: Write
    ) -> gatt.Characteristic[bytes]:
        def on_read(_: Connection) -> bytes:
            if not self._is_trusted():
                raise att.ATT_Error(_INSUFFICIENT_AUTHENTICATION)
            return read()

        def on_write(_: Connection, value: bytes) -> None:
            if not self._is_trusted():
                raise att.ATT_Error(_INSUFFICIENT_AUTHENTICATION)
            if not write or not value:
                raise att.ATT_Error(att.ATT_WRITE_NOT_PERMITTED_ERROR)
            if properties & gatt.Characteristic.Properties.INDICATE and not self._is_subscribed(uuid):
                raise att.ATT_Error(_NOT_SUBSCRIBED)
            self.writes.append((uuid, value))
            write(value)

        # A description comes first, so that the configuration descriptor is not at the next handle.
        label = gatt.Descriptor(
            gatt.GATT_CHARACTERISTIC_USER_DESCRIPTION_DESCRIPTOR, gatt.Attribute.READABLE, b"CGM"
        )
        permissions = gatt.Attribute.READABLE | gatt.Attribute.WRITEABLE
        value = gatt.CharacteristicValue(read=on_read, write=on_write)
        return gatt.Characteristic(UUID.from_16_bits(uuid), properties, permissions, value, [label])

    def _notify(self, uuid: int, value: bytes) -> None:
        if self._connection and self._is_subscribed(uuid) and self._is_trusted():
            pdu = att.ATT_Handle_Value_Notification(self._characteristics[uuid].handle, value)
            self.node.device.gatt_server.send_gatt_pdu(self._connection, bytes(pdu))

    async def _indicate(self, uuid: int, value: bytes) -> None:
        if self._connection:
            await self.node.device.indicate_subscriber(self._connection, self._characteristics[uuid], value)
