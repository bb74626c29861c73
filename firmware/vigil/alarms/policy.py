"""How pressing each alarm is, and what an answer to it quiets, for how long."""

from vigil.alarms import kinds
from vigil.alarms.conditions import LAST, WORSE, WORST
from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from vigil.store.settings import Settings

URGENT_QUIET_MIN = const(15)
_SILENCE_AFTER_LOW_QUIET_MIN = const(30)

# Acknowledging an alarm also quiets those that would only say the same again.
IMPLIED = {
    kinds.URGENT_LOW: (kinds.LOW, kinds.LOW_SOON, kinds.FALLING_FAST),
    kinds.LOW: (kinds.LOW_SOON, kinds.FALLING_FAST),
    kinds.LOW_SOON: (kinds.FALLING_FAST,),
    kinds.HIGH: (kinds.RISING_FAST,),
    kinds.SIGNAL_LOSS: (kinds.SENSOR_FAULT,),
    kinds.SENSOR_FAULT: (kinds.SIGNAL_LOSS,),
}


def priority(kind: int, level: int) -> int:
    if kind == kinds.URGENT_LOW or (kind == kinds.BATTERY and level == LAST):
        return kinds.PRIORITY_HIGH
    if kind in (kinds.SENSOR_ENDING, kinds.BATTERY):
        return kinds.PRIORITY_MEDIUM if level == WORST else kinds.PRIORITY_LOW
    if kind in (kinds.FALLING_FAST, kinds.RISING_FAST, kinds.CALIBRATE, kinds.DEVICE_FAULT):
        return kinds.PRIORITY_LOW
    return kinds.PRIORITY_MEDIUM


def quiet_min(kind: int, level: int, settings: "Settings", after_low: bool) -> int:
    if kind <= kinds.HIGH:
        low_min, soon_min = settings.snooze_low_min, settings.snooze_low_soon_min
        return (URGENT_QUIET_MIN, low_min, soon_min, settings.snooze_high_min)[kind]
    if kind <= kinds.RISING_FAST:
        return settings.snooze_rate_min
    if kind <= kinds.SENSOR_FAULT:
        return min(settings.snooze_signal_min, _SILENCE_AFTER_LOW_QUIET_MIN if after_low else 1440)
    if kind == kinds.CALIBRATE:
        return 120
    if kind == kinds.BATTERY:
        return 30 if level >= WORST else 120 if level == WORSE else 480
    return 360 if kind == kinds.SENSOR_ENDING and level == WORST else 1440
