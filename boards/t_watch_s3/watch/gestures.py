"""Tells a wearer's touch from a sleeve's. Pure: the crown and the glass in, presses out.

Nothing counts until the crown has been clicked and one finger has then slid along the bottom of the screen.
After that only taps and steady holds do, and anything else locks it again.
"""

from vigil.compat import TYPE_CHECKING, const
from vigil.drivers.buttons import BACK, DOWN, OK, UP

if TYPE_CHECKING:
    from collections.abc import Callable

LOCKED = const(0)
ARMED = const(1)  # waiting for the slide
OPEN = const(2)

_SLIDE_WITHIN_MS = const(6000)
_IDLE_MS = const(20_000)
_SLIDE_TOP_PX = const(180)
_SLIDE_FROM_PX = const(80)
_SLIDE_TO_PX = const(160)
_LEAST_SLIDE_MS = const(80)
_MOST_SLIDE_MS = const(2500)
_MIDDLE_PX = const(110)
_FOOTER_TOP_PX = const(198)
_WOBBLE_PX = const(24)
_LEAST_TAP_MS = const(30)
_MOST_TAP_MS = const(1000)
_FIRST_REPEAT_MS = const(500)
_REPEAT_MS = const(125)
_MOST_HOLD_MS = const(15_000)


class Gestures:
    """`footer` gives the buttons of the screen's last row, as (right edge, button). The rest of it is OK."""

    def __init__(self, on_press: "Callable[[int, bool], None]") -> None:
        self.state = LOCKED
        self.footer: list[tuple[int, int]] = []
        self.is_footer_only = False  # then a tap anywhere else locks, and nothing repeats
        self._on_press = on_press
        self._left_ms = 0
        self._start: tuple[int, int] | None = None  # of the touch that is under way
        self._x = self._down_ms = self._repeat_ms = 0

    def lock(self) -> None:
        self.state, self._start = LOCKED, None

    def click(self, is_covered: bool) -> None:
        """A short press of the crown. What lies on the glass may well lie on the crown too."""
        if is_covered:
            self.lock()
        elif self.state == OPEN:
            self._press(BACK, False)
        else:
            self.state, self._start, self._left_ms = ARMED, None, _SLIDE_WITHIN_MS

    def long_press(self) -> None:
        if self.state == OPEN:
            self._press(BACK, True)

    def sample(self, elapsed_ms: int, count: int, x: int, y: int) -> None:
        """Call it every 20 ms or so unless locked, with what touches the glass."""
        self._down_ms += elapsed_ms
        if self.state == LOCKED or count > 1:
            self.lock()
        elif count:
            if not self._start:
                self._start, self._down_ms, self._repeat_ms = (x, y), 0, _FIRST_REPEAT_MS
                self._x = x
            (self._slide if self.state == ARMED else self._hold)(self._start, x, y)
        elif self._start:
            start, self._start = self._start, None
            self._lift(*start)
        else:
            self._left_ms -= elapsed_ms
            if self._left_ms <= 0:
                self.lock()

    def button_at(self, x: int, y: int) -> int:
        if y < _FOOTER_TOP_PX:
            return UP if y < _MIDDLE_PX else DOWN
        for right, button in self.footer:
            if x < right:
                return button
        return OK

    def _slide(self, _start: tuple[int, int], x: int, y: int) -> None:
        if y < _SLIDE_TOP_PX or x < self._x - _WOBBLE_PX or self._down_ms > _MOST_SLIDE_MS:
            self.lock()
        self._x = max(x, self._x)

    def _hold(self, start: tuple[int, int], x: int, y: int) -> None:
        button = self.button_at(*start)
        repeats = button in (UP, DOWN) and not self.is_footer_only
        has_moved = max(abs(x - start[0]), abs(y - start[1])) > _WOBBLE_PX
        is_astray = self.is_footer_only and start[1] < _FOOTER_TOP_PX
        if has_moved or is_astray or self._down_ms > (_MOST_HOLD_MS if repeats else _MOST_TAP_MS):
            self.lock()
        elif repeats and self._down_ms >= self._repeat_ms:
            is_repeat = self._repeat_ms > _FIRST_REPEAT_MS
            self._repeat_ms = self._down_ms + _REPEAT_MS
            self._press(button, is_repeat)

    def _lift(self, x: int, y: int) -> None:
        if self.state == OPEN:
            if self._down_ms >= _LEAST_TAP_MS and self._repeat_ms == _FIRST_REPEAT_MS:
                self._press(self.button_at(x, y), False)
        elif x <= _SLIDE_FROM_PX and self._x >= _SLIDE_TO_PX and self._down_ms >= _LEAST_SLIDE_MS:
            self.state, self._left_ms = OPEN, _IDLE_MS
        else:
            self.lock()

    def _press(self, button: int, held: bool) -> None:
        self._left_ms = _IDLE_MS
        self._on_press(button, held)
