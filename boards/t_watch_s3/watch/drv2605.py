"""A DRV2605 haptic driver, used as a plain switch for its eccentric motor."""

import errno

from vigil.compat import TYPE_CHECKING, const
from watch.registers import Registers

if TYPE_CHECKING:
    from machine import I2C

_STATUS = const(0x00)
_MODE = const(0x01)
_LEVEL = const(0x02)
_FEEDBACK = const(0x1A)
_CONTROL3 = const(0x1D)
_OVERLOADED = const(0x03)  # too hot, or too much current
_REAL_TIME = const(0x05)
_STANDBY = const(0x40)
_FULL = const(0x7F)


class Drv2605(Registers):
    ADDRESS = 0x5A

    def __init__(self, bus: "I2C") -> None:
        super().__init__(bus)
        self.off()  # it runs on through a reset of the processor

    def on(self) -> None:
        """Set up afresh each time: a dip in its supply would have reset it without a word."""
        self._write(_MODE, _REAL_TIME)
        self._change(_FEEDBACK, 0x80, 0)  # an eccentric mass, not a resonator
        self._change(_CONTROL3, 0x28, 0x20)  # open loop, which needs no calibration; signed levels
        self._write(_LEVEL, _FULL)
        if self._read(_STATUS)[0] & _OVERLOADED:
            raise OSError(errno.EIO, "the motor is shorted, or its driver too hot")

    def off(self) -> None:
        self._write(_MODE, _STANDBY, 0)
