"""What one meal or activity did to glucose."""

from array import array

from vigil.compat import TYPE_CHECKING, const
from vigil.insight.scales import PiValue, Spread, divide, root
from vigil.insight.series import STEP_S, Grid
from vigil.records import ACTIVITY

if TYPE_CHECKING:
    from vigil.insight.series import History, Work
    from vigil.records import Event

LONGEST_S = const(6 * 3600)
SHAPE_STEP_MIN = const(10)
_TWO_HOURS = const(24)  # in grid points, as are the next
_HOUR = const(12)
_LATEST_FIRST_POINT = const(2)
_BRIDGED_GAP_S = const(3600)  # the laboratory method samples as seldom as this
_MOVED_X10 = const(150)
_BACK_X10 = const(100)


class Response:
    """`kind` is CARBS, ACTIVITY or NOTE; `origin` is "logged", "marked" or "detected".

    `status` is "not_enough_data" (the figures are None), "complete", "no_return" (still away at its
    end), "cut_short" (by the next meal) or "incomplete" (the readings stop, or it is still going on).
    """

    # Defaults live in the class, where they cost no heap for each response.
    event: "Event | None" = None
    tag = 0
    name = note = ""
    carbs_x10 = duration_min = 0
    status = "not_enough_data"
    baseline_x10: int | None = None
    start_x10: int | None = None
    peak_x10: int | None = None
    peak_min: int | None = None
    nadir_x10: int | None = None
    return_min: int | None = None  # 0 if it never left
    area: int | None = None  # mg/dL x min above the starting value
    area_2h: int | None = None
    area_over_baseline: int | None = None
    conga_x10: int | None = None
    pi_x1000: int | None = None
    shape: "array[int] | tuple[int, ...]" = ()  # tenths of a mg/dL, every SHAPE_STEP_MIN

    def __init__(self, start_s: int, kind: int, origin: str) -> None:
        self.start_s = start_s
        self.end_s = start_s + LONGEST_S  # the latest it may end, until it is measured
        self.kind = kind
        self.origin = origin

    def distance_x10(self, other: "Response") -> int:
        """Between two measured shapes, each from its own start: the RMS difference. The shorter stays put."""
        mine, theirs = self.shape, other.shape
        count = max(len(mine), len(theirs))
        total = 0
        for at in range(count):
            apart = mine[min(at, len(mine) - 1)] - mine[0] - theirs[min(at, len(theirs) - 1)] + theirs[0]
            total += apart * apart
        return root(total // count)


def incremental_area(values_x10: "array[int]", level_x10: int) -> int:
    """Wolever's area above a level, in mg/dL x min, of values five minutes apart."""
    doubled = 0
    for at in range(1, len(values_x10)):
        before, after = values_x10[at - 1] - level_x10, values_x10[at] - level_x10
        if before >= 0 and after >= 0:
            doubled += before + after
        elif before > 0 or after > 0:
            doubled += divide(max(before, after) ** 2, abs(after - before))
    return divide(doubled, 4)


def measure(history: "History", response: Response) -> "Work[None]":
    """Fill in the response's figures, and bring its end forward to where glucose has come back."""
    course = _Course(response)
    grid = Grid(course.add_point, response.start_s, _BRIDGED_GAP_S)
    start_s, end_s = response.start_s - _BRIDGED_GAP_S, response.end_s + _BRIDGED_GAP_S
    for _ in history.scan(start_s, end_s, (grid.add, course.add_reading)):
        if course.status:
            break
        yield
    values = course.values
    if len(values) <= (_HOUR // 2 - 1 if course.status else _HOUR) or course.status == "not_enough_data":
        return
    response.status = course.status or "incomplete"
    response.end_s = response.start_s + (len(values) - 1) * STEP_S
    response.start_x10 = values[0]
    response.peak_x10 = course.peak_x10
    response.peak_min = divide(course.peak_s - response.start_s, 60)
    response.nadir_x10 = course.nadir_x10
    response.return_min = course.return_min
    response.area = incremental_area(values, values[0])
    response.area_2h = incremental_area(values[: _TWO_HOURS + 1], values[0])
    if response.baseline_x10:
        response.area_over_baseline = incremental_area(values, response.baseline_x10)
    response.shape = array("H", (values[at] for at in range(0, len(values), SHAPE_STEP_MIN // 5)))
    conga, pi = Spread(), PiValue()
    for at, mg_dl_x10 in enumerate(values):
        if at % _HOUR == 0:
            yield
        pi.add(mg_dl_x10, LONGEST_S * 2 if response.kind == ACTIVITY else at * STEP_S)
        if at >= _HOUR:
            conga.add(mg_dl_x10 - values[at - _HOUR])
    response.pi_x1000 = pi.value_x1000()
    if conga.count >= _HOUR // 2:
        response.conga_x10 = divide(conga.sd_x100(), 100)


class _Course:
    """Follows a response to its end. The extremes are real readings, which a grid would shave."""

    def __init__(self, response: Response) -> None:
        self._response = response
        self._last = (response.end_s - response.start_s) // STEP_S
        self._is_marked = response.origin == "marked"
        self._shortest = self._last if self._is_marked else max(_TWO_HOURS, response.duration_min // 5)
        self._furthest_x10 = 0
        self.values = array("H")
        self.status = ""
        self.peak_x10 = self.peak_s = 0
        self.nadir_x10 = 1 << 20
        self.return_min: int | None = 0

    def add_reading(self, time_s: int, mg_dl_x10: int) -> None:
        if not self.status and time_s >= self._response.start_s:
            self.nadir_x10 = min(self.nadir_x10, mg_dl_x10)
            if mg_dl_x10 > self.peak_x10:
                self.peak_x10, self.peak_s = mg_dl_x10, time_s

    def add_point(self, time_s: int, mg_dl_x10: int) -> None:
        at = (time_s - self._response.start_s) // STEP_S
        values = self.values
        if self.status or at < 0:
            return
        while len(values) < at <= _LATEST_FIRST_POINT:
            values.append(mg_dl_x10)
        if at > len(values):
            self.status = "incomplete" if len(values) > _HOUR else "not_enough_data"
            return
        values.append(mg_dl_x10)
        self.add_reading(time_s, mg_dl_x10)
        is_back = self._follow(at, mg_dl_x10)
        if at >= self._last and self.return_min is None:
            is_whole = self._is_marked or at * STEP_S >= LONGEST_S
            self.status = "no_return" if is_whole else "cut_short"
        elif at >= self._last:
            self.status = "complete" if at >= min(self._shortest, _TWO_HOURS) else "cut_short"
        elif at >= self._shortest and is_back:
            self.status = "complete"

    def _follow(self, at: int, mg_dl_x10: int) -> bool:
        """Is glucose back? A meal is followed upwards, an activity downwards."""
        start_x10 = home_x10 = self.values[0]
        baseline_x10 = self._response.baseline_x10 or 0
        sign = -1 if self._response.kind == ACTIVITY else 1
        moved_x10 = (mg_dl_x10 - start_x10) * sign
        if moved_x10 > max(self._furthest_x10, _MOVED_X10):
            self._furthest_x10 = moved_x10
            self.return_min = None
        if sign > 0 and start_x10 < baseline_x10 < start_x10 + self._furthest_x10 - _MOVED_X10:
            home_x10 = baseline_x10
        is_back = not self._furthest_x10 or (mg_dl_x10 - home_x10) * sign <= _BACK_X10
        if is_back and self.return_min is None:
            self.return_min = at * 5
        return is_back
