"""An FT6336 touch controller. It is never put to sleep: with no reset line, nothing could wake it."""

from vigil.compat import const
from watch.registers import Registers

_FINGERS = const(0x02)  # followed by the first one's place


class Ft6336(Registers):
    ADDRESS = 0x38

    def read(self) -> tuple[int, int, int]:
        """How many things touch the glass, and the first one's x and y."""
        count, x_high, x_low, y_high, y_low = self._read(_FINGERS, 5)
        count &= 0x0F
        if count > 2:  # what it reads until its first touch
            count = 0
        return count, (x_high & 0x0F) << 8 | x_low, (y_high & 0x0F) << 8 | y_low
