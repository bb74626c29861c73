"""Rasterises a face and packs it in the form that `vigil.ui.canvas` draws.

A font is one bytes object, so it stays in flash when frozen. Little-endian:

    u8 glyph count, then for each glyph in order of code point: u16 code point, u16 offset
    a glyph: u8 advance, left, rise above the baseline + 64, width, height, then its runs

Pixels have four levels and run on from row to row. A run is one byte: bit 7 says solid or clear,
bits 2-6 how many such pixels, and bits 0-1 give the level of one more pixel, usually an edge.
"""

# mypy: disable-error-code="import-untyped"
import io
import struct
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
from fontTools.pens.boundsPen import BoundsPen
from fontTools.pens.recordingPen import RecordingPen, replayRecording
from fontTools.pens.transformPen import TransformPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTFont
from PIL import Image, ImageDraw, ImageFont

from vigil_host.generate.typefaces import symbols

_SOLID = 3
_LONGEST_RUN = 31
_RISE_BIAS = 64


@dataclass(frozen=True)
class Face:
    weight: str
    size_px: int
    symbol_px: int
    characters: str
    tracking_px: int = 0


def encode_runs(levels: list[int]) -> bytes:
    runs = bytearray()
    at = 0
    while at < len(levels):
        body = _SOLID if levels[at] == _SOLID else 0
        length = 0
        while length < _LONGEST_RUN and at + length < len(levels) - 1 and levels[at + length] == body:
            length += 1
        runs.append(bool(body) << 7 | length << 2 | levels[at + length])
        at += length + 1
    return bytes(runs)


def _rasterise(face: Face, font: ImageFont.FreeTypeFont, character: str) -> tuple[Image.Image, int]:
    """The character with its origin one em from the left and two from the top, and its advance."""
    em = face.size_px
    image = Image.new("L", (3 * em, 3 * em))
    if character not in symbols.SYMBOLS:
        ImageDraw.Draw(image).text((em, 2 * em), character, fill=255, font=font, anchor="ls")
        return image, round(font.getlength(character)) + face.tracking_px
    cap_height = -int(font.getbbox("H", anchor="ls")[1])
    top = 2 * em - (cap_height + face.symbol_px + 1) // 2
    image.paste(symbols.draw(character, face.symbol_px), (em, top))
    return image, face.symbol_px + 1


def _glyph(face: Face, font: ImageFont.FreeTypeFont, character: str) -> bytes:
    image, advance = _rasterise(face, font, character)
    levels = (np.asarray(image, dtype=int) * _SOLID + 127) // 255
    rows, columns = np.nonzero(levels)
    if not rows.size:
        return bytes((advance, 0, _RISE_BIAS, 0, 0))
    ink = levels[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    height, width = ink.shape
    left = max(0, columns.min() - face.size_px)
    rise = 2 * face.size_px - rows.min()
    header = (max(advance, left + width), left, rise + _RISE_BIAS, width, height)
    return bytes(header) + encode_runs(ink.ravel().tolist())


def _with_open_zero(weight: str) -> io.BytesIO:
    """The typeface slashes its zero to tell it from O. Here it must not pass for 8: 60 is not 68."""
    source = files("fontpkg_atkinson_hyperlegible") / "files" / f"AtkinsonHyperlegible-{weight}.ttf"
    font = TTFont(str(source))
    zero, letter = (_contours(font, name) for name in ("zero", "O"))
    # The letter's counter is stretched over the two halves of the zero's.
    left, bottom, right, top = _bounds(zero[1] + zero[2])
    x0, y0, x1, y1 = _bounds(letter[1])
    across, up = (right - left) / (x1 - x0), (top - bottom) / (y1 - y0)
    pen = TTGlyphPen(None)
    replayRecording(zero[0], pen)
    replayRecording(letter[1], TransformPen(pen, (across, 0, 0, up, left - across * x0, bottom - up * y0)))
    font["glyf"]["zero"] = pen.glyph()
    for table in ("fpgm", "prep", "cvt "):  # so that FreeType fits all the digits to the grid in one way
        del font[table]
    font["glyf"].removeHinting()
    font["maxp"].maxSizeOfInstructions = 0
    data = io.BytesIO()
    font.save(data)
    data.seek(0)
    return data


def _contours(font: TTFont, name: str) -> list[list[Any]]:
    """Pen strokes for each contour of a glyph, the outermost first."""
    pen = RecordingPen()
    font.getGlyphSet()[name].draw(pen)
    contours: list[list[Any]] = []
    for stroke in pen.value:
        if stroke[0] == "moveTo":
            contours.append([])
        contours[-1].append(stroke)
    return sorted(contours, key=lambda contour: _bounds(contour)[0])


def _bounds(strokes: list[Any]) -> tuple[float, float, float, float]:
    pen = BoundsPen(None)
    replayRecording(strokes, pen)
    return pen.bounds


def pack(face: Face) -> bytes:
    font = ImageFont.truetype(
        _with_open_zero(face.weight), face.size_px, layout_engine=ImageFont.Layout.BASIC
    )
    characters = sorted(set(face.characters))
    index, glyphs = b"", b""
    for character in characters:
        index += struct.pack("<HH", ord(character), 1 + 4 * len(characters) + len(glyphs))
        glyphs += _glyph(face, font, character)
    return bytes([len(characters)]) + index + glyphs
