"""The access point, router and time server around a simulated receiver."""

import errno
import ipaddress
import socket
import struct
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from vigil_host.sim.receiver import Device

NAME, PASSWORD = "Vigil simulator", "simulated"
_JOIN_S = 2
_ROUTER = "127.0.0.53"  # never connected to: datagrams stay in the simulator
_TIME_SERVER = "pool.ntp.org"
_NTP_EPOCH = datetime(1900, 1, 1, tzinfo=UTC)
_CERTIFICATE_LIFE = timedelta(days=30)


def look_up(name: str) -> str | None:
    """As the computer would."""
    try:
        return socket.gethostbyname(name)
    except (OSError, UnicodeError):
        return None


class Wifi:
    """Fit it before the power is on. Without `resolve` it knows only `names`, and reaches only loopback."""

    def __init__(
        self, device: Device, utc: Callable[[], datetime], resolve: Callable[[str], str | None] | None = None
    ) -> None:
        self.in_range = True
        self.names: dict[str, str] = {}
        self.is_active = False
        self.asked: list[str] = []  # the last names that were looked up
        self._device = device
        self._utc = utc
        self._resolve = resolve
        self._joins_at: datetime | None = None
        self._patience_pct = 100
        device.services["wifi"] = self._serve
        device.stand_ins.append("wifi_chip")
        device.on_power_loss.append(self._switch_off)

    def hurry(self, times: float) -> None:
        """Let the receiver's clock run this much faster than a server that it waits for."""
        self._patience_pct = round(100 / times)

    def _switch_off(self) -> None:
        self.active(False)

    def _serve(self, name: str, *args: Any) -> Any:
        return getattr(self, name)(*args)

    # What device/wifi_chip.py asks

    def patience_pct(self) -> int:
        return self._patience_pct

    def active(self, on: bool | None) -> bool:
        if on is not None:
            self.is_active = on
            self._device.meter.set(wifi=on)
        if not self.is_active:
            self.disconnect()
        return self.is_active

    def connect(self, name: str, password: str) -> None:
        if not self.is_active or self._joins_at:
            raise OSError(errno.EIO)  # an ESP32's "Wifi Internal Error"
        never = datetime.max.replace(tzinfo=UTC)
        self._joins_at = (
            self._utc() + timedelta(seconds=_JOIN_S) if (name, password) == (NAME, PASSWORD) else never
        )

    def disconnect(self) -> None:
        self._joins_at = None

    def is_connected(self) -> bool:
        return self.in_range and self._joins_at is not None and self._utc() >= self._joins_at

    def ifconfig(self) -> list[str]:
        return ["127.0.0.1", "255.0.0.0", _ROUTER, _ROUTER]

    def route(self, host: str, port: int) -> None:
        try:
            is_loopback = ipaddress.IPv4Address(host).is_loopback
        except ValueError:
            raise ValueError("a look-up by name would block every task") from None
        if not self.is_connected() or not (is_loopback or self._resolve):
            raise OSError(errno.EHOSTUNREACH)

    def datagram(self, port: int, data: bytes) -> bytes:
        if port == 123:
            seconds = int((self._utc() - _NTP_EPOCH).total_seconds()) % 2**32
            return b"\x24\x02" + bytes(38) + struct.pack("!II", seconds, 0)
        labels, at = [], 12
        while data[at]:
            labels.append(data[at + 1 : at + 1 + data[at]].decode())
            at += data[at] + 1
        name = ".".join(labels)
        self.asked = [*self.asked[-9:], name]
        address = _ROUTER if name == _TIME_SERVER else (self._resolve or self.names.get)(name)
        record = (
            b"\xc0\x0c" + struct.pack("!HHIH", 1, 1, 60, 4) + socket.inet_aton(address) if address else b""
        )
        return (
            data[:2]
            + struct.pack("!5H", 0x8180 if address else 0x8183, 1, bool(address), 0, 0)
            + data[12:]
            + record
        )

    def check_date(self, rtc: Sequence[int]) -> None:
        ahead = datetime(rtc[0], rtc[1], rtc[2], tzinfo=UTC) - self._utc()
        if abs(ahead) > _CERTIFICATE_LIFE:
            cause = "has expired" if ahead.days > 0 else "starts in the future"
            raise ValueError(f"The certificate validity {cause}")
