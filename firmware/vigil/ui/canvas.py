"""Sixteen colours, and smooth text in them.

The palette is black and five hues in three shades each. A hue's darker shades serve both as backgrounds and
as the edge pixels of its letters. The fonts' format is described in `vigil_host.generate.typefaces.packing`.
"""

from array import array

import framebuf

from vigil.compat import TYPE_CHECKING, const, micropython, ptr8, ptr16
from vigil.ui.fonts import SMALL

if TYPE_CHECKING:
    from collections.abc import Iterator

    from vigil.seams import Display
    from vigil.ui.widgets import Row

WIDTH_PX = const(240)
_HEIGHT_PX = const(240)
_ROW_BYTES = const(120)
_MOST_GLYPHS = const(64)  # more than fit across the screen
_SLICE_PX = const(80)  # rows drawn between yields: some 6 ms of text
_RISE_BIAS = const(64)
_UNKNOWN = const(63)  # "?" stands for any character that a font lacks

BLACK = const(0)
DARK = const(1)
GREY = const(2)
WHITE = const(3)
RED = const(6)
AMBER = const(9)
GREEN = const(12)
BLUE = const(15)
# Subtract these from a hue.
SOFT = const(1)
DEEP = const(2)

DAY_PALETTE = (
    b"\x00\x00\x00"
    b"\x40\x44\x4c\xa8\xac\xb4\xff\xff\xff"
    b"\x58\x1c\x1c\xb0\x3c\x38\xff\x60\x58"
    b"\x50\x3c\x0c\xb0\x84\x1c\xff\xc4\x30"
    b"\x0c\x2c\x20\x2c\x90\x5c\x50\xe0\x90"
    b"\x14\x38\x68\x38\x7c\xc0\x68\xbc\xff"
)
# Darker, and with little blue, to spare eyes that are used to the dark.
NIGHT_PALETTE = (
    b"\x00\x00\x00"
    b"\x38\x30\x28\x94\x80\x68\xd8\xc4\xa0"
    b"\x50\x14\x10\xa0\x30\x24\xf0\x4c\x38"
    b"\x48\x30\x04\x98\x68\x0c\xe0\x9c\x14"
    b"\x10\x28\x14\x34\x74\x3c\x58\xb4\x60"
    b"\x18\x2c\x40\x40\x68\x80\x68\x9c\xb8"
)

LEFT = const(0)
CENTRE = const(1)
RIGHT = const(2)

_glyphs = array("H", range(_MOST_GLYPHS + 1))  # offsets into the font, ended by 0


@micropython.viper
def _lay_out(glyphs: ptr16, font: ptr8, utf8: ptr8, length: int) -> int:
    """Look up each character; returns the width of them all."""
    width = 0
    count = 0
    at = 0
    while at < length and count < _MOST_GLYPHS:
        code = utf8[at]
        at += 1
        if code > 127:
            code &= 31 if code < 224 else 15
            while at < length and utf8[at] >> 6 == 2:
                code = code << 6 | utf8[at] & 63
                at += 1
        offset = 0
        while not offset:
            low = 0
            high = font[0]
            while high - low > 1:
                middle = (low + high) >> 1
                if font[4 * middle + 1] | font[4 * middle + 2] << 8 > code:
                    high = middle
                else:
                    low = middle
            if font[4 * low + 1] | font[4 * low + 2] << 8 == code:
                offset = font[4 * low + 3] | font[4 * low + 4] << 8
            code = _UNKNOWN
        glyphs[count] = offset
        count += 1
        width += font[offset]
    glyphs[count] = 0
    return width


@micropython.viper
def _paint(pixels: ptr8, place: int, font: ptr8, glyphs: ptr16, x: int, baseline: int, shades: int) -> int:
    """Draw the glyphs that lie wholly inside `place` rows; returns how many did not.

    `shades` has a nibble a level.
    """
    height = place
    solid = shades >> 12
    outside = 0
    index = 0
    while glyphs[index]:
        at = glyphs[index]
        index += 1
        left = x + font[at + 1]
        x += font[at]
        y = baseline + _RISE_BIAS - font[at + 2]
        width = font[at + 3]
        rows = font[at + 4]
        if left < 0 or left + width > WIDTH_PX or y < 0 or y + rows > height:
            outside += 1
            continue
        at += 5
        place = y * WIDTH_PX + left
        row_end = place + width
        unread = rows * width
        while unread > 0:
            run = font[at]
            at += 1
            count = run >> 2 & 31
            unread = unread - count - 1
            if not run >> 7:
                place += count
                count = 0
            while True:
                while not place - row_end >> 31:
                    place = place + WIDTH_PX - width
                    row_end += WIDTH_PX
                if not count:
                    break
                pair = pixels[place >> 1]
                pixels[place >> 1] = pair & 0xF0 | solid if place & 1 else solid << 4 | pair & 15
                place += 1
                count -= 1
            if run & 3:
                shade = shades >> ((run & 3) << 2) & 15
                pair = pixels[place >> 1]
                pixels[place >> 1] = pair & 0xF0 | shade if place & 1 else shade << 4 | pair & 15
            place += 1
    return outside


def measure(text: str, font: bytes = SMALL) -> int:
    utf8 = text.encode()
    return _lay_out(_glyphs, font, utf8, len(utf8))


def _shades(ink: int, paper: int) -> int:
    if ink == BLACK:
        return (paper - SOFT) << 4 | (paper - DEEP) << 8
    darkest = ink - (ink - 1) % 3
    faint = paper + 1 if paper > DARK else darkest
    return faint << 4 | min(darkest + 1, ink) << 8 | ink << 12


class Canvas(framebuf.FrameBuffer):
    """A strip of the screen with coordinates of its own. Nothing drawn on it can spill into another."""

    def __init__(self, screen_pixels: bytearray, top: int, height: int) -> None:
        self.pixels = memoryview(screen_pixels)[top * _ROW_BYTES : (top + height) * _ROW_BYTES]
        self.height = height
        super().__init__(self.pixels, WIDTH_PX, height, framebuf.GS4_HMSB)

    def write(
        self,
        text: str,
        x: int,
        baseline: int,
        font: bytes = SMALL,
        ink: int = WHITE,
        align: int = LEFT,
        paper: int = BLACK,
    ) -> int:
        """Returns the text's width. `paper` is the colour already behind it."""
        if not text:
            return 0
        utf8 = text.encode()
        width = _lay_out(_glyphs, font, utf8, len(utf8))
        _paint(self.pixels, self.height, font, _glyphs, x - width * align // 2, baseline, _shades(ink, paper))
        return width

    def panel(self, x: int, y: int, width: int, height: int, colour: int, radius: int = 6) -> None:
        """A filled rectangle with round corners."""
        self.fill_rect(x, y + radius, width, height - 2 * radius, colour)
        self.fill_rect(x + radius, y, width - 2 * radius, height, colour)
        for corner_x in (x + radius, x + width - radius - 1):
            for corner_y in (y + radius, y + height - radius - 1):
                self.ellipse(corner_x, corner_y, radius, radius, colour, True)

    def dashes(self, x: int, y: int, width: int, colour: int) -> None:
        for left in range(x, x + width - 3, 8):
            self.hline(left, y, 4, colour)


class Frame:
    """Paints the rows that differ from those at the same places last time (see `vigil.ui.widgets`)."""

    def __init__(self, display: "Display") -> None:
        self._display = display
        self._drawn: dict[int, Row] = {}

    def forget(self) -> None:
        self._drawn.clear()

    def draw(self, rows: "list[Row]") -> "Iterator[bool]":
        spare = _HEIGHT_PX - sum(row[0] for row in rows)
        sharers = sum(not row[0] for row in rows)
        if spare < 0:
            raise ValueError("the rows are taller than the screen")
        before, self._drawn = self._drawn, {}
        top = 0
        for row in rows:
            height = row[0]
            if not height:
                height = spare // sharers
                spare -= height
                sharers -= 1
            place = top << 8 | height
            if height and before.pop(place, None) != row:
                canvas = Canvas(self._display.pixels, top, height)
                canvas.fill(BLACK)
                for _ in row[1](canvas, *row[2:]) or ():
                    yield False
                self._display.mark(top, height)
                if top // _SLICE_PX != (top + height) // _SLICE_PX:
                    yield False
            self._drawn[place] = row
            top += height
