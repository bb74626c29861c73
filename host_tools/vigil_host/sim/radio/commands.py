"""HCI commands for a central. A controller that has been asked about the extended ones refuses the others."""

from typing import Any

from bumble import hci
from bumble.device import Device

_OWN = hci.OwnAddressType.RANDOM
_PHY_1M = 1


def scan(device: Device, on: bool, active: bool = False) -> list[Any]:
    if device.supports_le_extended_advertising:
        return [
            hci.HCI_LE_Set_Extended_Scan_Parameters_Command(_OWN, 0, _PHY_1M, [active], [96], [48])
        ] * on + [hci.HCI_LE_Set_Extended_Scan_Enable_Command(on, 0, 0, 0)]
    return [hci.HCI_LE_Set_Scan_Parameters_Command(active, 96, 48, _OWN, 0)] * on + [
        hci.HCI_LE_Set_Scan_Enable_Command(on, 0)
    ]


def connect(device: Device, peer: hci.Address, supervision_s: float) -> hci.HCI_Command:
    """At a connection interval of 30 ms."""
    timeout = round(supervision_s * 100)
    device.connect_own_address_type = _OWN
    if device.supports_le_extended_advertising:
        return hci.HCI_LE_Extended_Create_Connection_Command(
            0, _OWN, peer.address_type, peer, _PHY_1M, [96], [96], [24], [24], [0], [timeout], [0], [0]
        )
    return hci.HCI_LE_Create_Connection_Command(
        96, 96, 0, peer.address_type, peer, _OWN, 24, 24, 0, timeout, 0, 0
    )
