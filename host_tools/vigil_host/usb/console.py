"""The host's side of the firmware's console, which is used while the application runs."""

import json
from collections.abc import Callable
from typing import Any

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
