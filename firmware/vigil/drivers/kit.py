"""The reference hardware, for a board's wiring file to give its pins to. Each part loads when asked for."""

import sys

from machine import ADC, PWM, SPI, Pin

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from vigil.drivers.battery import Battery
    from vigil.drivers.buttons import Buttons
    from vigil.drivers.buzzer import Buzzer
    from vigil.drivers.motor import Motor
    from vigil.drivers.power import Esp32Power
    from vigil.drivers.st7789 import St7789
    from vigil.seams import Radio

_SPI_HZ = const(40_000_000)  # or the nearest below that the chip can make
# The original ESP32 refuses more unless the bus is on its own pins, and MicroPython hides the refusal.
_ROUTED_SPI_HZ = const(26_000_000)
_ESP32_SPI_PINS = ((1, 14, 13, 12), (2, 18, 23, 19))  # bus, sck, mosi, miso
_DIVIDER_X100 = const(200)  # two equal resistors across the cell
# Different from the start, or an ESP32 would drive both from one timer.
_BACKLIGHT_HZ = const(20_000)
_BUZZER_HZ = const(2000)


class Kit:
    """`miso` stays unconnected: it is named so that SPI does not take its default pin from something else."""

    def __init__(self, spi: int, *, bgr: bool = False, invert: bool = True, **pins: int) -> None:
        self._colours = bgr, invert
        self._spi = spi
        self.pins = pins

    def display(self) -> "St7789":
        from vigil.drivers.st7789 import St7789

        numbers = tuple(self.pins[name] for name in ("sck", "mosi", "miso"))
        sck, mosi, miso = map(Pin, numbers)
        is_esp32 = getattr(sys.implementation, "_machine", "").endswith("ESP32")
        is_routed = is_esp32 and (self._spi,) + numbers not in _ESP32_SPI_PINS
        hz = _ROUTED_SPI_HZ if is_routed else _SPI_HZ
        # Mode 3 is the one that panels without a chip-select pin accept too.
        spi = SPI(self._spi, hz, polarity=1, phase=1, sck=sck, mosi=mosi, miso=miso)
        dc, cs, reset = (Pin(self.pins[name], Pin.OUT, value=1) for name in ("dc", "cs", "reset"))
        panel = St7789(spi, dc, cs, reset, self._pwm("backlight", _BACKLIGHT_HZ))
        if self._colours != (False, True):
            panel.bgr, panel.invert = self._colours
        return panel

    def buzzer(self) -> "Buzzer":
        from vigil.drivers.buzzer import Buzzer

        return Buzzer(self._pwm("buzzer", _BUZZER_HZ))

    def motor(self) -> "Motor":
        from vigil.drivers.motor import Motor

        return Motor(Pin(self.pins["motor"], Pin.OUT, value=0))

    def buttons(self) -> "Buttons":
        from vigil.drivers.buttons import Buttons

        return Buttons(*(Pin(self.pins[name], Pin.IN, Pin.PULL_UP) for name in ("up", "down", "ok", "back")))

    def battery(self) -> "Battery":
        from vigil.drivers.battery import Battery

        adc: Any = ADC(Pin(self.pins["battery"]))
        if hasattr(adc, "atten"):  # unattenuated, an ESP32 reads only up to a volt
            adc.atten(adc.ATTN_11DB)
        return Battery(adc, _DIVIDER_X100)

    def power(self, usb: int) -> "Esp32Power":
        """`usb` is a pin that a divider joins to the 5 V line. It may be left unconnected."""
        from vigil.drivers.power import Esp32Power

        buttons = [Pin(self.pins[name], Pin.IN, Pin.PULL_UP) for name in ("up", "down", "ok", "back")]
        return Esp32Power(buttons, Pin(usb, Pin.IN, Pin.PULL_DOWN))

    def radio(self) -> "Radio":
        from bluetooth import BLE

        return BLE()  # type: ignore[return-value]

    def serial(self) -> object:
        return sys.stdin

    def _pwm(self, name: str, frequency_hz: int) -> PWM:
        return PWM(Pin(self.pins[name]), freq=frequency_hz, duty_u16=0)
