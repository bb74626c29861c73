"""The host's side of the firmware's console, which is used while the application runs."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from vigil_host.deploy.usb import session
from vigil_host.errors import VigilError

_MOST_STRAY_LINES = 100


def answer(command: str, read_line: Callable[[], bytes]) -> Any:
    """The JSON of the answer to `command`, if it has any. Lines that answer nothing are passed over."""
    for _stray in range(_MOST_STRAY_LINES):
        line = read_line().decode(errors="replace").strip()
        word, _, rest = line.partition(" ")
        if word == "ok":
            try:
                return json.loads(rest or "null")
            except ValueError as error:
                raise VigilError(f"the board's answer to '{command}' is garbled: {line[:80]}") from error
        if word == "error":
            raise VigilError(f"the board refuses '{command}': {rest}")
        if word == ">>>":
            break
    raise VigilError(f"the board does not answer '{command}': Vigil is not running on it")


@contextmanager
def opened(port: str) -> Iterator[Callable[[str], Any]]:
    """Yield a function that sends a command and returns its answer."""
    with session.connected(port) as transport:
        serial = transport.serial

        def read_line() -> bytes:
            if not (line := serial.readline()).endswith(b"\n"):
                raise VigilError(f"{transport.device_name}: no answer in {session.PATIENCE_S} s")
            return line

        def ask(command: str) -> Any:
            serial.write(command.encode() + b"\r\n")
            return answer(command, read_line)

        serial.write(b"\r\n")  # ends any half-typed line, and makes a bare MicroPython show its prompt
        yield ask
