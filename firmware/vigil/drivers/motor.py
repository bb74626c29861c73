"""A vibration motor, switched by a transistor."""

from vigil.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from machine import Pin


class Motor:
    def __init__(self, pin: "Pin") -> None:
        self._pin = pin
        self.off()

    def on(self) -> None:
        self._pin.value(1)

    def off(self) -> None:
        self._pin.value(0)
