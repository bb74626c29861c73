"""Plays the sounding alarm on the buzzer and the motor, one edge at a time."""

from vigil.alarms import kinds, patterns
from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from vigil.seams import Buzzer, Motor, Sounding

IDLE = const(-1)
_CUE_GAP_MS = const(900)


class Annunciator:
    """An output is None if it could not be started."""

    def __init__(self, receiver: "Sounding", buzzer: "Buzzer | None", motor: "Motor | None") -> None:
        self._receiver = receiver
        self._buzzer = buzzer
        self._motor = motor
        self._kind = kinds.NONE
        self._cause: object = None
        self._burst = (kinds.NONE, 0, 0)  # kind, priority, stage
        self._index = 0
        self._gap_ms = 0  # of the pulse that is on
        self._edge_ms = 0

    def step(self) -> int:
        """Make any edge that is due, and return the ms until the next, or IDLE. Call it at any time."""
        receiver = self._receiver
        kind = receiver.alarms.sounding
        # Each new urgent reading starts a burst, even in the pause after the last one.
        cause = receiver.latest if kind == kinds.URGENT_LOW else None
        if kind != self._kind or cause is not self._cause:
            self._kind, self._cause = kind, cause
            self._index = self._edge_ms = 0
            self.silence()
        if kind == kinds.NONE and not (receiver.cues or self._index or self._gap_ms):
            return IDLE
        now_ms = receiver.clock.uptime_ms()
        if now_ms >= self._edge_ms:
            self._edge_ms = now_ms + (self.silence() or self._start_pulse())
        return self._edge_ms - now_ms

    def is_stalled(self, by_ms: int) -> bool:
        return self._kind != kinds.NONE and self._receiver.clock.uptime_ms() > self._edge_ms + by_ms

    def silence(self) -> int:
        """End the pulse that is on, and return the gap that follows it."""
        self._drive(self._buzzer, "off")
        self._drive(self._motor, "off")
        gap_ms, self._gap_ms = self._gap_ms, 0
        return gap_ms

    def _start_pulse(self) -> int:
        if not self._index:
            self._burst = self._next_burst()
        kind, priority, stage = self._burst
        pitch_hz, length_ms, gap_ms = patterns.pulse(kind, priority, stage, self._index)
        self._gap_ms = min(gap_ms, _CUE_GAP_MS) if self._kind == kinds.NONE else gap_ms
        self._index = (self._index + 1) % patterns.pulse_count(priority)
        if pitch_hz:
            is_loud = stage == patterns.LOUD or priority == kinds.PRIORITY_HIGH
            self._drive(self._buzzer, "on", pitch_hz, is_loud)
        self._drive(self._motor, "on")
        return length_ms

    def _drive(self, output: object, action: str, *arguments: int) -> None:
        """One output's failure must not silence the other."""
        try:
            getattr(output, action)(*arguments)
        except Exception as error:
            self._receiver.report_fault("sound", error)

    def _next_burst(self) -> tuple[int, int, int]:
        receiver, kind = self._receiver, self._kind
        if kind == kinds.NONE:
            return receiver.cues.pop(0)
        receiver.cues.clear()
        priority = receiver.alarms.priority(kind)
        unanswered_s = receiver.clock.now_s() - receiver.alarms.calling_since_s(kind)
        return kind, priority, patterns.stage(priority, unanswered_s, receiver.settings.vibrate_only)
