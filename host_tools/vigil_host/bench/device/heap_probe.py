"""Runs inside the simulated receiver: the least free heap while each screen loads and draws."""

import gc

from tour import tour

from vigil.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

    from vigil.ui.shell import Shell

_least_bytes = 1 << 29


def settle(shell: "Shell") -> None:
    global _least_bytes
    for _ in shell.work():
        gc.collect()
        _least_bytes = min(_least_bytes, gc.mem_free())


def _take_least() -> int:
    global _least_bytes
    least_bytes, _least_bytes = _least_bytes, 1 << 29
    return least_bytes


def every_screen(shell: "Shell", report: "Callable[[str, int], None]") -> None:
    for name in tour(shell, settle):
        settle(shell)
        report(name, _take_least())


def this_screen(shell: "Shell") -> int:
    shell.redraw()
    settle(shell)
    return _take_least()
