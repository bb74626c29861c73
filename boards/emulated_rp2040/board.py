"""A Raspberry Pi Pico, emulated or real, wired like the Pico W. With no radio, it is fed over USB."""

from vigil.drivers.kit import Kit

NAME = "emulated_rp2040"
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


def radio() -> None:
    return None
