"""A pair of linear axes on a page."""

import math
from collections.abc import Iterable, Sequence
from datetime import timedelta

from vigil_host.data.trace import EPOCH
from vigil_host.report.page import GREY, RULE, Box, Page, Point, Shape

Ticks = Iterable[tuple[float, str]]
Span = tuple[float, float]

_MOST_DOTS = 4000


def hour_ticks(every: int) -> Ticks:
    return [(hour, f"{hour:02}:00") for hour in range(0, 25, every)]


def round_ticks(low: float, high: float, most: int = 5) -> list[tuple[float, str]]:
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(power * size for size in (1, 2, 5, 10) if power * size * most >= high - low)
    steps = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [(count * step, f"{count * step:,.10g}") for count in steps]


def day_ticks(first: float, last: float, most: int = 8) -> Ticks:
    """For an axis in local days since EPOCH."""
    days = last - first
    step = next((size for size in (1, 2, 7, 14) if size * most >= days), math.ceil(days / most))
    for day in range(math.ceil(first), math.floor(last) + 1, step):
        date = EPOCH + timedelta(days=day)
        yield day, f"{date:%b %Y}" if days > 330 else f"{date.day} {date:%b}"


class Chart:
    def __init__(self, page: Page, box: Box, x_span: Span, y_span: Span) -> None:
        self.page, self.box, self.x_span, self.y_span = page, box, x_span, y_span
        self._x_scale = (box.right - box.left) / (x_span[1] - x_span[0])
        self._y_scale = (box.bottom - box.top) / (y_span[1] - y_span[0])

    def x(self, value: float) -> float:
        return self.box.left + (value - self.x_span[0]) * self._x_scale

    def y(self, value: float) -> float:
        return self.box.bottom - (value - self.y_span[0]) * self._y_scale

    def between(self, low: float, high: float) -> Box:
        top, bottom = max(self.y(high), self.box.top), min(self.y(low), self.box.bottom)
        return self.box._replace(top=top, bottom=bottom)

    def _add(self, paths: Iterable[Sequence[Point]], shape: Shape) -> None:
        shape.paths = [[(self.x(x), self.y(y)) for x, y in path] for path in paths if len(path)]
        shape.clip = shape.clip or self.box
        if shape.paths:
            self.page.items.append(shape)

    def lines(
        self,
        paths: Iterable[Sequence[Point]],
        colour: str,
        width: float = 0.8,
        *,
        opacity: float = 1,
        is_dashed: bool = False,
        clip: Box | None = None,
    ) -> None:
        self._add(paths, Shape([], "", colour, width, opacity, is_dashed, clip))

    def areas(self, paths: Iterable[Sequence[Point]], colour: str, clip: Box | None = None) -> None:
        self._add(paths, Shape([], colour, clip=clip))

    def bars(self, boxes: Iterable[tuple[float, float, float, float]], colour: str) -> None:
        """Each is x, y, and the opposite x, y. They are drawn apart, because overlaps would cancel."""
        for box in boxes:
            self.areas([Box(*box).corners()], colour)

    def dots(self, points: Sequence[Point], colour: str, size: float, opacity: float = 1) -> None:
        """Of very many, an even sample."""
        shown = points[:: len(points) // _MOST_DOTS + 1]
        self.lines(([point] for point in shown), colour, size, opacity=opacity)

    def level(self, value: float, colour: str = RULE, width: float = 0.4) -> None:
        self.page.line([(self.box.left, self.y(value)), (self.box.right, self.y(value))], colour, width)

    def x_axis(self, ticks: Ticks, title: str = "", has_grid: bool = True) -> None:
        for value, label in ticks:
            top = self.box.top if has_grid else self.box.bottom - 2
            self.page.line([(self.x(value), top), (self.x(value), self.box.bottom)], RULE, 0.4)
            self.page.text(self.x(value), self.box.bottom + 10, label, 7, GREY, align="centre")
        self.page.text(
            (self.box.left + self.box.right) / 2, self.box.bottom + 22, title, 7.5, GREY, align="centre"
        )

    def y_axis(self, ticks: Ticks, title: str = "", has_grid: bool = True, size: float = 7) -> None:
        for value, label in ticks:
            if has_grid:
                self.level(value)
            self.page.text(self.box.left - 4, self.y(value) + size / 3, label, size, GREY, align="right")
        middle = (self.box.top + self.box.bottom) / 2
        self.page.text(self.box.left - 29, middle, title, 7.5, GREY, align="centre", upward=True)

    def frame(self) -> None:
        corners = self.box.corners()
        self.page.line([*corners, corners[0]], "#a9b2bb")


class GlucoseChart(Chart):
    """The sensor's range on a logarithmic scale, which gives lows a quarter of the height."""

    def __init__(self, page: Page, box: Box, x_span: Span) -> None:
        super().__init__(page, box, x_span, (math.log(36), math.log(420)))

    def y(self, value: float) -> float:
        return max(super().y(math.log(max(value, 37))), self.box.top)
