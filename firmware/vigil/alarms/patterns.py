"""What each alarm sounds and feels like. The bursts follow IEC 60601-1-8 as monitor manuals describe it."""

from vigil.alarms import kinds
from vigil.compat import const

# Stages of escalation.
VIBRATE = const(0)
SOUND = const(1)
LOUD = const(2)

# By priority: each pulse's length, the gaps after the pulses, and the seconds before SOUND and LOUD.
_PULSE_MS = (250, 250, 180)
_GAPS_MS = ((250, 45000), (150, 150, 10000), (80, 80, 340, 80, 700, 80, 80, 340, 80, 3000))
_SOUND_AFTER_S = (120, 20, 0)
_LOUD_AFTER_S = (900, 120, 30)

_FALLING_HZ = (988, 784, 659)
_RISING_HZ = (659, 784, 988)
_LEVEL_HZ = (880, 880, 880)
# A piezo is loudest near 3 kHz, two octaves above the standard's pitches.
_LOUD_PITCH_FACTOR = const(4)


def stage(priority: int, unanswered_s: int, vibrate_only: bool) -> int:
    if unanswered_s < _SOUND_AFTER_S[priority] or (vibrate_only and priority != kinds.PRIORITY_HIGH):
        return VIBRATE
    return SOUND if unanswered_s < _LOUD_AFTER_S[priority] else LOUD


def pulse_count(priority: int) -> int:
    return len(_GAPS_MS[priority])


def pulse(kind: int, priority: int, stage: int, index: int) -> tuple[int, int, int]:
    """The pitch in Hz (0 for none), length and following gap in ms of one pulse of a burst."""
    if kind in (kinds.URGENT_LOW, kinds.LOW, kinds.LOW_SOON, kinds.FALLING_FAST):
        tune = _FALLING_HZ
    else:
        tune = _RISING_HZ if kind in (kinds.HIGH, kinds.RISING_FAST) else _LEVEL_HZ
    pitch_hz = tune[index % 5 % 3] * (0, 1, _LOUD_PITCH_FACTOR)[stage]
    return pitch_hz, _PULSE_MS[priority], _GAPS_MS[priority][index]
