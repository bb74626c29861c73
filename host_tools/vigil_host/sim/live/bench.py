"""The page's bench for a live receiver: buttons and light, but no hand on time, body or sensor."""

import time
from typing import Any, cast

from vigil_host.data.trace import Trace
from vigil_host.errors import VigilError
from vigil_host.sim.live.plan import LivePlan
from vigil_host.sim.live.simulator import LiveSimulator
from vigil_host.sim.plan import Plan
from vigil_host.sim.web.bench import Bench

_ACTIONS = ("press", "release", "keep_lit")
_LOOK_S = 0.25
_ONLY_SIMULATED = "this receiver is live: only its buttons can be worked"


class LiveBench(Bench):
    is_live = True

    def _start(self, plan: Plan) -> None:
        self.plan, self.running = plan, self._stack.enter_context(cast(LivePlan, plan).running())
        self.run_number = self.speed = 1
        self.is_paused = False
        self.stopped_because = ""
        self._held = set()
        self._pressed_at = self._advanced_at = 0.0

    def slowed_by(self) -> str:
        return "live"

    def advance(self) -> None:
        sim, now = cast(LiveSimulator, self.running.sim), time.monotonic()
        if self.stopped_because:
            return
        try:
            self.running.scene.run_until(sim.wall_s())
            if now > self._advanced_at + _LOOK_S:
                self._advanced_at = now
                self._run(0, now)
        except VigilError as error:
            self.stopped_because = str(error)
            sim.power_off()  # a frozen screen would show an old number as current

    def load(self, trace: Trace, name: str) -> None:
        raise VigilError(_ONLY_SIMULATED)

    def act(self, action: Any, value: Any) -> None:
        if action not in _ACTIONS:
            raise VigilError(_ONLY_SIMULATED)
        super().act(action, value)
