"""Runs inside the simulated receiver: the least free heap while each screen loads and draws."""

import gc

import tour

from vigil.compat import TYPE_CHECKING
from vigil.ui.home import Home

if TYPE_CHECKING:
    from vigil.ui.shell import Shell


def print_ways(shell: "Shell") -> None:
    """The tour keeps what it must go back to, so it only finds the screens: `follow` then weighs each."""
    way: list[int] = []
    for name in tour.tour(shell, way=way):
        print("way", "".join(map(str, way)), name)


def go_home(shell: "Shell") -> None:
    shell.stack[:] = [Home(shell)]
    shell.unlock_presses = 0
    tour.settle(shell)


def follow(shell: "Shell", way: str) -> tuple[str, int]:
    """Press these buttons. Returns the kind of screen reached, and the least free heap at the last press."""
    with tour.WithoutWrites(shell.receiver):
        for button in way[:-1]:
            shell.press(int(button), False)
            tour.settle(shell)
        if way:
            shell.press(int(way[-1]), False)
        else:
            shell.redraw()
        least_bytes = 1 << 29
        for _ in shell.work():
            gc.collect()
            least_bytes = min(least_bytes, gc.mem_free())
    return type(shell.top()).__name__, least_bytes


def largest_piece() -> int:
    """The most that can be allocated at once, to the nearest 256 bytes."""
    size = 0
    for step in (1 << bit for bit in range(16, 7, -1)):
        gc.collect()
        try:
            size = len(bytes(size + step))
        except MemoryError:
            pass
    return size
