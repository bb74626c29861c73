"""A 240x240 IPS panel behind an ST7789, decoded from its SPI traffic and control pins."""

import random
import struct

import numpy as np
from PIL import Image

SIZE_PX = 240
_RAM_ROWS = 320
_ROW_BYTES = 2 * SIZE_PX

_SWRESET = 0x01
_CASET = 0x2A
_RASET = 0x2B
_RAMWR = 0x2C
_MADCTL = 0x36
_COLMOD = 0x3A
_SWITCHES = {
    0x10: ("awake", False),
    0x11: ("awake", True),
    0x20: ("inverted", False),
    0x21: ("inverted", True),
    0x28: ("showing", False),
    0x29: ("showing", True),
}
_RGB565 = 5
_BOTH_MIRRORED = 0xC0
_BGR = 0x08
_NOISE = random.Random(0).randbytes(_RAM_ROWS * _ROW_BYTES)


class Panel:
    """What was never written shows as noise, as on the real one."""

    def __init__(self) -> None:
        self.revision = 0  # rises whenever the picture may have changed
        self.bytes_received = 0
        self.has_power = True
        self.is_upside_down = False  # how the glass is mounted
        self.power_off()

    def power_off(self) -> None:
        self.backlight = 0.0
        self._ram = bytearray(_NOISE)
        self._pins = {"dc": 0, "cs": 0, "reset": 1}
        self._reset()

    @property
    def is_lit(self) -> bool:
        return self._switches["awake"] and self._switches["showing"] and self.backlight > 0

    def set_backlight(self, duty: float) -> None:
        self.backlight = duty
        self.revision += 1

    def set_pin(self, name: str, level: int) -> None:
        self._pins[name] = level
        if name == "reset" and not level:
            self._reset()

    def write(self, data: bytes) -> None:
        self.bytes_received += len(data)
        if self._pins["cs"] or not (self._pins["reset"] and self.has_power):
            return
        self.revision += 1
        if not self._pins["dc"]:
            for code in data:
                self._begin(code)
        elif self._command == _RAMWR:
            self._store(data)
        else:
            self._parameters += data
            self._configure(self._parameters)

    def image(self) -> Image.Image:
        """What the wearer sees, at full brightness: black unless the panel is lit."""
        if not self.is_lit:
            return Image.new("RGB", (SIZE_PX, SIZE_PX))
        words = np.frombuffer(bytes(self._ram), ">u2").reshape(_RAM_ROWS, SIZE_PX)
        words = (np.flip(words) if self._is_mirrored else words)[:SIZE_PX]  # the glass has only these rows
        if self.is_upside_down:
            words = np.flip(words)
        if not self._switches["inverted"]:  # IPS glass is inverted itself
            words = ~words
        channels = (words >> 11) * 255 // 31, (words >> 5 & 63) * 255 // 63, (words & 31) * 255 // 31
        return Image.fromarray(np.dstack(channels[::-1] if self._is_bgr else channels).astype(np.uint8))

    def _reset(self) -> None:
        self._switches = {"awake": False, "inverted": False, "showing": False}
        self._is_rgb565 = self._is_mirrored = self._is_bgr = False
        self._columns, self._rows = (0, SIZE_PX - 1), (0, _RAM_ROWS - 1)
        self._begin(0)
        self.revision += 1

    def _begin(self, code: int) -> None:
        self._command = code
        self._parameters = b""
        self._written = 0
        if code == _SWRESET:
            self._reset()
        elif code in _SWITCHES:
            name, state = _SWITCHES[code]
            self._switches[name] = state

    def _configure(self, parameters: bytes) -> None:
        if self._command == _CASET and len(parameters) == 4:
            self._columns = _window(parameters, SIZE_PX)
        elif self._command == _RASET and len(parameters) == 4:
            self._rows = _window(parameters, _RAM_ROWS)
        elif self._command == _COLMOD:
            self._is_rgb565 = parameters[0] & 7 == _RGB565
        elif self._command == _MADCTL:
            if parameters[0] & ~_BGR not in (0, _BOTH_MIRRORED):
                raise NotImplementedError("the simulated panel turns only by half a turn")
            self._is_mirrored = bool(parameters[0] & _BOTH_MIRRORED)
            self._is_bgr = bool(parameters[0] & _BGR)

    def _store(self, data: bytes) -> None:
        if not self._is_rgb565:
            raise NotImplementedError("the simulated panel takes only RGB565")
        (left, right), (top, bottom) = self._columns, self._rows
        width = 2 * (right - left + 1)
        while data:
            row, column = divmod(self._written, width)
            run, data = data[: width - column], data[width - column :]
            start = (top + row % (bottom - top + 1)) * _ROW_BYTES + 2 * left + column
            self._ram[start : start + len(run)] = run
            self._written += len(run)


def _window(parameters: bytes, size: int) -> tuple[int, int]:
    first, last = struct.unpack(">HH", parameters)
    if not first <= last < size:
        raise ValueError(f"the display was sent a window of {first} to {last}, outside its {size}")
    return first, last
