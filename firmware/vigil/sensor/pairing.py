"""Which sensor the wearer chose, and the keys that prove it is that one.

A failed save costs at most a new pairing and must not stop the link: `save` tries again at its next call.
"""

import struct

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable

    from vigil.sensor.central import Central
    from vigil.store.slots import Slots

# In place of a PIN: the device shows one while it pairs; it pairs with none.
SHOWN = const(-2)
JUST_WORKS = const(-3)

_VERSION = const(1)
_CHOICE_VERSION = const(2)  # 1 is the same, without those two
_CHOICE = "<BiB7s"  # version, PIN or -1, whether it has connected, address; then the name
_NO_ADDRESS = b"\xff\xff\xff\xff\xff\xff\xff"
_BONDS_SLOT = "bonds"
_SECRET = "<BHH"  # before each secret: its kind, and the sizes of its key and value
_PEER_KEYS = const(2)
_OWN_IDENTITY = const(10)  # the one kind that belongs to no peer


def try_save(slots: "Slots", name: str, data: bytes) -> bool:
    try:
        slots.save(name, data)
    except Exception:  # whatever is wrong with the store, readings must still reach the alarms
        return False
    return True


def _is_private(address: bytes) -> bool:
    return address[0] == 1 and address[1] < 0xC0


def _identity(address: bytes) -> bytes:
    """Types 2 and 3 are types 0 and 1, as the stack has resolved them from a private address."""
    return bytes((address[0] & 1,)) + address[1:] if address[0] > 1 else address


def _turned(address: bytes) -> bytes:
    """NimBLE files a peer's secrets under its identity, with the six bytes the other way round."""
    return address[:1] + bytes(reversed(address[1:]))


class Choice:
    """A device is known by its name, and by its address too as soon as a lasting one is known."""

    def __init__(self, name: str = "", pin: "int | None" = None, slot: str = "sensor") -> None:
        self.name = name
        self.pin = pin
        self.slot = slot
        self.has_connected = False
        self.is_bonded = False  # since it was chosen
        self.address: bytes | None = None
        self.failures = 0  # to pair or encrypt, in a row
        self.breaks = 0  # connections in a row that came to nothing, for whatever reason
        self.changed = True

    def has_pin(self) -> bool:
        return self.pin not in (None, JUST_WORKS)

    def pin_address(self, address: bytes) -> None:
        if address[0] <= 3 and not _is_private(address):
            self.address = _identity(address)
            self.changed = True

    def needs_name(self, address: bytes) -> bool:
        """Not every stack resolves private addresses. A namesake would be found out by the PIN."""
        return not self.address or (_is_private(address) and self.has_pin())

    def matches(self, name: str, address: bytes) -> bool:
        return name == self.name != "" if self.needs_name(address) else _identity(address) == self.address

    def save(self, slots: "Slots") -> None:
        if self.changed:
            pin, address = -1 if self.pin is None else self.pin, self.address or _NO_ADDRESS
            header = struct.pack(_CHOICE, _CHOICE_VERSION, pin, self.has_connected, address)
            self.changed = not try_save(slots, self.slot, header + self.name.encode())

    def load(self, slots: "Slots") -> None:
        self.changed = False
        data, size = slots.load(self.slot), struct.calcsize(_CHOICE)
        if data is None:
            return
        try:
            if len(data) < size or not 1 <= data[0] <= _CHOICE_VERSION:
                raise ValueError
            self.name = str(data[size:], "utf-8")
        except ValueError:
            slots.report(self.slot)
            return
        _, pin, has_connected, address = struct.unpack_from(_CHOICE, data)
        self.pin = pin if pin >= 0 or pin in (SHOWN, JUST_WORKS) else None
        self.has_connected = bool(has_connected)
        self.pin_address(address)
        self.changed = False


class Bonds:
    """The Bluetooth stack's secrets. It reads and writes them in interrupts; the task saves them later."""

    def __init__(self, slots: "Slots") -> None:
        self.newest_peer = _NO_ADDRESS  # the identity that the last pairing revealed
        self.guest = _NO_ADDRESS  # the meter's address; every other peer is a sensor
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
            if kind == _PEER_KEYS and len(key) == 7:
                self.newest_peer = _turned(name[1])
        changed = kept != self._secrets
        self._secrets = kept
        self._changed |= changed
        return bool(value) or changed

    def forget_peers(self, of_guest: bool = False) -> "list[tuple[int, bytes, bytes]]":
        """The sensors' secrets, or the meter's. Returns them."""
        key, secrets = _turned(self.guest), self._secrets
        self._secrets = [each for each in secrets if each[0] == _OWN_IDENTITY or (each[1] == key) != of_guest]
        self._changed |= self._secrets != secrets
        return [each for each in secrets if each not in self._secrets]

    async def secure(
        self,
        central: "Central",
        pin: int,
        afresh: bool,
        connect: "Callable[[], Awaitable[None]] | None" = None,
    ) -> bool:
        """Whether the link is now as safe as `pin` demands. An old bond is given up only for a good new one.

        It is put aside before `connect()`, because the stack reaches for it as soon as the peer asks.
        """
        is_secure, had_changed = False, self._changed
        kept = self.forget_peers(central.is_guest)
        if not afresh:
            self._secrets += kept
            self._changed = had_changed
        self.newest_peer = _NO_ADDRESS
        try:
            if connect:
                await connect()
            is_secure = await central.pair(pin) or (pin == JUST_WORKS and central.security == (1, 0))
        finally:
            if not is_secure:
                self.forget_peers(central.is_guest)
                self._secrets += kept
        return is_secure

    def save(self) -> None:
        if self._changed:
            self._changed = False
            parts = [struct.pack(_SECRET, kind, len(k), len(v)) + k + v for kind, k, v in self._secrets]
            if not try_save(self._slots, _BONDS_SLOT, bytes((_VERSION,)) + b"".join(parts)):
                self._changed = True
