"""An asyncio event loop on the simulation's clock, for Bumble and the virtual sensors."""

import asyncio
import math
import selectors
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

_T = TypeVar("_T")


class _NeverWaits(selectors.SelectSelector):
    """A loop asks its selector to wait exactly when it has run out of work, and says for how long."""

    def __init__(self, on_idle: Callable[[float | None], None]) -> None:
        super().__init__()
        self._on_idle = on_idle

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout != 0:
            self._on_idle(timeout)
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    """Time moves only in `advance_to`, in whole milliseconds. `next_ms` is when a timer is next due."""

    def __init__(self) -> None:
        self.now_ms = 0
        self.next_ms: float = math.inf
        self._has_work = False
        self._failure: BaseException | None = None
        super().__init__(_NeverWaits(self._on_idle))
        self._clock_resolution = 1e-4  # a nanosecond is lost in a float that holds months

    def time(self) -> float:
        return self.now_ms / 1000

    def call_soon(self, callback: Callable[..., object], *args: Any, context: Any = None) -> asyncio.Handle:  # type: ignore[override]
        self._has_work = True
        return super().call_soon(callback, *args, context=context)

    def call_at(  # type: ignore[override]
        self, when: float, callback: Callable[..., object], *args: Any, context: Any = None
    ) -> asyncio.TimerHandle:
        when_ms = math.ceil(when * 1000 - 0.01)
        self.next_ms = min(self.next_ms, when_ms)
        return super().call_at(when_ms / 1000, callback, *args, context=context)

    def call_exception_handler(self, context: dict[str, Any]) -> None:
        if "handle" in context:  # a callback of the simulator's own failed: that must not pass quietly
            self._failure = self._failure or context.get("exception")
        elif not isinstance(context.get("exception"), KeyboardInterrupt):  # that reaches the caller anyway
            super().call_exception_handler(context)

    def call(self, function: Callable[..., _T], *args: Any) -> _T:
        """Run `function` inside the loop, then everything that follows from it at this instant."""
        if self.is_running():
            return function(*args)
        outcome = self.create_future()

        def invoke() -> None:
            try:
                outcome.set_result(function(*args))
            except Exception as error:
                outcome.set_exception(error)

        self.call_soon(invoke)
        self._run_until_idle()
        return outcome.result()

    def complete(self, coroutine: Coroutine[Any, Any, _T]) -> _T:
        """The result of a coroutine that needs no time to pass."""
        task = self.create_task(coroutine)
        self._run_until_idle()
        return task.result()

    def advance_to(self, time_ms: int) -> None:
        """Run what is waiting, then each timer up to `time_ms` at its own time."""
        if self._has_work:
            self._run_until_idle()
        while self.next_ms <= time_ms:
            self.now_ms = max(self.now_ms, int(self.next_ms))
            self._run_until_idle()
        self.now_ms = max(self.now_ms, time_ms)

    def close(self) -> None:
        if not self.is_closed():
            for task in asyncio.all_tasks(self):
                task.cancel()
            self._run_until_idle()
        super().close()

    def _on_idle(self, wait_s: float | None) -> None:
        self.next_ms = math.inf if wait_s is None else self.now_ms + max(1, round(wait_s * 1000))
        self.stop()

    def _run_until_idle(self) -> None:
        self.run_forever()
        self._has_work = False
        failure, self._failure = self._failure, None
        if failure:
            raise failure
