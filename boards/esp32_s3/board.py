"""An ESP32-S3 development board. The pins suit modules with quad PSRAM, octal PSRAM or none."""

from vigil.compat import TYPE_CHECKING
from vigil.drivers.kit import Kit

if TYPE_CHECKING:
    from vigil.drivers.power import Esp32Power

NAME = "esp32_s3"
ROOT = "/data"
WATCHDOG_MS = 8000
NEEDS_POWER_SAVING = True  # with the link kept, a charge lasts under a day

_KIT = Kit(
    spi=1,
    sck=12,
    mosi=11,
    miso=13,
    cs=10,
    dc=9,
    reset=8,
    backlight=14,
    buzzer=17,
    motor=18,
    up=4,
    down=5,
    ok=6,
    back=7,
    battery=1,
)
PINS = _KIT.pins
display, buzzer, motor, buttons = _KIT.display, _KIT.buzzer, _KIT.motor, _KIT.buttons
battery, serial = _KIT.battery, _KIT.serial
radio = _KIT.radio


def power() -> "Esp32Power":
    return _KIT.power(usb=2)
