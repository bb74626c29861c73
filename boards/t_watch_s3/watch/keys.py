"""The crown and the touch screen, as the receiver's four buttons. The glass is read only while unlocked."""

import asyncio
import time

from vigil.compat import TYPE_CHECKING, const
from vigil.drivers.buttons import BACK, DOWN, OK, UP
from watch.axp2101 import LONG_PRESS, SHORT_PRESS
from watch.gestures import LOCKED, OPEN, Gestures

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from machine import Pin

    from vigil.ui.widgets import Row
    from watch.axp2101 import Axp2101
    from watch.ft6336 import Ft6336

_SAMPLE_MS = const(20)
_RUN_OF_CLICKS_MS = const(700)
_PROMPTS = ("⚿ Press the crown", "Slide along here › › ›")
_LABELS = (("▲", UP), ("▼", DOWN), ("BACK", BACK))


def _nothing(*_: object) -> None:
    pass


class Keys:
    """The shell sets `on_wake`, for the crown, and `on_change`, for when `footer` would differ."""

    legend: "Sequence[tuple[str, str]]" = (
        ("▲", "tap upper half"),
        ("▼", "tap lower half"),
        ("OK", "tap last row"),
        ("BACK", "press crown"),
    )

    def __init__(self, glass: "Ft6336", power_chip: "Axp2101", crown: "Pin") -> None:
        self.on_wake: Callable[[], None] = _nothing
        self.on_change: Callable[[], None] = _nothing
        self._on_press: Callable[[int, bool], None] = _nothing
        self._glass = glass
        self._power_chip = power_chip
        self._crown = crown
        self._gestures = Gestures(lambda button, held: self._on_press(button, held))
        self._edge = asyncio.ThreadSafeFlag()
        self._handler = lambda _: self._edge.set()
        self._has_failed = False
        self._clicks = self._clicked_ms = 0
        self.lock = self._gestures.lock

    @property
    def is_busy(self) -> bool:
        return self._gestures.state != LOCKED

    def look(self) -> None:
        """Listen for the crown, as after a nap, and notice a press that came meanwhile."""
        self._crown.irq(self._handler, self._crown.IRQ_FALLING)
        if not self._crown.value():
            self._edge.set()

    def is_down(self, button: int) -> bool:
        if button == BACK:
            self._power_chip.on_usb()  # it cannot tell, but raises if the chip does not answer
            return False
        count, x, y = self._glass.read()
        return count > 0 and self._gestures.button_at(x, y) == button

    def footer(self, row: "Row") -> "Row":
        """A screen's last row: its labels become the buttons there. While locked, it says how to unlock."""
        from vigil.ui import canvas, widgets

        gestures = self._gestures
        gestures.is_footer_only = is_button = row[1] is widgets.button  # as an alarm's is
        labels = row[2:4] if is_button or row[1] is widgets.hints else ("",)
        if labels[0].startswith("▲▼"):
            gestures.footer = [(60, UP), (120, DOWN)]
        else:
            found = zip((110,) if is_button else (80, 160), labels)
            gestures.footer = [
                (right, key) for right, text in found for mark, key in _LABELS if text.startswith(mark)
            ]
        if gestures.state == OPEN:
            return row
        prompt = "No touch: crown 3 times is OK" if self._has_failed else _PROMPTS[gestures.state]
        return row[0], widgets.banner, prompt, canvas.WHITE

    async def run(self, on_press: "Callable[[int, bool], None]") -> None:
        gestures = self._gestures
        self._on_press = on_press
        self._power_chip.start()
        self.look()
        while True:
            before_ms = time.ticks_ms()
            await (
                asyncio.sleep_ms(_SAMPLE_MS) if self.is_busy or not self._crown.value() else self._edge.wait()
            )
            state = gestures.state
            if state != LOCKED:
                gestures.sample(time.ticks_diff(time.ticks_ms(), before_ms), *self._read_glass())
            if not self._crown.value():
                self._take_crown()
            if gestures.state != state:
                self.on_change()

    def _take_crown(self) -> None:
        presses = self._power_chip.take_presses()
        if presses & LONG_PRESS:
            self._gestures.long_press()
        elif presses & SHORT_PRESS:
            self.on_wake()
            self._gestures.click(self._read_glass()[0] > 0)
            now_ms = time.ticks_ms()
            is_run = 0 <= time.ticks_diff(now_ms, self._clicked_ms) < _RUN_OF_CLICKS_MS
            self._clicks, self._clicked_ms = self._clicks * is_run + 1, now_ms
            if self._has_failed and self._clicks == 3:  # or no alarm could ever be answered
                self._on_press(OK, False)

    def _read_glass(self) -> tuple[int, int, int]:
        try:
            touches = self._glass.read()
        except OSError:
            self._has_failed = True
            return 2, 0, 0  # which locks
        self._has_failed = False
        return touches
