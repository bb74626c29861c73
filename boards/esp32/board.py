"""An ESP32 development board. The pins suit both the WROOM module and the WROVER, with its PSRAM."""

from vigil.compat import TYPE_CHECKING
from vigil.drivers.kit import Kit

if TYPE_CHECKING:
    from vigil.drivers.power import Esp32Power

NAME = "esp32"
ROOT = "/data"
WATCHDOG_MS = 8000

_KIT = Kit(
    spi=2,
    sck=18,
    mosi=23,
    miso=19,
    cs=22,
    dc=21,
    reset=4,
    backlight=13,
    buzzer=25,
    motor=26,
    up=32,
    down=33,
    ok=27,
    back=14,
    battery=35,
)
PINS = _KIT.pins
display, buzzer, motor, buttons = _KIT.display, _KIT.buzzer, _KIT.motor, _KIT.buttons
battery, serial = _KIT.battery, _KIT.serial
radio = _KIT.radio


def power() -> "Esp32Power":
    return _KIT.power(usb=5)
