"""Plays the sounding alarm on the buzzer and the motor, one edge at a time."""

from vigil.alarms import kinds, patterns
from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from vigil.seams import Buzzer, Motor, Sounding

IDLE = const(-1)
_CUE_GAP_MS = const(900)
_INSIST_AFTER_S = const(300)  # then a low is heard, whatever the wearer chose
_FULL_PCT = const(100)


class Annunciator:
    """An output is None if it could not be started."""

    def __init__(self, receiver: "Sounding", buzzer: "Buzzer | None", motor: "Motor | None") -> None:
        self._receiver = receiver
        self._buzzer = buzzer
        self._motor = motor
        self._kind = kinds.NONE
        self._cause: object = None
        self._burst = (kinds.NONE, 0, 0)  # kind, priority, stage
        self._volume_pct = _FULL_PCT
        self._index = 0
        self._gap_ms = 0  # of the pulse that is on
        self._edge_ms = 0

    def step(self) -> int:
        """Make any edge that is due, and return the ms until the next, or IDLE. Call it at any time."""
        receiver = self._receiver
        kind = receiver.alarms.sounding
        # A new urgent reading or a higher priority starts a burst, even in the pause after the last one.
        cause: object = None
        if kind != kinds.NONE:
            cause = receiver.latest if kind == kinds.URGENT_LOW else receiver.alarms.priority(kind)
        if kind != self._kind or cause != self._cause:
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
        if not self._drive(self._motor, "on"):
            stage = max(stage, patterns.SOUND)
        pitch_hz, length_ms, gap_ms = patterns.pulse(kind, priority, stage, self._index)
        self._gap_ms = min(gap_ms, _CUE_GAP_MS) if self._kind == kinds.NONE else gap_ms
        self._index = (self._index + 1) % patterns.pulse_count(priority)
        if pitch_hz:
            is_urgent = priority == kinds.PRIORITY_HIGH
            if self._buzzer:
                self._buzzer.volume_pct = _FULL_PCT if is_urgent else self._volume_pct
            self._drive(self._buzzer, "on", pitch_hz, is_urgent or stage == patterns.LOUD)
        return length_ms

    def _drive(self, output: object, action: str, *arguments: int) -> bool:
        """One output's failure must not silence the other."""
        try:
            getattr(output, action)(*arguments)
        except Exception as error:
            self._receiver.report_fault("sound", error)
            return False
        return True

    def _next_burst(self) -> tuple[int, int, int]:
        receiver, kind = self._receiver, self._kind
        self._volume_pct = receiver.settings.volume_pct
        if kind == kinds.NONE:
            return receiver.cues.pop(0)
        receiver.cues.clear()
        alarms, now_s = receiver.alarms, receiver.clock.now_s()
        priority = alarms.priority(kind)
        if alarms.low_unanswered_s(now_s) >= _INSIST_AFTER_S:
            self._volume_pct = _FULL_PCT
            return kind, priority, patterns.LOUD
        unanswered_s = now_s - alarms.calling_since_s(kind)
        return kind, priority, patterns.stage(priority, unanswered_s, alarms.is_muted(now_s))
