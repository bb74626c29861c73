"""A board with its application stopped, at MicroPython's raw prompt."""

import argparse
import ast
import base64
import contextlib
import io
import os
import time
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from mpremote.commands import CommandError, do_connect
from mpremote.transport import TransportError
from serial.tools import list_ports

from vigil_host.errors import VigilError

DEVICE_DIR = Path(__file__).with_name("device")
PATIENCE_S = 120  # a board answers at once, but an emulated one is some thirty times slower
_PIECE_BYTES = 3072
_ATTEMPTS = 3  # of ten seconds each
_EMULATED_ATTEMPTS = 12  # in three, an emulated board is not a second into its start
_FEED_EVERY_S = 1
_NEXT_PIECE = b"\x06"


class BoardError(VigilError):
    """Code on the board raised an exception; `cause` is the last line of its traceback."""

    def __init__(self, port: str, traceback: str) -> None:
        self.cause = traceback.strip().rpartition("\n")[2]
        cause = "its file system is full" if self.cause == "OSError: 28" else self.cause
        super().__init__(f"{port}: the board reports: {cause}")


@dataclass(frozen=True)
class Survey:
    machine: str
    version: tuple[int, int, int]
    mpy: int
    heap_bytes: int
    is_frozen: bool  # Vigil is built into its MicroPython
    is_fat: bool
    is_watch: bool = False  # a T-Watch's power chip answers


def add_port_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--port",
        default="auto",
        help="as in mpremote: a device such as /dev/ttyACM0 or COM3, id:SERIAL, socket://HOST:PORT; "
        "default: the first USB serial port",
    )


@contextlib.contextmanager
def connected(port: str) -> Iterator[Any]:
    """mpremote's transport, with the board left running. A failure of the link becomes a message."""
    if port in ("", "list"):
        raise VigilError(f"--port: '{port}' names no port; 'mpremote devs' lists them")
    state = SimpleNamespace(transport=None)
    try:
        do_connect(state, SimpleNamespace(device=[port]))
    except (CommandError, ValueError) as error:
        raise VigilError(_why_not_connected(port, str(error))) from error
    transport: Any = state.transport
    try:
        transport.serial.timeout = transport.serial.write_timeout = PATIENCE_S
        yield transport
    except (TransportError, OSError) as error:
        raise VigilError(f"{transport.device_name}: the link to the board failed: {error}") from error
    finally:
        with contextlib.suppress(OSError):
            transport.close()


def _why_not_connected(port: str, cause: str) -> str:
    """mpremote says the same of a port that is missing, forbidden or busy."""
    on_usb = sorted(each.device for each in list_ports.comports() if each.vid is not None)
    if port == "auto" and not on_usb:
        return (
            "no board is attached: plug one in with a cable that carries data, with MicroPython installed. "
            "To try Vigil without one, run 'vigil sim'"
        )
    device = on_usb[0] if port == "auto" else port
    if os.path.exists(device) and not os.access(device, os.R_OK | os.W_OK):
        return f"{device}: permission denied; join the group that owns it (often dialout), and log in again"
    if port == "auto":
        return f"{device}: is in use: close any terminal, editor or mpremote that has it open"
    if "://" in port:
        cause = cause.replace("it may be in use by another program", "nothing answers there")
    elif not (os.path.exists(port) or port in on_usb):
        cause = cause.replace("it may be in use by another program", "there is no such port")
        cause += f"; attached: {', '.join(on_usb) or 'no board'}"
    if f"access {port}" in cause:
        return cause.replace(f"access {port}", f"access --port {port}")
    return f"--port {port}: {cause}"


@contextlib.contextmanager
def stopped(port: str) -> Iterator["Session"]:
    """However the block ends, the board restarts: at our word, or else by its watchdog."""
    with connected(port) as transport:
        _enter_raw_repl(transport)
        session = Session(transport)
        try:
            yield session
        finally:
            with contextlib.suppress(OSError):
                transport.serial.write(b"\x03\x01import machine;machine.reset()\x04")
                transport.serial.flush()


def _enter_raw_repl(transport: Any) -> None:
    # Opening the port restarts some boards, and a Ctrl-C is lost if it meets an interrupt handler.
    for _ in range(_EMULATED_ATTEMPTS if "://" in transport.device_name else _ATTEMPTS):
        with contextlib.suppress(TransportError), contextlib.redirect_stdout(io.StringIO()):
            transport.enter_raw_repl(soft_reset=False)
            # mpremote's own soft reset waits ten seconds, which an emulated board's boot.py can outlast.
            transport.serial.write(b"\x04")
            endings = (b"soft reboot\r\n", b"raw REPL; CTRL-B to exit\r\n")
            if all(
                transport.read_until(1, end, PATIENCE_S, None, PATIENCE_S).endswith(end) for end in endings
            ):
                return
    raise VigilError(f"{transport.device_name}: no MicroPython answers; install it on the board first")


class Session:
    """Paths are from the root of the board's file system, without the leading slash."""

    def __init__(self, transport: Any) -> None:
        self._transport = transport
        self.port: str = transport.device_name
        self.run((DEVICE_DIR / "agent.py").read_text("utf-8"))
        self._fed_s = time.monotonic()

    def keep_alive(self) -> None:
        """Call it often during long work on the host, or the watchdog restarts the board."""
        if time.monotonic() - self._fed_s >= _FEED_EVERY_S:
            self.run("feed()")
            self._fed_s = time.monotonic()

    def run(self, code: str) -> bytes:
        self._transport.exec_raw_no_follow(code)
        return self._finish()

    def evaluate(self, expression: str) -> Any:
        return ast.literal_eval(self.run(f"feed();print(repr({expression}))").decode())

    def survey(self) -> Survey:
        return Survey(*self.evaluate("survey()"))

    def sizes(self, *paths: str) -> dict[str, int]:
        """Of the files at or under these paths."""
        found: dict[str, int] = {}
        for path in paths:
            found |= self.evaluate(f"sizes({'/' + path!r},{{}})")
        return {path[1:]: size for path, size in found.items()}

    def checksums(self, paths: list[str]) -> dict[str, int]:
        return dict(zip(paths, self.evaluate(f"[checksum('/'+p) for p in {paths!r}]"), strict=True))

    def write(self, path: str, data: bytes, on_piece: Callable[[int], None] = lambda count: None) -> None:
        """Verified by reading it back from the flash."""
        serial = self._transport.serial
        self._transport.exec_raw_no_follow(f"print(receive({'/' + path!r},{len(data)}))")
        for at in range(0, len(data), _PIECE_BYTES):
            if (answer := serial.read(1)) != _NEXT_PIECE:
                self._fail(answer)
            piece = data[at : at + _PIECE_BYTES]
            serial.write(base64.b64encode(piece))
            on_piece(len(piece))
        if self._finish().strip() != b"%d" % zlib.crc32(data):
            raise VigilError(f"{self.port}: /{path} reads back differently from what was sent")

    def read(self, path: str) -> bytes:
        text, _, checksum = self.run(f"print('',send({'/' + path!r}))").rpartition(b" ")
        with contextlib.suppress(ValueError):
            if zlib.crc32(data := base64.b64decode(text)) == int(checksum):
                return data
        raise VigilError(f"{self.port}: /{path} was garbled on the way from the board")

    def _finish(self) -> bytes:
        printed, traceback = self._transport.follow(PATIENCE_S)
        if traceback:
            raise BoardError(self.port, traceback.decode(errors="replace"))
        return printed

    def _fail(self, answer: bytes) -> None:
        if answer == b"\x04":
            raise BoardError(self.port, self._transport.read_until(1, b"\x04")[:-1].decode(errors="replace"))
        raise TransportError("it stopped asking for data")
