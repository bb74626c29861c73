"""The AXP2101 power chip: rails, charger, the cell's voltage, and the crown."""

import errno
import time

from vigil.compat import TYPE_CHECKING, const
from watch.registers import Registers

if TYPE_CHECKING:
    from machine import I2C

# Rails, by their bits in _LDO_SWITCHES.
ALDO2 = const(0x02)
ALDO3 = const(0x04)
BLDO2 = const(0x20)
DLDO1 = const(0x80)
# What the crown did, by their bits in _KEY_EVENTS.
LONG_PRESS = const(0x04)
SHORT_PRESS = const(0x08)

_SUPPLY = const(0x00)
_CHARGER = const(0x01)
_IDENTITY = const(0x03)
_COMMON = const(0x10)
_CELL_MV = const(0x34)
_INTERRUPTS = const(0x40)  # three of enables, and eight further on, three of events
_KEY_EVENTS = const(0x49)
_LDO_SWITCHES = const(0x90)
_LDO_VOLTS = const(0x92)  # one for each bit of _LDO_SWITCHES
_3300_MV = const(28)
_SETTLE_MS = const(10)

# Register, mask, bits.
_SETTINGS = (
    (0x22, 0x02, 0),  # a pillow on the crown must not switch the alarms off,
    (_COMMON, 0x04, 0),  # not even after 16 s
    (0x24, 0x07, 4),  # cut off at 3.0 V: under the firmware's orderly stop, over the flash's limit
    (0x27, 0x30, 0),  # a press is long after 1 s
    (0x30, 0x03, 1),  # measure the cell, but not a thermistor that is not there,
    (0x50, 0x1F, 0x10),  # and charge without it
    (0x62, 0x1F, 5),  # at 125 mA
    (0x64, 0x07, 3),  # to 4.2 V
    (0x68, 0x01, 1),  # notice whether there is a cell
    (0x6A, 0x07, 7),  # the clock chip's own cell: 3.3 V,
    (0x18, 0x04, 0x04),  # and kept charged
    (0x80, 0x1E, 0),  # the first converter feeds the processor, and the other four nothing of ours
)


class Axp2101(Registers):
    """`rails` are switched on, at 3.3 V, and the others off."""

    ADDRESS = 0x34

    def __init__(self, bus: "I2C", rails: int) -> None:
        super().__init__(bus)
        self._rails = rails
        self._is_started = False

    def start(self) -> None:
        """Does nothing once it has succeeded."""
        if self._is_started:
            return
        if self._read(_IDENTITY)[0] & 0xCF != 0x4A:
            raise OSError(errno.ENODEV, "the power chip is not an AXP2101")
        for setting in _SETTINGS:
            self._change(*setting)
        for rail in range(8):
            if self._rails >> rail & 1:
                self._change(_LDO_VOLTS + rail, 0x1F, _3300_MV)
        self._write(_LDO_SWITCHES, self._rails)
        for at, wanted in enumerate((0, SHORT_PRESS | LONG_PRESS, 0)):
            self._write(_INTERRUPTS + at, wanted)
            self._write(_INTERRUPTS + 8 + at, 0xFF)
        time.sleep_ms(_SETTLE_MS)
        self._is_started = True

    def take_presses(self) -> int:
        """Those since it was last asked. The interrupt line stays low until then."""
        events = self._read(_KEY_EVENTS)[0]
        self._write(_KEY_EVENTS, events)
        return events & (SHORT_PRESS | LONG_PRESS)

    def read_uv(self) -> int:
        """The cell's voltage, as an ADC would give it; 0 without a cell."""
        if not self._read(_SUPPLY)[0] & 0x08:
            return 0
        high, low = self._read(_CELL_MV, 2)
        return 1000 * ((high & 0x1F) << 8 | low)

    def on_usb(self) -> bool:
        return bool(self._read(_SUPPLY)[0] & 0x20)

    def is_charging(self) -> bool:
        return self._read(_CHARGER)[0] >> 5 & 3 == 1

    def switch_off(self) -> None:
        """The crown or a charger starts it again."""
        self._change(_COMMON, 0x01, 1)
