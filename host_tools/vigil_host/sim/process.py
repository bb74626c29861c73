"""One boot of the receiver: a MicroPython process, and the host's end of `device/wire.py`."""

import json
import socket
import struct
import subprocess
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from vigil_host.errors import VigilError
from vigil_host.paths import BOARDS_DIR
from vigil_host.runtime import MicroPython

NOTE, CALL, IDLE, SPI = range(4)
MAIL_WAITING = -1

_DEVICE_DIR = Path(__file__).parent / "device"
_HEADER = struct.Struct("<BiI")
_PATIENCE_S = 120  # of real time


def _encode_bytes(value: bytes) -> dict[str, str]:
    return {"hex": bytes(value).hex()}


def _decode_bytes(value: dict[str, Any]) -> object:
    return bytes.fromhex(value["hex"]) if value.keys() == {"hex"} else value


_encode = json.JSONEncoder(default=_encode_bytes, separators=(",", ":"), ensure_ascii=False).encode
_decode = json.JSONDecoder(object_hook=_decode_bytes).decode


class Process:
    def __init__(self, runtime: MicroPython, heap_kb: int, config: dict[str, Any], console: Path) -> None:
        self._console = console
        with ExitStack() as stack:
            self._socket, theirs = socket.socketpair()
            stack.enter_context(self._socket)
            self._socket.sendall(_encode(config).encode() + b"\n")
            with theirs, console.open("ab") as printed:
                stack.enter_context(
                    runtime.start(
                        _DEVICE_DIR / "power_on.py",
                        str(theirs.fileno()),
                        heap_kb=heap_kb,
                        path=[BOARDS_DIR / "sim"],
                        stdin=subprocess.DEVNULL,
                        stdout=printed,
                        stderr=printed,
                        pass_fds=[theirs.fileno()],
                        start_new_session=True,  # Ctrl-C is for the simulator, not the firmware
                    )
                )
            self._socket.settimeout(_PATIENCE_S)
            self._reader = self._socket.makefile("rb", 1 << 16)
            stack.callback(self._reader.close)
            self.kill = stack.pop_all().close

    def receive(self) -> tuple[int, int, Any]:
        """The kind of the next message, the milliseconds spent since the last, and its content."""
        kind, spent_ms, size = _HEADER.unpack(self._read(_HEADER.size))
        payload = self._read(size)
        return kind, spent_ms, payload if kind in (SPI, IDLE) else _decode(payload.decode())

    def send(self, budget_ms: int, content: list[Any]) -> None:
        payload = _encode(content).encode() if content else b""
        try:
            self._socket.sendall(_HEADER.pack(0, budget_ms, len(payload)) + payload)
        except ConnectionError:
            raise self._died() from None

    def _read(self, size: int) -> bytes:
        try:
            data = self._reader.read(size)
        except TimeoutError:
            raise VigilError(f"the firmware has run for {_PATIENCE_S} s without once waiting") from None
        except ConnectionError:
            raise self._died() from None
        if len(data) < size:
            raise self._died()
        return data

    def _died(self) -> VigilError:
        last_words = self._console.read_text("utf-8", "replace")[-600:].strip()
        return VigilError(f"the simulated receiver's MicroPython ended unexpectedly: {last_words}")
