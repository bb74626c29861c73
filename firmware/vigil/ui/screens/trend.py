"""Where glucose has been and where it is heading: the trend, and the HbA1c estimate."""

from vigil import records
from vigil.compat import TYPE_CHECKING, const
from vigil.glucose import ea1c
from vigil.ui import widgets, words
from vigil.ui.canvas import AMBER, BLUE, CENTRE, GREEN, GREY, RED, WHITE, measure
from vigil.ui.controls import centred
from vigil.ui.fonts import BODY, SMALL, TITLE
from vigil.ui.plot import LEFT_PX, Graph
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from collections.abc import Iterator

    from vigil.ui.canvas import Canvas
    from vigil.ui.widgets import Row

_HOURS = (3, 6, 12, 24)
_AHEAD_MIN = const(120)
_MOST_MARKS = const(40)
# The lane and the colour of each kind of event.
_LANES = {
    records.CARBS: (0, AMBER),
    records.ACTIVITY: (0, GREEN),
    records.BOLUS: (1, BLUE),
    records.LONG_ACTING: (1, GREY),
    records.FINGERSTICK: (1, RED),
}
_MISSING = {
    "readings": "It needs three days of readings.",
    "wear": "It needs the sensor worn for 70% of the last two weeks.",
    "profile": "It needs a day with readings around three meals and at bedtime.",
    "fasting": "It needs seven fasting values in two weeks.",
}


class _Chart(Screen):
    """A graph with its hours and its entries beneath. `page` chooses how many hours."""

    _graph: "Graph | None" = None
    _lanes: "tuple[list[Row], list[Row]]" = ([], [])

    def hours(self) -> int:
        return _HOURS[self.page]

    def _load_chart(self, graph: Graph) -> "Iterator[None]":
        receiver = self.receiver
        yield from graph.load()
        lanes: tuple[list[Row], list[Row]] = ([], [])
        for event in receiver.journal.events(graph.start_s, graph.end_s + 1):
            if event.kind in _LANES:
                lane, hue = _LANES[event.kind]
                digits = words.amount(receiver, event.kind, event.value)[0]
                lanes[lane].append((graph.column(event.time_s), words.ENTRIES[event.kind][0], digits, hue))
                del lanes[lane][:-_MOST_MARKS]
            yield
        self._graph, self._lanes = graph, lanes

    def _below(self, graph: Graph, ahead_min: int = 0) -> "list[Row]":
        axis: list[Row] = [(20, _axis, self._ticks(graph, ahead_min))]
        return axis + [(17, _marks, lane) for lane in self._lanes if lane]

    def _ticks(self, graph: Graph, ahead_min: int) -> list[tuple[int, str]]:
        clock, hours = self.receiver.clock, _HOURS[self.page]
        if not (clock.is_set or ahead_min):
            return []
        if not clock.is_set:
            back_h = (hours, hours // 3, 0) if hours < 24 else (24, 12, 0)
            return [(graph.column(graph.now_s - 3600 * h), f"-{h} h" if h else "now") for h in back_h]
        every_s = 3600 * ((2, 3, 4, 8) if ahead_min else (1, 2, 4, 8))[self.page]
        first_s = graph.start_s + -clock.local_s(graph.start_s) % every_s
        ticks = []
        for time_s in range(first_s, graph.now_s + 60 * ahead_min, every_s):
            label = words.time_of_day(self.receiver, clock.minute_of_day(time_s))
            ticks.append((graph.column(time_s), label if label[-1] != "m" else label.replace(":00", "")))
        return ticks


class Trend(_Chart):
    hints = ("▲ Past", "▼ Hours", "OK Risk")
    is_live = True
    pages = len(_HOURS)

    def load(self) -> "Iterator[None]":
        graph = Graph(self.receiver, 60 * self.hours(), _AHEAD_MIN)
        yield from self._load_chart(graph)
        graph.add_outlook(_AHEAD_MIN, True)

    def body(self) -> "list[Row]":
        self.title = f"{self.hours()} hours"
        graph = self._graph
        if not graph:
            return centred("Working…")
        engine = self.receiver.outlook()
        legend = (bool(engine and graph.has_forecast()), bool(engine and graph.path))
        return [graph.row(widgets.FILL)] + self._below(graph, _AHEAD_MIN) + [(20, _legend) + legend]

    def move(self, up: int, held: bool) -> None:
        if held:
            return
        if up > 0:
            self.shell.open("past.Past", 0, self.page)
        else:
            super().move(up, held)
            self._graph = None
            self.reload()

    def ok(self) -> None:
        self.shell.open("risk.Risk")


class A1c(Screen):
    """Never in the large digits of glucose: in mmol/L it would pass for a reading."""

    title = "HbA1c"
    hints = ("", "", "OK Enter a lab result")

    def body(self) -> "list[Row]":
        receiver, engine = self.receiver, self.receiver.engine
        if not engine:
            return centred("The part that computes it is not running.", "No estimate")
        estimate = engine.ea1c
        if not estimate.shown:
            return centred(
                _MISSING.get(estimate.missing, "It starts again when readings return."), "No estimate yet"
            )
        digits = ea1c.text(estimate.pct_x1000)
        if digits in ("Lo", "Hi"):
            other = "Under 6%, 42 mmol/mol" if digits == "Lo" else "Over 10%, 86 mmol/mol"
        else:
            digits += "%"
            other = ea1c.text(estimate.pct_x1000, True) + " mmol/mol"
        trend = ("↘ Falling", "→ Steady", "↗ Rising")[estimate.trend + 1]
        if receiver.clock.now_s() - engine.time_s > 86400 and receiver.settings.a1c_drive == "mean":
            trend = "As of " + words.ago(receiver.clock.now_s() - engine.time_s)
        return (
            [
                (6, widgets.blank),
                (26, widgets.line, "Long-term average, not glucose", SMALL, GREY, CENTRE),
                (44, widgets.figure, "A1C " + digits, "", WHITE, TITLE),
                (24, widgets.line, other, SMALL, WHITE, CENTRE),
                (30, widgets.line, trend, BODY, BLUE, CENTRE),
                (widgets.FILL, widgets.blank),
            ]
            + widgets.paragraph("An estimate. A laboratory result makes it more exact.", SMALL, GREY, CENTRE)
            + [(6, widgets.blank)]
        )

    def ok(self) -> None:
        self.shell.open("entry.begin", records.HBA1C)


def _axis(canvas: "Canvas", ticks: list[tuple[int, str]]) -> None:
    free = 0
    for column, label in ticks:
        x, half = LEFT_PX + 1 + column, measure(label) // 2 + 1
        canvas.vline(x, 0, 3, GREY)
        if free <= x - half and x + half <= 240:
            canvas.write(label, x, 16, SMALL, GREY, CENTRE)
            free = x + half + 3


def _marks(canvas: "Canvas", events: "list[Row]") -> None:
    """Each event gets its symbol and amount if there is room, else its symbol, else a tick."""
    free = 0
    for at, (column, mark, digits, hue) in enumerate(events):
        x = min(LEFT_PX + column - 6, 226)
        canvas.fill_rect(LEFT_PX + column, 0, 2, 1, hue)
        if x >= free:
            room = (LEFT_PX + events[at + 1][0] - 8 if at + 1 < len(events) else 240) - x
            free = x + canvas.write(
                mark + digits if measure(mark + digits) <= room else mark, x, 14, SMALL, hue
            )


def _legend(canvas: "Canvas", has_forecast: bool, has_path: bool) -> None:
    if has_forecast:
        canvas.fill_rect(6, 9, 16, 2, BLUE)
    if has_path:
        for x in range(102, 118, 5):
            canvas.fill_rect(x, 9, 2, 2, GREEN)
        canvas.write("Safest way back", 123, 14, SMALL, GREY)
    canvas.write("Forecast" if has_forecast else "No forecast", 27 if has_forecast else 6, 14, SMALL, GREY)
