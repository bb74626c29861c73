"""Wires the receiver to the board, as asyncio tasks. Any task but the alarm's may fail and be restarted."""

import asyncio
import gc
import time

import machine

from vigil import recovery
from vigil.alarms import kinds
from vigil.alarms.annunciator import IDLE, Annunciator
from vigil.alarms.gate import PressGate
from vigil.clock import Clock
from vigil.compat import TYPE_CHECKING, const
from vigil.console import Console
from vigil.drivers.buttons import OK, UP
from vigil.power.supply import Supply
from vigil.receiver import ALARMS_ONLY, NORMAL, Receiver
from vigil.store.slots import Slots

if TYPE_CHECKING:
    from collections.abc import Callable, Coroutine
    from typing import Any, TypeVar

    from vigil.seams import Board, Buttons, Parts, Watchdog
    from vigil.ui.shell import Shell

    _T = TypeVar("_T")

_JUDGE_S = const(20)  # how often time alone may change an alarm
_STALLED_MS = const(3000)
_SHORT_WAIT_MS = const(400)
_VERIFY_PAUSE_MS = const(200)
_FIRST_RETRY_MS = const(1000)
_LAST_RETRY_MS = const(60000)
_STABLE_MS = const(30 * 60 * 1000)  # longer than a sensor's interval: a crash on every reading is a loop


def run(board: "Board", watchdog: "Watchdog", safe_level: int = 0) -> None:
    """Ends only by an exception."""
    app = App(board, watchdog, safe_level)
    try:
        asyncio.run(app.run())
    finally:
        app.stop()


def _site_role(root: str) -> str:
    """Whether a site is set up to "follow" or "upload" to. One whose set-up is damaged counts too.

    "paused" if uploading was switched off.
    """
    slots = Slots(root)
    for role in ("follow", "upload"):
        if slots.load(role + "-site") or slots.damaged:
            return role
    return "paused" if slots.load("upload-origin") else ""


class App:
    def __init__(self, board: "Board", watchdog: "Watchdog", safe_level: int) -> None:
        self._board = board
        self._watchdog = watchdog
        self._safe_level = safe_level
        self._buzzer = self._start("sound", board.buzzer)
        self._supply = Supply(board)
        self._motor = self._start("sound", lambda: self._supply.guard(board.motor()))
        # The frame buffer early, while the heap is in one piece.
        self._display = self._start("display", board.display) if safe_level < ALARMS_ONLY else None
        self._buttons: Buttons | None = None
        self._shell: Shell | None = None
        self._annunciator: Annunciator
        self._alarm_changed = asyncio.Event()
        self._work_waits = asyncio.Event()
        self._tasks: list[Any] = []
        recovery.remove_demo(board.ROOT)
        root = board.ROOT
        self._role = _site_role(root)
        if self._role == "follow":  # another person's data has a store and a time line of its own
            self._open(Receiver(root + "/followed", Clock(time), root + "/tables", False, safe_level))
        else:
            rtc = getattr(board, "rtc", machine.RTC)()
            self._open(Receiver(root, Clock(time, rtc), safe_level=safe_level))

    async def run(self) -> None:
        self._tasks.append(asyncio.create_task(self._keep("radio", self._listen)))
        await asyncio.sleep_ms(0)  # the radio starts here, before the watchdog does
        self._start_tasks()
        if self._role in ("upload", "paused") and self._safe_level == NORMAL:
            self._tasks.append(asyncio.create_task(self._keep("upload", self._use_site)))
        asyncio.create_task(self._keep("buttons", self._read_buttons))
        asyncio.create_task(self._keep("console", Console(self).run, self._board.serial()))
        await self._watch()

    def stop(self) -> None:
        """Leave no motor running, and no number on the screen that nothing will keep current."""
        self._annunciator.silence()
        self._darken()

    @property
    def shell(self) -> "Shell | None":
        return self._shell

    def parts(self) -> "Parts":
        return self._board, self._buzzer, self._motor, self._buttons

    def start_demo(self) -> None:
        """Go on with a scratch store and time line, which the next boot removes."""
        if self.receiver.link.name:
            raise ValueError("a sensor is paired: a demonstration would silence its alarms")
        root, settings = self._board.ROOT, self.receiver.settings.as_dict()
        for task in self._tasks:
            task.cancel()
        self._annunciator.silence()
        self.receiver.close()
        self._tasks.clear()
        self._shell = None
        gc.collect()
        recovery.remove_demo(root)
        self._open(Receiver(recovery.demo_root(root), Clock(time), root + "/tables", True, self._safe_level))
        self.receiver.settings.update(settings)
        self.receiver.change_setting("setup_done", True)
        self._start_tasks()

    def _start(self, part: str, make: "Callable[[], _T]") -> "_T | None":
        try:
            return make()
        except Exception as error:
            recovery.log_error(self._board.ROOT, part, error)
            return None

    def _darken(self) -> None:
        try:
            if self._display:
                self._display.set_brightness(0)
        except Exception:
            pass  # the display may be what failed

    def _open(self, receiver: Receiver) -> None:
        self.receiver = receiver
        self._supply.open(receiver)
        self._shell = None
        self._gate = PressGate()
        self._gate.watch(receiver.alarms.sounding, receiver.clock.uptime_ms())  # one from before the restart
        self._annunciator = Annunciator(receiver, self._buzzer, self._motor)
        if not (self._buzzer and self._motor):
            receiver.report_fault("sound")
        receiver.listeners.append(self._on_change)

    def _start_tasks(self) -> None:
        self._sound_task = asyncio.create_task(self._sound())
        self._tasks.append(self._sound_task)
        for part, job in (("filter", self._work), ("display", self._show), ("storage", self._verify)):
            self._tasks.append(asyncio.create_task(self._keep(part, job)))

    async def _keep(self, part: str, job: "Callable[..., Coroutine[Any, Any, None]]", *args: "Any") -> None:
        """Run `job` until it returns, again after each failure."""
        retry_ms = _FIRST_RETRY_MS
        while True:
            try:
                return await job(*args)
            except Exception as error:
                try:
                    self.receiver.report_fault(part, error)
                    self.receiver.refresh()
                except Exception:
                    pass  # memory may still be short, and nothing else would restart the job
            await asyncio.sleep_ms(retry_ms)
            retry_ms = min(retry_ms * 2, _LAST_RETRY_MS)

    def _on_change(self) -> None:
        receiver = self.receiver
        if receiver.tracker and receiver.tracker.is_behind():
            self._work_waits.set()
        self._gate.watch(receiver.alarms.sounding, receiver.clock.uptime_ms())
        if self._step_sound() != IDLE:
            self._alarm_changed.set()

    def _step_sound(self) -> int:
        try:
            wait_ms = self._annunciator.step()
            self._supply.is_sounding = wait_ms != IDLE
            return wait_ms
        except Exception as error:
            self.receiver.report_fault("sound", error)
            return _SHORT_WAIT_MS

    async def _sound(self) -> None:
        changed = self._alarm_changed
        while True:
            changed.clear()
            wait_ms = self._step_sound()
            if wait_ms == IDLE:
                await changed.wait()
            elif wait_ms <= _SHORT_WAIT_MS:
                await asyncio.sleep_ms(wait_ms)
            else:
                try:
                    await asyncio.wait_for_ms(changed.wait(), wait_ms)
                except asyncio.TimeoutError:
                    pass

    async def _watch(self) -> None:
        """Judges the alarms by the clock, and feeds the watchdog only while they can be heard."""
        period_ms = self._board.WATCHDOG_MS // 2
        turns_left = 0
        is_stable = False
        while True:
            receiver = self.receiver
            if self._supply.turn(self._display, self._buttons):
                self.stop()
                self._supply.switch_off(self._watchdog, self._buzzer)
            if turns_left <= 0:
                turns_left = _JUDGE_S * 1000 // period_ms
                receiver.tick()
                while receiver.errors:
                    recovery.log_error(self._board.ROOT, *receiver.errors.pop(0))
                if not is_stable and receiver.clock.uptime_ms() > _STABLE_MS:
                    is_stable = True
                    recovery.note_stable(self._board.ROOT)
            if not (self._sound_task.done() or self._annunciator.is_stalled(_STALLED_MS)):
                self._watchdog.feed()
            turns_left -= 1
            await asyncio.sleep_ms(period_ms)

    async def _use_site(self) -> None:
        from vigil import net

        if self._role != "paused":
            await net.run(self._role, self._board.ROOT, self.receiver, self._watchdog.feed, self._make_room)
        elif hasattr(net, "run"):  # a Pico W's bundle leaves the package empty
            from vigil.net.cursor import keep_place

            await keep_place(self.receiver)

    def _make_room(self, at_once: bool) -> bool:
        return not self._shell or self._shell.make_room(at_once)

    async def _listen(self) -> None:
        if self._role == "follow":
            await self._use_site()
        receiver = self.receiver
        radio = self._board.radio()
        if radio is None:
            return
        from vigil.power.link import PacedCollector

        receiver.is_backfilling = False
        receiver.link = self._supply.link = collector = PacedCollector(radio, receiver)
        await collector.run()

    async def _work(self) -> None:
        receiver = self.receiver
        tracker = receiver.tracker
        while tracker:
            self._work_waits.clear()
            if tracker.is_behind() and (tracker.is_replaying() or not receiver.is_backfilling):
                for _ in tracker.catch_up():
                    await asyncio.sleep_ms(0)
                receiver.refresh()
            else:
                await self._work_waits.wait()

    async def _verify(self) -> None:
        for _ in self.receiver.verify():
            await asyncio.sleep_ms(_VERIFY_PAUSE_MS)

    async def _show(self) -> None:
        if self._safe_level >= ALARMS_ONLY:
            return
        from vigil.ui.shell import Shell

        self._display = self._display or self._board.display()
        self._shell = self._shell or Shell(self.receiver, self._display)
        self._shell.parts = self.parts
        if hasattr(self._board, "touch"):
            self._shell.use_touch(self._board.touch())
        try:
            await self._shell.run()
        finally:
            self._darken()

    async def _read_buttons(self) -> None:
        self._buttons = self._buttons or self._board.buttons()
        await self._buttons.run(self._on_press)

    def _on_press(self, button: int, held: bool) -> None:
        """Acknowledging is done here and not by the screens, so that it works without them."""
        receiver = self.receiver
        may_answer = self._gate.press(receiver.clock.uptime_ms())
        if may_answer and button == OK and not held:
            receiver.acknowledge()
        elif self._shell:
            try:
                if may_answer and button == UP and not held and receiver.alarms.sounding <= kinds.LOW_SOON:
                    receiver.acknowledge()
                    self._shell.treat()
                else:
                    self._shell.press(button, held)
            except Exception as error:
                receiver.report_fault("display", error)
