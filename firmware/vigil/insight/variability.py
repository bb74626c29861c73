"""The statistics that compare glucose with itself earlier: MODD, CONGA, MAGE, slope, chaos, and π."""

from array import array

from vigil.compat import TYPE_CHECKING, const
from vigil.insight.scales import PiValue, Spread, divide, ln_q16
from vigil.insight.series import DAY_S, STEP_S, zeros
from vigil.records import CARBS

if TYPE_CHECKING:
    from vigil.insight.series import History, Work
    from vigil.insight.summary import Figures
    from vigil.records import Event

_DAY = const(288)  # in grid points, as are the next
_HOUR = const(12)
_SLOPE_LAG = const(3)
_LAGS = (_SLOPE_LAG, _HOUR, 2 * _HOUR, 4 * _HOUR, _DAY)
_LEAST_PAIRS = const(12)
_SHORT_MEAN = const(5)
_LONG_MEAN = const(32)
_SEGMENT_GAP = const(36)
_MOST_TURNS = const(200)
_DEEPEST_SWINGS = const(8)
_NOISE_X10 = const(10)  # sensors report whole mg/dL: two states are never known to be closer
_FAR_X10 = const(200)
_FASTING_S = const(8 * 3600)


def vary(history: "History", start_s: int, end_s: int) -> "Work[Figures]":
    """Figures in thousandths, or None for not enough data."""
    lags = _Lags()
    mage = _Mage()
    pi = PiValue()
    meals_s = [start_s - _FASTING_S]

    def on_event(event: "Event") -> None:
        # The grid runs a reading behind the events, so the meal before is kept too.
        if event.kind == CARBS:
            meals_s[:] = (meals_s[-1], event.time_s)

    def on_point(time_s: int, mg_dl_x10: int) -> None:
        lags.add(time_s, mg_dl_x10)
        mage.add(time_s, mg_dl_x10)
        pi.add(mg_dl_x10, max(time_s - meals_s[-1 if meals_s[-1] <= time_s else 0], 0))

    yield from history.scan(start_s - _FASTING_S, start_s, (), on_event)
    yield from history.scan(start_s, end_s, (history.grid(on_point, start_s).add,), on_event)
    figures = lags.figures()
    yield
    figures["mage_mg_dl"] = mage.close()
    is_enough = lags.level.count >= _LEAST_PAIRS
    figures["pi_value"] = pi.value_x1000() if is_enough else None
    figures["pi_ratio"] = pi.ratio_x1000() if is_enough else None
    return figures


class _Lags:
    """The last day of the grid, newest last, with 0 in the gaps."""

    def __init__(self) -> None:
        self._ring = zeros("H", _DAY)
        self._at = self._last_s = self._daily_total = self._growth_q8 = self._neighbours = 0
        self._spreads = [(lag, Spread()) for lag in _LAGS]
        self.level = Spread()

    def add(self, time_s: int, mg_dl_x10: int) -> None:
        ring, at = self._ring, self._at
        if time_s != self._last_s + STEP_S:
            for _ in range(min(time_s - self._last_s - STEP_S, DAY_S) // STEP_S):
                ring[at] = 0
                at = (at + 1) % _DAY
        self._last_s = time_s
        self.level.add(mg_dl_x10)
        for lag, spread in self._spreads:
            if earlier_x10 := ring[at - lag]:
                spread.add(mg_dl_x10 - earlier_x10)
        if ring[at]:
            self._daily_total += abs(mg_dl_x10 - ring[at])
        ring[at] = mg_dl_x10
        self._at = (at + 1) % _DAY
        if self.level.count % (2 * _HOUR) == 0:
            self._follow_neighbour(at)

    def _follow_neighbour(self, now: int) -> None:
        """Rosenstein's method: how far has the state of an hour ago moved from the one most like it?"""
        ring = self._ring
        then = (now - _HOUR) % _DAY
        value_x10 = ring[then]
        nearest, distance = 0, _FAR_X10
        # From the oldest whole state up to two hours before, so that it is another passage.
        for other in range(now + 1 + 2 * _SLOPE_LAG - _DAY, now - 3 * _HOUR):
            if -distance < ring[other] - value_x10 < distance:
                apart = self._apart(then, other)
                if 0 <= apart < distance:
                    nearest, distance = other, apart
        if distance < _FAR_X10 and (later := self._apart(now, nearest + _HOUR)) >= 0:
            self._growth_q8 += ln_q16(later + _NOISE_X10) - ln_q16(distance + _NOISE_X10) >> 8
            self._neighbours += 1

    def _apart(self, one: int, other: int) -> int:
        """The largest difference between two states of three values 15 minutes apart; -1 in a gap."""
        ring = self._ring
        distance = 0
        for back in (0, _SLOPE_LAG, 2 * _SLOPE_LAG):
            first, second = ring[one - back], ring[other - back]
            if not (first and second):
                return -1
            distance = max(distance, abs(first - second))
        return distance

    def figures(self) -> "Figures":
        sds = [spread.sd_x100() if spread.count >= _LEAST_PAIRS else None for _, spread in self._spreads]
        figures: Figures = {f"conga{_LAGS[i] // _HOUR}_mg_dl": sds[i] for i in range(1, len(_LAGS))}
        pairs = self._spreads[-1][1].count
        figures["modd_mg_dl"] = divide(self._daily_total * 100, pairs) if pairs >= _LEAST_PAIRS else None
        slope, level = sds[0], self.level.sd_x100()
        figures["slope_sd_mg_dl_min"] = None if slope is None else divide(slope, 15)
        figures["stability_per_h"] = divide(slope * 4000, level) if slope is not None and level else None
        is_enough = self._neighbours >= _LEAST_PAIRS
        figures["lyapunov_per_h"] = (
            divide(self._growth_q8 * 1000, self._neighbours * 256) if is_enough else None
        )
        return figures


class _Mage:
    """MAGE by moving averages (Fernandes et al. 2022): rises and falls, each segment by its length."""

    def __init__(self) -> None:
        self._segment = _Segment()
        self._last_s = self._total = self._weight = 0

    def add(self, time_s: int, mg_dl_x10: int) -> None:
        missing = (time_s - self._last_s) // STEP_S - 1
        if missing > _SEGMENT_GAP:
            self.close()
        elif missing and self._segment.length:
            for _ in range(missing):
                self._segment.add(0)
        self._last_s = time_s
        self._segment.add(mg_dl_x10)

    def close(self) -> int | None:
        weight = self._segment.length - 1
        for mean_x1000 in self._segment.close():
            self._total += mean_x1000 * weight
            self._weight += weight
        self._segment = _Segment()
        return divide(self._total, self._weight) if self._weight else None


class _Segment:
    """A stretch without a long gap. Its turning points lie between crossings of a short and a long mean."""

    def __init__(self) -> None:
        self.length = 0
        self._ring = zeros("H", _LONG_MEAN)
        self._short = self._short_count = self._long = self._long_count = self._sign = 0
        self._spread = Spread()
        # The extreme since the last turning point, the opposite extreme since that one, and so on.
        self._swings: list[int] = []
        self._turns = array("H")
        self._excursions = (_Excursions(1), _Excursions(-1))

    def add(self, mg_dl_x10: int) -> None:
        ring, at = self._ring, self.length % _LONG_MEAN
        dropped_x10 = ring[at - _SHORT_MEAN]
        self._short += mg_dl_x10 - dropped_x10
        self._short_count += (mg_dl_x10 > 0) - (dropped_x10 > 0)
        self._long += mg_dl_x10 - ring[at]
        self._long_count += (mg_dl_x10 > 0) - (ring[at] > 0)
        ring[at] = mg_dl_x10
        self.length += 1
        if mg_dl_x10:
            self._spread.add(mg_dl_x10)
        if self.length > _LONG_MEAN:
            self._step(mg_dl_x10, ring[at - 1], self._short, self._short_count)
        elif self.length == _LONG_MEAN:  # the first whole means also serve the points before them
            for at in range(_LONG_MEAN):
                window = [
                    value for value in ring[max(at + 1 - _SHORT_MEAN, 0) : max(at + 1, _SHORT_MEAN)] if value
                ]
                self._step(ring[at], ring[at - 1], sum(window), len(window))

    def _step(self, mg_dl_x10: int, before_x10: int, short: int, short_count: int) -> None:
        if not mg_dl_x10:
            return
        lead = short * self._long_count - self._long * short_count
        swings = self._swings
        sign = self._sign = self._sign or (1 if lead > 0 else -1)
        depth = 0
        while depth < len(swings) and (mg_dl_x10 - swings[depth]) * sign <= 0:
            depth += 1
            sign = -sign
        if depth < _DEEPEST_SWINGS:
            del swings[depth:]
            swings.append(mg_dl_x10)
        if before_x10 and lead * self._sign < 0:
            self._sign = -self._sign
            self._turns.append(swings.pop(0) if len(swings) > 1 else swings[0])
            if len(self._turns) == _MOST_TURNS:  # about two weeks: their SD stands in for the segment's
                self._judge_turns()

    def _judge_turns(self) -> None:
        sd_x10 = max((self._spread.sd_x100() + 99) // 100, _NOISE_X10)
        for excursions in self._excursions:
            excursions.follow(self._turns, sd_x10)
        self._turns = array("H")

    def close(self) -> list[int]:
        """The mean rise and the mean fall in thousandths of a mg/dL, where there are any."""
        if not self._swings:
            return []
        self._turns.append(self._swings[0])
        self._judge_turns()
        return [mean for excursions in self._excursions if (mean := excursions.close())]


class _Excursions:
    """Moves of one direction that exceed the SD. One ends when the way back exceeds it too."""

    def __init__(self, sign: int) -> None:
        self._sign = sign
        self._foot = 1 << 20
        self._height = self._total = self._count = 0

    def follow(self, turns_x10: "array[int]", sd_x10: int) -> None:
        foot, height, sign = self._foot, self._height, self._sign
        for turn_x10 in turns_x10:
            above = turn_x10 * sign - foot
            if height and height - above >= sd_x10:
                self._total += height
                self._count += 1
                foot += above
                height = 0
            elif above > height and above >= sd_x10:
                height = above
            elif above < 0:
                foot += above
        self._foot, self._height = foot, height

    def close(self) -> int:
        count = self._count + (self._height > 0)
        return count and divide((self._total + self._height) * 100, count)
