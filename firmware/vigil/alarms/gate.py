"""Tells a press that answers an alarm from one that was meant for the screen before it."""

from vigil.alarms import kinds
from vigil.compat import const

_REACTION_MS = const(1000)
_PAUSE_MS = const(1500)  # presses closer than this are one run


class PressGate:
    def __init__(self) -> None:
        self._kind = kinds.NONE
        self._shown_ms = 0
        self._run_began_ms = 0
        self._pressed_ms = -_PAUSE_MS

    def watch(self, sounding: int, now_ms: int) -> None:
        if sounding != self._kind:
            self._kind = sounding
            self._shown_ms = now_ms

    def press(self, now_ms: int) -> bool:
        """Note a press of any button. True if it may acknowledge the alarm."""
        if now_ms - self._pressed_ms >= _PAUSE_MS:
            self._run_began_ms = now_ms
        self._pressed_ms = now_ms
        if self._kind == kinds.NONE or self._run_began_ms <= self._shown_ms:
            return False
        return now_ms - self._shown_ms >= _REACTION_MS
