"""Stands in for `network`, and for UDP. TCP and TLS are MicroPython's own, over the computer's network.

While a connection is awaited, the simulation's clock waits for it in real time.
"""

import errno
import sys

import uselect
import usocket
import virtual_time
import wire
from micropython import const

STA_IF = 0
AF_INET, SOCK_STREAM, SOCK_DGRAM = usocket.AF_INET, usocket.SOCK_STREAM, usocket.SOCK_DGRAM
_SLICE_MS = const(20)


class WLAN:
    def __init__(self, interface: int) -> None:
        pass

    def active(self, on: "bool | None" = None) -> bool:
        return wire.call("wifi", "active", on)

    def connect(self, name: str, password: str) -> None:
        wire.call("wifi", "connect", name, password)

    def disconnect(self) -> None:
        wire.call("wifi", "disconnect")

    def isconnected(self) -> bool:
        return wire.call("wifi", "is_connected")

    def ifconfig(self) -> tuple:
        return tuple(wire.call("wifi", "ifconfig"))


class _Datagrams:
    """The simulator answers them itself, as the router and a time server would."""

    _answer = None

    def sendto(self, data: bytes, to: bytes) -> None:
        self._answer = wire.call("wifi", "datagram", to[2] << 8 | to[3], data)

    def recv(self, size: int) -> bytes:
        if not self._answer:
            raise OSError(errno.EAGAIN)
        return self._answer[:size]

    def close(self, *_: object) -> None:
        pass

    setblocking = close


def socket(family: int = AF_INET, kind: int = SOCK_STREAM) -> object:
    return _Datagrams() if kind == SOCK_DGRAM else usocket.socket(family, kind)


def getaddrinfo(host: str, port: int) -> list:
    wire.call("wifi", "route", host, port)
    return usocket.getaddrinfo(host, port, AF_INET)


class _Poll(virtual_time.poll):
    def __init__(self) -> None:
        super().__init__()
        self._real = uselect.poll()
        self._sockets: list = []

    def register(self, stream: object, events: int = 5) -> None:
        if hasattr(stream, "ioctl"):
            super().register(stream, events)
        else:
            self.unregister(stream)
            self._real.register(stream, events)
            self._sockets.append(stream)

    modify = register

    def unregister(self, stream: object) -> None:
        super().unregister(stream)
        if stream in self._sockets:
            self._sockets.remove(stream)
            self._real.unregister(stream)

    def ipoll(self, timeout_ms: int = -1) -> "list | tuple":
        if not self._sockets:
            return super().ipoll(timeout_ms)
        wait_ms = 0 if self._ready() else timeout_ms if 0 <= timeout_ms < _SLICE_MS else _SLICE_MS
        ready = self._real.poll(wait_ms * wire.call("wifi", "patience_pct") // 100 if wait_ms else 0)
        return ready + list(super().ipoll(0 if ready else wait_ms))


virtual_time.poll = _Poll  # type: ignore[misc]
sys.modules["network"] = sys.modules["socket"] = sys.modules[__name__]

try:
    import ssl
except ImportError:
    pass
else:

    class _Context(ssl.SSLContext):
        """A chip checks a certificate's dates against its RTC. Here mbedTLS would ask the computer."""

        def wrap_socket(self, *args: object, **options: object) -> object:
            wire.call("wifi", "check_date", wire.call("rtc", None))
            return super().wrap_socket(*args, **options)

    ssl.SSLContext = _Context  # type: ignore[misc]
