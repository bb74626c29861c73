"""The diary: a day with its budget, and responses by type, each with a thumbnail."""

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.records import ACTIVITY, CARBS
from vigil.ui import widgets, words
from vigil.ui.canvas import AMBER, DARK, GREEN, GREY, RIGHT, WHITE, measure
from vigil.ui.controls import Dial, Menu
from vigil.ui.fonts import SMALL

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from vigil.insight.diary import Day
    from vigil.insight.response import Response
    from vigil.ui.canvas import Canvas
    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_FOUND_AT_ONCE = const(6)
_THUMBNAIL_RISE_X10 = const(1200)  # fills it; the same for all, so that they can be compared by eye
_KINDS = (
    ("Breakfasts", CARBS, records.BREAKFAST),
    ("Lunches", CARBS, records.LUNCH),
    ("Dinners", CARBS, records.DINNER),
    ("Snacks", CARBS, records.SNACK),
    ("All meals", CARBS, None),
    ("Walks", ACTIVITY, records.WALK),
    ("Rides", ACTIVITY, records.CYCLE),
    ("All activities", ACTIVITY, None),
)


def name_of(response: "Response") -> str:
    types = words.TYPES.get(response.kind, ())
    if response.name or 0 < response.tag < len(types):
        return response.name or types[response.tag]
    return "Activity" if response.kind == ACTIVITY else "Meal" if response.event else "Unlogged rise"


class Meals(Menu):
    title = "Meals"
    uses_insights = True

    def items(self) -> "Sequence[Row]":
        kinds = [(title, "", "meals.Found", title, kind, tag) for title, kind, tag in _KINDS]
        return (
            ("Today and budget", "", "meals.Diary", 0),
            ("By date", "›", self._ask_day),
            ("By type", "›", lambda: self.shell.push(Menu(self.shell, "By type", kinds))),
            ("Mark a past meal", "", "responses.Mark"),
        )

    def _ask_day(self) -> None:
        shell, clock = self.shell, self.receiver.clock
        days = (clock.now_s() - (self.receiver.journal.oldest_s or clock.now_s())) // 86400 + 1

        def show(offset: int) -> tuple[str, str]:
            digits = words.date(clock.local_s() + 86400 * offset) if clock.is_set else str(-offset)
            return digits, f"{-offset} days ago" if offset < -1 else ("today", "yesterday")[offset]

        shell.push(
            Dial(
                shell,
                "By date",
                "Which day?",
                -1,
                (-days, 0, 1),
                show,
                lambda offset: shell.push(Diary(shell, -offset)),
            )
        )


class _Responses(Menu):
    """`entries` are responses, or ordinary items."""

    item_px = 47
    hints = ("▲▼ Move", "", "OK Open")
    _day: "Day | None" = None

    def reload(self) -> None:
        self._day, self.entries = None, ()
        super().reload()

    def caption(self, response: "Response") -> str:
        return words.moment(self.receiver, response.start_s)

    def describe(self, item: "Any") -> "Row":
        if isinstance(item, tuple):
            return super().describe(item)
        from vigil.insight import goals  # not before the journal has been read, which needs the heap

        return (
            _response,
            name_of(item),
            self.caption(item),
            goals.judge(item, self.receiver.settings.mode)[0],
            item.shape,
        )

    def choose(self, item: "Any") -> None:
        if isinstance(item, tuple):
            super().choose(item)
        else:
            self.shell.open("responses.Detail", item, name_of(item), self)


class Diary(_Responses):
    empty = "No meals or activities."

    def __init__(self, shell: "Shell", days_back: int) -> None:
        clock = shell.receiver.clock
        title = words.date(clock.local_s() - 86400 * days_back) if clock.is_set else f"Day -{days_back}"
        super().__init__(shell, title if days_back else "Today")
        self._days_back = days_back

    def load(self) -> "Iterator[None]":
        self._day = day = yield from self.insights.day(self._days_back)
        self.entries = day.responses

    def heading(self) -> "list[Row]":
        if not self._day:
            return []
        spent, allowed = self.insights.budget(self._day)
        baseline_x10 = self._day.baseline_x10
        fasting = "Fasting " + words.glucose(self.receiver, baseline_x10) if baseline_x10 else ""
        budget = f"Budget {spent * 100 // allowed}% used"
        return [
            (18, _budget, budget, fasting),
            (14, widgets.bar, spent, allowed, GREEN if spent <= allowed else AMBER),
        ]

    def caption(self, response: "Response") -> str:
        when = words.time_of_day(self.receiver, self.receiver.clock.minute_of_day(response.start_s))
        if response.kind == ACTIVITY:
            return f"{when} · {response.duration_min} min"
        return f"{when} · {(response.carbs_x10 + 5) // 10} g" if response.carbs_x10 else when


class Found(_Responses):
    empty = "None logged yet."
    _before_s: "int | None" = None

    def __init__(self, shell: "Shell", title: str, kind: int, tag: "int | None") -> None:
        super().__init__(shell, title)
        self._query = (kind, tag, None)

    def load(self) -> "Iterator[None]":
        found: list[Any] = yield from self.insights.find(*self._query, before_s=self._before_s)
        if len(found) == _FOUND_AT_ONCE:
            found.append(("Older…", "", self._older, found[-1].start_s))
        self.entries = found

    def _older(self, before_s: int) -> None:
        self._before_s, self.index, self.empty = before_s, 0, "None older."
        self.reload()


class Similar(_Responses):
    title = "Similar shapes"
    empty = "No others in the last two weeks."

    def __init__(self, shell: "Shell", response: "Response") -> None:
        super().__init__(shell)
        self._response = response

    def load(self) -> "Iterator[None]":
        self.entries = [pair[1] for pair in (yield from self.insights.similar(self._response))]


def _budget(canvas: "Canvas", budget: str, fasting: str) -> None:
    room = 222 - canvas.write(budget, 6, 13)
    if measure(fasting) <= room:
        canvas.write(fasting, 234, 13, SMALL, GREY, RIGHT)


def _response(
    canvas: "Canvas",
    name: str,
    caption: str,
    grade: str,
    shape: "Sequence[int]",
    is_selected: bool,
    thumb: "Any",
) -> None:
    paper = widgets.selection(canvas, is_selected, thumb)
    mark, hue = words.GRADES.get(grade, ("?", GREY))
    canvas.write(mark, 11, 19, SMALL, hue, paper=paper)
    canvas.write(widgets.fit(name, 134), 29, 19, SMALL, WHITE, paper=paper)
    canvas.write(widgets.fit(caption, 152), 11, 38, SMALL, WHITE if is_selected else GREY, paper=paper)
    canvas.hline(168, 33, 62, GREY if is_selected else DARK)
    heights = [max(4, min(33 - (level - shape[0]) * 28 // _THUMBNAIL_RISE_X10, 42)) for level in shape[:31]]
    for at in range(1, len(heights)):
        for below in (0, 1):
            canvas.line(166 + 2 * at, heights[at - 1] + below, 168 + 2 * at, heights[at] + below, hue)
