"""What the buzzer and the motor did, and the buzzer's part as sound."""

import wave
from bisect import bisect_right
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

_SAMPLES_PER_S = 16_000
_LONGEST_WAV_S = 120
_LONGEST_PAUSE_S = 1.0
_AMPLITUDE = 12_000


class Pulse(NamedTuple):
    """The motor's have no pitch and a duty of 1. A duty of 0.5 is the buzzer's loudest."""

    start_s: float
    end_s: float
    pitch_hz: int
    duty: float


class Pulses:
    def __init__(self, now_s: Callable[[], float], on_change: Callable[[bool], None] | None = None) -> None:
        self._on_change = on_change
        self._now_s = now_s
        self._ended: list[Pulse] = []
        self._running: Pulse | None = None

    @property
    def is_on(self) -> bool:
        return self._running is not None

    def drive(self, pitch_hz: int, duty: float) -> None:
        now_s = self._now_s()
        if self._running and self._running[2:] == (pitch_hz, duty):
            return
        if self._running and self._running.start_s < now_s:
            self._ended.append(self._running._replace(end_s=now_s))
        self._running = Pulse(now_s, now_s, pitch_hz, duty) if duty else None
        if self._on_change:
            self._on_change(self.is_on)

    def since(self, time_s: float = 0) -> list[Pulse]:
        """Those that were on at any moment after `time_s`. One that is still on ends now."""
        pulses = self._ended[bisect_right(self._ended, time_s, key=lambda pulse: pulse.end_s) :]
        return [*pulses, self._running._replace(end_s=self._now_s())] if self._running else pulses


def write_wav(path: Path, pulses: list[Pulse]) -> None:
    """The first two minutes of sound, with each longer pause cut to a second."""
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, _SAMPLES_PER_S, 0, "NONE", ""))
        room = _LONGEST_WAV_S * _SAMPLES_PER_S
        previous_end_s = -_LONGEST_PAUSE_S
        for pulse in pulses:
            pause_s = min(pulse.start_s - previous_end_s, _LONGEST_PAUSE_S)
            sound = np.concatenate([np.zeros(round(pause_s * _SAMPLES_PER_S)), _tone(pulse)])[:room]
            file.writeframes(sound.astype("<i2").tobytes())
            previous_end_s = pulse.end_s
            room -= len(sound)
            if not room:
                return
        file.writeframes(bytes(2 * min(room, _SAMPLES_PER_S // 2)))


def _tone(pulse: Pulse) -> np.ndarray:
    """A piezo passes little but the fundamental, whose strength goes with the sine of the duty."""
    length_s = min(pulse.end_s - pulse.start_s, _LONGEST_WAV_S)
    time_s = np.arange(round(length_s * _SAMPLES_PER_S)) / _SAMPLES_PER_S
    return _AMPLITUDE * np.sin(np.pi * pulse.duty) * np.sin(2 * np.pi * pulse.pitch_hz * time_s)
