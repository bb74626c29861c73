"""Stands in for `time` and `select`: everything that waits, waits on the simulation's clock."""

import wire
from micropython import const

POLLIN = 1
POLLOUT = 4
POLLERR = 8
POLLHUP = 16

_MASK = const(0x3FFFFFFF)
_HALF = const(0x20000000)
_STREAM_POLL = const(3)
# Code takes no virtual time, so a task that only ever yields would stop the clock.
_FREE_TURNS = const(500)


def ticks_ms() -> int:
    return wire.ticks_ms


def ticks_us() -> int:
    return wire.ticks_ms * 1000 & _MASK


def ticks_add(ticks: int, delta: int) -> int:
    if not -_HALF < delta < _HALF:
        raise OverflowError("ticks interval overflow")
    return (ticks - _MASK - 1 + delta) & _MASK


def ticks_diff(end: int, start: int) -> int:
    difference = (end - start) & _MASK
    return difference if difference < _HALF else difference - _MASK - 1


def sleep_ms(wait_ms: int) -> None:
    while wait_ms > 0:
        before = wire.ticks_ms
        wire.idle(wait_ms)
        wait_ms -= ticks_diff(wire.ticks_ms, before)


def sleep_us(wait_us: int) -> None:
    sleep_ms(wait_us // 1000)


def sleep(wait_s: float) -> None:
    sleep_ms(int(wait_s * 1000))


def time() -> object:
    return wire.call("time")


def gmtime(seconds: "int | None" = None) -> tuple:
    return tuple(wire.call("gmtime", seconds))


localtime = gmtime


class poll:
    def __init__(self) -> None:
        self._entries: list = []
        self._turns = 0

    def register(self, stream: object, events: int = POLLIN | POLLOUT) -> None:
        self.unregister(stream)
        self._entries.append((stream, events))

    modify = register

    def unregister(self, stream: object) -> None:
        for entry in self._entries:
            if entry[0] is stream:
                self._entries.remove(entry)
                return

    def _ready(self) -> "list | tuple":
        ready: list | tuple = ()
        for stream, events in self._entries:
            if found := stream.ioctl(_STREAM_POLL, events):
                ready = list(ready) + [(stream, found)]
        return ready

    def ipoll(self, timeout_ms: int = -1) -> "list | tuple":
        """May return nothing before the timeout, which asyncio allows for."""
        ready = self._ready()
        if timeout_ms and not ready:
            self._turns = 0
            wire.idle(timeout_ms)
        else:
            self._turns += 1
            wire.idle(1 if self._turns > _FREE_TURNS else 0)
        return ready

    def poll(self, timeout_ms: int = -1) -> list:
        end = ticks_add(wire.ticks_ms, timeout_ms)
        while True:
            left_ms = ticks_diff(end, wire.ticks_ms) if timeout_ms >= 0 else -1
            ready = self.ipoll(left_ms)
            if ready or left_ms == 0:
                return list(ready)
