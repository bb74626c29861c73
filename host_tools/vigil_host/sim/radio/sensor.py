"""The virtual sensor: a Bumble peripheral that serves the CGM Service, and misbehaves on request."""

import asyncio
import random
import struct
from collections.abc import Callable, Coroutine
from typing import Any

from bumble import att, gatt, hci
from bumble.core import UUID
from bumble.device import Connection
from bumble.keys import PairingKeys
from bumble.pairing import PairingConfig, PairingDelegate

from vigil.records import UNKNOWN_QUALITY
from vigil_host.sim import packets
from vigil_host.sim.radio.air import Air, Node, static_address
from vigil_host.sim.radio.transmitter import Model, Transmitter

MEASUREMENT, FEATURE, STATUS, START_TIME, RUN_TIME, CONTROL = range(0x2AA7, 0x2AAD)
ACCESS = 0x2A52
_SERVICE = 0x181F
_FLAGS_AND_SERVICE = bytes([2, 0x01, 0x06, 3, 0x03]) + struct.pack("<H", _SERVICE)
_LONGEST_NAME = 29

_INSUFFICIENT_AUTHENTICATION, _MISSING_CRC, _INVALID_CRC, _NOT_SUBSCRIBED, _BUSY = (
    0x05,
    0x80,
    0x81,
    0xFD,
    0xFE,
)
_REPORT, _DELETE, _ABORT, _COUNT = 1, 2, 3, 4
_SUCCESS, _UNSUPPORTED, _NO_RECORDS = 1, 2, 6
_CONNECTION_EVENT_S = 0.03


class _PrintedPin(PairingDelegate):
    def __init__(self, pin: int | None) -> None:
        kinds = PairingDelegate.IoCapability
        super().__init__(kinds.NO_OUTPUT_NO_INPUT if pin is None else kinds.DISPLAY_OUTPUT_ONLY)
        self._pin = pin or 0

    async def generate_passkey(self) -> int:
        return self._pin


class VirtualSensor(Transmitter):
    """`corrupt`, `repeat`, `reorder` and `lose` are the chances of that fate for each measurement packet.

    `writes` logs (UUID, value) of every write, and `pairings` counts the pairings that succeeded.
    """

    def __init__(self, air: Air, name: str, pin: int | None, model: Model, seed: str) -> None:
        self._loop = asyncio.get_running_loop()
        super().__init__(model, self._loop.time)
        self.name = name
        self.pin = pin
        self.corrupt = self.repeat = self.reorder = self.lose = 0.0
        self.answers_access = True  # False: the record access point takes requests and says nothing
        self.writes: list[tuple[int, bytes]] = []
        self.pairings = 0
        self.node = Node(air, name, static_address(seed), model.rssi)
        self._air = air
        self._dice = random.Random(seed)
        self._connection: Connection | None = None
        self._tasks: set[asyncio.Task[Any]] = set()
        self._report: asyncio.Task[Any] | None = None
        self._held_back: list[bytes] = []  # live records wait for a report to end
        self._overtaken: bytes | None = None
        self._previous = b""
        device = self.node.device
        self._characteristics = self._make_characteristics()
        device.add_service(gatt.Service(UUID.from_16_bits(_SERVICE), list(self._characteristics.values())))
        device.pairing_config_factory = self._pairing_config
        device.on(device.EVENT_CONNECTION, self._on_connection)
        self._advertise()

    @property
    def connected(self) -> bool:
        return self._connection is not None

    @property
    def bonds(self) -> dict[str, Any]:
        return {peer: keys.to_dict() for peer, keys in self.node.keystore.all_keys.items()}

    @bonds.setter
    def bonds(self, bonds: dict[str, Any]) -> None:
        self.node.keystore.all_keys = {peer: PairingKeys.from_dict(keys) for peer, keys in bonds.items()}

    def measure(
        self,
        mg_dl_x10: int,
        flags: int = 0,
        quality_pct: int = UNKNOWN_QUALITY,
        offset_min: int | None = None,
    ) -> int | None:
        """Take a reading now and send it; or, given an offset, only put it in memory. See `record`."""
        taken_min = self.record(mg_dl_x10, flags, quality_pct, offset_min)
        if taken_min is not None and offset_min is None:
            if self._report:
                self._held_back.append(self.records[taken_min])
            else:
                self._transmit(self.records[taken_min])
        return taken_min

    def send_raw(self, data: bytes) -> None:
        """Notify these very bytes as a measurement."""
        if self._connection and self._is_subscribed(MEASUREMENT) and self._is_trusted():
            pdu = att.ATT_Handle_Value_Notification(self._characteristics[MEASUREMENT].handle, data)
            self.node.device.gatt_server.send_gatt_pdu(self._connection, bytes(pdu))

    def forget_bond(self) -> None:
        self.bonds = {}
        self.drop_link()

    def drop_link(self) -> None:
        self._air.sever(self.node)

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

    def _spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        task = self._loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    def _reap(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            task.result()

    def _advertise(self) -> None:
        advertiser, name = self.node.le_legacy_advertiser, self.name.encode()[:_LONGEST_NAME]
        advertiser.own_address_type = hci.OwnAddressType.RANDOM
        advertiser.advertising_data = _FLAGS_AND_SERVICE
        advertiser.scan_response_data = bytes([len(name) + 1, 0x09]) + name
        advertiser.start()

    def _pairing_config(self, _: Connection) -> PairingConfig:
        pin = None if self.model.just_works else self.pin
        return PairingConfig(True, pin is not None, True, _PrintedPin(pin), PairingConfig.AddressType.RANDOM)

    def _on_connection(self, connection: Connection) -> None:
        self._connection = connection
        connection.on(connection.EVENT_PAIRING, self._on_pairing)
        connection.on(connection.EVENT_DISCONNECTION, self._on_disconnection)

    def _on_pairing(self, _: PairingKeys) -> None:
        self.pairings += 1

    def _on_disconnection(self, _: int) -> None:
        self._connection = self._report = self._overtaken = None
        self._held_back = []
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
        return bool(key and (key.authenticated or self.model.just_works))

    def _is_subscribed(self, uuid: int) -> bool:
        assert self._connection
        return any(self.node.device.gatt_server.read_cccd(self._connection, self._characteristics[uuid]))

    def _make_characteristics(self) -> dict[int, gatt.Characteristic[bytes]]:
        can = gatt.Characteristic.Properties
        table: dict[int, tuple[Any, Callable[[], bytes], Callable[[bytes], None] | None]] = {
            MEASUREMENT: (can.NOTIFY, bytes, None),
            FEATURE: (can.READ, self.feature, None),
            STATUS: (can.READ, self.status, None),
            START_TIME: (
                can.READ | can.WRITE,
                self.start_time,
                lambda value: self.set_time(self._opened(value)),
            ),
            RUN_TIME: (can.READ, self.run_time, None),
            ACCESS: (can.WRITE | can.INDICATE, bytes, self._on_access),
            CONTROL: (can.WRITE | can.INDICATE, bytes, self._on_control),
        }
        return {uuid: self._characteristic(uuid, *row) for uuid, row in table.items()}

    def _characteristic(
        self, uuid: int, properties: Any, read: Callable[[], bytes], write: Callable[[bytes], None] | None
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
            if uuid != START_TIME and not self._is_subscribed(uuid):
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

    def _opened(self, value: bytes) -> bytes:
        if not self.model.crc:
            return value
        if packets.with_crc(value[:-2]) != value or len(value) < 3:
            raise att.ATT_Error(_INVALID_CRC if len(value) > 2 else _MISSING_CRC)
        return value[:-2]

    async def _indicate(self, uuid: int, value: bytes) -> None:
        if self._connection:
            await self.node.device.indicate_subscriber(self._connection, self._characteristics[uuid], value)

    def _on_control(self, value: bytes) -> None:
        self._spawn(self._indicate(CONTROL, self.control(self._opened(value))))

    def _on_access(self, value: bytes) -> None:
        opcode = value[0]
        if not self.answers_access:
            return
        if self._report and opcode != _ABORT:
            raise att.ATT_Error(_BUSY)
        chosen = self.select(value[1] if len(value) > 1 else 0, value[2:])
        if opcode == _ABORT:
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
