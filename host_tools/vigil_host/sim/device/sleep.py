"""Stands in for an ESP32's light sleep and clock speed: some of `machine`, and the module `esp32`."""

import hardware
import wire
from micropython import const

WAKEUP_ALL_LOW = False

_MASK = const(0x3FFFFFFF)

_wake_pins: list = []
_hz = 160_000_000
_error_ppm: int = wire.config["sleep_clock_ppm"]
_carry_ns = 0


def _wake_on_gpio(pins: list, level: bool) -> None:
    _wake_pins[:] = [pin.name for pin in pins]


def _is_woken() -> bool:
    for name in _wake_pins:
        if name in hardware._pressed:
            if hardware._irqs.get(name, (None,))[0]:
                wire.halt("watchdog")  # a handler on what is now a level interrupt starves everything
            return True
    return bool(hardware.usb_serial._data)  # the console is the simulator's probe, and always gets through


def _lightsleep(ms: int) -> None:
    """The ticks, and so the length of the sleep, are wrong by the error of the sleep clock."""
    global _carry_ns
    wire.naps += 1
    true_ms = left_ms = ms - ms * _error_ppm // (1_000_000 + _error_ppm)
    wire.is_asleep = True
    while left_ms > 0 and not _is_woken():
        before = wire.ticks_ms
        wire.idle(left_ms)
        left_ms -= (wire.ticks_ms - before) & _MASK
    wire.is_asleep = False
    gained_ms, _carry_ns = divmod(_carry_ns + (true_ms - left_ms) * _error_ppm, 1_000_000)
    wire.ticks_ms = (wire.ticks_ms + gained_ms) & _MASK


def _freq(hz: int = 0) -> int:
    global _hz
    if hz:
        _hz = hz
        wire.note("freq", hz)
    return _hz


def _set_error(ppm: int) -> None:
    global _error_ppm
    _error_ppm = ppm


if wire.config["wakes_on_any_pin"]:
    wake_on_gpio = _wake_on_gpio
hardware.lightsleep, hardware.freq = _lightsleep, _freq  # type: ignore[attr-defined]
wire.handlers["sleep_clock"] = _set_error
