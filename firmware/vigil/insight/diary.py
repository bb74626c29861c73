"""A day at a time: its fasting baseline, and its meals and activities, logged, marked or detected."""

from vigil.compat import TYPE_CHECKING, const
from vigil.insight.response import LONGEST_S, Response, measure
from vigil.insight.scales import divide
from vigil.insight.series import STEP_S
from vigil.ledger.food import UNSEEN_X10, was_rescue
from vigil.records import ACTIVITY, BOLUS, CARBS, NOTE, SNACK

if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

    from vigil.insight.series import History, Work
    from vigil.records import Event

# A meal's rise, as fitted by tests/trials/meal_detection.py. Glucose gains [0] tenths of a mg/dL in
# every 15 minutes until, within [1] grid points, it has gained [2] tenths, or [3] per cent of that
# between midnight and 06:00. The next rise begins at least [4] points later.
RISE_RULE = (100, 9, 250, 200, 18)

_HOUR = const(12)  # in grid points, as are the next
_BEFORE = const(8 * 12)
_AFTER = const(7 * 12)
_FAST = const(6 * 12)
_DIGESTING = const(3 * 12)
_STEADY = const(2 * 12)
_NIGHT = const(8 * 12)
_ASLEEP = const(6 * 12)
_ONE_MEAL_S = const(1800)
_OWN_RISE_S = const(7200)  # a rise or a note this soon after a logged meal belongs to it
_LOGGED_LATE_S = const(2700)
_WITH_FOOD_S = const(900)
_MEAL_BOLUS_MU = const(300)  # a closed loop gives less than this all the time
_LOW_X10 = const(700)
_NIGHTS_BACK = const(7)
_SENSOR_LOW_X10 = const(400)
_SENSOR_HIGH_X10 = const(4000)


class Day:
    """`responses` are those that begin in it, in order. `is_fresh`: the baseline is of its own night."""

    def __init__(self, start_s: int, end_s: int, baseline_x10: int | None, responses: list[Response]) -> None:
        self.start_s = start_s
        self.end_s = end_s
        self.baseline_x10 = baseline_x10
        self.is_fresh = baseline_x10 is not None
        self.responses = responses


def read_days(
    history: "History",
    start_s: int,
    end_s: int,
    on_day: "Callable[[Day], None]",
    wanted: "Callable[[Response], bool] | None" = None,
) -> "Work[None]":
    """Hand over each local day that the interval touches, with its `wanted` responses measured."""
    baseline_x10 = None
    day_s = first_s = history.day_start_s(start_s)
    while day_s < end_s:
        day = yield from _outline(history, day_s)
        baseline_x10 = day.baseline_x10 or baseline_x10
        if day_s == first_s and not baseline_x10:
            baseline_x10 = yield from _last_baseline_x10(history, day_s)
        day.baseline_x10 = baseline_x10
        day.responses = [response for response in day.responses if not wanted or wanted(response)]
        for response in day.responses:
            response.baseline_x10 = baseline_x10
            yield from measure(history, response)
        on_day(day)
        day_s = day.end_s
        del day  # before the next is read


def _last_baseline_x10(history: "History", day_s: int) -> "Work[int | None]":
    for _ in range(_NIGHTS_BACK):
        day_s = history.day_start_s(day_s - 1)
        day = yield from _outline(history, day_s)
        if day.baseline_x10:
            return day.baseline_x10
    return None


def _outline(history: "History", start_s: int) -> "Work[Day]":
    """The hours on either side are read too, so a day comes out the same whatever interval was asked for."""
    end_s = history.day_end_s(start_s)
    origin_s = start_s - _BEFORE * STEP_S
    entries = _Entries()
    curve = yield from history.curve(origin_s, (end_s - origin_s) // STEP_S + _AFTER, entries.collect)
    yield from entries.sort_out(curve, origin_s)
    for at in (yield from find_rises(curve, _BEFORE)):
        entries.add_rise(origin_s + at * STEP_S, _lowest_x10(curve, at) < _LOW_X10)
    meals = sorted(entries.meals, key=_start_s)
    for at in range(1, len(meals)):
        if meals[at - 1].origin != "marked":
            meals[at - 1].end_s = min(meals[at - 1].end_s, meals[at].start_s)
    yield
    baseline_x10 = yield from _fasting_baseline_x10(
        curve, [(time_s - origin_s) // STEP_S for time_s in entries.food_s]
    )
    responses = [response for response in meals + entries.activities if start_s <= response.start_s < end_s]
    return Day(start_s, end_s, baseline_x10, sorted(responses, key=_start_s))


def _lowest_x10(curve: "array[int]", at: int) -> int:
    """From half an hour before a grid point to just after it."""
    return min(
        [UNSEEN_X10] + [curve[each] for each in range(max(at - 6, 0), min(at + 2, len(curve))) if curve[each]]
    )


def _start_s(response: Response) -> int:
    return response.start_s


class _Entries:
    """Gathers events into responses: the courses of a meal make one, and a note joins what it is about.

    Sugar for a low is no meal, and neither is the rise that follows it.
    """

    def __init__(self) -> None:
        self.meals: list[Response] = []
        self.activities: list[Response] = []
        self.food_s: list[int] = []
        self._events: list[Event] = []
        self._boluses_s: list[int] = []
        self._rescues_s: list[int] = []

    def collect(self, event: "Event") -> None:
        if event.kind in (ACTIVITY, CARBS, NOTE):
            self._events.append(event)
        elif event.kind == BOLUS and event.value >= _MEAL_BOLUS_MU:
            self._boluses_s.append(event.time_s)

    def sort_out(self, curve: "array[int]", origin_s: int) -> "Work[None]":
        while self._events:
            event = self._events.pop(0)
            at = (event.time_s - origin_s) // STEP_S
            has_trend = 3 <= at < len(curve) and curve[at] and curve[at - 3]
            heading_x10 = 3 * curve[at] - 2 * curve[at - 3] if has_trend else UNSEEN_X10
            is_dosed = any(abs(time_s - event.time_s) <= _WITH_FOOD_S for time_s in self._boluses_s)
            if event.kind == CARBS and was_rescue(
                event, _lowest_x10(curve, at), heading_x10, _LOW_X10, is_dosed
            ):
                self._rescues_s.append(event.time_s)
                self._ate(event.time_s)
            else:
                self.add(event)
            if len(self._events) % 4 == 3:
                yield

    def add(self, event: "Event") -> None:
        meal = self.meals[-1] if self.meals else None
        since_s = event.time_s - meal.start_s if meal else LONGEST_S
        if event.kind == ACTIVITY:
            self.activities.append(_from_event(event, ACTIVITY, "logged"))
            self.activities[-1].duration_min = event.value
        elif event.kind == NOTE and event.value > 0:
            self._add_mark(event, meal if since_s <= _ONE_MEAL_S else None)
        elif event.kind == CARBS:
            if not meal or since_s > _ONE_MEAL_S:
                meal = _from_event(event, CARBS, "logged")
                self.meals.append(meal)
            elif meal.kind == NOTE:
                meal.kind, meal.event = CARBS, event
                if event.text:
                    meal.name, meal.note = event.text, meal.name
            meal.carbs_x10 += event.value
            meal.tag = meal.tag or _type_of(event)
            meal.name = meal.name or event.text
            self._ate(event.time_s)
        elif event.kind == NOTE:
            self._add_note(event, meal, since_s)

    def _add_note(self, event: "Event", meal: Response | None, since_s: int) -> None:
        if self.activities and event.time_s - self.activities[-1].start_s < min(since_s, _ONE_MEAL_S):
            about = self.activities[-1]
        elif meal and since_s <= (_OWN_RISE_S if meal.kind == CARBS else _ONE_MEAL_S):
            about = meal
        else:  # many people log a meal in words alone
            self.meals.append(_from_event(event, NOTE, "logged"))
            self._ate(event.time_s)
            return
        if about.name or event.time_s - about.start_s > _ONE_MEAL_S:
            about.note = about.note or event.text
        else:
            about.name = event.text

    def _add_mark(self, event: "Event", replaced: Response | None) -> None:
        meal = _from_event(event, CARBS, "marked")
        meal.end_s = meal.start_s + min(event.value * 60, LONGEST_S)
        if replaced:
            self.meals.pop()
            meal.carbs_x10, meal.note = replaced.carbs_x10, replaced.note
            meal.name, meal.tag = meal.name or replaced.name, meal.tag or replaced.tag
        self.meals.append(meal)
        self._ate(event.time_s)

    def add_rise(self, time_s: int, is_from_low: bool = False) -> None:
        for meal in self.meals:
            until_s = meal.end_s if meal.origin == "marked" else meal.start_s + _OWN_RISE_S
            if meal.event and meal.start_s - _LOGGED_LATE_S <= time_s < until_s:
                return
        if not (is_from_low or any(abs(time_s - each_s) <= _LOGGED_LATE_S for each_s in self._rescues_s)):
            self.meals.append(Response(time_s, CARBS, "detected"))
        self._ate(time_s)

    def _ate(self, time_s: int) -> None:
        if not self.food_s or abs(time_s - self.food_s[-1]) >= STEP_S:
            self.food_s.append(time_s)


def _from_event(event: "Event", kind: int, origin: str) -> Response:
    response = Response(event.time_s, kind, origin)
    response.event, response.tag, response.name = event, _type_of(event), event.text
    return response


def _type_of(event: "Event") -> int:
    """A second helping is of whatever meal it follows."""
    return event.tag if event.tag <= SNACK else 0


def find_rises(curve: "array[int]", midnight: int, rule: "tuple[int, ...]" = RISE_RULE) -> "Work[list[int]]":
    """Where on a curve meals seem to begin. `midnight` is the index of any midnight."""
    climb_x10, span, least_x10, night_pct, apart = rule
    onsets: list[int] = []
    foot = jump_x10 = -1
    is_counted = False
    for at in range(3, len(curve)):
        if at % (4 * _HOUR) == 0:
            yield
        if not curve[at - 3] or not curve[at - 1] or curve[at] - curve[at - 3] < climb_x10:
            foot = -1
            continue
        if foot < 0:
            foot, jump_x10, is_counted = at - 3, 0, False
            while curve[foot + 1] <= curve[foot] and foot < at - 1:
                foot += 1
        foot = max(foot, at - span)
        jump_x10 = max(jump_x10, curve[at] - curve[at - 1])
        is_night = (foot - midnight) % (24 * _HOUR) < _ASLEEP
        needed_x10 = least_x10 * night_pct // 100 if is_night else least_x10
        gain_x10 = curve[at] - curve[foot]
        # A gain made in one step is a calibration or a new sensor.
        if (
            not is_counted
            and curve[foot]
            and gain_x10 >= needed_x10
            and gain_x10 - jump_x10 >= needed_x10 // 2
        ):
            is_counted = True
            if not onsets or foot - onsets[-1] >= apart:
                onsets.append(foot)
    return onsets


def _fasting_baseline_x10(curve: "array[int]", food: list[int]) -> "Work[int | None]":
    """The mean of the two hours with the least variance, from midnight to 08:00, in a long enough fast."""
    known = len(curve)
    while known and not curve[known - 1]:
        known -= 1
    best = None
    least_scatter = run = total = squares = 0
    for last in range(_BEFORE, _BEFORE + _NIGHT):
        if last % _HOUR == 0:
            yield
        value = curve[last]
        if not _SENSOR_LOW_X10 < value < _SENSOR_HIGH_X10:  # LOW and HIGH only look steady
            run = total = squares = 0
            continue
        run += 1
        dropped = curve[last - _STEADY] if run > _STEADY else 0
        total += value - dropped
        squares += value * value - dropped * dropped
        scatter = squares * _STEADY - total * total
        if run >= _STEADY and (best is None or scatter < least_scatter):
            ate = max([0] + [at for at in food if at < last])
            eats = min([known] + [at for at in food if at >= last])
            if eats - ate >= _FAST and last - _STEADY + 1 - ate >= _DIGESTING:
                best, least_scatter = divide(total, _STEADY), scatter
    return best


def compare(repeats: list[Response]) -> "dict[str, tuple[int, int, int]]":
    """(least, mean, most) of each figure that any of the responses has."""
    table = {}
    for name in ("peak_x10", "peak_min", "return_min", "area_2h"):
        values = [value for response in repeats if (value := getattr(response, name)) is not None]
        if values:
            table[name] = (min(values), divide(sum(values), len(values)), max(values))
    return table
