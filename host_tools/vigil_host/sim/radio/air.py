"""What lies between the Bumble hosts: controllers that advertise on demand, and a link with a range."""

import asyncio
import hashlib
import math
import random
from collections.abc import Callable

from bumble import hci, ll
from bumble.controller import Controller, LegacyAdvertiser
from bumble.core import PhysicalTransport
from bumble.device import Device
from bumble.host import Host
from bumble.keys import MemoryKeyStore
from bumble.link import LocalLink

from vigil_host.sim.loop import VirtualLoop

_FIRST_ADVERT_S = 0.3
_SLOW_ADVERT_S = 1.0  # between those of a sensor that has been left alone
_ALONE_AFTER_S = 15
# Real adverts repeat every second or so. Here the repeats thin out, or a day out of range would crawl.
_LAST_ADVERT_S = 1800
_TIMEOUT = hci.HCI_ErrorCode.CONNECTION_TIMEOUT_ERROR


def static_address(seed: str) -> hci.Address:
    digest = hashlib.sha256(seed.encode()).digest()
    return hci.Address(digest[:5] + bytes([digest[5] | 0xC0]), hci.Address.RANDOM_DEVICE_ADDRESS)


class _Advertiser(LegacyAdvertiser):
    def start(self) -> None:
        assert isinstance(self.controller.link, Air)
        self.enabled = True
        self.controller.link.stir()


class Node(Controller):
    """A controller with a Bumble device on it, which is ready once `powered` is done."""

    answers_scans = True

    def __init__(self, air: "Air", name: str, address: hci.Address, rssi: int = -60) -> None:
        super().__init__(name, link=air)
        self.le_features &= ~hci.LeFeatureMask.LE_EXTENDED_ADVERTISING
        self.le_legacy_advertiser = _Advertiser(self)
        self.random_address = address
        self.rssi = rssi
        self.device = Device(name=name, address=address, host=Host(self, self))
        self.keystore = self.device.keystore = MemoryKeyStore()
        self.powered = asyncio.ensure_future(self.device.power_on())

    def advertise(self, address: hci.Address, data: bytes, response: bytes) -> None:
        if not self.powered.done():  # powering on would put the static address back
            self.powered.add_done_callback(lambda _: self.advertise(address, data, response))
            return
        self.random_address = self.device.random_address = address
        advertiser = self.le_legacy_advertiser
        advertiser.own_address_type = hci.OwnAddressType.RANDOM
        advertiser.advertising_data, advertiser.scan_response_data = data, response
        advertiser.start()

    def fall_silent(self) -> None:
        self.le_legacy_advertiser.stop()

    def hear(self, other: "Node") -> None:
        advertiser = other.le_legacy_advertiser
        if self.le_scan_enable:
            event = hci.HCI_LE_Advertising_Report_Event
            packets = [(event.EventType.ADV_IND, advertiser.advertising_data)]
            if self.le_scan_type:  # only an active scan asks for the response
                packets.append((event.EventType.SCAN_RSP, advertiser.scan_response_data))
            address = advertiser.address
            for kind, data in packets:
                self.send_hci_packet(
                    event([event.Report(kind, address.address_type, address, data, other.rssi)])
                )
        if self.pending_le_connection and self.pending_le_connection.peer_address == advertiser.address:
            self.create_le_connection(advertiser.address)

    def time_out(self, peer: hci.Address) -> None:
        if connection := self.le_connections.get(peer):
            self.on_le_disconnected(connection, _TIMEOUT)

    def on_hci_le_create_connection_cancel_command(
        self, _command: hci.HCI_LE_Create_Connection_Cancel_Command
    ) -> hci.HCI_StatusReturnParameters:
        self.pending_le_connection = None
        return hci.HCI_StatusReturnParameters(hci.HCI_ErrorCode.SUCCESS)


class Air(LocalLink):
    """Out of range, packets wait to be sent again until the supervision timeout ends their connection."""

    round_trip_s = 0.06  # two connection intervals

    def __init__(self, loop: VirtualLoop, seed: int) -> None:
        super().__init__()
        self.supervision_s = 4.0
        self.peripherals: list[Node] = []
        self._loop = loop
        self.left_s = math.inf  # when the central hung up, until it connects again
        self._dice = random.Random(seed)
        self._in_range = True
        self._waiting: list[Callable[[], None]] = []
        self._advert_timer: asyncio.TimerHandle | None = None
        self._supervision_timer: asyncio.TimerHandle | None = None
        self.central = Node(self, "receiver", static_address(f"receiver {seed}"))

    @property
    def in_range(self) -> bool:
        return self._in_range

    @in_range.setter
    def in_range(self, in_range: bool) -> None:
        if in_range == self._in_range:
            return
        self._in_range = in_range
        if self._supervision_timer:
            self._supervision_timer.cancel()
        if in_range:
            for deliver in self._waiting:
                self._loop.call_soon(deliver)
            self._waiting = []
            self.stir()
        else:
            self._supervision_timer = self._loop.call_later(self.supervision_s, self._sever_all)

    def station(self, name: str, address: hci.Address, rssi: int) -> Node:
        return Node(self, name, address, rssi)

    def sever(self, peripheral: Node) -> None:
        """Both ends find that the supervision timeout has run out."""
        self.central.time_out(peripheral.random_address)
        peripheral.time_out(self.central.random_address)

    def _sever_all(self) -> None:
        self._waiting = []
        for peripheral in self.peripherals:
            self.sever(peripheral)

    def silence_central(self) -> None:
        """It has lost power. Its peers find out at their supervision timeout."""
        central = self.central
        central.le_scan_enable = False
        central.pending_le_connection = None
        for peripheral in self.peripherals:
            if central.random_address in peripheral.le_connections:
                central.time_out(peripheral.random_address)
                self._loop.call_later(self.supervision_s, self._notice_silence, peripheral)

    def _notice_silence(self, peripheral: Node) -> None:
        if peripheral.random_address not in self.central.le_connections:
            peripheral.time_out(self.central.random_address)

    def remove(self, peripheral: Node) -> None:
        self.sever(peripheral)
        self.peripherals.remove(peripheral)
        self.remove_controller(peripheral)

    def stir(self) -> None:
        """Someone has begun to listen or to advertise."""
        if self._advert_timer:
            self._advert_timer.cancel()
        is_alone = self._loop.time() - self.left_s > _ALONE_AFTER_S
        wait_s = self._dice.uniform(0.02, _SLOW_ADVERT_S) if is_alone else _FIRST_ADVERT_S
        self._advert_timer = self._loop.call_later(wait_s, self._advertise, _FIRST_ADVERT_S)

    def _advertise(self, waited_s: float) -> None:
        central = self.central
        audible = [each for each in self.peripherals if each.le_legacy_advertiser.enabled and self._in_range]
        if audible and (central.le_scan_enable or central.pending_le_connection):
            for peripheral in audible:
                central.hear(peripheral)
            wait_s = min(2 * waited_s, _LAST_ADVERT_S)
            self._advert_timer = self._loop.call_later(wait_s, self._advertise, wait_s)

    def _carry(self, sender: hci.Address, receiver: hci.Address, arrive: Callable[[Node], None]) -> None:
        def deliver() -> None:
            for node in (self.central, *self.peripherals):
                if node.random_address == receiver and sender in node.le_connections:
                    arrive(node)

        if self._in_range:
            self._loop.call_soon(deliver)
        else:
            self._waiting.append(deliver)

    def send_acl_data(
        self,
        sender_controller: Controller,
        destination_address: hci.Address,
        transport: PhysicalTransport,
        data: bytes,
    ) -> None:
        sender = sender_controller.random_address
        self._carry(sender, destination_address, lambda node: node.on_link_acl_data(sender, transport, data))

    def send_ll_control_pdu(
        self, sender_address: hci.Address, receiver_address: hci.Address, packet: ll.ControlPdu
    ) -> None:
        self._carry(
            sender_address, receiver_address, lambda node: node.on_ll_control_pdu(sender_address, packet)
        )
