"""The patterns in a trace: percentiles by time of day (the AGP), phase plots, and episodes."""

from vigil.compat import TYPE_CHECKING, const
from vigil.insight.scales import divide, risk_x1000
from vigil.insight.series import DAY_S, STEP_S, zeros

if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable, Iterator
    from typing import TypeAlias

    from vigil.insight.series import History, Work
    from vigil.insight.summary import Figures

    # kind, start_s, end_s, the furthest value in tenths of a mg/dL, whether it was an extended one
    OnEpisode: TypeAlias = Callable[[str, int, int, int, bool], None]

PERCENTILES = (5, 25, 50, 75, 95)
# Bins are 2 mg/dL wide from 35.5 to 179.5, then 4 wide. The first and the last take all beyond them.
_BINS = const(128)
_FINE_BINS = const(72)
_FIRST_X10 = const(355)
_COARSE_X10 = const(1795)
_LEAST_DAYS = const(3)
_DAY = const(288)  # in grid points, as are the next
_HOUR = const(12)
_SLOPE_LAG = const(3)
_EPISODE_POINTS = const(3)  # 15 minutes
_EXTENDED_LOW_POINTS = const(25)  # more than 120 minutes
_EXTENDED_HIGH_POINTS = const(24)


def profile(history: "History", start_s: int, end_s: int, slots: int = 24) -> "Work[array[int]]":
    """Five `PERCENTILES` for each of `slots` equal parts of the day, in tenths of a mg/dL.

    Slot `n` is at `[5 * n : 5 * n + 5]`. It holds zeros until it has three days' worth of data.
    """
    # One small array a slot: a fragmented heap may have no room for a large one.
    histograms = [bytearray(_BINS) for _ in range(slots)]
    carried: dict[int, int] = {}  # by slot and bin, for the few counts that outgrow a byte
    result = zeros("H", 5 * slots)  # until the end, each slot's lowest and highest value

    def count(time_s: int, mg_dl_x10: int) -> None:
        slot = history.local_s(time_s) % DAY_S * slots // DAY_S
        if mg_dl_x10 < _COARSE_X10:
            index = max(mg_dl_x10 - _FIRST_X10, 0) // 20
        else:
            index = min(_FINE_BINS + (mg_dl_x10 - _COARSE_X10) // 40, _BINS - 1)
        bins = histograms[slot]
        bins[index] = (bins[index] + 1) & 0xFF
        if not bins[index]:
            carried[slot * _BINS + index] = carried.get(slot * _BINS + index, 0) + 0x100
        if mg_dl_x10 < result[5 * slot] or not result[5 * slot]:
            result[5 * slot] = mg_dl_x10
        if mg_dl_x10 > result[5 * slot + 1]:
            result[5 * slot + 1] = mg_dl_x10

    yield from history.scan(start_s, end_s, (history.grid(count, start_s).add,))
    for slot in range(slots):
        bins = [low + carried.get(key, 0) for key, low in enumerate(histograms.pop(0), slot * _BINS)]
        total, lowest_x10, highest_x10 = sum(bins), result[5 * slot], result[5 * slot + 1]
        for rank, percent in enumerate(PERCENTILES):
            value_x10 = 0
            if total * slots >= _LEAST_DAYS * _DAY:
                value_x10 = min(max(_percentile_x10(bins, total, percent), lowest_x10), highest_x10)
            result[5 * slot + rank] = value_x10
        yield
    return result


def _percentile_x10(bins: list[int], total: int, percent: int) -> int:
    wanted = (total - 1) * percent + 50  # in hundredths of a point, each taken at its middle
    index = 0
    while wanted > bins[index] * 100:
        wanted -= bins[index] * 100
        index += 1
    if index < _FINE_BINS:
        edge_x10, width_x10 = _FIRST_X10 + 20 * index, 20
    else:
        edge_x10, width_x10 = _COARSE_X10 + 40 * (index - _FINE_BINS), 40
    return edge_x10 + divide(width_x10 * wanted, bins[index] * 100)


def rate_phase(curve: "array[int]") -> "Iterator[tuple[int, int, int]]":
    """(index, tenths of a mg/dL, hundredths of a mg/dL/min over the 15 minutes before) along a curve."""
    for index in range(_SLOPE_LAG, len(curve)):
        if curve[index] and curve[index - _SLOPE_LAG]:
            yield index, curve[index], divide((curve[index] - curve[index - _SLOPE_LAG]) * 10, 15)


def risk_phase(curve: "array[int]") -> "Iterator[tuple[int, int, int]]":
    """(index, risk an hour earlier, risk) along a curve, in thousandths, negative on the low side."""
    for index in range(_HOUR, len(curve)):
        if curve[index] and curve[index - _HOUR]:
            yield index, risk_x1000(curve[index - _HOUR]), risk_x1000(curve[index])


class Episodes:
    """Consensus episodes on the grid. One of level 2 also counts as one of level 1; a gap ends either."""

    def __init__(self, counts: "Figures", on_episode: "OnEpisode | None") -> None:
        self._counts = counts
        self._on_episode = on_episode
        self._last_s = 0
        self._is_quiet = True
        self._limits = (
            _Limit("low", -1, 699, _EXTENDED_LOW_POINTS),
            _Limit("very_low", -1, 539, 0),
            _Limit("high", 1, 1805, 0),
            _Limit("very_high", 1, 2505, _EXTENDED_HIGH_POINTS),
        )
        for kind in ("low", "very_low", "extended_low", "high", "very_high", "extended_high"):
            counts[kind + "_episodes"] = 0

    def add(self, time_s: int, mg_dl_x10: int) -> None:
        if self._is_quiet and 700 <= mg_dl_x10 < 1805:
            return
        if time_s != self._last_s + STEP_S:
            self.close()
        self._last_s = time_s
        self._is_quiet = True
        for limit in self._limits:
            if mg_dl_x10 * limit.sign >= limit.threshold:
                limit.extend(time_s, mg_dl_x10)
            elif limit.longest:
                limit.run = 0
                if limit.longest < _EPISODE_POINTS or time_s - limit.last_s >= _EPISODE_POINTS * STEP_S:
                    self._end(limit)
            if limit.longest:
                self._is_quiet = False

    def close(self) -> None:
        for limit in self._limits:
            self._end(limit)

    def _end(self, limit: "_Limit") -> None:
        if limit.longest >= _EPISODE_POINTS:
            is_extended = 0 < limit.extended_points <= limit.longest
            self._count(limit.kind)
            if is_extended:
                self._count("extended_high" if limit.sign > 0 else "extended_low")
            if self._on_episode:
                self._on_episode(
                    limit.kind, limit.start_s, limit.last_s + STEP_S, limit.furthest_x10, is_extended
                )
        limit.run = limit.longest = 0

    def _count(self, kind: str) -> None:
        self._counts[kind + "_episodes"] = (self._counts[kind + "_episodes"] or 0) + 1


class _Limit:
    """A stay past one limit. `run` counts the grid points in a row, `longest` the most so far."""

    def __init__(self, kind: str, sign: int, first_past_x10: int, extended_points: int) -> None:
        self.kind = kind
        self.sign = sign
        self.threshold = sign * first_past_x10
        self.extended_points = extended_points
        self.run = self.longest = self.start_s = self.last_s = self.furthest_x10 = 0

    def extend(self, time_s: int, mg_dl_x10: int) -> None:
        if not self.longest:
            self.start_s = time_s
        if not self.longest or (mg_dl_x10 - self.furthest_x10) * self.sign > 0:
            self.furthest_x10 = mg_dl_x10
        self.last_s = time_s
        self.run += 1
        if self.run > self.longest:
            self.longest = self.run
