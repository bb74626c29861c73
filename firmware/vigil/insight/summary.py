"""The statistics of a period that need no memory of the trace: levels, ranges, risk, days and episodes."""

from vigil.compat import TYPE_CHECKING, const
from vigil.insight.patterns import Episodes
from vigil.insight.scales import deviation_x100, divide, ln_q16, risk_x1000, root
from vigil.insight.series import DAY_S, Weigher, zeros

if TYPE_CHECKING:
    from typing import TypeAlias

    from vigil.insight.patterns import OnEpisode
    from vigil.insight.series import History, Work

    Figures: TypeAlias = dict[str, int | None]

_BINS = const(601)  # whole mg/dL
_BINS_PER_PAUSE = const(16)
_LEAST_WEAR_S = const(3600)
_MORNING_HOUR = const(6)
_EVENING_HOUR = const(22)
# Name, and the first and last whole mg/dL of the range.
_RANGES = (
    ("very_low_pct", 0, 53),
    ("low_pct", 54, 69),
    ("below_pct", 0, 69),
    ("in_range_pct", 70, 180),
    ("tight_pct", 70, 140),
    ("above_pct", 181, 600),
    ("high_pct", 181, 250),
    ("very_high_pct", 251, 600),
)
_QUANTILES = (("min_mg_dl", 0), ("q1_mg_dl", 1), ("median_mg_dl", 2), ("q3_mg_dl", 3), ("max_mg_dl", 4))
_DERIVED = (
    "mean_mg_dl", "sd_mg_dl", "cv_pct", "gmi_pct", "gri", "j_index", "m_value", "lbgi", "hbgi", "risk_index",
    "adrr", "morning_mg_dl", "evening_mg_dl", "daily_differential_mg_dl", "overnight_differential_mg_dl",
)  # fmt: skip


def summarize(
    history: "History", start_s: int, end_s: int, ideal_mg_dl: int = 90, on_episode: "OnEpisode | None" = None
) -> "Work[Figures]":
    """Figures in thousandths, or None for not enough data. `readings` and `*_episodes` are plain counts."""
    figures: Figures = {"readings": 0}
    levels = _Levels()
    weigher = Weigher(levels.add)
    days = _Days(history)
    episodes = Episodes(figures, on_episode)
    yield from history.scan(start_s, end_s, (weigher.add, days.add, history.grid(episodes.add, start_s).add))
    weigher.close()
    episodes.close()
    for name in _DERIVED + tuple(row[0] for row in _RANGES + _QUANTILES):
        figures[name] = None
    figures["readings"] = levels.count
    figures["wear_pct"] = min(divide(levels.total_s * 100000, max(end_s - start_s, 1)), 100000)
    figures["wear_days"] = divide(levels.total_s * 1000, DAY_S)
    if levels.total_s >= _LEAST_WEAR_S:
        days.close(figures)
        yield from levels.share_out(figures)
        yield from levels.average(figures, ideal_mg_dl)
    return figures


class _Levels:
    """Seconds spent at each whole mg/dL. What rounding loses is kept apart, so mean and SD are exact."""

    def __init__(self) -> None:
        self._seconds = zeros("I", _BINS)
        self.count = self.total_s = self._lost = self._lost_squares = 0

    def add(self, mg_dl_x10: int, weight_s: int) -> None:
        level = (mg_dl_x10 + 5) // 10
        if level * 10 != mg_dl_x10 or level >= _BINS:
            # As on the screen, a value under a low limit never rounds up to it.
            level = mg_dl_x10 // 10 if level in (54, 70) else min(level, _BINS - 1)
            self._lost += (mg_dl_x10 - level * 10) * weight_s
            self._lost_squares += (mg_dl_x10 * mg_dl_x10 - level * level * 100) * weight_s
        self._seconds[level] += weight_s
        self.total_s += weight_s
        self.count += 1

    def _share(self, first: int, last: int) -> int:
        return divide(sum(memoryview(self._seconds)[first : last + 1]) * 100000, self.total_s)

    def share_out(self, figures: "Figures") -> "Work[None]":
        shares = []
        for name, first, last in _RANGES:
            shares.append(self._share(first, last))
            figures[name] = shares[-1]
            yield
        figures["gri"] = min(
            divide(30 * shares[0] + 24 * shares[1] + 8 * shares[6] + 16 * shares[7], 10), 100000
        )
        level = passed_s = 0
        for name, quarters in _QUANTILES:
            wanted_s = max((self.total_s * quarters + 3) // 4, 1)
            while passed_s < wanted_s:
                level += 1
                passed_s += self._seconds[level]
            figures[name] = level * 1000
            yield

    def average(self, figures: "Figures", ideal_mg_dl: int) -> "Work[None]":
        total, squares = self._lost, self._lost_squares
        low_risk = high_risk = deviation = 0
        ideal_q16 = ln_q16(ideal_mg_dl * 10)
        for level, seconds in enumerate(self._seconds):
            if not seconds:
                continue
            total += level * 10 * seconds
            squares += level * level * 100 * seconds
            risk = risk_x1000(level * 10) * seconds
            low_risk -= min(risk, 0)
            high_risk += max(risk, 0)
            deviation += deviation_x100(ln_q16(level * 10) - ideal_q16) * seconds
            if level % _BINS_PER_PAUSE == 0 or not self._seconds[level - 1]:
                yield
        total_s, count = self.total_s, self.count
        mean = divide(total * 100, total_s)
        sd = root((squares * total_s - total * total) * 10000 * count // (total_s * total_s * (count - 1)))
        figures["mean_mg_dl"] = mean
        figures["sd_mg_dl"] = sd
        figures["cv_pct"] = divide(sd * 100000, mean)
        figures["gmi_pct"] = 3310 + divide(mean * 2392, 100000)
        figures["j_index"] = divide((mean + sd) * (mean + sd), 1000000)
        figures["m_value"] = divide(deviation * 10, total_s)
        figures["lbgi"] = divide(low_risk, total_s)
        figures["hbgi"] = divide(high_risk, total_s)
        figures["risk_index"] = divide(low_risk + high_risk, total_s)


class _Days:
    """What is taken once a calendar day and then averaged."""

    def __init__(self, history: "History") -> None:
        self._history = history
        self._day = self._lowest_x10 = self._highest_x10 = self._last_evening = 0
        self._hours = [0, 0, 0, 0]  # the sum and count of this morning's readings, then this evening's
        self._means: dict[str, tuple[int, int]] = {}

    def add(self, time_s: int, mg_dl_x10: int) -> None:
        local_s = self._history.local_s(time_s)
        day = local_s // DAY_S
        # A clock put back across midnight does not begin yesterday again.
        if not (self._day - 1 <= day <= self._day and self._lowest_x10):
            self._end_day()
            if day != self._day + 1:
                self._last_evening = 0
            self._day = day
            self._lowest_x10 = self._highest_x10 = mg_dl_x10
        elif mg_dl_x10 < self._lowest_x10:
            self._lowest_x10 = mg_dl_x10
        elif mg_dl_x10 > self._highest_x10:
            self._highest_x10 = mg_dl_x10
        hour = local_s // 3600 % 24
        if hour in (_MORNING_HOUR, _EVENING_HOUR):
            at = 0 if hour == _MORNING_HOUR else 2
            self._hours[at] += mg_dl_x10
            self._hours[at + 1] += 1

    def close(self, figures: "Figures") -> None:
        self._end_day()
        for name, (total, count) in self._means.items():
            figures[name] = divide(total, count)

    def _note(self, name: str, value: int) -> None:
        total, count = self._means.get(name, (0, 0))
        self._means[name] = (total + value, count + 1)

    def _end_day(self) -> None:
        if not self._lowest_x10:
            return
        self._note("adrr", max(risk_x1000(self._highest_x10), 0) - min(risk_x1000(self._lowest_x10), 0))
        hours = self._hours
        morning = hours[1] and divide(hours[0] * 100, hours[1])
        evening = hours[3] and divide(hours[2] * 100, hours[3])
        if morning:
            self._note("morning_mg_dl", morning)
        if evening:
            self._note("evening_mg_dl", evening)
        if morning and evening:
            self._note("daily_differential_mg_dl", evening - morning)
        if morning and self._last_evening:
            self._note("overnight_differential_mg_dl", self._last_evening - morning)
        self._last_evening = evening
        self._hours = [0, 0, 0, 0]
