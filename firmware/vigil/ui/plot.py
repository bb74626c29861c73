"""The glucose graph of the home and trend screens."""

from vigil import units
from vigil.compat import TYPE_CHECKING, const
from vigil.ui import words
from vigil.ui.canvas import AMBER, BLUE, DARK, DEEP, GREEN, GREY, RED, RIGHT, SOFT, WHITE
from vigil.ui.fonts import SMALL

if TYPE_CHECKING:
    from collections.abc import Iterator

    from vigil.receiver import Receiver
    from vigil.ui.canvas import Canvas

LEFT_PX = const(38)
PLOT_PX = const(196)
_FLOOR_MG_DL = const(36)
_RECORDS_PER_SLICE = const(12)
_INKS = (RED, RED, WHITE, AMBER)


class Scale:
    """From mg/dL to pixels. The top is one of three, so that the graph does not jump with each reading."""

    def __init__(self, canvas: "Canvas", peak_mg_dl: int) -> None:
        self._canvas = canvas
        self.top_mg_dl = 220 if peak_mg_dl <= 220 else 300 if peak_mg_dl <= 300 else 404

    def y(self, mg_dl: int) -> int:
        top = self.top_mg_dl
        below_top = 0 if mg_dl > top else top - (mg_dl if mg_dl > _FLOOR_MG_DL else _FLOOR_MG_DL)
        return 3 + below_top * (self._canvas.height - 7) // (top - _FLOOR_MG_DL)

    def draw_target(self, mmol: bool) -> None:
        """The consensus range, whose edges label the axis."""
        canvas, top, bottom = self._canvas, self.y(180), self.y(70)
        canvas.fill_rect(LEFT_PX, top, PLOT_PX, bottom - top + 1, GREEN - DEEP)
        free_below = canvas.height + 9
        for mg_dl in (70, 180, self.top_mg_dl // 100 * 100):
            baseline = max(12, min(self.y(mg_dl) + 5, canvas.height - 1, free_below - 10))
            if mg_dl != 200 and baseline <= free_below - 10:
                label = units.text(units.steps(mg_dl * 10, mmol), mmol)
                canvas.write(label, LEFT_PX - 4, baseline, SMALL, GREY, RIGHT)
                free_below = baseline - 5


class Graph:
    """A byte for each column of pixels, in units of 2 mg/dL; 0 where there is no reading.

    Two graphs that would look the same have equal `rows`.
    """

    def __init__(self, receiver: "Receiver", past_min: int, ahead_min: int, end_s: int = 0) -> None:
        """With `end_s` it shows the time up to then, not up to now."""
        self._receiver = receiver
        self._span_s = 60 * (past_min + ahead_min)
        # Anchored to the minute of the newest reading's age, so that nothing moves in between.
        self.end_s = end_s or receiver.clock.now_s()
        self.now_s = end_s or self.end_s - (receiver.age_s() or 0) % 60
        self.start_s = self.now_s - 60 * past_min
        self._levels = bytearray(PLOT_PX)
        self._zones = bytearray(PLOT_PX)
        self._ahead = b""  # column, low, middle and high of the forecast
        self.path = b""  # column and level

    def column(self, time_s: int) -> int:
        return max(0, min((time_s - self.start_s) * (PLOT_PX - 3) // self._span_s, PLOT_PX - 3))

    def shows(self, time_s: int) -> bool:
        return bool(self._levels[self.column(time_s)])

    def load(self) -> "Iterator[None]":
        receiver = self._receiver
        clock, limits = receiver.clock, receiver.limits()
        if not clock.is_certain:
            return  # nobody knows how long ago the stored readings were
        yield from receiver.read_ledger()
        try:
            yield from self._add_readings(self.end_s + 1, limits)
        except OSError as error:
            receiver.report_fault("storage", error)

    def _add_readings(self, end_s: int, limits: tuple[int, int]) -> "Iterator[None]":
        receiver = self._receiver
        # After a time off of unknown length, only the new sensor's readings are known to be this recent.
        trusted_from_s = (
            receiver.clock.now_s() - receiver.clock.uptime_ms() // 1000
            if receiver.clock.was_written_off
            else 0
        )
        session = receiver.latest.session if receiver.latest and receiver.age_s() is not None else -1
        for count, reading in enumerate(receiver.journal.readings(self.start_s, end_s)):
            if reading.has_value() and (reading.time_s > trusted_from_s or reading.session == session):
                at = self.column(reading.time_s)
                zone = units.zone(reading.mg_dl_x10, receiver.settings.mmol, *limits)
                # Where readings share a column, a low is never hidden by its neighbour.
                if not self._levels[at] or self._zones[at] > units.LOW or zone < self._zones[at]:
                    self._levels[at], self._zones[at] = _byte(reading.mg_dl_x10), zone
            if count % _RECORDS_PER_SLICE == _RECORDS_PER_SLICE - 1:
                yield

    def add_outlook(self, ahead_min: int, with_path: bool) -> None:
        engine, outlook = self._receiver.outlook(), words.outlook(self._receiver)
        if not (engine and outlook):
            return
        left_min = ahead_min - (self.now_s - engine.time_s) // 60
        if outlook.is_ready:
            here = _byte(self._receiver.shown_x10() or 0)
            ahead = [self.column(engine.time_s), here, here, here]
            for minutes in range(10, ahead_min + 1, 10):
                ahead.append(self.column(engine.time_s + 60 * minutes))
                ahead += map(_byte, outlook.band_x10(minutes))
            self._ahead = bytes(ahead)
        # The path knows nothing of insulin or of a doubted sensor, and is no comfort if it runs low.
        is_plain = not (outlook.is_warned or outlook.ledger.may_go_low or outlook.ledger.doubts)
        if with_path and engine.table and is_plain and engine.estimator.trend_settled:
            path = engine.table.return_path(
                engine.estimator.glucose_q8, engine.estimator.rate_q16, limit_min=ahead_min
            )
            if path and 10 * min(path) < outlook.ledger.low_x10:
                return
            for step, mg_dl in enumerate(path[: left_min // 5 + 1]):
                self.path += bytes((self.column(engine.time_s + 300 * step), _byte(mg_dl * 10)))

    def has_forecast(self) -> bool:
        return bool(self._ahead)

    def row(self, height: int) -> "tuple[object, ...]":
        receiver = self._receiver
        ahead, path = (self._ahead, self.path) if receiver.outlook() else (b"", b"")
        frame = (receiver.settings.mmol, receiver.limits(), self.column(self.now_s), self._span_s)
        return height, _draw, frame, self._levels, self._zones, ahead, path


def _byte(mg_dl_x10: int) -> int:
    return max(1, min((mg_dl_x10 + 10) // 20, 255))


def _draw(
    canvas: "Canvas",
    frame: "tuple[bool, tuple[int, int], int, int]",
    levels: bytearray,
    zones: bytearray,
    ahead: bytes,
    path: bytes,
) -> "Iterator[None]":
    mmol, limits, now_column, span_s = frame
    scale = Scale(canvas, 2 * max(max(levels), max([0] + [ahead[at] for at in range(2, len(ahead), 4)])))
    scale.draw_target(mmol)
    canvas.vline(LEFT_PX + 1 + now_column, 0, canvas.height, DARK)
    yield
    yield from _draw_forecast(canvas, scale, ahead)
    for limit, hue in zip(limits, (RED, AMBER)):
        if limit <= scale.top_mg_dl:
            canvas.dashes(LEFT_PX, scale.y(limit), PLOT_PX, hue - SOFT)
    yield
    drawn_x = -9
    for at in range(0, len(path), 2):
        if path[at] >= drawn_x + 5:
            drawn_x = path[at]
            canvas.fill_rect(LEFT_PX + drawn_x, scale.y(2 * path[at + 1]) - 1, 2, 2, GREEN)
    size = 3 if span_s <= 8 * 3600 else 2
    drawn = 0
    for at in range(PLOT_PX):
        if levels[at]:
            canvas.fill_rect(LEFT_PX + at, scale.y(2 * levels[at]) - 1, size, size, _INKS[zones[at]])
            drawn += 1
            if not drawn & 31:
                yield


def _draw_forecast(canvas: "Canvas", scale: Scale, ahead: bytes) -> "Iterator[None]":
    heights = [scale.y(2 * ahead[at]) if at & 3 else 0 for at in range(len(ahead))]
    for at in range(0, len(ahead) - 4, 4):
        width = ahead[at + 4] - ahead[at]
        low, middle, high, _, low_2, middle_2, high_2 = heights[at + 1 : at + 8]
        x = LEFT_PX + 1 + ahead[at]
        for step in range(1, width + 1):
            top = high + (high_2 - high) * step // width
            canvas.vline(x + step, top, low + (low_2 - low) * step // width - top + 1, BLUE - DEEP)
        canvas.line(x, middle, x + width, middle_2, BLUE)
        canvas.line(x, middle + 1, x + width, middle_2 + 1, BLUE)
    yield
