"""Which sensor the wearer chose, and the keys that prove it is that one.

A failed save costs at most a new pairing and must not stop the link: `save` tries again at its next call.
"""

import struct

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from vigil.sensor.central import Central
    from vigil.store.slots import Slots

_VERSION = const(1)
_CHOICE_SLOT = "sensor"
_CHOICE = "<BiB7s"  # version, PIN or -1, whether it has connected, address; then the name
_NO_ADDRESS = b"\xff\xff\xff\xff\xff\xff\xff"
_BONDS_SLOT = "bonds"
_SECRET = "<BHH"  # before each secret: its kind, and the sizes of its key and value
_OWN_IDENTITY = const(10)  # the one kind that belongs to no peer


def try_save(slots: "Slots", name: str, data: bytes) -> bool:
    try:
        slots.save(name, data)
    except Exception:  # whatever is wrong with the store, readings must still reach the alarms
        return False
    return True


class Choice:
    """A sensor is known by its name, and by its address too unless that is a changing, private one."""

    def __init__(self, name: str = "", pin: "int | None" = None) -> None:
        self.name = name
        self.pin = pin
        self.has_connected = False
        self.address: bytes | None = None
        self.failures = 0  # to pair or encrypt, in a row
        self.changed = True

    def pin_address(self, address: bytes) -> None:
        if address[0] == 0 or (address[0] == 1 and address[1] >= 0xC0):
            self.address = address

    def matches(self, name: str, address: bytes) -> bool:
        return address == self.address if self.address else name == self.name != ""

    def save(self, slots: "Slots") -> None:
        if self.changed:
            pin = -1 if self.pin is None else self.pin
            header = struct.pack(_CHOICE, _VERSION, pin, self.has_connected, self.address or _NO_ADDRESS)
            self.changed = not try_save(slots, _CHOICE_SLOT, header + self.name.encode())

    def load(self, slots: "Slots") -> None:
        self.changed = False
        data, size = slots.load(_CHOICE_SLOT), struct.calcsize(_CHOICE)
        if data is None:
            return
        try:
            if len(data) < size or data[0] != _VERSION:
                raise ValueError
            self.name = str(data[size:], "utf-8")
        except ValueError:
            slots.report(_CHOICE_SLOT)
            return
        _, pin, has_connected, address = struct.unpack_from(_CHOICE, data)
        self.pin = None if pin < 0 else pin
        self.has_connected = bool(has_connected)
        self.pin_address(address)


class Bonds:
    """The Bluetooth stack's secrets. It reads and writes them in interrupts; the task saves them later."""

    def __init__(self, slots: "Slots") -> None:
        self._slots = slots
        self._secrets: list[tuple[int, bytes, bytes]] = []
        self._changed = False
        data = slots.load(_BONDS_SLOT) or bytes((_VERSION,))
        at = 1
        while data[0] == _VERSION and at + 5 <= len(data):
            kind, key_size, size = struct.unpack_from(_SECRET, data, at)
            value_at = at + 5 + key_size
            self._secrets.append((kind, data[at + 5 : value_at], data[value_at : value_at + size]))
            at = value_at + size
        if data[0] != _VERSION or at != len(data):
            self._secrets.clear()
            slots.report(_BONDS_SLOT)

    def get(self, kind: int, index: int, key: "bytes | None") -> "bytes | None":
        for secret in self._secrets:
            if secret[0] == kind:
                if secret[1] == bytes(key) if key is not None else index == 0:
                    return secret[2]
                index -= 1
        return None

    def put(self, kind: int, key: bytes, value: "bytes | None") -> bool:
        """No value deletes. False if there was nothing to delete."""
        name = (kind, bytes(key))
        kept = [secret for secret in self._secrets if secret[:2] != name]
        if value:
            kept.append(name + (bytes(value),))
        changed = kept != self._secrets
        self._secrets = kept
        self._changed |= changed
        return bool(value) or changed

    def forget_peers(self) -> None:
        self._secrets = [secret for secret in self._secrets if secret[0] == _OWN_IDENTITY]
        self._changed = True

    async def secure(self, central: "Central", pin: int, afresh: bool) -> bool:
        """Whether the link is now authenticated. An old bond is given up only for a good new one."""
        kept, is_secure = self._secrets, False
        if afresh:
            self.forget_peers()
        try:
            is_secure = await central.pair(pin)
        finally:
            if not is_secure:
                self._secrets = kept
        return is_secure

    def save(self) -> None:
        if self._changed:
            self._changed = False
            parts = [struct.pack(_SECRET, kind, len(k), len(v)) + k + v for kind, k, v in self._secrets]
            if not try_save(self._slots, _BONDS_SLOT, bytes((_VERSION,)) + b"".join(parts)):
                self._changed = True
