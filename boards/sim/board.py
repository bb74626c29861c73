"""The simulator's board. Its pins have names in place of numbers."""

import machine
from machine import ADC, PWM, SPI, Pin

from vigil.compat import TYPE_CHECKING
from vigil.drivers.battery import Battery
from vigil.drivers.buttons import Buttons
from vigil.drivers.buzzer import Buzzer
from vigil.drivers.motor import Motor
from vigil.drivers.power import Esp32Power
from vigil.drivers.st7789 import St7789

if TYPE_CHECKING:
    from vigil.seams import Radio

NAME = "sim"
ROOT = "/flash/data"
WATCHDOG_MS = 8000


def display() -> St7789:
    dc, cs, reset = (Pin(name, Pin.OUT, value=1) for name in ("dc", "cs", "reset"))
    return St7789(SPI(0, baudrate=40_000_000), dc, cs, reset, PWM(Pin("backlight")))


def buzzer() -> Buzzer:
    return Buzzer(PWM(Pin("buzzer")))


def motor() -> Motor:
    return Motor(Pin("motor", Pin.OUT))


def buttons() -> Buttons:
    return Buttons(*(Pin(name, Pin.IN, Pin.PULL_UP) for name in ("up", "down", "ok", "back")))


def battery() -> Battery:
    return Battery(ADC(Pin("battery")), 200)


def power() -> Esp32Power:
    buttons = [Pin(name, Pin.IN, Pin.PULL_UP) for name in ("up", "down", "ok", "back")]
    return Esp32Power(buttons, Pin("usb", Pin.IN, Pin.PULL_DOWN))


def radio() -> "Radio | None":
    try:
        import bluetooth
    except ImportError:
        return None
    return bluetooth.BLE()  # type: ignore[return-value]


def serial() -> object:
    return machine.usb_serial  # type: ignore[attr-defined]
