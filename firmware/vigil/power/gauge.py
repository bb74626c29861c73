"""How long the battery will last, learned from how fast it has run down."""

import struct

from vigil.compat import const

_VERSION = const(1)
_FORMAT = "<B4i"  # version, then `_history`
_STEP_X16 = const(5 * 16)  # a smaller fall is lost in the noise of the voltage
_RISE_X16 = const(8 * 16)
_RISING_S = const(45 * 60)
_BEDTIME_MIN = const(60)  # before the night starts


class Gauge:
    """The pace is learned twice over: with the link kept, and while power is being saved."""

    def __init__(self) -> None:
        self.left_min: int | None = None
        self.is_plugged = False  # as the board tells it
        self.is_charging = False  # that, or the charge is rising
        self.is_short = False  # it will not last the night
        self.is_empty = False
        self._history = [0, 0, 0, 0]  # for each pace: seconds, and the sixteenths of a per cent they took
        self._at = 0
        self._level_x16 = self._mark_x16 = -1
        self._mark_s = self._rose_s = 0

    def sample(self, now_s: int, pct: int, is_saving: bool) -> bool:
        """Call it every two minutes or so. True if there is something new to save."""
        if self._level_x16 < 0 or pct < 0:
            self._level_x16 = self._mark_x16 = 16 * pct
            self._mark_s = 0
        level_x16 = self._level_x16 = (3 * self._level_x16 + 16 * pct + 2) // 4
        fall_x16, at, history = self._mark_x16 - level_x16, 2 * is_saving, self._history
        has_learned = False
        if fall_x16 <= -_RISE_X16:
            self._rose_s = now_s + _RISING_S
        if self.is_plugged or fall_x16 <= -_RISE_X16 or at != self._at:
            # The first step from here is not timed: a cell's voltage settles quickly after a change.
            self._mark_x16, self._mark_s, self._at = level_x16, 0, at
        elif fall_x16 >= _STEP_X16:
            if has_learned := self._mark_s > 0:
                history[at] += now_s - self._mark_s - history[at] // 4
                history[at + 1] += fall_x16 - history[at + 1] // 4
            self._mark_x16, self._mark_s, self._rose_s = level_x16, now_s, 0
        self.is_charging = self.is_plugged or now_s < self._rose_s
        is_known = history[at + 1] and pct >= 0 and not self.is_plugged
        self.left_min = history[at] // 60 * level_x16 // history[at + 1] if is_known else None
        return has_learned

    def judge_night(self, minute_of_day: int, start_min: int, end_min: int) -> None:
        """From bedtime on, the charge must last until the night ends, and a quarter as long again."""
        needed_min = (end_min - minute_of_day) % 1440
        is_late = minute_of_day >= 0 and needed_min <= (end_min - start_min) % 1440 + _BEDTIME_MIN
        needed_min += needed_min // (2 if self.is_short else 4)
        self.is_short = is_late and self.left_min is not None and self.left_min < needed_min

    def snapshot(self) -> bytes:
        return struct.pack(_FORMAT, _VERSION, *self._history)

    def restore(self, data: bytes | None) -> None:
        if data and len(data) == struct.calcsize(_FORMAT) and data[0] == _VERSION:
            self._history = list(struct.unpack(_FORMAT, data)[1:])
