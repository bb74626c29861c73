"""Starts the firmware with the T-Watch's own wiring file, on stand-ins for its buses."""

import sys

import hardware
import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_folder, _main, _names = wire.call("watch")
_wiring = dict(_names)  # what is on each GPIO


class Pin(hardware.Pin):
    def __init__(self, number: int, *mode: int, value: "int | None" = None) -> None:
        super().__init__(_wiring[number], *mode, value=value)  # type: ignore[misc]


def _require(**wanted: Pin) -> None:
    for name, pin in wanted.items():
        if pin.name != name:
            raise ValueError(f"{name} is not on that pin, which is {pin.name}")


class SPI(hardware.SPI):
    def __init__(self, bus: int, hz: int, sck: Pin, mosi: Pin, miso: None) -> None:
        _require(sck=sck, mosi=mosi)
        super().__init__(bus)


class I2C:
    def __init__(self, bus: int, sda: Pin, scl: Pin, freq: int = 400_000) -> None:
        self._pins = sda.name, scl.name

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        return wire.call("i2c_read", self._pins, address, register, count)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        wire.call("i2c_write", self._pins, address, register, data)


class I2S:
    """As the ESP32's: with a handler, a write returns at once, and the handler is called when it is done."""

    TX = 2
    MONO = 0

    def __init__(self, bus: int, sck: Pin, ws: Pin, sd: Pin, **options: int) -> None:
        _require(bit_clock=sck, word_clock=ws, sound=sd)
        if (options["mode"], options["bits"], options["format"]) != (I2S.TX, 16, I2S.MONO):
            raise ValueError("the simulated amplifier takes 16-bit mono")
        self._rate_hz = options["rate"]
        self._handler: object = None
        self._is_writing = False
        wire.handlers["i2s_done"] = self._on_done

    def irq(self, handler: object) -> None:
        self._handler = handler

    def write(self, samples: bytes) -> None:
        if self._is_writing:
            raise OSError("a write while the last is under way would be dropped")
        self._is_writing = True
        wire.call("i2s", self._rate_hz, bytes(samples))
        while self._is_writing and not self._handler:
            wire.idle(-1)

    def deinit(self) -> None:
        if self._is_writing:
            wire.halt("reset")  # IDF's error would be raised in a task that cannot take one
        self._handler = None

    def _on_done(self) -> None:
        self._is_writing = False
        if self._handler:
            self._handler(self)  # type: ignore[operator]


for _stand_in in (Pin, SPI, I2C, I2S):
    setattr(hardware, _stand_in.__name__, _stand_in)
sys.path.insert(0, _folder)
_board: "Any" = __import__("board")
_board.ROOT, _board.serial = "/flash/data", lambda: hardware.usb_serial
execfile(_main, {"__name__": "__main__"})  # noqa: F821
