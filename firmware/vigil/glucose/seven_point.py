"""Gathers a day's seven-point glucose profile: before and after each of three meals, and at bedtime."""

from array import array

from vigil import records
from vigil.compat import const

# Minutes count from 04:00, so that a late bedtime belongs to the day it ends.
DAY_BEGINS_S = const(4 * 3600)
FEWEST_POINTS = const(5)
_POINTS = const(7)
_CLOCK_MIN = (180, 300, 480, 600, 840, 960, 1110)  # 07:00, 09:00, 12:00, 14:00, 18:00, 20:00, 22:30
_LUNCH_FROM_MIN = const(390)
_DINNER_FROM_MIN = const(720)
_DINNER_UNTIL_MIN = const(1110)
_SMALLEST_MEAL_G_X10 = const(150)
_AFTER_MIN = const(120)
_LATE_MIN = const(20)
_UNMOVED_MIN = const(5)  # a reading this soon after eating still counts as before
_MOST_STICKS = const(12)
_STICK_CLOCK_MIN = const(180)
_STICK_MEAL_MIN = const(60)
_NEVER = const(9999)

# Places in `state`.
_DUE = const(0)  # the minute of each point
_SENSED = const(7)  # each point's value from the sensor, or 0
_MEALS = const(14)  # the size of each meal that set its points' minutes, or 0
_STICKS = const(17)  # minute << 16 | value, in order, then zeros
_NEXT = const(29)  # no point is due before this minute
_SIZE = const(30)


class Day:
    def __init__(self) -> None:
        self.state = array("i", bytes(4 * _SIZE))
        self.clear()

    def clear(self) -> None:
        for index in range(_SIZE):
            self.state[index] = _CLOCK_MIN[index] if index < _POINTS else 0

    def add_reading(self, minute: int, mg_dl_x10: int) -> bool:
        """True if the reading became a point."""
        state = self.state
        if minute < state[_NEXT]:
            return False
        taken = False
        upcoming = _NEVER
        for point in range(_POINTS):
            due = state[_DUE + point]
            if due > minute:
                upcoming = min(upcoming, due)
            elif due >= state[_NEXT] and minute - due <= (
                _UNMOVED_MIN if state[_SENSED + point] else _LATE_MIN
            ):
                state[_SENSED + point] = mg_dl_x10
                taken = True
        state[_NEXT] = upcoming
        return taken

    def add_meal(self, minute: int, carbs: records.Event, recent_x10: int) -> None:
        """The largest meal of each kind moves its two points. `recent_x10` is a fresh reading, or 0."""
        if records.BREAKFAST <= carbs.tag <= records.DINNER:
            meal = carbs.tag - records.BREAKFAST
        elif carbs.tag >= records.SNACK or carbs.value < _SMALLEST_MEAL_G_X10 or minute >= _DINNER_UNTIL_MIN:
            return
        else:
            meal = 0 if minute < _LUNCH_FROM_MIN else 1 if minute < _DINNER_FROM_MIN else 2
        state = self.state
        if carbs.value <= state[_MEALS + meal]:
            return
        before = 2 * meal
        second_helping = state[_MEALS + meal] and minute - state[_DUE + before] < _STICK_MEAL_MIN
        state[_MEALS + meal] = carbs.value
        if not second_helping:
            state[_DUE + before], state[_SENSED + before] = minute, recent_x10
            state[_DUE + before + 1], state[_SENSED + before + 1] = minute + _AFTER_MIN, 0
            state[_NEXT] = min(state[_NEXT], minute)

    def add_fingerstick(self, minute: int, mg_dl_x10: int) -> None:
        """A repeat within minutes replaces the test before it; so does one too many."""
        state = self.state
        index = _STICKS
        while (
            index < _STICKS + _MOST_STICKS - 1
            and state[index]
            and abs(minute - (state[index] >> 16)) > _UNMOVED_MIN
        ):
            index += 1
        state[index] = minute << 16 | mg_dl_x10

    def points(self) -> list[int]:
        """Seven values in tenths of a mg/dL, 0 where missing: from fingersticks, if there are enough."""
        if self.state[_STICKS + FEWEST_POINTS - 1]:
            values = self._match_fingersticks()
            if _POINTS - values.count(0) >= FEWEST_POINTS:
                return values
        return list(self.state[_SENSED : _SENSED + _POINTS])

    def _match_fingersticks(self) -> list[int]:
        """Of the pairings that keep tests and points in order: the fullest, then the closest in time."""
        state = self.state
        best = [(0, [0] * _POINTS)] * (_POINTS + 1)  # score and values, using only the first n points
        for stick in state[_STICKS : _STICKS + _MOST_STICKS]:
            if not stick:
                break
            earlier = best[:]
            for point in range(_POINTS):
                logged = point < _POINTS - 1 and state[_MEALS + point // 2]
                off_min = abs((stick >> 16) - state[_DUE + point])
                score = earlier[point][0] + _NEVER - off_min
                if (
                    off_min <= (_STICK_MEAL_MIN if logged else _STICK_CLOCK_MIN)
                    and score > best[point + 1][0]
                ):
                    values = earlier[point][1][:]
                    values[point] = stick & 0xFFFF
                    best[point + 1] = (score, values)
                if best[point][0] > best[point + 1][0]:
                    best[point + 1] = best[point]
        return best[_POINTS][1]


def impute(values: list[int]) -> list[int]:
    """Fill each gap with the mean of the day's other points of its kind: fasted, or after a meal."""
    filled = []
    for point, value in enumerate(values):
        alike = [other for other in values[point % 2 :: 2] if other]
        filled.append(value or sum(alike) // len(alike))
    return filled
