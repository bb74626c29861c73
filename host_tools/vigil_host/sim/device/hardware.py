"""Stands in for `machine`. Pins go by name, and the host knows what is wired to each."""

import io
import sys

import wire
from micropython import const

PWRON_RESET = 1
WDT_RESET = 3

_STREAM_POLL = const(3)
_POLLIN = const(1)

_pressed: list = wire.config["pressed"]
_analogue: dict = wire.config["analogue"]
_irqs: dict = {}


class Pin:
    IN = 0
    OUT = 1
    PULL_UP = 1
    PULL_DOWN = 2
    IRQ_FALLING = 4
    IRQ_RISING = 8

    def __init__(
        self, name: str, mode: int = IN, pull: "int | None" = None, value: "int | None" = None
    ) -> None:
        self.name = name
        self._level = 0
        self.init(mode, pull, value)

    def init(self, mode: int = IN, pull: "int | None" = None, value: "int | None" = None) -> None:
        self._mode = mode
        self._pull = pull
        if value is not None:
            self.value(value)

    def value(self, level: object = None) -> "int | None":
        if level is None:
            if self._mode == Pin.OUT:
                return self._level
            if self.name == "usb":
                return _analogue["usb"]
            return int(self._pull == Pin.PULL_UP and self.name not in _pressed)
        if self._mode == Pin.OUT and self._level != int(bool(level)):
            self._level ^= 1
            if self.name == "motor":  # the host may want to stop the clock here
                _analogue["battery"] = wire.call("motor", self._level)
            else:
                wire.note("pin", self.name, self._level)
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def irq(
        self, handler: object = None, trigger: int = IRQ_FALLING | IRQ_RISING, hard: bool = False
    ) -> None:
        _irqs[self.name] = (handler, trigger, self)


def _on_button(name: str, pressed: bool) -> None:
    if pressed == (name in _pressed):
        return
    (_pressed.append if pressed else _pressed.remove)(name)
    handler, trigger, pin = _irqs.get(name, (None, 0, None))
    if handler and trigger & (Pin.IRQ_FALLING if pressed else Pin.IRQ_RISING):
        try:
            handler(pin)
        except Exception as error:
            sys.print_exception(error)


class PWM:
    def __init__(self, pin: Pin, freq: int = 1000, duty_u16: int = 0) -> None:
        self._name = pin.name
        self._hz = freq
        self.duty_u16(duty_u16)

    def freq(self, hz: "int | None" = None) -> int:
        if hz is not None:
            if hz < 8:
                raise ValueError("freq too small")
            self._hz = hz
            self.duty_u16(self._duty)
        return self._hz

    def duty_u16(self, duty: "int | None" = None) -> int:
        if duty is not None:
            if not 0 <= duty <= 65535:
                raise ValueError("duty_u16 must be from 0 to 65535")
            self._duty = duty
            wire.note("pwm", self._name, self._hz, duty)
        return self._duty

    def deinit(self) -> None:
        self.duty_u16(0)


class SPI:
    def __init__(self, bus: int, **options: object) -> None:
        self.write = wire.spi


class ADC:
    def __init__(self, pin: Pin) -> None:
        self._name = pin.name

    def read_u16(self) -> int:
        return _analogue[self._name]


class RTC:
    def datetime(self, fields: "tuple | None" = None) -> "tuple | None":
        now = wire.call("rtc", fields)
        return None if fields else tuple(now)


class WDT:
    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if timeout > wire.config["longest_watchdog_ms"]:
            raise ValueError("timeout exceeds " + str(wire.config["longest_watchdog_ms"]))
        self._timeout_ms = wire.watchdog_ms = timeout

    def feed(self) -> None:
        wire.watchdog_ms = self._timeout_ms


def reset() -> None:
    wire.halt("reset")


def reset_cause() -> int:
    return wire.config["reset_cause"]


class _Serial(io.IOBase):
    """The USB console's input, like `sys.stdin.buffer`. Its output is the process's own."""

    def __init__(self) -> None:
        self._data = b""

    def receive(self, data: bytes) -> None:
        self._data += data

    def ioctl(self, request: int, events: int) -> int:
        if request != _STREAM_POLL:
            return -1
        return events if self._data else events & ~_POLLIN

    def read(self, size: int) -> bytes:
        while len(self._data) < size:  # it blocks, as the real one does
            wire.idle(-1)
        data, self._data = self._data[:size], self._data[size:]
        return data


usb_serial = _Serial()
wire.handlers["button"] = _on_button
wire.handlers["analogue"] = _analogue.__setitem__
wire.handlers["serial"] = usb_serial.receive
