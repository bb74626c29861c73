"""The Wi-Fi link, with look-ups of names and of the time. MicroPython's own would block every task."""

import asyncio
import os
import socket
import struct

import network

from vigil.compat import TYPE_CHECKING, const
from vigil.net import Failure, dns, values

if TYPE_CHECKING:
    from collections.abc import Callable

_JOIN_MS = const(20000)
_ANSWER_MS = const(2000)
_TRIES = const(3)
_LOOK_MS = const(50)
_NTP_2000_S = 3155673600


class Wifi:
    def __init__(self, name: str, password: str, feed_watchdog: "Callable[[], None]") -> None:
        self._login = name, password
        self._feed_watchdog = feed_watchdog
        self._wlan: network.WLAN | None = None

    def is_joined(self) -> bool:
        return bool(self._wlan and self._wlan.isconnected())

    async def join(self) -> None:
        try:
            self._feed_watchdog()  # starting the radio blocks for a second or two
            wlan = self._wlan = self._wlan or network.WLAN(network.STA_IF)
            wlan.active(True)
            self._feed_watchdog()
            wlan.connect(*self._login)
            for _ in range(_JOIN_MS // (5 * _LOOK_MS)):
                await asyncio.sleep_ms(5 * _LOOK_MS)
                if wlan.isconnected():
                    return
        except (OSError, RuntimeError):
            pass
        self.leave()  # an ESP32 that is still trying refuses another `connect`
        raise Failure("no_wifi")

    def leave(self) -> None:
        try:
            if self._wlan and self._wlan.active():
                self._wlan.disconnect()
                self._wlan.active(False)
        except (OSError, RuntimeError):
            pass

    async def resolve(self, host: str) -> str:
        if values.is_numeric(host):
            return host
        assert self._wlan
        server = ("224.0.0.251", 5353) if host.endswith(".local") else (self._wlan.ifconfig()[3], 53)
        question = dns.question(host, os.urandom(2))
        return dns.address(question, await _ask(server, question))

    async def utc_s(self) -> int:
        answer = await _ask((await self.resolve("pool.ntp.org"), 123), b"\x23" + bytes(47))
        if len(answer) < 48 or not answer[1]:
            raise Failure("unreachable")
        return (struct.unpack_from("!I", answer, 40)[0] - _NTP_2000_S) & 0xFFFFFFFF


async def _ask(server: "tuple[str, int]", question: bytes) -> bytes:
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        link.setblocking(False)
        for turn in range(_TRIES * _ANSWER_MS // _LOOK_MS):
            if turn % (_ANSWER_MS // _LOOK_MS) == 0:
                link.sendto(question, socket.getaddrinfo(*server)[0][-1])
            await asyncio.sleep_ms(_LOOK_MS)
            try:
                return link.recv(512)
            except OSError:
                pass  # nothing yet
    finally:
        link.close()
    raise Failure("unreachable")
