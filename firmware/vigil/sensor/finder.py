"""Picks CGM sensors out of advertisements, and remembers which one the wearer chose."""

import struct

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from vigil.store.slots import Slots

_SLOT = "sensor"
_VERSION = const(1)
_FORMAT = "<BiB7s"  # version, PIN or -1, whether it has connected, address; then the name
_NO_ADDRESS = b"\xff" * 7
_LISTED = const(8)
_UUID_LISTS = (2, 3)
_NAMES = (8, 9)


def parse_advert(data: bytes) -> "tuple[str, bool]":
    """(name or "", whether the CGM Service is listed). A broken field ends the search."""
    name, is_cgm = "", False
    at = 0
    while at + 1 < len(data) and data[at] and at + data[at] < len(data):
        end = at + data[at] + 1
        if data[at + 1] in _NAMES:
            name = str(
                bytes(byte if 32 <= byte < 127 else 63 for byte in data[at + 2 : end] if byte), "ascii"
            )
        elif data[at + 1] in _UUID_LISTS:
            for index in range(at + 2, end - 1, 2):
                is_cgm |= data[index] == 0x1F and data[index + 1] == 0x18
        at = end
    return name.strip(), is_cgm


class Choice:
    """A sensor is known by its name, and by its address too unless that is a changing, private one."""

    def __init__(self, name: str = "", pin: "int | None" = None) -> None:
        self.name = name
        self.pin = pin
        self.has_connected = False
        self.address = _NO_ADDRESS

    def pin_address(self, address: bytes) -> None:
        if address[0] == 0 or (address[0] == 1 and address[1] >= 0xC0):
            self.address = address

    def matches(self, name: str, address: bytes) -> bool:
        return name == self.name != "" if self.address == _NO_ADDRESS else address == self.address

    def save(self, slots: "Slots") -> None:
        pin = -1 if self.pin is None else self.pin
        header = struct.pack(_FORMAT, _VERSION, pin, self.has_connected, self.address)
        slots.save(_SLOT, header + self.name.encode())

    def load(self, slots: "Slots") -> None:
        data, size = slots.load(_SLOT), struct.calcsize(_FORMAT)
        if data is None:
            return
        try:
            if len(data) < size or data[0] != _VERSION:
                raise ValueError
            self.name = str(data[size:], "utf-8")
        except ValueError:
            slots.report(_SLOT)
            return
        _, pin, has_connected, self.address = struct.unpack_from(_FORMAT, data)
        self.pin = None if pin < 0 else pin
        self.has_connected = bool(has_connected)


class Finder:
    """The strongest few sensors heard. A name and a service list may come in separate packets."""

    def __init__(self) -> None:
        self._heard: dict[bytes, tuple[str, int]] = {}
        self._last = (b"", "", False)

    def hear(self, address: bytes, rssi: int, data: bytes) -> str:
        """The advertiser's name if it is a CGM sensor, else ""."""
        name, is_cgm = parse_advert(data)
        if address == self._last[0]:
            name, is_cgm = name or self._last[1], is_cgm or self._last[2]
        if is_cgm or name:
            self._last = (address, name, is_cgm)
        heard = self._heard
        if not (is_cgm or address in heard):
            return ""
        name = name or heard.get(address, ("", 0))[0]
        if address not in heard and len(heard) >= _LISTED:
            del heard[min(heard, key=lambda other: heard[other][1])]
        heard[address] = (name, rssi)
        return name

    def clear(self) -> None:
        self._heard = {}

    def strongest(self) -> "list[tuple[str, int, bytes]]":
        """(name, RSSI, address), strongest first and each name once."""
        found: list[tuple[str, int, bytes]] = []
        for address, (name, rssi) in sorted(self._heard.copy().items(), key=lambda item: -item[1][1]):
            if name and all(name != other[0] for other in found):
                found.append((name, rssi, address))
        return found
