"""The Bluetooth stack's secrets. It reads and writes them in interrupts; a task saves them later."""

import struct

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from vigil.store.slots import Slots

_SLOT = "bonds"
_VERSION = const(1)
_HEADER = "<BHH"  # before each secret: its kind, and the sizes of its key and value
_OWN_IDENTITY = const(10)  # the one kind that belongs to no peer


class Bonds:
    def __init__(self, slots: "Slots") -> None:
        self._slots = slots
        self._secrets: list[tuple[int, bytes, bytes]] = []
        self._changed = False
        data = slots.load(_SLOT) or bytes((_VERSION,))
        at = 1
        while data[0] == _VERSION and at + 5 <= len(data):
            kind, key_size, size = struct.unpack_from(_HEADER, data, at)
            value_at = at + 5 + key_size
            self._secrets.append((kind, data[at + 5 : value_at], data[value_at : value_at + size]))
            at = value_at + size
        if data[0] != _VERSION or at != len(data):
            self._secrets.clear()
            slots.report(_SLOT)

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

    def snapshot(self) -> "list[tuple[int, bytes, bytes]]":
        return self._secrets

    def restore(self, secrets: "list[tuple[int, bytes, bytes]]") -> None:
        self._secrets = secrets

    def forget_peers(self) -> None:
        self._secrets = [secret for secret in self._secrets if secret[0] == _OWN_IDENTITY]
        self._changed = True

    def save(self) -> None:
        """If anything changed. A failure costs at most a new pairing, and the next call tries again."""
        if self._changed:
            self._changed = False
            parts = [struct.pack(_HEADER, kind, len(k), len(v)) + k + v for kind, k, v in self._secrets]
            try:
                self._slots.save(_SLOT, bytes((_VERSION,)) + b"".join(parts))
            except OSError:
                self._changed = True
