"""Arduino Nano RP2040 Connect. The numbers are the chip's GPIOs, not the D and A labels on the board."""

from vigil.drivers.kit import Kit

NAME = "nano_rp2040_connect"
ROOT = "/data"
WATCHDOG_MS = 8000

_KIT = Kit(
    spi=0,
    sck=6,
    mosi=7,
    miso=4,
    cs=5,
    dc=21,
    reset=20,
    backlight=19,
    buzzer=16,
    motor=17,
    up=25,
    down=15,
    ok=18,
    back=27,
    battery=26,
)
PINS = _KIT.pins
display, buzzer, motor, buttons = _KIT.display, _KIT.buzzer, _KIT.motor, _KIT.buttons
battery, serial = _KIT.battery, _KIT.serial
radio = _KIT.radio
