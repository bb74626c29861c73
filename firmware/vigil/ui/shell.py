"""Decides which screen is shown, draws what changed on it, and dims and sleeps the display."""

import asyncio
import time

from vigil.alarms import kinds
from vigil.compat import TYPE_CHECKING, const
from vigil.drivers.buttons import BACK, DOWN, OK, UP
from vigil.ui import notices, screens
from vigil.ui.canvas import DAY_PALETTE, NIGHT_PALETTE, Frame
from vigil.ui.home import Alarm, Home

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from vigil.receiver import Receiver
    from vigil.seams import Display, Parts, Touch
    from vigil.ui.screen import Screen

_DIM_MS = const(5000)  # between dimming and sleeping
_AWAY_S = const(120)  # after this long without a press, the wearer expects the home screen
_GUARD_MS = const(1000)  # after an alarm, so that a doubled OK confirms nothing beneath it
_SLICES_PER_FRAME = const(12)
_DEEP = const(5)  # screens; the heap is fullest under so many
_MOST_WAITING = const(8)
_NIGHT_PCT = const(25)
_DIMMEST_PCT = const(8)
_UNLOCK = (UP, DOWN, OK)


class Shell:
    """`ticks` has `ticks_ms` and `ticks_diff`."""

    parts: "Callable[[], Parts] | None" = None  # for the self-test
    tested: "dict[str, str] | None" = None  # its verdicts, which outlast its screen
    touch: "Touch | None" = None

    def __init__(self, receiver: "Receiver", display: "Display", ticks: "Any" = time) -> None:
        self.receiver = receiver
        self.display = display
        self.stack: list[Screen] = [Home(self)]
        self.is_awake = True
        self.is_plain = False  # home itself failed: until the next sleep it shows only the number
        self.toast = ""
        self.unlock_presses = 0  # still to come
        self._ticks = ticks
        self._alarm = Alarm(self)
        self._sounding = kinds.NONE
        self._reminder: object = None
        self._swept_for: object = None
        self._presses: list[tuple[int, bool]] = []
        self._frame = Frame(display)
        self._palette = b""
        self._revision = 0
        self._is_guarded = False
        self._setup_failed = False
        self._lit_ms = ticks.ticks_ms()
        self._pressed_s = receiver.clock.now_s()
        self._changed = asyncio.Event()
        receiver.listeners.append(self._on_change)

    async def run(self) -> None:
        display = self.display
        try:
            await display.start()
            self.redraw()
            while True:
                self._changed.clear()
                for is_frame in self.work():
                    if is_frame:
                        await self._show()
                    else:
                        await asyncio.sleep_ms(0)
                await self._rest()
        finally:
            display.set_brightness(0)  # a frozen picture would pass for a current one

    def press(self, button: int, held: bool) -> None:
        self._watch_alarm()
        was_awake = self.is_awake
        if held and not was_awake:
            return
        if self._is_guarded and self._idle_ms() < _GUARD_MS:
            return
        self.wake()
        if was_awake and self._sounding == kinds.NONE and len(self._presses) < _MOST_WAITING:
            self._presses.append((button, held))

    def wake(self) -> None:
        """Light the display as a press would."""
        self._wake()
        self._pressed_s = self.receiver.clock.now_s()

    def use_touch(self, touch: "Touch") -> None:
        self.touch = touch
        touch.on_wake, touch.on_change = self.wake, self._changed.set

    def treat(self) -> None:
        """Straight from a low alarm that was just answered, even if the buttons are locked."""
        self._wake()
        self._pressed_s = self.receiver.clock.now_s()
        if not self._needs_setup():
            self.go_home()
            self.open("treat.Treat")

    def top(self) -> "Screen":
        return self.stack[-1] if self.receiver.alarms.sounding == kinds.NONE else self._alarm

    def make_room(self, at_once: bool) -> bool:
        """Close the screens for their heap, at once or if the wearer has left them. True if none is open."""
        if (at_once or (self._is_away() and not self.is_awake)) and not self._needs_setup():
            self.go_home()
            self._changed.set()
        if not self.is_awake:  # or the next frame sweeps
            self._swept_for = None
            self.redraw()
            self._unload()
        return len(self.stack) == 1

    def redraw(self) -> None:
        """Have the next frame drawn whole."""
        self._frame.forget()

    def work(self) -> "Iterator[bool]":
        """Do all that is due, in short slices. Yields True whenever a finished frame is in the buffer."""
        self._watch_alarm()
        self._time_out()
        while self.is_awake:
            try:
                yield from self._update()
            except Exception as error:
                if self.is_plain and self._is_at_root():
                    raise  # there is nowhere left to go
                self._recover(error)
                continue
            yield True
            if not (self._presses or self.top().job):
                break

    # For the screens.

    def open(self, name: str, *arguments: "Any") -> None:
        """Call what `screens.load` finds for `name`, and show the screen that it returns, if any."""
        screen = screens.load(name)(self, *arguments)
        if screen:
            self.push(screen)

    def push(self, screen: "Screen") -> None:
        if self.stack[-1].job:
            self.stack[-1].reload()  # half-done work would hold its memory meanwhile
        self.stack.append(screen)
        if len(self.stack) == _DEEP and isinstance(self.stack[0], Home):
            self.stack[0].drop_graph()

    def close(self) -> None:
        if len(self.stack) > 1:
            self.stack.pop()

    def go_home(self, toast: str = "") -> None:
        del self.stack[1:]
        self.toast = toast

    def attempt(self, action: "Callable[..., object]", *arguments: "Any") -> bool:
        """Do what the wearer asked, or say why not."""
        try:
            action(*arguments)
        except (ValueError, OSError) as error:
            from vigil.ui.controls import Message

            why = str(error) if isinstance(error, ValueError) else "the receiver's storage failed"
            self.push(Message(self, "Not saved", why[:1].upper() + why[1:].rstrip(".") + "."))
            return False
        return True

    def lock(self) -> None:
        self.go_home()
        self.unlock_presses = len(_UNLOCK)

    def unlock_hint(self) -> str:
        return " ".join(("▲", "▼", "OK")[-self.unlock_presses :])

    # Presses and screens.

    def _update(self) -> "Iterator[bool]":
        self._watch_alarm()
        self._choose_root()
        if self._can_take_press():
            self._handle(*self._presses.pop(0))
            self._choose_root()
        if self.stack[-1] is not self._swept_for:
            self._swept_for = self.stack[-1]
            self._unload()
        screen = self.top()
        state = (self._revision, self._minutes()) if screen.is_live else True
        if screen.loaded_for != state and not screen.job:
            screen.loaded_for, screen.job = state, screen.load()
        if screen.job:
            for count, _ in enumerate(screen.job):
                yield False
                if count == _SLICES_PER_FRAME or self._can_take_press():
                    break
            else:
                screen.job = None
        rows = self.top().rows()
        if self.touch:
            rows[-1] = self.touch.footer(rows[-1])
        yield from self._frame.draw(rows)

    def _can_take_press(self) -> bool:
        screen = self.stack[-1]
        return bool(self._presses) and not (screen.job and screen.waits and self._presses[0][0] != BACK)

    def _handle(self, button: int, held: bool) -> None:
        if self.unlock_presses and len(self.stack) == 1:
            if not held:
                is_next = button == _UNLOCK[-self.unlock_presses]
                self.unlock_presses = self.unlock_presses - 1 if is_next else len(_UNLOCK) - (button == UP)
        elif not held or button in (UP, DOWN):
            self.toast = ""
            self.stack[-1].press(button, held)
        elif button == BACK and not self._needs_setup():
            self.go_home()

    def _needs_setup(self) -> bool:
        return not (self.receiver.settings.setup_done or self.receiver.demo or self._setup_failed)

    def _choose_root(self) -> None:
        if self._needs_setup() == isinstance(self.stack[0], Home):
            if self._needs_setup():
                self.open("first_run.Welcome")
            else:
                self.push(Home(self))
            del self.stack[:-1]
        if isinstance(self.stack[-1], Home) and not self.unlock_presses and not self.is_plain:
            reminder = notices.reminder(self.receiver)
            if reminder:
                self.open("reminders.Ringing", reminder)

    def _unload(self) -> None:
        insights, stack = self.receiver.insights, self.stack
        has_unloaded = screens.unload_all_but([type(screen).__module__ for screen in stack])
        if has_unloaded and insights and not any(screen.uses_insights for screen in stack):
            insights.release()

    def _is_at_root(self) -> bool:
        return self.top() is self._alarm or len(self.stack) == 1

    def _recover(self, error: Exception) -> None:
        self.is_plain = self._is_at_root() or bool(notices.reminder(self.receiver))
        self._setup_failed = self._setup_failed or self._needs_setup()
        self.stack[:] = [Home(self)]
        self._presses.clear()
        self.redraw()
        self.receiver.report_fault("display", error)

    # Light and sleep.

    def _on_change(self) -> None:
        self._revision = (self._revision + 1) & 0xFFFF
        self._watch_alarm()
        reminder, before = notices.reminder(self.receiver), self._reminder
        self._reminder = reminder
        if reminder and reminder is not before:
            self._wake()
        if self.is_awake:
            self._changed.set()

    def _watch_alarm(self) -> None:
        sounding = self.receiver.alarms.sounding
        if sounding != self._sounding:
            if self.touch and self._sounding == kinds.NONE:
                self.touch.lock()
            self._sounding = sounding
            self._presses.clear()
            self._wake()
            self._is_guarded = sounding == kinds.NONE and len(self.stack) > 1

    def _is_away(self) -> bool:
        return self.receiver.clock.now_s() - self._pressed_s > _AWAY_S

    def _wake(self) -> None:
        if (
            self._is_away()
            and not self._needs_setup()
            and (not self.is_awake or self._sounding != kinds.NONE)
        ):
            self.go_home()
        self.is_awake = True
        self._is_guarded = False
        self._lit_ms = self._ticks.ticks_ms()
        self._changed.set()

    def _idle_ms(self) -> int:
        return self._ticks.ticks_diff(self._ticks.ticks_ms(), self._lit_ms)

    def _bright_ms(self) -> int:
        """How much longer the display stays bright; negative once it is dim."""
        alarms = self.receiver.alarms
        if alarms.sounding != kinds.NONE and alarms.priority(alarms.sounding):
            self._lit_ms = self._ticks.ticks_ms()
        return 1000 * self.receiver.settings.screen_timeout_s - self._idle_ms()

    def _time_out(self) -> None:
        if self.is_awake and self._sounding == kinds.NONE and self._bright_ms() <= -_DIM_MS:
            self.is_awake = self.is_plain = False
            if self.touch:
                self.touch.lock()
            self.toast = ""
            if self.unlock_presses or (self.receiver.settings.button_lock and not self._needs_setup()):
                self.lock()

    def _minutes(self) -> tuple[int, int]:
        return self.receiver.clock.local_s() // 60, (self.receiver.age_s() or 0) // 60

    async def _show(self) -> None:
        receiver, display = self.receiver, self.display
        is_night = receiver.settings.night_dim and receiver.is_night()
        palette = NIGHT_PALETTE if is_night else DAY_PALETTE
        if palette is not self._palette:
            self._palette = palette
            display.set_palette(palette)
        await (display.wake() if display.asleep else display.flush())
        pct = max(receiver.settings.brightness_pct, _DIMMEST_PCT)
        if is_night:
            pct = min(pct, _NIGHT_PCT)
        if self._sounding != kinds.NONE:
            pct = max(pct, _NIGHT_PCT)
        display.set_brightness(pct if self._bright_ms() > 0 else max(pct // 2, _DIMMEST_PCT - 2))

    async def _rest(self) -> None:
        """Wait for a change, or, while awake, for the next minute of the clock or of the reading's age."""
        if not self.is_awake:
            if not self.display.asleep:
                await self.display.sleep()
            await self._changed.wait()
            return
        if self.top().is_live and self.top().loaded_for != (self._revision, self._minutes()):
            await asyncio.sleep_ms(0)
            return
        wait_ms = 1000 * (60 - max(self.receiver.clock.local_s() % 60, (self.receiver.age_s() or 0) % 60))
        expires_in_s = self.top().expires_s - self.receiver.clock.now_s()
        if 0 < expires_in_s < 60:
            wait_ms = min(wait_ms, 1000 * expires_in_s)
        bright_ms = self._bright_ms()
        if bright_ms > 0:
            wait_ms = min(wait_ms, bright_ms)
        elif self._sounding == kinds.NONE:
            wait_ms = min(wait_ms, max(bright_ms + _DIM_MS, 0))
        try:
            await asyncio.wait_for_ms(self._changed.wait(), wait_ms + 1)
        except asyncio.TimeoutError:
            pass
