"""Puts an emulated chip's USB serial port on a loopback socket, for mpremote and the `vigil` commands."""

import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from vigil_host.emulator.chip import Chip

_SLICE_S = 0.02
_BUSY_SLICE_S = 0.002


def listen(port: int = 0) -> socket.socket:
    return socket.create_server(("127.0.0.1", port))


def address(listener: socket.socket) -> str:
    return f"socket://127.0.0.1:{listener.getsockname()[1]}"


def serve(chip: Chip, listener: socket.socket, stop: threading.Event) -> None:
    """One client at a time. The chip never gets ahead of the wall clock, or its watchdog would."""
    client: socket.socket | None = None
    try:
        while not stop.is_set():
            ahead_s = _run_a_slice(chip)
            if client:
                client = _exchange(chip, client, ahead_s)
            else:
                chip.received.clear()
                if select.select([listener], [], [], ahead_s)[0]:
                    client = listener.accept()[0]
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    finally:
        if client:
            client.close()


def _run_a_slice(chip: Chip) -> float:
    """Returns how far the chip got ahead of the wall clock."""
    wall_s, chip_s, awake_s = time.monotonic(), chip.time_s, chip.awake_s
    chip.run(_SLICE_S, lambda: chip.received or chip.awake_s - awake_s > _BUSY_SLICE_S)
    return max(chip.time_s - chip_s - (time.monotonic() - wall_s), 0)


def _exchange(chip: Chip, client: socket.socket, wait_s: float) -> socket.socket | None:
    """Returns the client, unless it has gone."""
    with suppress(ConnectionError):  # its last words, often "restart", may still wait to be read
        client.sendall(chip.received)
    chip.received.clear()
    with suppress(ConnectionError):
        if not select.select([client], [], [], wait_s)[0]:
            return client
        if data := client.recv(65536):
            chip.send(data)
            return client
    client.close()
    return None


@contextmanager
def serving(chip: Chip) -> Iterator[str]:
    """Run the chip in the background, and yield its port as mpremote spells it."""
    stop = threading.Event()
    with listen() as listener:
        thread = threading.Thread(target=serve, args=(chip, listener, stop))
        thread.start()
        try:
            yield address(listener)
        finally:
            stop.set()
            thread.join()
