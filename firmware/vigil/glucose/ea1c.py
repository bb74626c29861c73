"""Estimated HbA1c: a level that follows a glycation drive over some 20 days. See docs/methods/ea1c.md.

Levels and drives are in ten-millionths of a per cent (`_e7`), since a minute moves them very little.
"""

import struct
from array import array

from vigil import records
from vigil.compat import const, micropython
from vigil.glucose import seven_point
from vigil.glucose.fixed import limited

_VERSION = const(1)
_DAY_S = const(86400)
_STOP_S = const(32 * _DAY_S)
_FORGOTTEN_S = const(65 * _DAY_S)  # more days than this change nothing further
_LOWEST_X10 = const(200)
_HIGHEST_X10 = const(6000)
_LO_X1000 = const(6000)
_HI_X1000 = const(10000)

_GAP_S = const(20 * 60)
_USUAL_INTERVAL_S = const(300)
_SETTLED_DS = const(5 * _DAY_S // 10)  # `_ds` is tens of seconds
_SHOWN_DS = const(3 * _DAY_S // 10 - 90)  # less one reading, so that three whole days are enough
_WEAR_DAYS = const(15)  # today, and the 14 days before
_WEAR_PCT = const(70)

_THETA_1_E4 = (4006, 4645, 3753, 2411, -1805, -2528, 481)
_THETA_2_E4 = (-1557, -2077, -1177, 341, 5255, 6014, 2543)
_FASTING_VALUES = const(7)
_SENSED_FASTING_MIN = const(120)  # 06:00, or up to an hour later
_FASTING_UNTIL_MIN = const(360)  # 10:00
_FASTED_S = const(3 * 3600)

# Places in a track: the state of one drive.
_LEVEL = const(0)  # before calibration; 0 while stopped
_SCALE_Q14 = const(1)
_LAB_X1000 = const(2)  # a laboratory value that waits for the level to settle
_LAB_S = const(3)
_MARKS = const(4)  # the level at the end of each of the last four days, newest first
_TRACK_SIZE = const(8)

# Places in the shared state. A time of 0 is never.
_NOW_S = const(0)
_READING_S = const(1)
_READING_X10 = const(2)
_INTERVAL_S = const(3)
_BEGAN_S = const(4)
_START_DS = const(5)
_START_SUM = const(6)
_DAY_ENDS_S = const(7)
_LOCAL_DAY = const(8)
_ATE_S = const(9)
_PROFILE_S = const(10)
_PROFILE_E7 = const(11)  # the profile's part of the drive
_FASTING_E7 = const(12)  # the fasting mean's part
_FASTING_TODAY = const(13)  # 0 none, 1 from the sensor, 2 from a fingerstick
_MOVED_S = const(14)
_FASTING_S = const(15)  # newest first
_FASTING_X10 = const(_FASTING_S + _FASTING_VALUES)
_WORN_S = const(_FASTING_X10 + _FASTING_VALUES)  # a ring of days
_SIZE = const(_WORN_S + _WEAR_DAYS)


def mmol_mol(pct_x1000: int) -> int:
    return ((pct_x1000 - 2150) * 10929 + 500000) // 1000000


def text(pct_x1000: int, as_mmol_mol: bool = False) -> str:
    """The digits to show: Lo under 6%, Hi over 10%."""
    if pct_x1000 < _LO_X1000:
        return "Lo"
    if pct_x1000 > _HI_X1000:
        return "Hi"
    tenths = (pct_x1000 + 50) // 100
    return str(mmol_mol(pct_x1000)) if as_mmol_mol else f"{tenths // 10}.{tenths % 10}"


def _follow(track: "array[int]", drive_e7: int, seconds: int) -> None:
    """Close 1 - 0.95**days of the distance, to second order: good for up to a day."""
    seconds -= (seconds >> 4) * (seconds >> 4) // 13160
    track[_LEVEL] += ((drive_e7 - track[_LEVEL] >> 10) * seconds + 822) // 1645


def _calibrate(track: "array[int]", now_s: int, settled: bool) -> None:
    if track[_LAB_X1000] and track[_LEVEL]:
        if now_s - track[_LAB_S] < _STOP_S:
            level_x1000 = track[_LEVEL] // 10000
            track[_SCALE_Q14] = min(((track[_LAB_X1000] << 14) + level_x1000 // 2) // level_x1000, 3 << 14)
        if settled:
            track[_LAB_X1000] = 0


def _stop(track: "array[int]") -> None:
    track[_LEVEL] = 0
    for index in range(_MARKS, _TRACK_SIZE):
        track[index] = 0


def _push(values: "array[int]", start: int, count: int, newest: int) -> None:
    for index in range(start + count - 1, start, -1):
        values[index] = values[index - 1]
    values[start] = newest


class Ea1c:
    """Both drives always run; `drive` chooses the one that the outputs describe."""

    def __init__(self, drive: str = "mean") -> None:
        self.drive = drive
        self._state = array("i", bytes(4 * _SIZE))
        self._mean = array("i", bytes(4 * _TRACK_SIZE))
        self._profile = array("i", bytes(4 * _TRACK_SIZE))
        self._mean[_SCALE_Q14] = self._profile[_SCALE_Q14] = 1 << 14
        self._day = seven_point.Day()

    @property
    def pct_x1000(self) -> int:
        """The estimate, even while it is hidden; 0 if there is none."""
        track = self._mean if self.drive == "mean" else self._profile
        return (track[_LEVEL] // 10000 * track[_SCALE_Q14] + 8192) >> 14

    @property
    def missing(self) -> str:
        """Why it is not shown: "readings", "wear", "profile" or "fasting"; else empty."""
        state = self._state
        now_s = state[_NOW_S]
        if self.drive == "mean":
            if state[_START_DS] < _SHOWN_DS:
                return "readings"
            span_s = min(now_s - state[_BEGAN_S], (_WEAR_DAYS - 1) * _DAY_S + now_s % _DAY_S)
            return "wear" if sum(state[_WORN_S:]) * 100 < span_s * _WEAR_PCT else ""
        if not state[_PROFILE_S] or now_s - state[_PROFILE_S] >= _STOP_S:
            return "profile"
        seventh_s = state[_FASTING_S + _FASTING_VALUES - 1]
        enough = seventh_s and now_s - seventh_s < 14 * _DAY_S and now_s - state[_FASTING_S] < 5 * _DAY_S
        return "" if enough else "fasting"

    @property
    def status(self) -> str:
        """One of "shown", "hidden" (tracked, on too little data) and "stopped"."""
        return "stopped" if not self.pct_x1000 else "hidden" if self.missing else "shown"

    @property
    def shown(self) -> bool:
        return self.status == "shown"

    @property
    def trend(self) -> int:
        """1 or -1 if it moved more than 0.01 a day over the last three days; calibration is not a move."""
        track = self._mean if self.drive == "mean" else self._profile
        for days in (3, 2, 1):
            if track[_MARKS + days]:
                daily_e5 = (track[_MARKS] - track[_MARKS + days]) // (100 * days) * track[_SCALE_Q14] >> 14
                return 1 if daily_e5 > 1000 else -1 if daily_e5 < -1000 else 0
        return 0

    @micropython.native
    def add_reading(self, time_s: int, local_s: int, mg_dl_x10: int) -> None:
        """`local_s` is -1 while the clock is not set. A reading no newer than the last is ignored."""
        state = self._state
        if time_s <= state[_READING_S]:
            return
        self.advance(time_s)
        mg_dl_x10 = limited(mg_dl_x10, _LOWEST_X10, _HIGHEST_X10)
        self._follow_mean(time_s, mg_dl_x10)
        minute = self._minute(time_s, local_s)
        if minute < 0:
            return
        if not state[_FASTING_TODAY] and 0 <= minute - _SENSED_FASTING_MIN <= 60:
            self._add_fasting(time_s, mg_dl_x10, 1)
        if self._day.add_reading(minute, mg_dl_x10):
            self._take_profile(time_s, 0)

    def add_event(self, event: records.Event, local_s: int) -> None:
        kind, time_s, value, state = event.kind, event.time_s, event.value, self._state
        if kind == records.HBA1C and 300 <= value <= 2000:
            self.advance(time_s)
            for track in (self._mean, self._profile):
                track[_LAB_X1000], track[_LAB_S] = value * 10, time_s
            _calibrate(self._mean, time_s, state[_START_DS] >= _SETTLED_DS)
            _calibrate(self._profile, time_s, True)
        elif kind in (records.CARBS, records.FINGERSTICK) and value > 0:
            self.advance(time_s)
            minute = self._minute(time_s, local_s)
            if minute < 0:
                return
            if kind == records.CARBS:
                fresh = abs(time_s - state[_READING_S]) <= _GAP_S
                self._day.add_meal(minute, event, state[_READING_X10] if fresh else 0)
                if fresh and not state[_FASTING_TODAY] and minute < _FASTING_UNTIL_MIN:
                    self._add_fasting(time_s, state[_READING_X10], 1)
                if time_s - state[_ATE_S] > _USUAL_INTERVAL_S:
                    state[_ATE_S] = time_s
                return
            value = max(_LOWEST_X10, min(value, _HIGHEST_X10))
            if state[_FASTING_TODAY] < 2 and minute < _FASTING_UNTIL_MIN:
                self._add_fasting(time_s, value, 2)
            self._day.add_fingerstick(minute, value)
            self._take_profile(time_s, 0)

    @micropython.native
    def advance(self, time_s: int) -> None:
        """Let time pass without data, so that the rules on its age apply."""
        state = self._state
        if not state[_NOW_S]:
            state[_NOW_S] = time_s
        elif time_s - state[_NOW_S] > _FORGOTTEN_S:
            self.advance(state[_NOW_S] + _FORGOTTEN_S)
            state[_NOW_S] = time_s
        while state[_NOW_S] < time_s:
            now_s = state[_NOW_S] = min(time_s, (state[_NOW_S] // _DAY_S + 1) * _DAY_S)
            if now_s - state[_MOVED_S] >= 60:
                self._follow_profile()
            if 0 < state[_DAY_ENDS_S] <= now_s:
                self._end_day()
            if now_s % _DAY_S == 0:
                state[_WORN_S + now_s // _DAY_S % _WEAR_DAYS] = 0
                if now_s - state[_READING_S] >= _STOP_S:
                    _stop(self._mean)
                    state[_START_DS] = state[_START_SUM] = 0
                if state[_START_DS] >= _SETTLED_DS:
                    _push(self._mean, _MARKS, 4, self._mean[_LEVEL])
                _push(self._profile, _MARKS, 4, self._profile[_LEVEL])

    def snapshot(self) -> bytes:
        parts = (self._state, self._mean, self._profile, self._day.state)
        return bytes((_VERSION,)) + b"".join(struct.pack(f"<{len(part)}i", *part) for part in parts)

    def restore(self, data: bytes) -> None:
        parts = (self._state, self._mean, self._profile, self._day.state)
        if len(data) != 1 + 4 * sum(len(part) for part in parts) or data[0] != _VERSION:
            raise ValueError("not a saved eA1c of this version")
        position = 1
        for part in parts:
            for index, value in enumerate(struct.unpack_from(f"<{len(part)}i", data, position)):
                part[index] = value
            position += 4 * len(part)

    @micropython.native
    def _follow_mean(self, time_s: int, mg_dl_x10: int) -> None:
        """A reading speaks for one interval: over a gap the estimate holds still."""
        state, track = self._state, self._mean
        if time_s - state[_READING_S] <= _GAP_S:
            state[_INTERVAL_S] = time_s - state[_READING_S]
        seconds = state[_INTERVAL_S] or _USUAL_INTERVAL_S
        state[_READING_S], state[_READING_X10] = time_s, mg_dl_x10
        state[_WORN_S + time_s // _DAY_S % _WEAR_DAYS] += seconds
        if state[_START_DS] >= _SETTLED_DS:
            _follow(track, 33100000 + 23920 * mg_dl_x10, seconds)
            return
        if not state[_START_DS]:
            state[_BEGAN_S] = time_s
        weight_ds = (seconds + 9) // 10
        state[_START_DS] += weight_ds
        state[_START_SUM] += weight_ds * mg_dl_x10
        track[_LEVEL] = 33100000 + 23920 * ((state[_START_SUM] + state[_START_DS] // 2) // state[_START_DS])
        _calibrate(track, time_s, state[_START_DS] >= _SETTLED_DS)

    @micropython.native
    def _follow_profile(self) -> None:
        """Bring the profile's level up to now, starting or stopping it as its data come and go."""
        state, track = self._state, self._profile
        now_s = state[_NOW_S]
        seconds, state[_MOVED_S] = now_s - state[_MOVED_S], now_s
        if not (state[_PROFILE_S] and state[_FASTING_S]):
            return
        if now_s - state[_PROFILE_S] >= 2 * _STOP_S or now_s - state[_FASTING_S] >= _STOP_S:
            _stop(track)
            return
        drive_e7 = (47561000 + state[_FASTING_E7] + state[_PROFILE_E7]) // 100 * 99
        drive_e7 = max(drive_e7, (5000 << 14) // track[_SCALE_Q14] * 10000)
        if track[_LEVEL]:
            _follow(track, drive_e7, seconds)
        else:
            track[_LEVEL] = drive_e7
            _calibrate(track, now_s, True)

    def _minute(self, time_s: int, local_s: int) -> int:
        """The minute of the profile's day, or -1. Only this uses the wall clock: ages use the time line."""
        state = self._state
        if local_s < 0 or time_s < state[_NOW_S] - _DAY_S:
            return -1
        local_s -= seven_point.DAY_BEGINS_S
        if local_s // _DAY_S != state[_LOCAL_DAY]:
            if time_s < state[_NOW_S]:
                return -1
            self._end_day()
            state[_LOCAL_DAY] = local_s // _DAY_S
        state[_DAY_ENDS_S] = time_s + _DAY_S - local_s % _DAY_S
        return local_s % _DAY_S // 60

    def _end_day(self) -> None:
        state = self._state
        if state[_DAY_ENDS_S]:
            self._take_profile(min(state[_DAY_ENDS_S], state[_NOW_S]), 7 - seven_point.FEWEST_POINTS)
            self._day.clear()
            state[_DAY_ENDS_S] = state[_FASTING_TODAY] = 0

    def _take_profile(self, time_s: int, gaps_allowed: int) -> None:
        values = self._day.points()
        gaps = values.count(0)
        if gaps > gaps_allowed:
            return
        theta_1 = theta_2 = 5000
        for point, value in enumerate(seven_point.impute(values) if gaps else values):
            theta_1 += _THETA_1_E4[point] * value
            theta_2 += _THETA_2_E4[point] * value
        self._state[_PROFILE_E7] = 6507 * (theta_1 // 10000) + 4353 * (theta_2 // 10000)
        self._state[_PROFILE_S] = time_s
        self._follow_profile()

    def _add_fasting(self, time_s: int, mg_dl_x10: int, source: int) -> None:
        state = self._state
        if _USUAL_INTERVAL_S < time_s - state[_ATE_S] < _FASTED_S:
            return
        state[_FASTING_TODAY] = source
        if time_s - state[_FASTING_S] < _DAY_S // 2:  # the same morning, whatever the wall clock says
            state[_FASTING_X10] = mg_dl_x10
        else:
            _push(state, _FASTING_S, _FASTING_VALUES, time_s)
            _push(state, _FASTING_X10, _FASTING_VALUES, mg_dl_x10)
        total = count = 0
        while count < 5 and state[_FASTING_S + count] > max(0, time_s - 9 * _DAY_S // 2):
            total += state[_FASTING_X10 + count]
            count += 1
        state[_FASTING_E7] = 4854 * total // max(count, 1)
        self._follow_profile()
