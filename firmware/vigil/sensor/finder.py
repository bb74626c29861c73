"""Picks sensors, or meters, out of advertisements: all of them for the wearer's list, or the chosen one."""

import asyncio
from binascii import hexlify

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from vigil.sensor.central import Central
    from vigil.sensor.pairing import Choice

_CGM_SERVICE = const(0x181F)
_LISTED = const(8)
_NAMELESS_AFTER = const(4)  # packets: a name may come in a later one than the service list
_UUID_LISTS = (2, 3)
_NAMES = (8, 9)
_BROWSE_S = const(12)
_EAGER_DUTY_PCT = const(60)
_EAGER_MS = const(60000)
_PATIENT_DUTY_PCT = const(10)
_PATIENT_MS = const(300000)


def parse_advert(data: bytes, service: int = _CGM_SERVICE) -> "tuple[str, bool]":
    """(name or "", whether the service is listed). A broken field ends the search."""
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
                is_cgm |= data[index] | data[index + 1] << 8 == service
        at = end
    return name.strip(), is_cgm


class Finder:
    """`found` lists the strongest few as (name, RSSI). `on_change()` is called as it and time move on."""

    def __init__(
        self, central: "Central", on_change: "Callable[[], None]", service: int = _CGM_SERVICE
    ) -> None:
        self.found: list[tuple[str, int]] = []
        self.is_browsing = False
        self.is_patient = False  # the search has gone on for over a minute
        self._central = central
        self._service = service
        self._on_change = on_change
        self._heard: dict[bytes, tuple[str, int, int]] = {}  # name, RSSI, packets
        self._last = (b"", "", False)  # a name and a service list may come in separate packets
        self._browse_s = 0
        self._sought: Choice | None = None
        self._address: bytes | None = None
        self._search_pct = 0

    def on_advert(self, address: bytes, rssi: int, data: bytes) -> None:
        sought = self._sought
        needs_name = self.is_browsing or (sought and sought.needs_name(address))
        name = self._hear(address, rssi, data) if needs_name else ""
        if sought and sought.matches(name, address):
            self._address = address
            self._central.wake()

    def _hear(self, address: bytes, rssi: int, data: bytes) -> str:
        """The advertiser's name, or else its address, if it has the service; else ""."""
        name, is_cgm = parse_advert(data, self._service)
        if address == self._last[0]:
            name, is_cgm = name or self._last[1], is_cgm or self._last[2]
        if is_cgm or name:
            self._last = (address, name, is_cgm)
        heard = self._heard
        if not (is_cgm or address in heard):
            return ""
        known, _, packets = heard.get(address, ("", 0, 0))
        name = (
            name
            or known
            or (hexlify(address[1:], ":").decode().upper() if packets >= _NAMELESS_AFTER else "")
        )
        if address not in heard and len(heard) >= _LISTED:
            del heard[min(heard, key=lambda other: heard[other][1])]
        heard[address] = (name, rssi, packets + 1)
        return name

    def strongest(self) -> "list[tuple[str, int, bytes]]":
        """(name, RSSI, address), strongest first and each name once."""
        found: list[tuple[str, int, bytes]] = []
        for address, (name, rssi, _) in sorted(self._heard.copy().items(), key=lambda item: -item[1][1]):
            if name and all(name != other[0] for other in found):
                found.append((name, rssi, address))
        return found

    def browse(self) -> None:
        self._browse_s = _BROWSE_S
        if not self.is_browsing:
            self.is_browsing = True
            self.found = []
            self._heard = {}
            asyncio.create_task(self._browse())

    def end_browsing(self) -> None:
        self._browse_s = 0
        self.found = []

    async def _browse(self) -> None:
        while self.is_browsing:
            self.is_browsing = self._browse_s > 0
            if self.is_browsing:
                self._browse_s -= 1
                self.found = [each[:2] for each in self.strongest()]
            try:
                self._listen()
            except OSError:
                pass  # the stack is connecting or still starting: the next turn tries again
            self._on_change()
            if self.is_browsing:
                await asyncio.sleep_ms(1000)

    def _listen(self) -> None:
        self._central.scan(_EAGER_DUTY_PCT if self.is_browsing else self._search_pct)

    async def search(self, choice: "Choice", is_off: "Callable[[], bool]") -> "bytes | None":
        """The chosen sensor's address once it is heard, or None once `is_off()`."""
        central = self._central
        self._sought, self._address = choice, None
        self._search_pct = _EAGER_DUTY_PCT if choice.name else 0
        wait_ms = _EAGER_MS
        try:
            while True:
                self._listen()
                if await central.until(lambda: self._address or is_off(), wait_ms):
                    return None if is_off() else self._address
                self._search_pct = min(self._search_pct, _PATIENT_DUTY_PCT)
                wait_ms = _PATIENT_MS
                self.is_patient = True
                self._on_change()
                # The sensor would stay unheard if the scan had died, or a connection had come too late.
                central.scan(self._search_pct, self._search_pct > 0)
                await central.disconnect()
        finally:
            self._sought = None
            self.is_patient = False
            self._search_pct = 0
            self._listen()
