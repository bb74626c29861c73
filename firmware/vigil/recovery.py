"""What one run leaves for the next: the count of crashes, the crash log, a demonstration's scratch store."""

import io
import os
import sys

import machine

from vigil.compat import const
from vigil.store import crashlog
from vigil.store.slots import Slots

_SLOT = "runs"  # a version, and how many runs in a row ended early; absent after a clean stop
_VERSION = const(1)


def count_crashes(root: str) -> int:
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


def note_stopped(root: str) -> None:
    _store(root, None)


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


def _store(root: str, runs: int | None) -> None:
    try:
        if runs is None:
            Slots(root).remove(_SLOT)
        else:
            Slots(root).save(_SLOT, bytes((_VERSION, runs)))
    except Exception:
        pass  # the application reports a failing flash


def _remove_tree(folder: str) -> None:
    for name in os.listdir(folder):
        path = folder + "/" + name
        if os.stat(path)[0] & 0x4000:
            _remove_tree(path)
        else:
            os.remove(path)
    os.rmdir(folder)
