"""An A4 page of shapes and text, in points from its top left corner. Text is never read as markup."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vigil_host.report import fonts

WIDTH, HEIGHT = 595, 842
LEFT, RIGHT, TOP, BOTTOM = 36, 559, 82, 796
ROW = 13.5

INK, GREY, RULE, PANEL, WHITE = "#1c2733", "#5d6874", "#d3d9df", "#f2f5f8", "#ffffff"
NAVY, BLUE, PURPLE = "#17395c", "#2b6cb0", "#6b46a8"
DARK_RED, RED, GREEN, AMBER, ORANGE = "#8e1b1b", "#d93a33", "#2e9455", "#f2b426", "#e5771e"
PALE_GREEN, PALE_RED, PALE_BLUE, DARK_AMBER = "#e6f3ea", "#fbd9d6", "#a3c4e8", "#96690a"
GRADE_COLOURS = {"good": "#20753f", "fair": DARK_AMBER, "poor": "#b9251f"}

Point = tuple[float, float]


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def corners(self) -> list[Point]:
        left, top, right, bottom = self
        return [(left, top), (right, top), (right, bottom), (left, bottom)]


@dataclass(slots=True)
class Shape:
    """Polygons if `fill` is set; else lines with round ends, of which one with a single point is a dot."""

    paths: list[Sequence[Point]]
    fill: str = ""
    stroke: str = ""
    width: float = 0.5
    opacity: float = 1
    is_dashed: bool = False
    clip: Box | None = None


@dataclass(slots=True)
class Text:
    x: float
    y: float  # of the baseline
    text: str
    size: float
    colour: str
    bold: bool
    align: str  # left, centre or right
    upward: bool


class Column(NamedTuple):
    title: str
    width: float
    align: str = "right"


class Cell(NamedTuple):
    text: str
    colour: str = INK
    bold: bool = False


def printable(text: str) -> str:
    """On one line, without control characters, which could also reorder the text around them."""
    if not text.isprintable():
        text = "".join(" " if unicodedata.category(letter)[0] == "C" else letter for letter in text)
    return " ".join(unicodedata.normalize("NFC", text).split())


def shorten(text: str, width: float, size: float, bold: bool = False) -> str:
    text = printable(text[:400])
    if fonts.width(text, size, bold) <= width:
        return text
    while text and (needed := fonts.width(text + "…", size, bold)) > width:
        text = text[: min(len(text) - 1, int(len(text) * width / needed) + 1)]
    return text.rstrip() + "…"


def wrap(text: str, width: float, size: float) -> list[str]:
    lines = [""]
    for word in printable(text).split():
        if lines[-1] and fonts.width(f"{lines[-1]} {word}", size) <= width:
            lines[-1] += f" {word}"
            continue
        lines += [""] * bool(lines[-1])
        for letters in [word] if fonts.width(word, size) <= width else word:
            if fonts.width(lines[-1] + letters, size) > width:
                lines.append("")
            lines[-1] += letters
    return lines


class Page:
    def __init__(self, title: str) -> None:
        self.title = title
        self.items: list[Shape | Text] = []
        self.text(LEFT, 50, title, 17, NAVY, bold=True)
        self.rectangle(Box(LEFT, 59, RIGHT, 60.5), NAVY)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = 8,
        colour: str = INK,
        *,
        bold: bool = False,
        align: str = "left",
        upward: bool = False,
    ) -> None:
        if text:
            self.items.append(Text(x, y, printable(text), size, colour, bold, align, upward))

    def line(self, points: Sequence[Point], colour: str, width: float = 0.5, is_dashed: bool = False) -> None:
        self.items.append(Shape([points], "", colour, width, is_dashed=is_dashed))

    def rectangle(self, box: Box, colour: str) -> None:
        self.items.append(Shape([box.corners()], colour))

    def heading(
        self, y: float, title: str, about: str = "", left: float = LEFT, right: float = RIGHT
    ) -> float:
        """Like the next two, returns where the next thing may go."""
        self.text(left, y, title, 10.5, NAVY, bold=True)
        return self.paragraph(y + 12.5, about, left, right) if about else y + 10

    def paragraph(
        self, y: float, text: str, left: float = LEFT, right: float = RIGHT, colour: str = GREY
    ) -> float:
        for line in wrap(text, right - left, 8):
            self.text(left, y, line, 8, colour)
            y += 10.5
        return y

    def table(
        self,
        y: float,
        columns: Sequence[Column],
        rows: Iterable[Sequence[str | Cell]],
        left: float = LEFT,
        height: float = ROW,
    ) -> float:
        right = left + sum(column.width for column in columns)
        self.rectangle(Box(left, y, right, y + ROW), PANEL)
        self._row(left, y + ROW / 2, columns, [Cell(column.title, GREY, True) for column in columns], 7.5)
        y += ROW
        for row in rows:
            self._row(left, y + height / 2, columns, row, 8)
            y += height
            self.line([(left, y), (right, y)], RULE, 0.3)
        return y

    def _row(
        self, x: float, y: float, columns: Sequence[Column], row: Sequence[str | Cell], size: float
    ) -> None:
        for column, cell in zip(columns, row, strict=True):
            text, colour, bold = Cell(cell) if isinstance(cell, str) else cell
            at = x + 4 if column.align == "left" else x + column.width - 4
            text = shorten(text, column.width - 6, size, bold)
            self.text(at, y + 2.8, text, size, colour, bold=bold, align=column.align)
            x += column.width

    def legend(self, y: float, entries: Iterable[tuple[str, str]], x: float = LEFT) -> None:
        for colour, name in entries:
            self.rectangle(Box(x, y - 6, x + 7, y + 1), colour)
            self.text(x + 10, y, name, 7.5, GREY)
            x += 22 + fonts.width(name, 7.5)

    def notice(self, box: Box, text: str) -> None:
        """In place of a chart that has no data."""
        self.rectangle(box, PANEL)
        self.text((box.left + box.right) / 2, (box.top + box.bottom) / 2 + 3, text, 8.5, GREY, align="centre")
