"""The receiver's Bluetooth stack on a real controller, in a thread that waits in real time."""

import asyncio
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Self

from vigil_host.errors import VigilError
from vigil_host.sim.radio import dongle
from vigil_host.sim.radio.capture import Capture
from vigil_host.sim.radio.stack import Stack

_ENODEV = 19
_RETRY_S = 2


class Adapter:
    """Like `Radio`. If the controller is unplugged the receiver goes on, and so can raise its alarm."""

    def __init__(self, transport: str, emit: Callable[..., None], capture: Capture | None = None) -> None:
        self._transport = transport
        self._emit = emit
        self._capture = capture
        self._stack: Stack | None = None
        self._ready: Future[None] = Future()
        self._thread = threading.Thread(target=self._run, name="adapter", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._ready.result()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()

    def call(self, name: str, *args: Any) -> Any:
        async def invoke() -> Any:
            if self._stack:
                return getattr(self._stack, name)(*args)
            if name == "reset":
                return None
            raise OSError(_ENODEV)

        return asyncio.run_coroutine_threadsafe(invoke(), self._loop).result()

    def power_off(self) -> None:
        self.call("reset")

    def _run(self) -> None:
        with suppress(asyncio.CancelledError):
            asyncio.run(self._keep())

    async def _keep(self) -> None:
        task = asyncio.current_task()
        assert task
        self._loop, self._task = asyncio.get_running_loop(), task
        self._loop.set_exception_handler(
            lambda *_: None
        )  # the firmware's own time-outs deal with a failed request
        while True:
            try:
                await self._serve()
            except Exception as error:
                if not self._ready.done():
                    self._ready.set_exception(error)
                    return
                if not isinstance(error, VigilError):
                    print(f"vigil: warning: --adapter {self._transport}: {error!r}", file=sys.stderr)
            await asyncio.sleep(_RETRY_S)

    async def _serve(self) -> None:
        async with dongle.opened(self._transport, "Vigil", dongle.own_address("receiver")) as controller:
            controller.device.host.snooper = self._capture
            self._stack = Stack(controller, self._emit, "nimble")
            if not self._ready.done():
                self._ready.set_result(None)
            try:
                await asyncio.wait([controller.lost])
            finally:
                self._stack = None
            print(f"vigil: warning: --adapter {self._transport}: was lost; waiting for it", file=sys.stderr)
