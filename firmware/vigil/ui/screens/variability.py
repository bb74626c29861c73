"""How steady glucose has been: each figure against its target."""

from vigil import units
from vigil.compat import TYPE_CHECKING
from vigil.insight import goals
from vigil.ui import widgets, words
from vigil.ui.canvas import BLUE, GREY, RIGHT, WHITE
from vigil.ui.controls import Choice, Menu, centred
from vigil.ui.fonts import BODY, SMALL, TITLE
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from vigil.insight.goals import Grade
    from vigil.receiver import Receiver
    from vigil.ui.canvas import Canvas
    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_PERIODS = (("24 hours", 1), ("7 days", 7), ("14 days", 14), ("30 days", 30))
# A figure's label, and what it means.
_FIGURES = {
    "very_low_pct": ("Very low", "Time spent very low."),
    "below_pct": ("Time low", "Time under the target range."),
    "in_range_pct": ("In range", "Time in the target range."),
    "tight_pct": ("Tight range", "Time in the tight range."),
    "very_high_pct": ("Very high", "Time spent very high."),
    "above_pct": ("Time high", "Time over the target range."),
    "cv_pct": ("Swings (CV)", "How widely glucose strays from its mean."),
    "mean_mg_dl": ("Mean", "Your average glucose."),
    "lbgi": ("LBGI", "How often and how deep you go low."),
    "hbgi": ("HBGI", "How often and how far you go high."),
    "gri": ("GRI", "Lows and highs in one score, from 0 to 100."),
    "adrr": ("ADRR", "The risk in a usual day's lowest and highest values."),
    "mage_mg_dl": ("MAGE", "The size of your larger swings."),
    "conga1_mg_dl": ("CONGA", "How much glucose changes in an hour."),
    "modd_mg_dl": ("MODD", "How unlike one day is to the next."),
    "j_index": ("J-index", "Level and swings in one score."),
    "m_value": ("M-value", "Distance from an ideal level."),
    "pi_value": ("Pi-value", "Distance from an ideal that allows for meals (simplified)."),
}
_MORE = (
    ("gmi_pct", "GMI"),
    ("median_mg_dl", "Median"),
    ("sd_mg_dl", "SD"),
    ("min_mg_dl", "Lowest"),
    ("max_mg_dl", "Highest"),
    ("low_episodes", "Low episodes"),
    ("very_low_episodes", "Very low episodes"),
    ("extended_low_episodes", "Lows over 2 h"),
    ("high_episodes", "High episodes"),
    ("very_high_episodes", "Very high episodes"),
    ("extended_high_episodes", "Very high over 2 h"),
    ("daily_differential_mg_dl", "Rise over a day"),
    ("overnight_differential_mg_dl", "Fall over a night"),
    ("risk_index", "Risk index"),
    ("conga2_mg_dl", "CONGA, 2 h"),
    ("conga4_mg_dl", "CONGA, 4 h"),
    ("conga24_mg_dl", "CONGA, 24 h"),
    ("slope_sd_mg_dl_min", "SD of slope, a min"),
    ("stability_per_h", "Stability, an hour"),
    ("lyapunov_per_h", "Lyapunov, an hour"),
    ("pi_ratio", "Pi-ratio, simplified"),
)


def _figure(receiver: "Receiver", name: str, x1000: "int | None") -> str:
    if x1000 is None or name.endswith("_episodes"):
        return "-" if x1000 is None else str(x1000)
    if name.endswith("_mg_dl"):
        return ("-" if x1000 <= -900 else "") + words.glucose(receiver, abs(x1000) // 100)
    if name.endswith("_mg_dl_min"):
        return words.decimal(x1000 // (180 if receiver.settings.mmol else 10), 2)
    digits = (
        words.decimal((x1000 + 50) // 100, 1, True) if abs(x1000) < 100000 else str((x1000 + 500) // 1000)
    )
    return digits + "%" if name.endswith("_pct") else digits


class Grades(Menu):
    """The quick figures show first; those that need a second pass over the readings follow."""

    title = "Variability"
    waits = False
    uses_insights = True
    _period = _PERIODS[1]
    _grades: "Sequence[Grade]" = ()
    _is_complete = False

    def load(self) -> "Iterator[None]":
        for with_variability in (False, True):
            if not self._is_complete and (with_variability or not self._grades):
                self._grades = yield from self.insights.grades(self._period[1], with_variability)
        self._is_complete = True

    def items(self) -> "Sequence[Any]":
        items: list[Any] = [
            ("Period", self._period[0], self._ask_period),
            ("Phase plots", "›", "statistics.Phase"),
        ]
        if self._grades:
            items.append(("What to try", "›", self._explain, goals.most_pressing(list(self._grades))))
            items += [grade for grade in self._grades if grade.name in _FIGURES]
        if not self._is_complete:
            return items + [("Working…", "", None)]
        return items + [("More figures", "›", self._more) if self._grades else ("Not enough data", "", None)]

    def describe(self, item: "Any") -> "Row":
        if isinstance(item, tuple):
            return super().describe(item)
        return _grade, _FIGURES[item.name][0], _figure(self.receiver, item.name, item.value), item.grade

    def choose(self, item: "Any") -> None:
        if isinstance(item, tuple):
            super().choose(item)
        else:
            self._explain(item)

    def _ask_period(self) -> None:
        options = [(period[0], period) for period in _PERIODS]
        self.shell.push(Choice(self.shell, "Period", "", options, self._period, self._set_period))

    def _set_period(self, period: tuple[str, int]) -> None:
        self._period, self._grades, self._is_complete = period, (), False
        self.reload()

    def _explain(self, grade: "Grade") -> None:
        self.shell.push(Explanation(self.shell, grade))

    def _more(self) -> None:
        self.shell.push(Figures(self.shell, self._period[1]))


class Explanation(Screen):
    hints = ("", "", "OK Close")

    def __init__(self, shell: "Shell", grade: "Grade") -> None:
        super().__init__(shell)
        self.title, self._meaning = _FIGURES.get(grade.name, (grade.name, ""))
        self._grade = grade

    def body(self) -> "list[Row]":
        receiver, grade, name = self.receiver, self._grade, self._grade.name
        unit = units.name(receiver.settings.mmol) if name.endswith("_mg_dl") else ""
        target = _figure(receiver, name, grade.target) + (" or more" if grade.is_floor else " or less")
        rows = widgets.paragraph(self._meaning, SMALL, GREY)
        rows.append((widgets.FILL, _verdict, _figure(receiver, name, grade.value), unit, grade.grade))
        rows.append((19, widgets.pair, "Target", target))
        if grade.change:
            change = "much the same" if grade.change == "same" else "now " + grade.change
            rows.append((19, widgets.pair, "Before", _figure(receiver, name, grade.earlier) + ", " + change))
        return (
            rows
            + [(6, widgets.blank)]
            + widgets.paragraph(grade.suggestion, SMALL, BLUE)
            + [(2, widgets.blank)]
        )


class Figures(Screen):
    title = "More figures"
    pages = (len(_MORE) + 7) // 8
    _figures: "dict[str, Any] | None" = None

    def __init__(self, shell: "Shell", days: int) -> None:
        super().__init__(shell)
        self._days = days

    def load(self) -> "Iterator[None]":
        figures = dict((yield from self.insights.summary(self._days)))
        figures.update((yield from self.insights.variability(self._days)))
        self._figures = figures

    def body(self) -> "list[Row]":
        self.hints = (f"▲▼ {self.page + 1}/{self.pages}", units.name(self.receiver.settings.mmol), "OK Close")
        if self._figures is None:
            return centred("Working…")
        return [
            (23, widgets.pair, label, _figure(self.receiver, name, self._figures.get(name)))
            for name, label in _MORE[8 * self.page :][:8]
        ]


def _verdict(canvas: "Canvas", digits: str, unit: str, grade: str) -> None:
    baseline = canvas.height // 2 + 11
    mark, hue = words.GRADES[grade]
    canvas.write(unit, 12 + canvas.write(digits, 6, baseline, TITLE), baseline, SMALL, GREY)
    canvas.write(mark + " " + grade, 234, baseline, BODY, hue, RIGHT)


def _grade(canvas: "Canvas", label: str, value: str, grade: str, is_selected: bool, thumb: "Any") -> None:
    paper = widgets.selection(canvas, is_selected, thumb)
    mark, hue = words.GRADES[grade]
    canvas.write(label, 11, 21, SMALL, WHITE, paper=paper)
    canvas.write(value, 166, 21, SMALL, WHITE, RIGHT, paper)
    canvas.write(mark + " " + grade, 175, 21, SMALL, hue, paper=paper)
