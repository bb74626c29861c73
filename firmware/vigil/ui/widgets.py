"""Painters that many screens share.

A screen is a list of rows, each `(height, painter, *arguments)`. A painter draws from its arguments alone,
on a black canvas of that height, so a row that equals last time's need not be drawn again. A painter with
much to draw is a generator.
"""

from vigil.compat import TYPE_CHECKING, const
from vigil.ui.canvas import BLACK, BLUE, CENTRE, DARK, DEEP, GREY, LEFT, RIGHT, WHITE, measure
from vigil.ui.fonts import BODY, SMALL, TITLE

if TYPE_CHECKING:
    from typing import Any

    from vigil.ui.canvas import Canvas

    Row = tuple[Any, ...]

FILL = const(0)  # as a height: share what the other rows leave
MARGIN_PX = const(6)
RIGHT_PX = const(234)
TEXT_WIDTH_PX = const(228)


def fit(text: str, width: int, font: bytes = SMALL) -> str:
    """For names and notes that come from outside, which may be of any length."""
    if measure(text, font) <= width:
        return text
    while text and measure(text + "…", font) > width:
        text = text[:-1]
    return text.rstrip() + "…"


def wrap(text: str, font: bytes = SMALL, width: int = TEXT_WIDTH_PX) -> list[str]:
    lines: list[str] = []
    for part in text.split("\n"):
        lines.append("")
        for word in part.split():
            if not lines[-1]:
                lines[-1] = fit(word, width, font)
            elif measure(lines[-1] + " " + word, font) <= width:
                lines[-1] += " " + word
            else:
                lines.append(fit(word, width, font))
    return lines


def paragraph(text: str, font: bytes = SMALL, ink: int = WHITE, align: int = LEFT) -> "list[Row]":
    return [(19 if font is SMALL else 24, line, each, font, ink, align) for each in wrap(text, font)]


def blank(canvas: "Canvas") -> None:
    """Space."""


def line(canvas: "Canvas", text: str, font: bytes = SMALL, ink: int = WHITE, align: int = LEFT) -> None:
    baseline = (canvas.height + (10 if font is SMALL else 13 if font is BODY else 22)) // 2
    canvas.write(text, MARGIN_PX + align * TEXT_WIDTH_PX // 2, baseline, font, ink, align)


def pair(canvas: "Canvas", label: str, value: str, font: bytes = SMALL, ink: int = WHITE) -> None:
    baseline = canvas.height // 2 + (5 if font is SMALL else 6)
    canvas.write(label, MARGIN_PX, baseline, SMALL, GREY)
    canvas.write(value, RIGHT_PX, baseline, font, ink, RIGHT)


def figure(canvas: "Canvas", digits: str, unit: str, ink: int = WHITE, font: bytes = TITLE) -> None:
    """A large number, centred together with its unit."""
    baseline = (canvas.height + (22 if font is TITLE else 60)) // 2
    left = 120 - (measure(digits, font) + (measure(unit, BODY) + 6 if unit else 0)) // 2
    left += canvas.write(digits, left, baseline, font, ink)
    canvas.write(unit, left + 6, baseline, BODY, GREY)


def header(canvas: "Canvas", title: str, glucose: str, ink: int) -> None:
    room = TEXT_WIDTH_PX - 6 - canvas.write(glucose, RIGHT_PX, 20, SMALL, ink, RIGHT)
    canvas.write(title, MARGIN_PX, 20, BODY if measure(title, BODY) <= room else SMALL, BLUE)
    canvas.hline(0, 27, 240, DARK)


def hints(canvas: "Canvas", left: str, middle: str, right: str) -> None:
    canvas.hline(0, 0, 240, DARK)
    start = canvas.write(left, MARGIN_PX, 17, SMALL, GREY)
    end = 240 - canvas.write(right, RIGHT_PX, 17, SMALL, GREY, RIGHT)
    canvas.write(middle, (start + end) // 2, 17, SMALL, GREY, CENTRE)


def banner(canvas: "Canvas", text: str, hue: int, font: bytes = SMALL) -> None:
    canvas.fill_rect(0, 0, 240, canvas.height, hue)
    baseline = (canvas.height + (10 if font is SMALL else 14 if font is BODY else 22)) // 2
    canvas.write(text, 120, baseline, font, BLACK, CENTRE, hue)


def bar(canvas: "Canvas", part: int, whole: int, hue: int) -> None:
    top = canvas.height // 2 - 5
    canvas.panel(MARGIN_PX, top, TEXT_WIDTH_PX, 10, DARK, 4)
    if part > 0:
        canvas.panel(MARGIN_PX, top, max(10, TEXT_WIDTH_PX * min(part, whole) // whole), 10, hue, 4)


def selection(canvas: "Canvas", is_selected: bool, thumb: "tuple[int, int] | None") -> int:
    """What is behind an item of a list, and this row's piece of the scroll bar. Returns the paper."""
    if thumb:
        canvas.vline(238, 0, canvas.height, DARK)
        canvas.fill_rect(237, thumb[0], 3, thumb[1], GREY)
    if not is_selected:
        return BLACK
    canvas.panel(0, 1, 235, canvas.height - 2, BLUE - DEEP)
    canvas.fill_rect(0, 1, 4, canvas.height - 2, BLUE)
    return BLUE - DEEP


def button(canvas: "Canvas", text: str) -> None:
    canvas.panel(MARGIN_PX, 0, TEXT_WIDTH_PX, 32, WHITE, 10)
    canvas.write(text, 120, 22, BODY, BLACK, CENTRE, WHITE)
