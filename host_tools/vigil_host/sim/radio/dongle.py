"""A real Bluetooth controller, named as Bumble names its transports, in the place of the simulated air."""

import asyncio
import fcntl
import hashlib
import logging
import math
import os
import platform
import tempfile
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Any

from bumble import hci
from bumble.device import Device
from bumble.keys import MemoryKeyStore
from bumble.transport import open_transport
from bumble.transport.common import TransportSpecError

from vigil_host.errors import VigilError
from vigil_host.sim.radio import commands
from vigil_host.sim.radio.air import static_address

_ANSWER_S = 15  # some controllers are first sent their firmware
_GOODBYE_S = 2
_ADVERT_MS = 200
_SPELLING = "write it as Bumble does: usb:0, serial:/dev/ttyACM0,1000000 or tcp-client:127.0.0.1:9001"
_BUSY = "is busy: another program, or the system's own Bluetooth, is using it"
# By a word in the name or the text of the error.
_CAUSES = {
    "device not found": "no such adapter is plugged in ('bumble-usb-probe' lists them)",
    "NoDevice": "no such adapter is plugged in",
    "FileNotFound": "no such adapter is plugged in",
    "No such file": "no such adapter is plugged in",
    "Busy": _BUSY,
    "busy": _BUSY,
    "Access": "you have no permission to use it",
    "Permission": "you have no permission to use it",
    "ConnectionRefused": "nothing is listening there",
    "Timeout": f"no controller answered within {_ANSWER_S} s",
    "TransportLost": "it hung up before a controller answered; is another program using it?",
    "USBErrorOther": "USB is not available on this computer",
}


def own_address(role: str) -> hci.Address:
    """The same at each run, so that bonds last."""
    return static_address(f"{role} on {platform.node()}")


@contextmanager
def claimed(transport: str) -> Iterator[None]:
    """A controller behind a socket or a serial port would take a second user, and confuse both."""
    digest = hashlib.sha256(transport.replace("localhost", "127.0.0.1").encode()).hexdigest()[:16]
    folder = os.environ.get("XDG_RUNTIME_DIR", "")
    path = Path(
        folder if os.path.isdir(folder) else tempfile.gettempdir(), f"vigil-{os.getuid()}-{digest}.lock"
    )
    with open(os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o600)) as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise VigilError(f"--adapter {transport}: is busy: another 'vigil' is using it") from None
        yield


def _cause(error: Exception) -> str:
    described = f"{type(error).__name__} {error}"
    if isinstance(error, TransportSpecError | ValueError | AssertionError | OverflowError):
        return _SPELLING
    return next((cause for word, cause in _CAUSES.items() if word in described), described)


class Dongle:
    """Serves a `Stack` as its surroundings, or one peripheral as its medium and its station."""

    round_trip_s = 0.0  # real ones take their own time
    answers_scans = False  # Bumble's virtual controllers, which it may be, repeat the advertisement instead

    def __init__(self, device: Device, lost: asyncio.Future[None]) -> None:
        self.device = device
        self.keystore = device.keystore = MemoryKeyStore()
        self.lost = lost
        self.central = self
        self.supervision_s = 4.0
        self.left_s = math.inf
        self._tasks: set[asyncio.Task[Any]] = set()

    def _later(self, work: Coroutine[Any, Any, Any]) -> None:
        async def attempt() -> None:
            with suppress(Exception):  # the controller may have gone, or done it already
                await work

        task = asyncio.ensure_future(attempt())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def stir(self) -> None:
        """Real advertisements need no prompting."""

    def silence_central(self) -> None:
        for command in (*commands.scan(self.device, False), hci.HCI_LE_Create_Connection_Cancel_Command()):
            self._later(self.device.host.send_command(command))
        self.sever(self)

    def station(self, name: str, address: hci.Address, rssi: int) -> "Dongle":
        return self

    def sever(self, peripheral: object) -> None:
        for connection in self.device.connections.values():
            self._later(connection.disconnect())

    def advertise(self, address: hci.Address, data: bytes, response: bytes) -> None:
        self._later(
            self.device.start_advertising(
                advertising_data=data,
                scan_response_data=response,
                advertising_interval_min=_ADVERT_MS,
                advertising_interval_max=_ADVERT_MS,
            )
        )

    def fall_silent(self) -> None:
        self._later(self.device.stop_advertising())

    async def _leave(self) -> None:
        """A controller goes on with its links and its advertising after its host has gone."""
        for act in (self.silence_central, self.fall_silent):
            act()
            while self._tasks:
                await asyncio.wait(self._tasks)


@asynccontextmanager
async def opened(transport: str, name: str, address: hci.Address) -> AsyncIterator[Dongle]:
    """Raises VigilError if there is no controller to be had."""
    logging.getLogger("bumble").setLevel(logging.CRITICAL)
    link = None
    try:
        try:
            async with asyncio.timeout(_ANSWER_S):
                link = await open_transport(transport)
                dongle = Dongle(
                    Device.with_hci(name, address, link.source, link.sink), link.source.terminated
                )
                await dongle.device.power_on()
        except Exception as error:  # each transport has errors of its own
            raise VigilError(f"--adapter {transport}: {_cause(error)}") from error
        try:
            yield dongle
        finally:
            if not dongle.lost.done():
                with suppress(TimeoutError):
                    await asyncio.wait_for(dongle._leave(), _GOODBYE_S)
    finally:
        if link:
            with suppress(Exception):
                await asyncio.wait_for(link.close(), _GOODBYE_S)
