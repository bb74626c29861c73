"""A speaker behind a MAX98357A, as a buzzer. The amplifier sleeps whenever its I2S clock stops."""

import math
import time
from array import array

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import I2S

_RATE_HZ = const(16_000)
_PIECE_MS = const(40)
_BUFFER_BYTES = const(2048)
_LOUD = const(30_000)
_SOFT = const(12_000)
_LOST_MS = const(500)
_TONES_KEPT = const(12)


class Speaker:
    """`open_bus(rate_hz, buffer_bytes)` gives a 16-bit mono I2S. Each piece written asks for the next."""

    volume_pct = 100

    def __init__(self, open_bus: "Callable[[int, int], I2S]") -> None:
        self._open_bus = open_bus
        self._bus: I2S | None = None
        self._tones: dict[tuple[int, int], array[int]] = {}
        self._tone: array[int] | None = None
        self._playing: array[int] | None = None  # I2S reads it in the background, and holds no reference
        self._written_ms = 0

    def on(self, pitch_hz: int, loud: bool) -> None:
        key = pitch_hz, (_LOUD if loud else _SOFT) * self.volume_pct**2 // 10_000
        if key not in self._tones:
            if len(self._tones) >= _TONES_KEPT:
                self._tones.clear()
            self._tones[key] = _whole_cycles(*key)
        self._tone = self._tones[key]
        # MicroPython drops a callback when its queue is full, and that must not end the sound for good.
        if not self._bus or time.ticks_diff(time.ticks_ms(), self._written_ms) > _LOST_MS:
            self._bus = None
            bus = self._open_bus(_RATE_HZ, _BUFFER_BYTES)
            bus.irq(self._next_piece)
            self._bus = bus
            self._next_piece(bus)

    def off(self) -> None:
        """The bus is closed after the piece that is under way: closing it under a write can crash."""
        self._tone = None

    def _next_piece(self, bus: "I2S") -> None:
        self._playing = self._tone
        if self._playing:
            self._written_ms = time.ticks_ms()
            bus.write(self._playing)
        else:
            self._bus = None
            bus.deinit()


def _whole_cycles(pitch_hz: int, amplitude: int) -> "array[int]":
    """So that pieces join without a click."""
    cycles = max(pitch_hz * _PIECE_MS // 1000, 1)
    count = (cycles * _RATE_HZ + pitch_hz // 2) // pitch_hz
    step = 2 * math.pi / count
    return array("h", (int(amplitude * math.sin(step * (at * cycles % count))) for at in range(count)))
