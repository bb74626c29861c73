"""Raspberry Pi Pico W. GPIO 23, 24, 25 and 29 belong to its radio."""

from vigil.drivers.kit import Kit

NAME = "pico_w"
ROOT = "/data"
WATCHDOG_MS = 8000

_KIT = Kit(
    spi=0,
    sck=18,
    mosi=19,
    miso=16,
    cs=17,
    dc=20,
    reset=21,
    backlight=22,
    buzzer=15,
    motor=14,
    up=10,
    down=11,
    ok=12,
    back=13,
    battery=26,
)
PINS = _KIT.pins
display, buzzer, motor, buttons = _KIT.display, _KIT.buzzer, _KIT.motor, _KIT.buttons
battery, serial = _KIT.battery, _KIT.serial
radio = _KIT.radio
