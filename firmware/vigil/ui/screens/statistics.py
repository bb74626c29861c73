"""The long view: time in range, the daily pattern and the phase plots."""

from vigil import units
from vigil.compat import TYPE_CHECKING
from vigil.ui import widgets, words
from vigil.ui.canvas import AMBER, BLUE, CENTRE, DARK, DEEP, GREEN, GREY, RED, RIGHT, SOFT, WHITE
from vigil.ui.controls import centred
from vigil.ui.fonts import BODY, SMALL
from vigil.ui.plot import LEFT_PX, Scale
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from vigil.ui.canvas import Canvas
    from vigil.ui.widgets import Row

_BANDS = (
    ("very_high_pct", "Over 250", "Over 13.9", AMBER),
    ("high_pct", "181-250", "10.1-13.9", AMBER - SOFT),
    ("in_range_pct", "70-180", "3.9-10.0", GREEN),
    ("low_pct", "54-69", "3.0-3.8", RED - SOFT),
    ("very_low_pct", "Under 54", "Under 3.0", RED),
)


class _Periods(Screen):
    """▲ and ▼ go through `periods`, in days; 0 is today."""

    uses_insights = True
    periods: "Sequence[int]" = ()
    answer: "Any" = None

    def period_row(self) -> "Row":
        days = self.periods[self.page]
        return 22, widgets.line, f"Last {days} days" if days else "Today", SMALL, WHITE, CENTRE

    def move(self, up: int, held: bool) -> None:
        if not held:
            self.page = (self.page - up) % self.pages
            self.answer = None
            self.reload()


class Ranges(_Periods):
    title = "Time in range"
    hints = ("▲▼ Days", "", "OK Daily pattern")
    periods = (0, 7, 14, 30, 90)
    pages = 5

    def load(self) -> "Iterator[None]":
        self.answer = yield from self.insights.summary(self.periods[self.page])

    def body(self) -> "list[Row]":
        figures, mmol = self.answer, self.receiver.settings.mmol
        rows = [self.period_row()]
        if not figures or figures["in_range_pct"] is None:
            return rows + centred("Not enough data." if figures else "Working…")
        shares = units.whole_shares([figures[band[0]] for band in _BANDS])
        for (name, mg_dl, mmol_l, hue), pct in zip(_BANDS, shares):
            rows.append((25, _band, mmol_l if mmol else mg_dl, 1000 * pct or min(figures[name], 1), hue))
        mean = words.glucose(self.receiver, figures["mean_mg_dl"] // 100, True)
        rows.append((20, widgets.pair, "Mean", mean))
        return rows + [(20, widgets.pair, "Sensor worn", words.percent(figures["wear_pct"] or 0))]

    def ok(self) -> None:
        self.shell.push(Pattern(self.shell))


class Pattern(_Periods):
    title = "Daily pattern"
    hints = ("▲▼ Days", "", "OK Close")
    periods = (14, 30, 90, 7)
    pages = 4

    def load(self) -> "Iterator[None]":
        self.insights.release()  # the histograms need the room
        self.answer = yield from self.insights.profile(self.periods[self.page])

    def body(self) -> "list[Row]":
        receiver, rows = self.receiver, [self.period_row()]
        if not receiver.clock.is_set:
            return rows + centred("Set the date and time first.")
        if not (self.answer and max(self.answer)):
            return rows + centred("It needs three days of readings." if self.answer else "Working…")
        labels = ("00", "06", "12", "18") if receiver.settings.clock_24h else ("12am", "6am", "12pm", "6pm")
        return rows + [
            (widgets.FILL, _profile, self.answer, receiver.settings.mmol),
            (18, _hours, labels),
            (20, _key),
        ]


class Phase(Screen):
    """The last 24 hours as a path; the last three are bright, and a ring marks the end."""

    title = "Phase plot"
    hints = ("▲▼ Other plot", "", "OK Close")
    uses_insights = True
    pages = 2
    _curve: "Any" = None

    def load(self) -> "Iterator[None]":
        self.insights.release()
        self._curve = yield from self.insights.curve(24)

    def body(self) -> "list[Row]":
        receiver, curve = self.receiver, self._curve
        if not curve or sum(map(bool, curve)) < 24:
            return centred("It needs two hours of readings." if curve else "Working…")
        top_x10 = 2700 if max(curve) <= 2700 else 4000
        if self.page:
            caption, ends = "Risk now (up) against risk an hour before (across).", ("low", "high")
        else:
            caption = "Rising (up) or falling, against glucose. Small loops are best."
            ends = (words.glucose(receiver, 400), words.glucose(receiver, top_x10, True))
        return widgets.paragraph(caption) + [
            (widgets.FILL, _path, curve, self.page, top_x10),
            (20, _ends) + ends,
        ]


def _band(canvas: "Canvas", label: str, pct_x1000: int, hue: int) -> None:
    is_target = hue == GREEN
    canvas.write(label, 6, 18, SMALL, WHITE if is_target else GREY)
    canvas.vline(84, 0, 25, DARK)
    if pct_x1000:
        canvas.fill_rect(85, 5, max(2, pct_x1000 * 92 // 100000), 15, hue)
    canvas.write(
        words.percent(pct_x1000), 234, 19, BODY if is_target else SMALL, GREEN if is_target else WHITE, RIGHT
    )


def _profile(canvas: "Canvas", percentiles_x10: "Sequence[int]", mmol: bool) -> "Iterator[None]":
    """Each hour's percentiles stand at its middle, and are joined across midnight too."""
    scale = Scale(canvas, max(percentiles_x10) // 10)
    scale.draw_target(mmol)
    for hour in range(-1, 24):
        here, there = (
            [scale.y(percentiles_x10[5 * (each % 24) + rank] // 10) for rank in range(5)]
            for each in (hour, hour + 1)
        )
        for step in range(8):
            column = 8 * hour + 4 + step
            has_here, has_there = percentiles_x10[5 * (hour % 24)], percentiles_x10[5 * ((hour + 1) % 24)]
            if 0 <= column < 192 and (has_here if step < 4 else has_there):
                start, end = here if has_here else there, there if has_there else here
                y5, y25, y50, y75, y95 = (a + (b - a) * step // 8 for a, b in zip(start, end))
                x = LEFT_PX + 2 + column
                canvas.vline(x, y95, y5 - y95 + 1, BLUE - DEEP)
                canvas.vline(x, y75, y25 - y75 + 1, BLUE - SOFT)
                canvas.vline(x, y50 - 1, 3, WHITE)
        yield
    for mg_dl in (70, 180):
        canvas.dashes(LEFT_PX, scale.y(mg_dl), 196, GREEN)


def _hours(canvas: "Canvas", labels: "Sequence[str]") -> None:
    for at, label in enumerate(labels):
        canvas.vline(LEFT_PX + 2 + 48 * at, 0, 3, GREY)
        canvas.write(label, LEFT_PX + 2 + 48 * at, 14, SMALL, GREY, CENTRE)


def _key(canvas: "Canvas") -> None:
    for x, height, hue, label in (
        (6, 3, WHITE, "Median"),
        (92, 8, BLUE - SOFT, "50%"),
        (164, 14, BLUE - DEEP, "90%"),
    ):
        canvas.fill_rect(x, 9 - height // 2, 16, height, hue)
        canvas.write(label, x + 20, 14, SMALL, GREY)


def _path(canvas: "Canvas", curve: "Any", is_risk: int, top_x10: int) -> "Iterator[None]":
    from vigil.insight import patterns

    height = canvas.height - 8
    span_x10, most_risk = top_x10 - 400, 25000 if top_x10 < 4000 else 60000
    middle = 4 + height // 2
    if is_risk:
        canvas.vline(120, 4, height, DARK)
    else:
        canvas.fill_rect(6 + 300 * 228 // span_x10, 4, 1100 * 228 // span_x10, height, GREEN - DEEP)
    canvas.hline(6, middle, 228, DARK)
    canvas.rect(6, 4, 228, height, DARK)
    last = (-9, 0, 0)
    for index, across, up in (patterns.risk_phase if is_risk else patterns.rate_phase)(curve):
        x = 120 + across * 114 // most_risk if is_risk else 6 + (across - 400) * 228 // span_x10
        y = middle - up * height // (2 * most_risk if is_risk else 800)
        x, y = max(6, min(x, 233)), max(4, min(y, height + 3))
        if index == last[0] + 1:
            canvas.line(last[1], last[2], x, y, WHITE if index > len(curve) - 37 else BLUE - SOFT)
        last = (index, x, y)
        if index % 24 == 0:
            yield
    if last[0] >= 0:
        canvas.ellipse(last[1], last[2], 4, 4, WHITE, False)


def _ends(canvas: "Canvas", left: str, right: str) -> None:
    canvas.write(left, 6, 14, SMALL, GREY)
    canvas.write(right, 234, 14, SMALL, GREY, RIGHT)
