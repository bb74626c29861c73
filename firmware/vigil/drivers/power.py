"""An ESP32's light sleep and clock speed."""

import machine

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Sequence

_SLOW_HZ = const(80_000_000)  # the radio needs this much, and the buses keep their speed down to it
_POLL_MS = const(40)  # shorter than a quick press


class Esp32Power:
    """`wake_pins` are active low. `usb_pin`, if wired, is high while there is external power."""

    def __init__(self, wake_pins: "Sequence[machine.Pin]", usb_pin: "machine.Pin | None" = None) -> None:
        self._pins = wake_pins
        self._usb_pin = usb_pin
        self._fast_hz = machine.freq()
        esp32 = __import__("esp32")
        # Before MicroPython 1.27 only one button could wake the chip, so it wakes often and looks.
        self._polls = not hasattr(esp32, "wake_on_gpio")
        if not self._polls:
            esp32.wake_on_gpio(wake_pins, esp32.WAKEUP_ALL_LOW)  # which here means any of them

    def nap(self, ms: int) -> bool:
        """Whether an input is active. The pins lose their interrupt handlers, for their driver to renew."""
        for pin in self._pins:
            pin.irq(None)  # waking makes it a level interrupt, which would fire without end
        while ms > 0 and not self._is_pressed():
            slice_ms = min(ms, _POLL_MS) if self._polls else ms
            machine.lightsleep(slice_ms)
            ms -= slice_ms
        return self._is_pressed()

    def set_fast(self, fast: bool) -> None:
        machine.freq(self._fast_hz if fast else _SLOW_HZ)

    def on_usb(self) -> bool:
        return bool(self._usb_pin and self._usb_pin.value())

    def is_charging(self) -> bool:
        return self.on_usb()

    def switch_off(self) -> None:
        """A development board has no switch."""

    def _is_pressed(self) -> bool:
        for pin in self._pins:  # noqa: SIM110 (a generator would allocate)
            if not pin.value():
                return True
        return False
