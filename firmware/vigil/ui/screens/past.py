"""The trend of any earlier time, with a cursor that reads out one value."""

from vigil import units
from vigil.alarms.conditions import limits
from vigil.compat import TYPE_CHECKING, const
from vigil.ui import widgets, words
from vigil.ui.canvas import AMBER, BLUE, GREY, RED, RIGHT, WHITE
from vigil.ui.controls import centred
from vigil.ui.fonts import BODY, SMALL
from vigil.ui.plot import LEFT_PX, Graph
from vigil.ui.screens.trend import _Chart

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from vigil.records import Reading
    from vigil.ui.canvas import Canvas
    from vigil.ui.shell import Shell
    from vigil.ui.widgets import Row

_SLOW_REPEATS = const(6)
_FAST_STEPS_ACROSS = const(12)


class Past(_Chart):
    title = "Looking back"
    hints = ("▲▼ Move", "", "OK Day before")

    def __init__(self, shell: "Shell", time_s: int = 0, page: int = 0) -> None:
        """`page` is the trend's, which sets the hours shown."""
        super().__init__(shell)
        self.page = page
        self._cursor_s = time_s or self._newest_s()
        self._step_s = 60 * max(self.receiver.link.interval_min, 5)
        self._repeats = 0
        self._found: tuple[int, Reading | None, str] = (0, None, "")  # at the cursor: time, reading, entry

    def load(self) -> "Iterator[None]":
        receiver, cursor_s, graph = self.receiver, self._cursor_s, self._graph
        if not (graph and graph.start_s <= cursor_s <= graph.now_s):
            end_s = min(cursor_s + 1800 * self.hours(), receiver.clock.now_s())
            graph = Graph(receiver, 60 * self.hours(), 0, end_s)
            yield from self._load_chart(graph)
        half_s, nearest, entry = self._step_s // 2, None, ""
        for reading in receiver.journal.readings(cursor_s - half_s, cursor_s + half_s + 1):
            is_nearer = not nearest or abs(reading.time_s - cursor_s) < abs(nearest.time_s - cursor_s)
            if is_nearer and reading.has_value() and graph.shows(reading.time_s):
                nearest = reading
        yield
        for event in receiver.journal.events(cursor_s - half_s, cursor_s + half_s + 1):
            if event.kind in words.ENTRIES:
                entry = words.entry(receiver, event)
        self._cursor_s = nearest.time_s if nearest else cursor_s  # so that a sensor's jitter skips none
        self._found = (self._cursor_s, nearest, entry)

    def body(self) -> "list[Row]":
        receiver, graph, clock = self.receiver, self._graph, self.receiver.clock
        time_s, reading, entry = self._found
        if not (graph and time_s):
            return centred("Working…")
        minute, mmol = clock.minute_of_day(time_s), receiver.settings.mmol
        when = words.ago(clock.now_s() - time_s)
        if clock.is_set:
            when = words.date(clock.local_s(time_s)) + " " + words.time_of_day(receiver, minute)
        digits, ink = words.NO_VALUE, GREY
        if reading:
            digits = words.level(receiver, reading.mg_dl_x10, reading.flags)
            ink = (RED, RED, WHITE, AMBER)[
                units.zone(reading.mg_dl_x10, mmol, *limits(receiver.settings, minute))
            ]
        height, *drawing = graph.row(widgets.FILL)
        rows: list[Row] = [(height, _with_cursor, graph.column(time_s)) + tuple(drawing)]
        rows += self._below(graph)
        return rows + [
            (24, _readout, when, digits, ink),
            (20, widgets.line, widgets.fit(entry, 228), SMALL, GREY),
        ]

    def move(self, up: int, held: bool) -> None:
        self._repeats = self._repeats + 1 if held else 0
        is_fast = self._repeats > _SLOW_REPEATS
        self._go(-up * (3600 * self.hours() // _FAST_STEPS_ACROSS if is_fast else self._step_s))

    def ok(self) -> None:
        self._go(-86400)

    def _newest_s(self) -> int:
        reading = self.receiver.current()
        return reading.time_s if reading else self.receiver.clock.now_s()

    def _go(self, by_s: int) -> None:
        newest_s = self._newest_s()
        self._cursor_s = min(max(self._cursor_s + by_s, self.receiver.journal.oldest_s or newest_s), newest_s)
        self.reload()


def _readout(canvas: "Canvas", when: str, digits: str, ink: int) -> None:
    canvas.write(when, 6, 17, SMALL, BLUE)
    canvas.write(digits, 234, 18, BODY, ink, RIGHT)


def _with_cursor(
    canvas: "Canvas", column: int, draw: "Callable[..., Iterator[None]]", *arguments: object
) -> "Iterator[None]":
    yield from draw(canvas, *arguments)
    canvas.vline(LEFT_PX + 1 + column, 0, canvas.height, BLUE)
