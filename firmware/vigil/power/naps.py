"""Light sleep in place of the scheduler's idle wait, so that every task's timer still ends it."""

import time

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from vigil.seams import Power

_SHORTEST_MS = const(30)
_AFTER_INPUT_MS = const(2000)


class Naps:
    """`may_nap()` is asked each time that no task has work. `woke(ms)` follows each nap."""

    def __init__(
        self, power: "Power", may_nap: "Callable[[], object]", woke: "Callable[[int], None]"
    ) -> None:
        self.error: Exception | None = None  # once there is one, there are no more naps
        self._power = power
        self._may_nap = may_nap
        self._woke = woke
        self._input_ms: int | None = None
        # asyncio has no public hook for its idle time.
        core = __import__("asyncio").core
        self._tasks, self._wait = core._task_queue, core._io_queue.wait_io_event
        core._io_queue.wait_io_event = self._idle

    def _idle(self, wait_ms: int) -> None:
        if self._input_ms is not None and time.ticks_diff(time.ticks_ms(), self._input_ms) > _AFTER_INPUT_MS:
            self._input_ms = None
        try:
            if wait_ms >= _SHORTEST_MS and not self.error and self._may_nap() and self._input_ms is None:
                self._nap(wait_ms)
                return
        except Exception as error:  # here it would end the scheduler, and the alarms with it
            self.error = error
            return
        self._wait(wait_ms)

    def _nap(self, ms: int) -> None:
        first = self._tasks.peek()
        self._wait(0)
        if self._tasks.peek() is not first:  # an interrupt or a stream has made work meanwhile
            return
        before_ms = time.ticks_ms()
        try:
            if self._power.nap(ms):
                self._input_ms = time.ticks_ms()
        finally:
            self._woke(time.ticks_diff(time.ticks_ms(), before_ms))
