"""Reads a picture of the screen, by looking for the shapes of the device's own letters in it."""

import importlib.util
import sys
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from vigil.ui import fonts

_FONTS = [font for name, font in vars(fonts).items() if name.isupper() and isinstance(font, bytes)]
_SOLID = 3
_MARGIN_PX = 2


@cache
def _lettering():
    """The firmware's text kernels, which need no frame buffer of MicroPython's."""
    spec = importlib.util.find_spec("vigil.ui.canvas")
    module = importlib.util.module_from_spec(spec)
    with patch.dict(sys.modules, framebuf=SimpleNamespace(FrameBuffer=object)):
        spec.loader.exec_module(module)
    return module


@cache
def _shape(text, font):
    """Where the text is solid and where it is blank; None if the font lacks a character or it is too wide."""
    canvas, pixels = _lettering(), bytearray(120 * 120)
    characters = {int.from_bytes(font[1 + 4 * at : 3 + 4 * at], "little") for at in range(font[0])}
    if not characters.issuperset(map(ord, text)):
        return None
    canvas.measure(text, font)
    if canvas._paint(pixels, 120, font, canvas._glyphs, 0, 90, 0x3210):
        return None
    packed = np.frombuffer(pixels, np.uint8)
    levels = np.stack((packed >> 4, packed & 15), axis=1).reshape(120, 240)
    rows, columns = np.nonzero(levels)
    levels = levels[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    levels = np.pad(levels, ((0, 0), (_MARGIN_PX, _MARGIN_PX)))
    return np.argwhere(levels == _SOLID), np.argwhere(levels == 0), levels.shape


def ink_of(image, text, font=None):
    """The (red, green, blue) in which `text` stands on the screen, in any font or in `font`; else None."""
    rgb = np.asarray(image.convert("RGB")).astype(np.int32)
    colours = rgb[..., 0] << 16 | rgb[..., 1] << 8 | rgb[..., 2]
    for solid, blank, (height, width) in filter(
        None, (_shape(text, each) for each in ([font] if font else _FONTS))
    ):
        y, x = np.mgrid[: 241 - height, : 241 - width].reshape(2, -1)
        ink = colours[y + solid[0][0], x + solid[0][1]]
        for places, is_ink in ((blank[:1], False), (solid, True), (blank, False)):
            for down, across in places:
                fits = (colours[y + down, x + across] == ink) == is_ink
                y, x, ink = y[fits], x[fits], ink[fits]
                if not len(y):
                    break
        if len(y):
            return tuple(int(ink[0]).to_bytes(3, "big"))
    return None


def shows(image, text):
    return ink_of(image, text) is not None


def large_number(image, text):
    """The colour of the large number if it reads `text`: "red", "white" or "amber"; else None."""
    ink = ink_of(image, text, max(_FONTS, key=lambda font: len((_shape("8", font) or [()])[0])))
    if ink is None:
        return None
    red, green, blue = ink
    return "red" if green < red / 2 else "amber" if blue < red / 2 else "white"
