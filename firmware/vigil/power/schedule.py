"""When the sensor will measure next, and how wrong the sleep clock is. Both are learned from its readings."""

from vigil.compat import const

_LEAST_MARGIN_MS = const(400)
_AFTER_FETCH_MS = const(10_000)
_LONGEST_UNSEEN_MS = const(40_000)
_MOST_JITTER_MS = const(4000)
_MID_SECOND_MS = const(500)
_WANDER_DIVISOR = const(400)  # over hours, a corrected sleep clock may still be out by one part in this
_MOST_ERROR_PPM = const(50_000)
_LEAST_SLEEP_MS = const(20_000)  # less says too little about the sleep clock
_LONGEST_SPAN = const(3)  # intervals: over more, a slip of a whole one could pass for drift
_MEMORY = const(4)  # readings over which the sleep clock's error is averaged


class Schedule:
    """Times are in ms. `ready_ms` is when the link should next be up: 0, for now, until that is known."""

    def __init__(self) -> None:
        self.ready_ms = 0
        self.due_ms = 0
        self.error_ppm = 0  # positive if the sleep clock runs fast
        self._heard_ms = 0
        self._was_heard = False
        self._jitter_ms = 0
        self._slept_ms = 0  # since a reading was last heard
        self._ahead_ms = 0  # what the clock has gained, and the next naps will take back
        self._lessons = 0
        self._unchecked_ms = 0  # slept before the first lesson

    def is_settled(self) -> bool:
        """Whether the beat is known, and the sleep from before that has been accounted for."""
        return bool(self._heard_ms and self.ready_ms and (self._lessons > 1 or not self._unchecked_ms))

    def slept(self, ms: int) -> int:
        """By how much to correct the clock for a nap of this length."""
        self._slept_ms += ms
        repaid_ms = max(-(ms // 2), min(self._ahead_ms, ms // 2))
        self._ahead_ms -= repaid_ms
        return (500_000 - ms * self.error_ppm) // 1_000_000 - repaid_ms

    def heard(self, now_ms: int, interval_ms: int, age_ms: "int | None" = None) -> None:
        """A reading came by itself, so the sensor measures now. `age_ms` is its age by the time line."""
        now_ms -= self._ahead_ms
        span = (now_ms - self._heard_ms + interval_ms // 2) // interval_ms
        late_ms = 0
        if self._heard_ms and 0 < span <= _LONGEST_SPAN:
            late_ms = now_ms - self._heard_ms - span * interval_ms
            if self._learn(late_ms):
                unchecked_ms = self._unchecked_ms if self._lessons == 1 else 0
                gained_ms = late_ms + unchecked_ms // 1000 * self.error_ppm // 1000
                self._ahead_ms += gained_ms
                now_ms -= gained_ms
            self._jitter_ms += (min(abs(late_ms), _MOST_JITTER_MS) - self._jitter_ms) // 8
        wander_ms = _MOST_JITTER_MS + self._slept_ms // _WANDER_DIVISOR
        if age_ms is not None and age_ms - max(self._ahead_ms, 0) < wander_ms:
            # It was stamped about now. Steering by that, small errors and those of a gap do not add up.
            now_ms += self._ahead_ms - age_ms + _MID_SECOND_MS
            self._ahead_ms = age_ms - _MID_SECOND_MS
        # After a late reading, the next may be on the old beat or on the new.
        margin_ms = _LEAST_MARGIN_MS + 2 * self._jitter_ms + max(late_ms, 0)
        if self._lessons < 2:
            margin_ms += interval_ms // 40
        if not self._lessons:  # no more than the next rest can make up for
            self._unchecked_ms = min(self._unchecked_ms + self._slept_ms, 4 * interval_ms)
        self._heard_ms, self._slept_ms, self._was_heard = now_ms, 0, True
        self.due_ms = now_ms + interval_ms
        self.ready_ms = self.due_ms - margin_ms

    def fetched(self, now_ms: int, interval_ms: int, is_on_beat: bool, unseen_ms: int = 60_000) -> None:
        """A reading was found waiting, which was not there `unseen_ms` ago.

        `is_on_beat`: by the sensor's minutes, it is one interval after the last.
        """
        now_ms -= self._ahead_ms
        if is_on_beat and self._was_heard and now_ms < self.due_ms + _AFTER_FETCH_MS:
            self.due_ms = min(self.due_ms, now_ms) + interval_ms
            self.ready_ms = self.due_ms - _AFTER_FETCH_MS
        else:
            self.due_ms = now_ms + interval_ms
            self.ready_ms = self.due_ms - unseen_ms - _MOST_JITTER_MS if unseen_ms < _LONGEST_UNSEEN_MS else 0
        self._was_heard = False

    def _learn(self, late_ms: int) -> bool:
        """False if the sleep clock cannot be to blame. A reading's own jitter is undone by the next one's."""
        slept_ms = self._slept_ms
        if slept_ms < _LEAST_SLEEP_MS or abs(late_ms) > slept_ms // 25 + _MOST_JITTER_MS:
            return False
        self._lessons = min(self._lessons + 1, _MEMORY)
        error_ppm = self.error_ppm + late_ms * 1000 // (slept_ms // 1000 * self._lessons)
        self.error_ppm = max(-_MOST_ERROR_PPM, min(error_ppm, _MOST_ERROR_PPM))
        return True
