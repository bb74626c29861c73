"""A 240x240 ST7789 panel on SPI, behind a frame buffer of 16 colours.

Draw into `frame`, `mark` the rows that changed, then `await flush()`. Nothing here sleeps without yielding.
"""

import asyncio
import struct
from array import array

import framebuf

from vigil.compat import TYPE_CHECKING, const, micropython, ptr8, ptr16

if TYPE_CHECKING:
    from collections.abc import Sequence

    from machine import PWM, SPI, Pin

SIZE_PX = const(240)
_ROW_BYTES = const(120)
_HIDDEN_ROWS = const(80)  # the controller has 320
_SLICE_ROWS = const(24)  # about 6 ms of conversion and transfer between yields
_BACKLIGHT_HZ = const(20_000)  # no flicker, and no whine
_SETTLE_MS = const(120)  # the datasheet's wait after a reset and between sleep commands
_COMMAND_MS = const(5)

_NOP = b"\x00"
_SWRESET = b"\x01"
_SLPIN = b"\x10"
_SLPOUT = b"\x11"
_NORON = b"\x13"
_INVON = b"\x21"
_DISPOFF = b"\x28"
_DISPON = b"\x29"
_CASET = b"\x2a"
_RASET = b"\x2b"
_RAMWR = b"\x2c"
_MADCTL = b"\x36"
_COLMOD = b"\x3a"


@micropython.viper
def _expand_row(line: ptr16, pixels: ptr8, colours: ptr16, source: int) -> int:
    """Turn the row at byte `source` into RGB565; returns where the next row starts."""
    target = 0
    while target < SIZE_PX:
        pair = pixels[source]
        line[target] = colours[pair >> 4]
        line[target + 1] = colours[pair & 15]
        source += 1
        target += 2
    return source


class St7789:
    """`cs` and `reset` may be None on modules that do not bring them out."""

    upside_down = False  # how the glass is mounted: set it before `start`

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
        self._line = array("H", range(SIZE_PX))
        self._colours = array("H", range(16))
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
        self._command(_MADCTL, b"\xc0" if self.upside_down else b"\x00")
        self._command(_INVON)  # IPS panels show true colours only when inverted
        self._command(_NORON)
        self.mark(0, SIZE_PX)

    def set_palette(self, rgb: "Sequence[int]") -> None:
        """Red, green and blue, 0 to 255, for each of the 16 colours in turn."""
        for index in range(16):
            red, green, blue = rgb[3 * index], rgb[3 * index + 1], rgb[3 * index + 2]
            colour = (red & 0xF8) << 8 | (green & 0xFC) << 3 | blue >> 3
            self._colours[index] = (colour & 0xFF) << 8 | colour >> 8  # the panel takes the high byte first
        self.mark(0, SIZE_PX)

    def set_brightness(self, pct: int) -> None:
        """Squared, so that equal steps look equal."""
        self._backlight.duty_u16(pct * pct * 65535 // 10_000)

    def mark(self, top: int, rows: int) -> None:
        self._changed[top : top + rows] = b"\x01" * rows

    async def flush(self) -> None:
        """Send the marked rows, a slice at a time."""
        changed = self._changed
        top = 0
        while top < SIZE_PX:
            end = top
            while end < SIZE_PX and changed[end] and end - top < _SLICE_ROWS:
                changed[end] = 0
                end += 1
            if end == top:
                top += 1
                continue
            self._send_rows(top, end)
            top = end
            await asyncio.sleep_ms(0)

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
        self._command(_CASET, b"\x00\x00\x00\xef")
        hidden = _HIDDEN_ROWS if self.upside_down else 0
        self._command(_RASET, struct.pack(">HH", top + hidden, end - 1 + hidden))
        self._begin(_RAMWR)
        source = top * _ROW_BYTES
        for _ in range(top, end):
            source = _expand_row(self._line, self.pixels, self._colours, source)
            self._spi.write(self._line)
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
