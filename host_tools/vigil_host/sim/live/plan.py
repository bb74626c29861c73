"""A live run, in the shape that the page and the headless results expect of a simulated one."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, cast

from vigil import net
from vigil.records import Event
from vigil.store.journal import Journal
from vigil_host.data.trace import EPOCH
from vigil_host.sim.live import kept
from vigil_host.sim.live.simulator import LiveSimulator, Outside
from vigil_host.sim.lives import DAY_S, Life
from vigil_host.sim.plan import Running
from vigil_host.sim.scene import Activity, Sample, Scene, Status
from vigil_host.sim.simulator import SET_UP_S, NoAnswer
from vigil_host.sim.wearer import Wearer

_LOOK_S = 1
_CLOCK_SLACK_S = 30


class _Owner(Wearer):
    """A real person: the simulator neither answers their alarms nor changes their sensors."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.answers_alarms = False

    def _change_sensors(self) -> Activity:
        yield from ()

    def _on_status(self, status: Status) -> None:
        pass


class RealLife:
    """The last day or two of the receiver's own journal, which is all that is known of the wearer."""

    length_s = math.inf

    def __init__(self, sim: LiveSimulator, scene: Scene) -> None:
        self.start = sim.now + timedelta(seconds=SET_UP_S - sim.now_s)
        self.deeds: list[Event] = []
        self._sim = sim
        self._scene = scene
        self._flash_changed_ns = 0
        self._estimates: dict[int, float] = {}
        self._problem = ""
        scene.start(self._watch())

    def time_text(self, sim_s: float) -> str:
        return datetime.fromtimestamp(int(self._sim.started_s + sim_s)).astimezone().isoformat()

    def _watch(self) -> Activity:
        while True:
            if self._sim.device.is_running and (status := self._scene.look()):
                self.take(status)
            yield _LOOK_S

    def take(self, status: Status) -> None:
        sim = self._sim
        sim.sensor.name = status["sensor"]
        if abs((status["local_s"] or 0) - (sim.now - EPOCH).total_seconds()) > _CLOCK_SLACK_S:
            with suppress(NoAnswer):
                sim.set_clock(sim.now)
        if status["problem"] != self._problem:
            self._problem = status["problem"]
            self._scene.tell(f"link: {net.explain(self._problem) or self._problem or 'working again'}")
        if "filter" in status:
            self._estimates[status["time_s"] - status["age_s"]] = status["filter"][0] / 256
        changed_ns = sim.flash.path.stat().st_mtime_ns
        if changed_ns != self._flash_changed_ns:
            self._flash_changed_ns = changed_ns
            self._read_journal(status["time_s"])

    def _read_journal(self, now_s: int) -> None:
        shift_s = round(self._sim.now_s) - now_s
        first_s = (now_s // DAY_S - 1) * DAY_S  # fixed for a day: the page redraws when the count changes
        with self._sim._data_folder() as folder:
            journal = Journal(str(folder / self._sim.store))
            readings, events = list(journal.readings(first_s)), list(journal.events(first_s))
        self._estimates = {at_s: mg_dl for at_s, mg_dl in self._estimates.items() if at_s >= now_s - DAY_S}
        self.deeds = [Event(event.time_s + shift_s, event.kind, event.value) for event in events]
        self._scene.samples[:] = [
            Sample(
                *(one.time_s + shift_s, self._sim.sensor.name, one.offset_min, one.mg_dl_x10, one.flags),
                link_was_up=True,
                estimate_mg_dl=self._estimates.get(one.time_s),
            )
            for one in readings
        ]


@dataclass(frozen=True)
class LivePlan:
    """With no `folder`, the data is kept in the usual place for this source."""

    outside: Outside
    folder: Path | None = None
    factory_new: bool = False
    settings: dict[str, Any] = field(default_factory=dict)
    hardware: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.outside.name

    @property
    def data_folder(self) -> Path:
        return self.folder or kept.default_folder(self.outside.key)

    @contextmanager
    def running(self, capture: Path | None = None) -> Iterator[Running]:
        with LiveSimulator(
            self.outside,
            self.data_folder,
            factory_new=self.factory_new,
            settings=self.settings,
            capture=capture,
            **self.hardware,
        ) as sim:
            scene = Scene(sim)
            yield Running(sim, scene, _Owner(scene), cast(Life, RealLife(sim, scene)))
