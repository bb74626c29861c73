"""NimBLE's side of pairing: the passkey it never asks for, its secrets, and the addresses it resolves."""

import asyncio
import struct

from bumble import crypto, hci
from bumble.keys import PairingKeys
from bumble.pairing import PairingDelegate

# Key, whether it is authenticated, legacy pairing's EDIV and Rand, the peer's IRK, and its identity.
# Padded to about the size of NimBLE's record.
_SECRET = struct.Struct("<16sBH8s16s7s30x")
_RESOLVED = 2  # added to the type of an identity that was heard as a private address


def to_python(address: hci.Address) -> tuple[int, bytes]:
    return int(address.address_type), bytes(address)[::-1]


class Keyboard(PairingDelegate):
    """Waits for the passkey without saying so, as stock NimBLE does in the central role."""

    def __init__(self, io_capability: int) -> None:
        super().__init__(PairingDelegate.IoCapability(io_capability))
        self.passkey: asyncio.Future[int] | None = None

    async def get_number(self) -> int | None:
        self.passkey = asyncio.get_running_loop().create_future()
        return await self.passkey


def secret_of(identity: str, keys: PairingKeys) -> bytes:
    key = keys.ltk or keys.ltk_central
    assert key
    address = bytes([int(keys.address_type or 0) & 1]) + bytes(hci.Address(identity))
    irk = keys.irk.value if keys.irk else b""
    return _SECRET.pack(key.value, key.authenticated, key.ediv or 0, key.rand or b"", irk, address)


def keys_of(secret: bytes) -> PairingKeys:
    value, authenticated, ediv, rand, _, _ = _SECRET.unpack(secret)
    return PairingKeys(ltk_central=PairingKeys.Key(value, bool(authenticated), ediv, rand))


def is_authenticated(secret: bytes) -> int:
    return _SECRET.unpack(secret)[1]


def key_of(secret: bytes) -> bytes:
    """What NimBLE files it under: the identity's type, and its bytes from the lowest up."""
    return _SECRET.unpack(secret)[5]


class Resolver:
    """A controller's resolving list."""

    def __init__(self) -> None:
        self._irks: dict[tuple[int, bytes], bytes] = {}
        self._last_heard: dict[tuple[int, bytes], hci.Address] = {}

    def add(self, secret: bytes) -> None:
        *_, irk, key = _SECRET.unpack(secret)
        if any(irk):
            self._irks[key[0], key[:0:-1]] = irk

    def identity(self, address: hci.Address) -> tuple[int, bytes]:
        if address.is_resolvable:
            raw = bytes(address)
            for identity, irk in self._irks.items():
                if crypto.ah(irk, raw[3:]) == raw[:3]:
                    return identity
        return to_python(address)

    def heard(self, address: hci.Address) -> tuple[int, bytes]:
        """As a scan result gives it."""
        kind, raw = self.identity(address)
        if (kind, raw) != to_python(address):
            kind += _RESOLVED
            self._last_heard[kind, raw] = address
        return kind, raw

    def on_air(self, kind: int, raw: bytes) -> hci.Address:
        return self._last_heard.get((kind, raw)) or hci.Address(raw[::-1], hci.AddressType(kind & 1))
