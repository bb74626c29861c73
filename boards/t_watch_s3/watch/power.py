"""The watch's sleep and supply. Only the crown wakes it: a sleeve on the glass costs nothing."""

from vigil.compat import TYPE_CHECKING
from vigil.drivers.power import Esp32Power

if TYPE_CHECKING:
    from machine import Pin

    from watch.axp2101 import Axp2101


class WatchPower(Esp32Power):
    def __init__(self, chip: "Axp2101", crown: "Pin") -> None:
        super().__init__((crown,))
        self._chip = chip

    def on_usb(self) -> bool:
        return self._chip.on_usb()

    def is_charging(self) -> bool:
        return self._chip.is_charging()

    def switch_off(self) -> None:
        self._chip.switch_off()
