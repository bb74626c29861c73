"""One meal or activity: what it did, beside its repeats; and marking one on the trace afterwards."""

from vigil import units
from vigil.compat import TYPE_CHECKING, const
from vigil.insight import diary
from vigil.records import ACTIVITY, CARBS, NOTE, Event
from vigil.ui import widgets, words
from vigil.ui.canvas import BLUE, CENTRE, DEEP, GREY, SOFT, WHITE, measure
from vigil.ui.controls import Choice, Menu, Message, centred
from vigil.ui.fonts import BODY, SMALL
from vigil.ui.plot import LEFT_PX, Scale
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from vigil.insight.response import Response
    from vigil.ui.canvas import Canvas
    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_WINDOW = const(97)  # points five minutes apart, two pixels each
_SHORTEST = const(6)
_LONGEST = const(72)
_MARKABLE_H = const(47)  # an hour short of the limit, which moves on while the wearer chooses
_NO_RETURN = {"cut_short": "ate again first", "incomplete": "not yet"}


class Detail(Screen):
    """`source` is the list that it came from."""

    title = "Response"
    pages = 2

    def __init__(self, shell: "Shell", response: "Response", name: str, source: Screen) -> None:
        super().__init__(shell)
        self._response = response
        self._name = name
        self._source = source

    def body(self) -> "list[Row]":
        from vigil.insight import goals  # not held: reading the journal needs its heap

        receiver, response = self.receiver, self._response
        self.hints = (f"▲▼ {self.page + 1}/2" if response.shape else "", "", "OK More")
        when = words.moment(receiver, response.start_s)
        rows = [(20, widgets.pair, when, widgets.fit(self._name, 218 - measure(when)))]
        if response.peak_x10 is None:
            return rows + centred("Too few readings after it.")
        grade, suggestion = goals.judge(response, receiver.settings.mode)
        if self.page:
            rows += widgets.paragraph(suggestion) + [(widgets.FILL, widgets.blank)]
            return rows + [(20, widgets.pair) + fact for fact in self._facts()]
        mark, hue = words.GRADES[grade]
        verdict = mark + " " + grade[0].upper() + grade[1:]
        if receiver.settings.mode == "wellness" and response.kind != ACTIVITY:
            verdict += f": {goals.impact(response.peak_x10)} impact"
        back = _NO_RETURN.get(response.status, "not in 6 h")
        if response.return_min is not None:
            back = words.span(60 * response.return_min) if response.return_min else "never left"
        if response.kind == ACTIVITY:
            extreme = ("Lowest", words.glucose(receiver, response.nadir_x10 or 0, True))
        else:
            after = words.span(60 * (response.peak_min or 0))
            extreme = ("Peak", f"{words.glucose(receiver, response.peak_x10)} after {after}")
        return rows + [
            (widgets.FILL, _shapes, (response.shape,), receiver.settings.mmol),
            (17, _hours, len(response.shape)),
            (19, widgets.pair) + extreme,
            (19, widgets.pair, "Back to start", back),
            (22, widgets.line, verdict, SMALL, hue),
        ]

    def _facts(self) -> "Iterator[tuple[str, str]]":
        receiver, response = self.receiver, self._response
        if response.carbs_x10:
            yield "Carbs", " ".join(words.amount(receiver, CARBS, response.carbs_x10))
        if response.area is not None:
            yield "Area", f"{words.area(receiver, response.area)} {units.name(receiver.settings.mmol)} x min"
        if response.baseline_x10:
            yield "Fasting level", words.glucose(receiver, response.baseline_x10, True)
        if response.conga_x10 is not None:
            yield "CONGA", words.glucose(receiver, response.conga_x10, True)
        if response.pi_x1000 is not None:
            yield "π-value, simplified", words.decimal((response.pi_x1000 + 50) // 100, 1)

    def ok(self) -> None:
        shell, response = self.shell, self._response
        items: list[Row] = []
        if response.shape and response.event:
            items.append(("Compare repeats", "", "responses.Repeats", response, self._name))
        if response.shape and shell.stack[-2].title != "Similar shapes":
            items.append(("Similar shapes", "", "meals.Similar", response))
        if response.event:
            items.append(("Correct or delete", "", self._edit, response.event))
        else:
            items.append(("Log it as a meal", "", "entry.begin", CARBS, response.start_s))
        if response.note:
            items.append(("Read the note", "", lambda: shell.push(Message(shell, "Note", response.note))))
        elif response.event:
            items.append(("Add a note", "", "entry.begin", NOTE, response.start_s))
        self._source.reload()  # an item may change that list, or need its heap
        shell.push(Menu(shell, "More", items))

    def _edit(self, event: Event) -> None:
        self.shell.close()
        self.shell.close()
        self.shell.open("entry.Form", event)


class Repeats(Screen):
    """Those of the same name, or of the same type if it has no name."""

    title = "Repeats"
    hints = ("", "", "OK Close")
    _others: "list[Response] | None" = None

    def __init__(self, shell: "Shell", response: "Response", name: str) -> None:
        super().__init__(shell)
        self._response = response
        self._name = name

    def load(self) -> "Iterator[None]":
        this = self._response
        kind = ACTIVITY if this.kind == ACTIVITY else CARBS
        found = yield from self.insights.find(kind, None if this.name else this.tag, this.name or None)
        self._others = [other for other in found if other.shape and other.start_s != this.start_s]

    def body(self) -> "list[Row]":
        if not self._others:
            return centred("Working…" if self._others is None else "No repeat of it with readings yet.")
        receiver, repeats = self.receiver, self._others + [self._response]
        shapes = [each.shape for each in repeats]
        rows = [
            (20, widgets.pair, f"{len(repeats)} times", widgets.fit(self._name, 160)),
            (widgets.FILL, _shapes, shapes, receiver.settings.mmol),
            (17, _hours, max(map(len, shapes))),
        ]
        table = diary.compare(repeats)
        least, mean, most = (words.glucose(receiver, peak_x10) for peak_x10 in table["peak_x10"])
        rows.append((19, widgets.pair, "Peak", f"{mean} ({least} to {most})"))
        if "return_min" in table:
            rows.append((19, widgets.pair, "Back to start", words.span(60 * table["return_min"][1])))
        return rows


class Mark(Screen):
    """Choose the start, then the end, as points of the curve."""

    title = "Mark a meal"
    waits = True
    _curve: "Any" = None
    _start = _MARKABLE_H * 12 - 36
    _length = 0  # 0 while the start is being chosen

    def load(self) -> "Iterator[None]":
        self._now_s = self.receiver.clock.now_s()
        self._curve = yield from self.insights.curve(_MARKABLE_H)

    def _time_s(self, point: int) -> int:
        return self._now_s - 300 * (len(self._curve) - 1 - point)

    def body(self) -> "list[Row]":
        if not (self._curve and max(self._curve)):
            return centred("No readings in the last two days." if self._curve else "Working…")
        self.hints = ("▼ Earlier ▲ Later", "", "OK Done" if self._length else "OK Next")
        first = max(0, min(self._start - 18, len(self._curve) - _WINDOW))
        window = self._curve[first : first + _WINDOW]
        when = words.moment(self.receiver, self._time_s(self._start + self._length))
        return [
            (
                22,
                widgets.line,
                "When did it end?" if self._length else "When did you start to eat?",
                SMALL,
                WHITE,
                CENTRE,
            ),
            (widgets.FILL, _window, window, self._start - first, self._length, self.receiver.settings.mmol),
            (28, widgets.line, when, BODY, BLUE, CENTRE),
        ]

    def move(self, up: int, held: bool) -> None:
        last, step = len(self._curve) - 1, up * (3 if held else 1)
        if self._length:
            self._length = max(_SHORTEST, min(self._length + step, _LONGEST, last - self._start))
        else:
            self._start = max(0, min(self._start + step, last - _SHORTEST))

    def ok(self) -> None:
        if not max(self._curve):
            self.shell.close()
        elif not self._length:
            self._length = min(24, len(self._curve) - 1 - self._start)
        else:
            options = [(words.TYPES[CARBS][tag], tag) for tag in (1, 2, 3, 4, 0)]
            self.shell.push(Choice(self.shell, "Which meal?", "", options, None, self._save))

    def back(self) -> None:
        if self._length:
            self._length = 0
        else:
            super().back()

    def _save(self, tag: int) -> None:
        receiver, start_s = self.receiver, self._time_s(self._start)
        if self.shell.attempt(
            lambda: receiver.log(self.insights.mark(start_s, start_s + 300 * self._length, tag))
        ):
            self.shell.go_home("Meal marked")


def _step_px(points: int) -> int:
    """Between points ten minutes apart: three hours fill the plot, or six."""
    return 10 if points <= 20 else 5


def _shapes(canvas: "Canvas", shapes: "Sequence[Sequence[int]]", mmol: bool) -> "Iterator[None]":
    """The last is drawn boldly."""
    scale, step = Scale(canvas, max(map(max, shapes)) // 10), _step_px(max(map(len, shapes)))
    scale.draw_target(mmol)
    for shape in shapes:
        yield
        is_last = shape is shapes[-1]
        heights = [scale.y(level // 10) for level in shape]
        for at in range(1, len(heights)):
            x = LEFT_PX + step * at
            for below in range(1 + is_last):
                canvas.line(
                    x - step,
                    heights[at - 1] + below,
                    x,
                    heights[at] + below,
                    WHITE if is_last else BLUE - SOFT,
                )


def _hours(canvas: "Canvas", points: int) -> None:
    for quarter in range(4):
        x = LEFT_PX + 60 * quarter
        canvas.vline(x, 0, 2, GREY)
        canvas.write(f"{quarter * 10 // _step_px(points)} h" if quarter else "0", x, 15, SMALL, GREY, CENTRE)


def _window(
    canvas: "Canvas", levels_x10: "Sequence[int]", start: int, length: int, mmol: bool
) -> "Iterator[None]":
    scale = Scale(canvas, max(levels_x10) // 10)
    scale.draw_target(mmol)
    canvas.fill_rect(LEFT_PX + 2 * start, 0, 2 * length + 2, canvas.height, BLUE - DEEP)
    canvas.fill_rect(LEFT_PX + 2 * (start + length), 0, 2, canvas.height, BLUE)
    for at, level_x10 in enumerate(levels_x10):
        if level_x10:
            canvas.fill_rect(LEFT_PX + 2 * at, scale.y(level_x10 // 10) - 1, 2, 3, WHITE)
        if at % 32 == 0:
            yield
