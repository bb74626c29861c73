"""Arrows and icons, which the typeface lacks. Each is drawn in a unit square, y downwards."""

import math
from collections.abc import Sequence

from PIL import Image, ImageDraw

Point = tuple[float, float]
_OVERSAMPLE = 8


class _Pen:
    def __init__(self, size_px: int) -> None:
        self.scale = size_px * _OVERSAMPLE
        self.image = Image.new("L", (self.scale, self.scale))
        self.draw = ImageDraw.Draw(self.image)

    def fill(self, *points: Point, ink: int = 255) -> None:
        self.draw.polygon([(x * self.scale, y * self.scale) for x, y in points], fill=ink)

    def disc(self, x: float, y: float, radius: float, ink: int = 255) -> None:
        box = (x - radius, y - radius, x + radius, y + radius)
        self.draw.ellipse([edge * self.scale for edge in box], fill=ink)

    def stroke(self, width: float, *points: Point, ink: int = 255) -> None:
        scaled = [(x * self.scale, y * self.scale) for x, y in points]
        self.draw.line(scaled, fill=ink, width=round(width * self.scale))
        for x, y in points:
            self.disc(x, y, width / 2, ink)


def _turned(points: Sequence[Point], degrees: float) -> list[Point]:
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return [(0.5 + x * cos + y * sin, 0.5 - x * sin + y * cos) for x, y in points]


def _arrow(pen: _Pen, degrees: float, heads: int = 1) -> None:
    width = 0.15 if heads == 1 else 0.13
    pen.stroke(width, *_turned([(-0.42, 0), (0.38, 0)], degrees))
    for tip in (0.41, 0.10)[:heads]:
        pen.stroke(width, *_turned([(tip - 0.32, -0.32), (tip, 0), (tip - 0.32, 0.32)], degrees))


def _warning(pen: _Pen) -> None:
    corners = ((0.5, 0.08), (0.95, 0.92), (0.05, 0.92))
    pen.fill(*corners)
    pen.stroke(0.1, *corners, corners[0])
    pen.stroke(0.15, (0.5, 0.36), (0.5, 0.58), ink=0)
    pen.disc(0.5, 0.8, 0.085, ink=0)


def _padlock(pen: _Pen) -> None:
    pen.stroke(0.56, (0.5, 0.28), (0.5, 0.5))
    pen.stroke(0.28, (0.5, 0.28), (0.5, 0.5), ink=0)
    pen.fill((0.1, 0.44), (0.9, 0.44), (0.9, 1), (0.1, 1))


def _silenced_bell(pen: _Pen) -> None:
    pen.disc(0.5, 0.36, 0.3)
    pen.fill((0.2, 0.36), (0.8, 0.36), (0.82, 0.62), (0.96, 0.8), (0.04, 0.8), (0.18, 0.62))
    pen.disc(0.5, 0.87, 0.13)
    pen.stroke(0.26, (0.92, 0.06), (0.08, 0.94), ink=0)
    pen.stroke(0.1, (0.92, 0.06), (0.08, 0.94))


def _vibration(pen: _Pen) -> None:
    pen.fill((0.33, 0.05), (0.67, 0.05), (0.67, 0.95), (0.33, 0.95))
    for outer, inner in ((0.05, 0.17), (0.95, 0.83)):
        pen.stroke(0.09, *(((outer, inner)[turn % 2], 0.2 + 0.15 * turn) for turn in range(5)))


def _moon(pen: _Pen) -> None:
    pen.disc(0.5, 0.5, 0.47)
    pen.disc(0.76, 0.3, 0.38, ink=0)


def _drop(pen: _Pen) -> None:
    pen.disc(0.5, 0.66, 0.33)
    pen.fill((0.5, 0), (0.79, 0.5), (0.21, 0.5))


def _apple(pen: _Pen) -> None:
    pen.stroke(0.56, (0.36, 0.56), (0.4, 0.71))
    pen.stroke(0.56, (0.64, 0.56), (0.6, 0.71))
    pen.stroke(0.13, (0.5, 0.3), (0.64, 0.07))


def _syringe(pen: _Pen) -> None:
    pen.fill(*_turned([(-0.3, -0.16), (0.28, -0.16), (0.28, 0.16), (-0.3, 0.16)], 45))
    pen.stroke(0.1, *_turned([(-0.62, 0), (0.48, 0)], 45))
    pen.stroke(0.11, *_turned([(0.48, -0.15), (0.48, 0.15)], 45))


def _runner(pen: _Pen) -> None:
    pen.disc(0.64, 0.14, 0.14)
    pen.stroke(0.14, (0.56, 0.34), (0.42, 0.6), (0.66, 0.72), (0.62, 0.93))
    pen.stroke(0.13, (0.42, 0.6), (0.32, 0.8), (0.1, 0.88))
    pen.stroke(0.12, (0.2, 0.46), (0.34, 0.33), (0.58, 0.37), (0.72, 0.5), (0.9, 0.48))


_SHAPES = {
    "⇊": lambda pen: _arrow(pen, -90, 2),
    "↓": lambda pen: _arrow(pen, -90),
    "↘": lambda pen: _arrow(pen, -45),
    "→": lambda pen: _arrow(pen, 0),
    "↗": lambda pen: _arrow(pen, 45),
    "↑": lambda pen: _arrow(pen, 90),
    "⇈": lambda pen: _arrow(pen, 90, 2),
    "▲": lambda pen: pen.fill((0.5, 0.14), (0.96, 0.92), (0.04, 0.92)),
    "▼": lambda pen: pen.fill((0.5, 0.94), (0.96, 0.16), (0.04, 0.16)),
    "✓": lambda pen: pen.stroke(0.18, (0.1, 0.56), (0.38, 0.84), (0.9, 0.2)),
    "✗": lambda pen: [pen.stroke(0.18, (x, 0.18), (1 - x, 0.86)) for x in (0.16, 0.84)],
    "●": lambda pen: pen.disc(0.5, 0.54, 0.36),
    "⚠": _warning,
    "⚿": _padlock,
    "⍉": _silenced_bell,
    "≋": _vibration,
    "☾": _moon,
    "♦": _drop,
    "♣": _apple,
    "†": _syringe,
    "☈": _runner,
}
SYMBOLS = "".join(_SHAPES)
ARROWS = SYMBOLS[:7]


def draw(symbol: str, size_px: int) -> Image.Image:
    pen = _Pen(size_px)
    _SHAPES[symbol](pen)
    return pen.image.reduce(_OVERSAMPLE)
