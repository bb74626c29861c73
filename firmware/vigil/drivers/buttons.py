"""Four buttons to ground. Asleep until an edge; debounced; a held button repeats."""

import asyncio

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import Pin

UP = const(0)
DOWN = const(1)
OK = const(2)
BACK = const(3)

_SCAN_MS = const(25)  # longer than a contact bounces
_FIRST_REPEAT_SCANS = const(20)
_REPEAT_SCANS = const(5)
_STUCK_SCANS = const(1200)  # held for 30 s: something is lying on it


class Buttons:
    def __init__(self, up: "Pin", down: "Pin", ok: "Pin", back: "Pin") -> None:
        self._pins = (up, down, ok, back)
        self._edge = asyncio.ThreadSafeFlag()
        self._tapped = bytearray(4)  # so that a tap is not lost while another task has the CPU
        self._handler = self._on_edge
        self.look()

    def look(self) -> None:
        """Listen for edges, as after a nap, and notice a button that went down meanwhile."""
        for pin in self._pins:
            pin.irq(self._handler, pin.IRQ_FALLING | pin.IRQ_RISING)
            if not pin.value():
                self._on_edge(pin)

    async def run(self, on_press: "Callable[[int, bool], None]") -> None:
        """Calls `on_press(button, held)`: once as a button goes down, then with `held` at each repeat."""
        scans_down = [0, 0, 0, 0]
        while True:
            await self._edge.wait()
            while self._scan(scans_down, on_press):
                await asyncio.sleep_ms(_SCAN_MS)

    def is_down(self, button: int) -> bool:
        return not self._pins[button].value()

    def _on_edge(self, _pin: "Pin") -> None:
        for button in range(4):
            if not self._pins[button].value():
                self._tapped[button] = 1
        self._edge.set()

    def _scan(self, scans_down: list[int], on_press: "Callable[[int, bool], None]") -> bool:
        """`scans_down` counts up while a button is down, and is -1 for the scan after its release."""
        busy = False
        for button in range(4):
            scans, is_down = scans_down[button], not self._pins[button].value()
            if not (scans or is_down or self._tapped[button]):
                continue
            tapped, self._tapped[button] = self._tapped[button], 0
            if scans == 0:
                if is_down or tapped:
                    scans_down[button] = 1
                    on_press(button, False)
            elif scans < 0 or not is_down:
                scans_down[button] = 0 if scans < 0 else -1
            elif scans < _STUCK_SCANS:
                scans_down[button] = scans + 1
                if scans >= _FIRST_REPEAT_SCANS and scans % _REPEAT_SCANS == 0:
                    on_press(button, True)
            busy = busy or (scans not in (0, _STUCK_SCANS) or scans_down[button] != scans)
        return busy
