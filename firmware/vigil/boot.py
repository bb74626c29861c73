"""Start-up: the watchdog, the crash log, and safe mode when crashes repeat."""

import gc
import io
import os
import sys

import machine

from vigil.compat import TYPE_CHECKING, const
from vigil.store import crashlog
from vigil.store.slots import Slots

if TYPE_CHECKING:
    from typing import Any

_SLOT = "runs"  # a version, and how many runs in a row ended early; absent after a clean stop
_VERSION = const(1)
_CRASHES_TO_SAFE_MODE = const(3)
_CRASHES_TO_ALARMS_ONLY = const(5)
_CRASHES_TO_GIVING_UP = const(8)
_ROOMY_HEAP_BYTES = const(512 * 1024)
_COLLECT_EVERY_BYTES = const(10 * 1024)
_DISTRESS_MS = const(60000)


def start(board: "Any") -> None:
    """Run the application until Ctrl-C on the serial port; reset after a crash."""
    gc.collect()
    if gc.mem_free() < _ROOMY_HEAP_BYTES:
        # Left to collect only when full, MicroPython scatters lasting objects until no large gap is left.
        gc.threshold(_COLLECT_EVERY_BYTES)
    root = board.ROOT
    crashes = _count_crashes(root)
    watchdog = _LateWatchdog(board.WATCHDOG_MS)
    try:
        if crashes >= _CRASHES_TO_GIVING_UP:
            _sound_distress(board)
        from vigil import app

        app.run(board, watchdog, (crashes >= _CRASHES_TO_SAFE_MODE) + (crashes >= _CRASHES_TO_ALARMS_ONLY))
    except KeyboardInterrupt:
        _store(root, None)
        from vigil import maintenance

        maintenance.hold(watchdog)
    except Exception as error:
        log_error(root, "crash", error)
        machine.reset()


def note_stable(root: str) -> None:
    _store(root, 0)


def log_error(root: str, part: str, error: BaseException | None) -> None:
    try:
        text = io.StringIO()
        text.write(part + "\n")
        if error:
            sys.print_exception(error, text)
        crashlog.record(root, text.getvalue())
    except Exception:
        pass  # the flash may be the very thing that failed


def demo_root(root: str) -> str:
    return root + "/demo"


def remove_demo(root: str) -> None:
    try:
        _remove_tree(demo_root(root))
    except OSError:
        pass


class _LateWatchdog:
    """Starts at its first feed: a radio can take longer to come up than the RP2040's longest timeout."""

    def __init__(self, timeout_ms: int) -> None:
        self._timeout_ms = timeout_ms
        self._watchdog: Any = None

    def feed(self) -> None:
        self._watchdog = self._watchdog or machine.WDT(timeout=self._timeout_ms)
        self._watchdog.feed()


def _count_crashes(root: str) -> int:
    try:
        saved = Slots(root).load(_SLOT)
    except Exception:
        saved = None
    crashes = 0
    if saved and len(saved) == 2 and machine.reset_cause() != machine.PWRON_RESET:
        crashes = max(saved[1], 1)
        log_error(root, f"restarted by the watchdog or a crash ({crashes} in a row)", None)
    _store(root, min(crashes + 1, 255))
    return crashes


def _store(root: str, runs: int | None) -> None:
    try:
        if runs is None:
            Slots(root).remove(_SLOT)
        else:
            Slots(root).save(_SLOT, bytes((_VERSION, runs)))
    except Exception:
        pass  # the application reports a failing flash


def _sound_distress(board: "Any") -> None:
    """Even safe mode crashes, so nothing is watching the wearer: say so before each further try."""
    import time

    buzzer, motor = board.buzzer(), board.motor()
    for _ in range(_DISTRESS_MS // 2000):
        buzzer.on(3000, True)
        motor.on()
        time.sleep_ms(1000)
        buzzer.off()
        motor.off()
        time.sleep_ms(1000)


def _remove_tree(folder: str) -> None:
    for name in os.listdir(folder):
        path = folder + "/" + name
        if os.stat(path)[0] & 0x4000:
            _remove_tree(path)
        else:
            os.remove(path)
    os.rmdir(folder)
