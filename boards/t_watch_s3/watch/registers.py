"""A chip on an I2C bus. One that does not answer raises OSError."""

from vigil.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from machine import I2C


class Registers:
    ADDRESS = 0

    def __init__(self, bus: "I2C") -> None:
        self._bus = bus

    def _read(self, register: int, count: int = 1) -> bytes:
        return self._bus.readfrom_mem(self.ADDRESS, register, count)

    def _write(self, register: int, *values: int) -> None:
        self._bus.writeto_mem(self.ADDRESS, register, bytes(values))

    def _change(self, register: int, mask: int, bits: int) -> None:
        self._write(register, self._read(register)[0] & ~mask | bits)
