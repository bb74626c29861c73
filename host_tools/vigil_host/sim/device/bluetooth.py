"""Stands in for `bluetooth`: the central role of stock MicroPython, with its traps and nothing more."""

import virtual_time
import wire
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SECURITY_REQUEST = const(-1)  # from the host: the firmware never sees it
_IRQ_CONNECT = const(7)
_IRQ_GET_SECRET = const(29)
_IRQ_SET_SECRET = const(30)
_WITH_UUID = (9, 11, 13)
_PEER_SECRET = const(2)
_OWN_IDENTITY = const(10)
_ENODEV = const(19)
_RESTART_MS = const(400)  # assumed; the first start is part of the boot


class UUID:
    def __init__(self, value: "int | bytes | UUID") -> None:
        if isinstance(value, int):
            value = value.to_bytes(2, "little")
        self._bytes: bytes = value._bytes if isinstance(value, UUID) else bytes(value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UUID) and self._bytes == other._bytes

    def __hash__(self) -> int:
        return hash(self._bytes)


class _BTstack:
    def __init__(self) -> None:
        self._handler: Any = None
        self._is_active = False
        self._start_ms = 0
        self._options: dict = {}
        self._uuid = UUID(0)
        self._peers: dict = {}  # by connection, as NimBLE files them

    def irq(self, handler: object) -> None:
        self._handler = handler

    def active(self, on: "bool | None" = None) -> bool:
        if on is not None and bool(on) != self._is_active:
            self._is_active = bool(on)
            wire.call("ble", "reset")
            wire.note("radio", self._is_active)
            if on:
                virtual_time.sleep_ms(self._start_ms)
                self._start_ms = _RESTART_MS
                self._started()
        return self._is_active

    def _started(self) -> None:
        pass

    def config(self, **options: object) -> None:
        for name in options:
            if name not in self._options:
                raise ValueError("unknown config param")
        self._options.update(options)

    def _call(self, *request: object) -> object:
        if not self._is_active:
            raise OSError(_ENODEV)
        return wire.call("ble", *request)

    def _raise(self, event: int, *values: "Any") -> object:
        """Buffers and UUIDs die when the handler returns, and an exception ends its career."""
        data = [memoryview(bytearray(each)) if isinstance(each, bytes) else each for each in values]
        if event in _WITH_UUID:
            self._uuid._bytes = values[-1]
            data[-1] = self._uuid
        elif event == _IRQ_CONNECT:
            self._peers[values[0]] = bytes((values[1],)) + bytes(reversed(values[2]))
        try:
            return self._handler(event, tuple(data)) if self._handler and self._is_active else None
        except Exception as error:
            print("Unhandled exception in IRQ callback handler:", repr(error))
            self._handler = None
            return None
        finally:
            self._uuid._bytes = b"\xee\xee"
            for each in data:
                if isinstance(each, memoryview):
                    each[:] = b"\xee" * len(each)

    def gap_scan(
        self,
        duration_ms: "int | None",
        interval_us: int = 1280000,
        window_us: int = 11250,
        active: bool = False,
    ) -> None:
        self._call("gap_scan", duration_ms, active)

    def gap_connect(self, kind: "int | None", address: bytes = b"", duration_ms: int = 2000) -> None:
        if kind is not None and len(address) != 6:
            raise ValueError("invalid addr")
        self._call("gap_connect", kind, address, duration_ms)

    def gap_disconnect(self, handle: int) -> object:
        return self._call("gap_disconnect", handle)

    def gattc_discover_services(self, handle: int, uuid: "UUID | None" = None) -> None:
        self._call("gattc_discover_services", handle, uuid and uuid._bytes)

    def gattc_discover_characteristics(
        self, handle: int, start: int, end: int, uuid: "UUID | None" = None
    ) -> None:
        self._call("gattc_discover_characteristics", handle, start, end, uuid and uuid._bytes)

    def gattc_discover_descriptors(self, handle: int, start: int, end: int) -> None:
        self._call("gattc_discover_descriptors", handle, start, end)

    def gattc_read(self, handle: int, attribute: int) -> None:
        self._call("gattc_read", handle, attribute)

    def gattc_write(self, handle: int, attribute: int, data: bytes, mode: int = 0) -> None:
        self._call("gattc_write", handle, attribute, data, mode)


class _NimBLE(_BTstack):
    def _started(self) -> None:
        self._options = {"bond": False, "mitm": False, "le_secure": False, "io": 3}
        if not self._raise(_IRQ_GET_SECRET, _OWN_IDENTITY, 0, b"irk"):
            self._raise(_IRQ_SET_SECRET, _OWN_IDENTITY, b"irk", bytes(range(16)))
        secrets: list = []
        while secret := self._raise(_IRQ_GET_SECRET, _PEER_SECRET, len(secrets), None):
            secrets.append(secret)
        self._call("restore_bonds", secrets)

    def _raise(self, event: int, *values: "Any") -> object:
        if event != _SECURITY_REQUEST:
            return super()._raise(event, *values)
        try:
            self.gap_pair(values[0])
        except OSError:
            pass
        return None

    def gap_pair(self, handle: int) -> None:
        secret = self._raise(_IRQ_GET_SECRET, _PEER_SECRET, 0, self._peers.get(handle, b""))
        self._call(
            "gap_pair", handle, secret, *[self._options[name] for name in ("bond", "mitm", "le_secure", "io")]
        )

    def gap_passkey(self, handle: int, action: int, passkey: int) -> None:
        self._call("gap_passkey", handle, action, passkey)


_radio = _NimBLE() if wire.config["flavour"] == "nimble" else _BTstack()
wire.handlers["ble"] = _radio._raise


def BLE() -> _BTstack:
    return _radio
