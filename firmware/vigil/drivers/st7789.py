"""A 240x240 ST7789 panel on SPI, behind a frame buffer of 16 colours.

Draw into `frame`, `mark` the rows that changed, then `await flush()`. Nothing here sleeps without yielding.
"""

import asyncio
import struct
from array import array

import framebuf

from vigil.compat import TYPE_CHECKING, const, micropython, ptr8, ptr32, uint

if TYPE_CHECKING:
    from collections.abc import Sequence

    from machine import PWM, SPI, Pin

SIZE_PX = const(240)
_ROW_BYTES = const(120)
_HIDDEN_ROWS = const(80)  # the controller has 320
_SLICE_ROWS = const(24)  # about 5 ms of conversion and transfer between yields
_BUFFER_ROWS = const(4)
_BACKLIGHT_HZ = const(20_000)  # no flicker, and no whine
_SETTLE_MS = const(120)  # the datasheet's wait after a reset and between sleep commands
_COMMAND_MS = const(5)

_NOP = b"\x00"
_SWRESET = b"\x01"
_SLPIN = b"\x10"
_SLPOUT = b"\x11"
_NORON = b"\x13"
_INVOFF = b"\x20"
_INVON = b"\x21"
_DISPOFF = b"\x28"
_DISPON = b"\x29"
_CASET = b"\x2a"
_RASET = b"\x2b"
_RAMWR = b"\x2c"
_MADCTL = b"\x36"
_COLMOD = b"\x3a"


@micropython.viper
def _expand(lines: ptr32, pixels: ptr8, pairs: ptr32, top: int, rows: int) -> object:
    """Turn rows into RGB565, two pixels at a look-up."""
    pixels = ptr8(uint(pixels) + top * _ROW_BYTES)
    left = rows * (_ROW_BYTES // 8)
    while left:
        lines[0] = pairs[pixels[0]]
        lines[1] = pairs[pixels[1]]
        lines[2] = pairs[pixels[2]]
        lines[3] = pairs[pixels[3]]
        lines[4] = pairs[pixels[4]]
        lines[5] = pairs[pixels[5]]
        lines[6] = pairs[pixels[6]]
        lines[7] = pairs[pixels[7]]
        lines = ptr32(uint(lines) + 32)
        pixels = ptr8(uint(pixels) + 8)
        left -= 1
    return None


@micropython.viper
def _fill_pairs(pairs: ptr32, rgb: ptr8) -> object:
    for pair in range(256):
        word = 0
        for side in range(2):
            at = 3 * (pair & 15 if side else pair >> 4)
            colour = (rgb[at] & 0xF8) << 8 | (rgb[at + 1] & 0xFC) << 3 | rgb[at + 2] >> 3
            word |= ((colour & 0xFF) << 8 | colour >> 8) << 16 * side  # the panel takes the high byte first
        pairs[pair] = word
    return None


class St7789:
    """`cs` and `reset` may be None on modules that do not bring them out."""

    # How the glass is mounted and made: set them before `start`.
    upside_down = bgr = False
    invert = True  # IPS panels show true colours only when inverted

    def __init__(
        self, spi: "SPI", dc: "Pin", cs: "Pin | None", reset: "Pin | None", backlight_pwm: "PWM"
    ) -> None:
        self.pixels = bytearray(_ROW_BYTES * SIZE_PX)
        self.frame = framebuf.FrameBuffer(self.pixels, SIZE_PX, SIZE_PX, framebuf.GS4_HMSB)
        self.asleep = True
        self._spi = spi
        self._dc = dc
        self._cs = cs
        self._reset = reset
        self._backlight = backlight_pwm
        self._lines = array("I", range(_BUFFER_ROWS * _ROW_BYTES))
        self._pairs = array("I", range(256))  # the colours of both pixels of each byte
        self._changed = bytearray(SIZE_PX)

    async def start(self) -> None:
        """Reset and configure the panel. It is left dark and asleep, so that its noise is never seen."""
        self._backlight.freq(_BACKLIGHT_HZ)
        self.set_brightness(0)
        self.asleep = True
        self._command(_NOP)  # an ESP32's clock takes its idle level only now; the reset undoes a stray bit
        if self._reset:
            self._reset.value(0)
            await asyncio.sleep_ms(_COMMAND_MS)
            self._reset.value(1)
        else:
            self._command(_SWRESET)
        await asyncio.sleep_ms(_SETTLE_MS)
        self._command(_COLMOD, b"\x55")  # RGB565
        self._command(_MADCTL, bytes((0xC0 * self.upside_down | 0x08 * self.bgr,)))
        self._command(_INVON if self.invert else _INVOFF)
        self._command(_NORON)
        self.mark(0, SIZE_PX)

    def set_palette(self, rgb: "Sequence[int]") -> None:
        """Red, green and blue, 0 to 255, for each of the 16 colours in turn."""
        _fill_pairs(self._pairs, bytes(rgb))
        self.mark(0, SIZE_PX)

    def set_brightness(self, pct: int) -> None:
        """Squared, so that equal steps look equal."""
        self._backlight.duty_u16(pct * pct * 65535 // 10_000)

    def mark(self, top: int, rows: int) -> None:
        self._changed[top : top + rows] = b"\x01" * rows

    async def flush(self) -> None:
        """Send the marked rows, a slice at a time."""
        changed = self._changed
        top = changed.find(b"\x01")
        if top >= 0:
            self._command(_CASET, b"\x00\x00\x00\xef")
        while top >= 0:
            end = changed.find(b"\x00", top, top + _SLICE_ROWS)
            end = end if end >= 0 else min(top + _SLICE_ROWS, SIZE_PX)
            changed[top:end] = bytes(end - top)
            self._send_rows(top, end)
            await asyncio.sleep_ms(0)
            top = changed.find(b"\x01", end)

    async def wake(self) -> None:
        """The picture is brought up to date before it is shown. The backlight stays as it was."""
        self._command(_SLPOUT)
        await asyncio.sleep_ms(_COMMAND_MS)
        await self.flush()
        self._command(_DISPON)
        self.asleep = False

    async def sleep(self) -> None:
        self.set_brightness(0)
        self.asleep = True
        self._command(_DISPOFF)
        self._command(_SLPIN)
        await asyncio.sleep_ms(_SETTLE_MS)

    def _send_rows(self, top: int, end: int) -> None:
        hidden = _HIDDEN_ROWS if self.upside_down else 0
        self._command(_RASET, struct.pack(">HH", top + hidden, end - 1 + hidden))
        self._begin(_RAMWR)
        lines, spi, pixels, pairs = self._lines, self._spi, self.pixels, self._pairs
        while top < end:
            rows = _BUFFER_ROWS if end - top > _BUFFER_ROWS else end - top
            _expand(lines, pixels, pairs, top, rows)
            spi.write(lines if rows == _BUFFER_ROWS else memoryview(lines)[: rows * _ROW_BYTES])
            top += rows
        self._end()

    def _command(self, code: bytes, data: bytes = b"") -> None:
        self._begin(code)
        if data:
            self._spi.write(data)
        self._end()

    def _begin(self, code: bytes) -> None:
        if self._cs:
            self._cs.value(0)
        self._dc.value(0)
        self._spi.write(code)
        self._dc.value(1)

    def _end(self) -> None:
        if self._cs:
            self._cs.value(1)
