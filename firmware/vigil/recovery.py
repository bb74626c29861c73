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


def lost_power_early(root: str) -> bool:
    """Whether the last run ended that way. Ask before `count_crashes`."""
    return machine.reset_cause() == machine.PWRON_RESET and bool(_load(root))


def count_crashes(root: str) -> int:
    runs, crashes = _load(root), 0
    if runs is not None and machine.reset_cause() != machine.PWRON_RESET:
        crashes = max(runs, 1)
        log_error(root, f"restarted by the watchdog or a crash ({crashes} in a row)", None)
    if runs != crashes + 1:  # a series of brown-outs must not write to the flash at each start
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


def _load(root: str) -> int | None:
    try:
        saved = Slots(root).load(_SLOT)
    except Exception:
        return None
    return saved[1] if saved and len(saved) == 2 else None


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
