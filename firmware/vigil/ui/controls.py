"""The kinds of screen that the others are made of: a list, a number to set, a row of fields, a message."""

from vigil.compat import TYPE_CHECKING, const
from vigil.ui import widgets
from vigil.ui.canvas import BLACK, BLUE, CENTRE, DARK, DEEP, GREY, RIGHT, WHITE, measure
from vigil.ui.fonts import BODY, HUGE, SMALL, TITLE
from vigil.ui.screen import BODY_PX, Screen
from vigil.ui.widgets import FILL

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from vigil.ui.canvas import Canvas
    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_SLOW_REPEATS = const(6)
_LINES_PER_PAGE = const(9)
_ITEM_WIDTH_PX = const(218)


class Menu(Screen):
    """An item is `(label, value, action, *arguments)`. An action is a screen's name, a callable or None."""

    hints = ("▲▼ Move", "", "OK Choose")
    waits = True
    item_px = 31  # from 42 up, the value goes under the label
    prompt = ""
    empty = "Nothing here yet."
    index = 0
    first = 0

    def __init__(
        self, shell: "Shell", title: str = "", items: "Sequence[Row]" = (), prompt: str = ""
    ) -> None:
        super().__init__(shell)
        self.title = title or self.title
        self.prompt = prompt or self.prompt
        self.entries: Sequence[Any] = items

    def items(self) -> "Sequence[Any]":
        return self.entries

    def describe(self, item: "Any") -> "Row":
        """The painter and its arguments. It is also given whether the item is selected, and the thumb."""
        return (_tall_item if self.item_px >= 42 else _item), item[0], item[1]

    def heading(self) -> "list[Row]":
        return widgets.paragraph(self.prompt) + [(6, widgets.blank)] if self.prompt else []

    def body(self) -> "list[Row]":
        rows, items, height = self.heading(), self.items(), self.item_px
        self.hints = type(self).hints if items else ("", "", "" if self.job else "OK Close")
        if not items:
            return rows + centred("Working…" if self.job else self.empty)
        room = (BODY_PX - sum(row[0] for row in rows)) // height
        self.index = min(self.index, len(items) - 1)
        first = self.first = max(0, min(self.first, self.index, len(items) - room), self.index - room + 1)
        for at in range(first, min(first + room, len(items))):
            thumb = None
            if len(items) > room:
                top = room * height * first // len(items) - (at - first) * height
                thumb = (top, room * room * height // len(items) + 1)
            rows.append((height,) + self.describe(items[at]) + (at == self.index, thumb))
        return rows

    def move(self, up: int, held: bool) -> None:
        count = len(self.items())
        if count and (not held or 0 <= self.index - up < count):
            self.index = (self.index - up) % count

    def ok(self) -> None:
        items = self.items()
        if items:
            self.choose(items[min(self.index, len(items) - 1)])
        else:
            self.shell.close()

    def choose(self, item: "Any") -> None:
        if isinstance(item[2], str):
            self.shell.open(*item[2:])
        elif item[2]:
            item[2](*item[3:])


class Choice(Menu):
    """`options` are (label, value). It closes, then gives `on_done` the value."""

    def __init__(
        self,
        shell: "Shell",
        title: str,
        prompt: str,
        options: "Sequence[tuple[str, Any]]",
        current: "Any",
        on_done: "Callable[[Any], object]",
    ) -> None:
        items = [(label, "✓" if value == current else "", value) for label, value in options]
        super().__init__(shell, title, items, prompt)
        self.index = max([0] + [at for at, item in enumerate(items) if item[1]])
        self._on_done = on_done

    def choose(self, item: "Any") -> None:
        self.shell.close()
        self._on_done(item[2])


def confirm(shell: "Shell", title: str, question: str, verb: str, action: "Callable[[], object]") -> None:
    """The harmless answer comes first, so that a doubled press does nothing."""
    options = (("Cancel", False), (verb, True))
    shell.push(Choice(shell, title, question, options, None, lambda agreed: agreed and action()))


class Dial(Screen):
    """`limits` is (least, most, step); `show` turns a value into (digits, unit). A held button speeds up."""

    hints = ("▲▼ Change", "", "OK Done")
    fast_steps = 5
    _repeats = 0

    def __init__(
        self,
        shell: "Shell",
        title: str,
        prompt: str,
        value: int,
        limits: tuple[int, int, int],
        show: "Callable[[int], tuple[str, str]]",
        on_done: "Callable[[int], object]",
    ) -> None:
        super().__init__(shell)
        self.title = title
        self.prompt = prompt
        self.limits = limits
        self.value = max(limits[0], min(value, limits[1]))
        self._show = show
        self._on_done = on_done

    def body(self) -> "list[Row]":
        digits, unit = self._show(self.value)
        is_huge = not digits.strip("0123456789.:") and measure(digits, HUGE) <= 232
        gap = (FILL, widgets.blank)
        return widgets.paragraph(self.prompt, SMALL, WHITE, CENTRE) + [
            gap,
            (18, widgets.line, "▲", BODY, BLUE if self.value < self.limits[1] else DARK, CENTRE),
            (70, widgets.figure, digits.upper(), "", WHITE, HUGE if is_huge else TITLE),
            (24, widgets.line, unit, BODY, GREY, CENTRE),
            (18, widgets.line, "▼", BODY, BLUE if self.value > self.limits[0] else DARK, CENTRE),
            gap,
        ]

    def move(self, up: int, held: bool) -> None:
        least, most, step = self.limits
        self._repeats = self._repeats + 1 if held else 0
        if self._repeats > _SLOW_REPEATS and most - least > 8 * step * self.fast_steps:
            if self._repeats % 2:
                return
            step *= self.fast_steps
        on_grid = self.value // step + 1 if up > 0 else (self.value - 1) // step
        self.value = max(least, min(on_grid * step, most))

    def ok(self) -> None:
        self.shell.close()
        self._on_done(self.value)


class Fields(Screen):
    """Small numbers side by side, set one after another. Each wraps round between its `limits`."""

    prompt = ""
    widths: "Sequence[int]" = ()
    at = 0

    def __init__(self, shell: "Shell", values: list[int], on_done: "Callable[..., object]") -> None:
        super().__init__(shell)
        self.values = values
        self._on_done = on_done

    def limits(self, at: int) -> tuple[int, int]:
        raise NotImplementedError

    def text(self, at: int) -> str:
        return str(self.values[at])

    def body(self) -> "list[Row]":
        self.hints = ("▲▼ Change", "", "OK Done" if self.at == len(self.values) - 1 else "OK Next")
        texts = [self.text(at) for at in range(len(self.values))]
        return widgets.paragraph(self.prompt, SMALL, WHITE, CENTRE) + [
            (FILL, _cells, texts, self.widths, self.at)
        ]

    def move(self, up: int, held: bool) -> None:
        least, most = self.limits(self.at)
        self.values[self.at] = least + (self.values[self.at] + up - least) % (most - least + 1)
        for at, value in enumerate(self.values):  # a shorter month pulls the day in
            self.values[at] = min(value, self.limits(at)[1])

    def ok(self) -> None:
        if self.at < len(self.values) - 1:
            self.at += 1
        else:
            self.shell.close()
            self._on_done(*self.values)

    def back(self) -> None:
        if self.at:
            self.at -= 1
        else:
            super().back()


class Message(Screen):
    """Text, in pages. OK turns the page, and on the last one closes and calls `on_done`."""

    def __init__(
        self,
        shell: "Shell",
        title: str,
        text: str,
        verb: str = "Close",
        on_done: "Callable[[], object] | None" = None,
    ) -> None:
        super().__init__(shell)
        self.title = title
        self._lines = widgets.wrap(text)
        self._verb = verb
        self._on_done = on_done
        self.pages = (len(self._lines) - 1) // _LINES_PER_PAGE + 1

    def body(self) -> "list[Row]":
        verb = self._verb if self.page == self.pages - 1 else "More"
        self.hints = (f"▲▼ {self.page + 1}/{self.pages}" if self.pages > 1 else "", "", "OK " + verb)
        lines = self._lines[_LINES_PER_PAGE * self.page :][:_LINES_PER_PAGE]
        return [(4, widgets.blank)] + [(20, widgets.line, line) for line in lines]

    def move(self, up: int, held: bool) -> None:
        self.page = max(0, min(self.page - up, self.pages - 1))

    def ok(self) -> None:
        if self.page < self.pages - 1:
            self.page += 1
            return
        self.shell.close()
        if self._on_done:
            self._on_done()


def centred(text: str, heading: str = "") -> "list[Row]":
    """A body that has only something to say."""
    gap = [(FILL, widgets.blank)]
    rows = widgets.paragraph(heading, BODY, WHITE, CENTRE) + [(6, widgets.blank)] if heading else []
    return gap + rows + widgets.paragraph(text, SMALL, GREY, CENTRE) + gap


def _item(canvas: "Canvas", label: str, value: str, is_selected: bool, thumb: "Any") -> None:
    paper = widgets.selection(canvas, is_selected, thumb)
    room = _ITEM_WIDTH_PX - canvas.write(value, 229, 21, SMALL, WHITE if is_selected else GREY, RIGHT, paper)
    font = BODY if measure(label, BODY) <= room - 6 else SMALL
    canvas.write(widgets.fit(label, room - 6, font), 11, 22, font, WHITE, paper=paper)


def _tall_item(canvas: "Canvas", label: str, value: str, is_selected: bool, thumb: "Any") -> None:
    paper = widgets.selection(canvas, is_selected, thumb)
    font = BODY if measure(label, BODY) <= _ITEM_WIDTH_PX else SMALL
    canvas.write(widgets.fit(label, _ITEM_WIDTH_PX, font), 11, 20 if value else 30, font, paper=paper)
    canvas.write(
        widgets.fit(value, _ITEM_WIDTH_PX), 11, 39, SMALL, WHITE if is_selected else GREY, paper=paper
    )


def _cells(canvas: "Canvas", texts: list[str], widths: "Sequence[int]", selected: int) -> None:
    left, middle = 120 - sum(widths) // 2, canvas.height // 2
    for at, width in enumerate(widths):
        centre, paper = left + width // 2, BLUE - DEEP if at == selected else BLACK
        if at == selected:
            canvas.panel(left, middle - 24, width, 48, paper)
            canvas.write("▲", centre, middle - 32, BODY, BLUE, CENTRE)
            canvas.write("▼", centre, middle + 46, BODY, BLUE, CENTRE)
        else:
            canvas.fill_rect(left + 4, middle + 20, width - 8, 2, DARK)
        canvas.write(texts[at], centre, middle + 11, TITLE, WHITE if at <= selected else GREY, CENTRE, paper)
        left += width
