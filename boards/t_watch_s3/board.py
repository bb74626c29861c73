"""LilyGO T-Watch S3. Its drivers are in watch/, beside this file, so that no other board carries them."""

import sys

from machine import I2C, I2S, PWM, SPI, Pin
from watch.axp2101 import ALDO2, ALDO3, BLDO2, DLDO1, Axp2101
from watch.drv2605 import Drv2605
from watch.ft6336 import Ft6336
from watch.pcf8563 import Pcf8563
from watch.speaker import Speaker

from vigil.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from watch.keys import Keys
    from watch.power import WatchPower

    from vigil.drivers.battery import Battery
    from vigil.drivers.st7789 import St7789
    from vigil.seams import Radio

NAME = "t_watch_s3"
ROOT = "/data"
WATCHDOG_MS = 8000
NEEDS_POWER_SAVING = True  # with the link kept, a charge lasts under a day

_TOUCH_ADVICE = "Wipe the glass. Press the crown and slide to unlock. Touch is at I2C 0x38, on rail ALDO3."
ADVICE = {
    "display": "Its rails are ALDO2 and ALDO3 of the power chip, at I2C 0x34.",
    "colours": "In board.py, set panel.bgr if red and blue are swapped, or else clear panel.invert.",
    "up": _TOUCH_ADVICE,
    "down": _TOUCH_ADVICE,
    "ok": _TOUCH_ADVICE,
    "back": "Unlock, then press the crown. It goes to the power chip, at I2C 0x34.",
    "buzzer": "Check the speaker's contacts, under the back. I2S is on GPIO 48, 15 and 46.",
    "motor": "Charge it, and check the motor's contacts. Its driver is at I2C 0x5A, on rail BLDO2.",
    "battery": "Check the cell's switch and plug, under the back.",
    "clock": "The clock chip is at I2C 0x51.",
}

_BUS = I2C(0, sda=Pin(10), scl=Pin(11), freq=400_000)
# Backlight, display and touch, the motor's driver, and the speaker on some revisions. LoRa and GPS stay off.
_POWER_CHIP = Axp2101(_BUS, ALDO2 | ALDO3 | BLDO2 | DLDO1)
_CROWN = Pin(21, Pin.IN, Pin.PULL_UP)  # the power chip's interrupt
_keys: "Keys | None" = None


def display() -> "St7789":
    from vigil.drivers.st7789 import St7789

    _POWER_CHIP.start()
    # SPI's own choice for MISO would be pin 13.
    spi = SPI(1, 40_000_000, sck=Pin(18), mosi=Pin(13), miso=None)
    dc, cs = Pin(38, Pin.OUT, value=1), Pin(12, Pin.OUT, value=1)
    panel = St7789(spi, dc, cs, None, PWM(Pin(45), freq=20_000, duty_u16=0))
    panel.upside_down = True
    return panel


def buzzer() -> Speaker:
    try:
        _POWER_CHIP.start()
    except OSError:
        pass  # the speaker may well work without

    def open_bus(rate_hz: int, buffer_bytes: int) -> I2S:
        sck, ws, sd = Pin(48), Pin(15), Pin(46)
        return I2S(
            0, sck=sck, ws=ws, sd=sd, mode=I2S.TX, bits=16, format=I2S.MONO, rate=rate_hz, ibuf=buffer_bytes
        )

    return Speaker(open_bus)


def motor() -> Drv2605:
    _POWER_CHIP.start()
    return Drv2605(_BUS)


def buttons() -> "Keys":
    from watch.keys import Keys

    global _keys
    _keys = _keys or Keys(Ft6336(I2C(1, sda=Pin(39), scl=Pin(40), freq=400_000)), _POWER_CHIP, _CROWN)
    return _keys


touch = buttons


def battery() -> "Battery":
    from vigil.drivers.battery import Battery

    _POWER_CHIP.start()
    return Battery(_POWER_CHIP, 100)  # type: ignore[arg-type]


def power() -> "WatchPower":
    from watch.power import WatchPower

    return WatchPower(_POWER_CHIP, _CROWN)


def rtc() -> Pcf8563:
    return Pcf8563(_BUS)


def radio() -> "Radio":
    from bluetooth import BLE

    return BLE()  # type: ignore[return-value]


def serial() -> object:
    return sys.stdin
