"""The device's end of the socket to the simulator, and its clock.

The host grants a budget of virtual milliseconds in which it has nothing to say. The device spends that
on its own and reports back only when it runs out or needs an answer.
"""

import json
import struct
import sys

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_NOTE = const(0)
_CALL = const(1)
_IDLE = const(2)
_SPI = const(3)
_MAIL_WAITING = const(-1)  # in place of a budget
_TICKS_MASK = const(0x3FFFFFFF)

_socket = open(int(sys.argv[1]), "r+b")  # noqa: SIM115
config: dict = json.loads(_socket.readline())
handlers: dict = {}
ticks_ms: int = config["ticks_ms"]
watchdog_ms = -1  # what is left; negative until it is started
is_asleep = False
naps = 0  # not yet reported

_header = bytearray(9)
_budget_ms = 0
_unreported_ms = 0
_slept_ms = 0


def _encode(value: object) -> object:
    if isinstance(value, (bytes, bytearray, memoryview)):
        return {"hex": bytes(value).hex()}
    if isinstance(value, (list, tuple)):
        return [_encode(item) for item in value]
    return value


def _decode(value: object) -> "Any":
    if isinstance(value, dict):
        return bytes.fromhex(value["hex"])
    if isinstance(value, list):
        return [_decode(item) for item in value]
    return value


def _send(kind: int, payload: "bytes | memoryview", size: int) -> None:
    global _unreported_ms, _slept_ms, naps
    if _slept_ms:  # first, so that the host still knows the state in which the chip slept
        slept, _slept_ms, naps = ("slept", _slept_ms, naps), 0, 0
        note(*slept)
    struct.pack_into("<BII", _header, 0, kind, _unreported_ms, size)
    _unreported_ms = 0
    _socket.write(_header)
    if size:
        _socket.write(payload)


def _send_json(kind: int, message: tuple) -> None:
    payload = json.dumps(_encode(message)).encode()
    _send(kind, payload, len(payload))


def _receive() -> list:
    global _budget_ms
    if _socket.readinto(_header) != len(_header):
        sys.exit()  # the simulator has gone
    _, _budget_ms, size = struct.unpack("<BiI", _header)
    return _decode(json.loads(_socket.read(size))) if size else []


def note(*message: object) -> None:
    """Tell the host something that needs no answer."""
    _send_json(_NOTE, message)


def spi(data: bytes) -> None:
    view = memoryview(data)
    _send(_SPI, view, len(view) * len(bytes(view[:1])))  # items may be wider than a byte


def call(*message: object) -> "Any":
    """Ask the host, at no cost in virtual time. What it raises is raised here."""
    _send_json(_CALL, message)
    error, value = _receive()
    if error:
        raise (OSError if error == "OSError" else ValueError)(value)
    return value


def halt(cause: str) -> None:
    """Stop for good: the host ends this process and decides what happens next."""
    _send_json(_CALL, ("halt", cause))
    _receive()


def idle(wait_ms: int) -> None:
    """Let up to `wait_ms` pass (any time, if negative). Returns early if the host had events to deliver."""
    global ticks_ms, watchdog_ms, _budget_ms, _unreported_ms, _slept_ms
    if _budget_ms != _MAIL_WAITING:
        step_ms = wait_ms if 0 <= wait_ms <= _budget_ms else _budget_ms
        if watchdog_ms >= 0:
            if step_ms > watchdog_ms:
                _unreported_ms += watchdog_ms
                halt("watchdog")
            watchdog_ms -= step_ms
        ticks_ms = (ticks_ms - _TICKS_MASK - 1 + step_ms) & _TICKS_MASK  # never beyond a small int
        _budget_ms -= step_ms
        _unreported_ms += step_ms
        _slept_ms += step_ms * is_asleep
        if step_ms == wait_ms:
            return
    _send(_IDLE, b"", 0)
    for event in _receive():
        handlers[event[0]](*event[1:])
