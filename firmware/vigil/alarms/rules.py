"""Which alarms are active, which are snoozed, and which one is sounding."""

import struct

from vigil.alarms import conditions, kinds
from vigil.alarms.conditions import GONE, MET, UNKNOWN, WORSE, WORST
from vigil.compat import TYPE_CHECKING, const
from vigil.records import ALARM_ACKNOWLEDGED, ALARM_CLEARED, ALARM_RAISED

if TYPE_CHECKING:
    from vigil.alarms.conditions import Situation
    from vigil.store.settings import Settings

_COUNT = const(12)
_VERSION = const(1)
_HEADER = "<BBi"  # version, after_low, high_since_s
_HEADER_BYTES = const(6)
_ENTRY = "<Bbbii"  # active, level, level acknowledged, calling since, quiet until
_ENTRY_BYTES = const(11)
_URGENT_QUIET_MIN = const(15)

# Acknowledging an alarm also quiets those that would only say the same again.
_IMPLIED = {
    kinds.URGENT_LOW: (kinds.LOW, kinds.LOW_SOON, kinds.FALLING_FAST),
    kinds.LOW: (kinds.LOW_SOON, kinds.FALLING_FAST),
    kinds.LOW_SOON: (kinds.FALLING_FAST,),
    kinds.HIGH: (kinds.RISING_FAST,),
    kinds.SIGNAL_LOSS: (kinds.SENSOR_FAULT,),
    kinds.SENSOR_FAULT: (kinds.SIGNAL_LOSS,),
}


class Alarms:
    """`changes` collects (kind, ALARM_RAISED...) for the history; whoever stores them empties it."""

    def __init__(self, settings: "Settings") -> None:
        self._settings = settings
        self._verdicts = [GONE] * _COUNT
        self._active = bytearray(_COUNT)
        self._level = bytearray(_COUNT)
        self._acknowledged_level = bytearray(_COUNT)
        self._calling_since_s = [0] * _COUNT  # 0 unless it waits to be acknowledged
        self._quiet_until_s = [0] * _COUNT
        self._after_low = False
        self._high_since_s = 0
        self.sounding = kinds.NONE
        self.changes: list[tuple[int, int]] = []
        self.unsaved = False

    def active(self) -> list[int]:
        """Most urgent first, the snoozed ones too."""
        return [kind for kind in kinds.BY_URGENCY if self._active[kind]]

    def priority(self, kind: int) -> int:
        if kind == kinds.URGENT_LOW:
            return kinds.PRIORITY_HIGH
        if kind in (kinds.SENSOR_ENDING, kinds.BATTERY):
            return kinds.PRIORITY_MEDIUM if self._level[kind] == WORST else kinds.PRIORITY_LOW
        if kind in (kinds.FALLING_FAST, kinds.RISING_FAST, kinds.CALIBRATE, kinds.DEVICE_FAULT):
            return kinds.PRIORITY_LOW
        return kinds.PRIORITY_MEDIUM

    def quiet_until_s(self, kind: int) -> int:
        return self._quiet_until_s[kind]

    def calling_since_s(self, kind: int) -> int:
        return self._calling_since_s[kind]

    def update(self, now: "Situation") -> None:
        settings, verdicts = self._settings, self._verdicts
        conditions.judge_glucose(now, settings, verdicts)
        conditions.judge_trend(now, settings, verdicts)
        if now.mg_dl_x10 is not None:
            self._after_low = max(verdicts[: kinds.LOW_SOON + 1]) > UNKNOWN
        conditions.judge_silence(now, settings, self._after_low, verdicts)
        conditions.judge_upkeep(now, settings, verdicts)
        self._delay_high(now.now_s)
        for kind in kinds.BY_URGENCY:
            if verdicts[kind] >= MET:
                self._raise(kind, verdicts[kind], now.now_s)
            elif self._active[kind] and self._is_over(kind, now):
                self._active[kind] = self._calling_since_s[kind] = 0
                if kind in (kinds.SENSOR_ENDING, kinds.DEVICE_FAULT):
                    self._quiet_until_s[kind] = 0  # the next will be another sensor, or another fault
                self._note(kind, ALARM_CLEARED)
        self._choose()

    def acknowledge(self, now_s: int) -> None:
        """Snooze the alarm that is sounding."""
        kind = self.sounding
        if kind == kinds.NONE:
            return
        for quieted in (kind,) + _IMPLIED.get(kind, ()):
            self._quiet_until_s[quieted] = now_s + 60 * self._quiet_min(quieted)
            self._acknowledged_level[quieted] = self._level[kind]
            self._calling_since_s[quieted] = 0
        self._note(kind, ALARM_ACKNOWLEDGED)
        self._choose()

    def is_about_silence(self) -> bool:
        return bool(self._active[kinds.SIGNAL_LOSS] or self._active[kinds.SENSOR_FAULT])

    def shorten_snoozes(self, by_s: int, last_kind: int = kinds.DEVICE_FAULT) -> None:
        """For when more time may have passed than the time line shows."""
        for kind in range(last_kind + 1):
            self._quiet_until_s[kind] = max(self._quiet_until_s[kind] - by_s, 0)

    def snapshot(self) -> bytes:
        data = struct.pack(_HEADER, _VERSION, self._after_low, self._high_since_s)
        for kind in range(_COUNT):
            levels = self._level[kind], self._acknowledged_level[kind]
            times = self._calling_since_s[kind], self._quiet_until_s[kind]
            data += struct.pack(_ENTRY, self._active[kind], *(levels + times))
        return data

    def restore(self, data: bytes, now_s: int) -> None:
        if len(data) != _HEADER_BYTES + _COUNT * _ENTRY_BYTES or data[0] != _VERSION:
            raise ValueError("not a saved alarm state")
        _, after_low, high_since_s = struct.unpack_from(_HEADER, data)
        self._after_low = bool(after_low)
        self._high_since_s = min(high_since_s, now_s)
        for kind in range(_COUNT):
            entry = struct.unpack_from(_ENTRY, data, _HEADER_BYTES + kind * _ENTRY_BYTES)
            self._active[kind], self._level[kind], self._acknowledged_level[kind] = entry[:3]
            self._calling_since_s[kind] = min(entry[3], now_s)
            # A snooze that began in the future belongs to a time line that has been lost.
            longest_s = 60 * (_URGENT_QUIET_MIN if kind == kinds.URGENT_LOW else 1440)
            self._quiet_until_s[kind] = entry[4] if entry[4] <= now_s + longest_s else 0
        self._choose()

    def _delay_high(self, now_s: int) -> None:
        verdict = self._verdicts[kinds.HIGH]
        if verdict in (GONE, UNKNOWN):
            self._high_since_s = 0
        elif verdict == MET and not self._active[kinds.HIGH]:
            self._high_since_s = self._high_since_s or now_s
            if now_s - self._high_since_s < 60 * self._settings.high_delay_min:
                self._verdicts[kinds.HIGH] = GONE

    def _raise(self, kind: int, level: int, now_s: int) -> None:
        self._level[kind] = level
        if kind == kinds.DEVICE_FAULT:  # a dismissed fault leaves no room for a new one to hide in
            self._acknowledged_level[kind] = min(self._acknowledged_level[kind], level)
        if not self._active[kind]:
            self._active[kind] = 1
            self._note(kind, ALARM_RAISED)
        snoozed = now_s < self._quiet_until_s[kind] and level <= self._acknowledged_level[kind]
        if not snoozed and not self._calling_since_s[kind]:
            self._calling_since_s[kind] = now_s
            self._quiet_until_s[kind] = 0
            self.unsaved = True

    def _is_over(self, kind: int, now: "Situation") -> bool:
        if self._verdicts[kind] != UNKNOWN:
            return self._verdicts[kind] == GONE
        if kind <= kinds.LOW and self._calling_since_s[kind]:
            return False  # silence from the sensor is no reason to stop waking someone who was low
        if now.mg_dl_x10 is not None:
            return False  # the engine has yet to judge this reading
        return now.silent_s is None or now.silent_s >= conditions.stale_after_s(now.interval_s)

    def _quiet_min(self, kind: int) -> int:
        settings = self._settings
        if kind <= kinds.HIGH:
            low_min, soon_min = settings.snooze_low_min, settings.snooze_low_soon_min
            return (_URGENT_QUIET_MIN, low_min, soon_min, settings.snooze_high_min)[kind]
        if kind <= kinds.SENSOR_FAULT:
            return settings.snooze_rate_min if kind <= kinds.RISING_FAST else settings.snooze_signal_min
        if kind == kinds.CALIBRATE:
            return 120
        if kind == kinds.BATTERY:
            return 30 if self._level[kind] == WORST else 120 if self._level[kind] == WORSE else 480
        return 360 if kind == kinds.SENSOR_ENDING and self._level[kind] == WORST else 1440

    def _choose(self) -> None:
        self.sounding = kinds.NONE
        for kind in kinds.BY_URGENCY:
            if self._calling_since_s[kind]:
                self.sounding = kind
                return

    def _note(self, kind: int, what: int) -> None:
        self.changes.append((kind, what))
        self.unsaved = True
