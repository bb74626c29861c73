"""What to simulate, as the command line or the browser page chose it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from vigil_host.data.trace import Trace
from vigil_host.errors import VigilError
from vigil_host.sim import metering
from vigil_host.sim.faults import Fault
from vigil_host.sim.hardware import PICO_W_DATA_KB
from vigil_host.sim.lives import DAY_S, GeneratedLife, Life, RecordedLife
from vigil_host.sim.patient import MG_DL_PER_UNIT
from vigil_host.sim.scene import Activity, Scene
from vigil_host.sim.simulator import Simulator
from vigil_host.sim.wearer import Wearer

MOST_DAYS = 400
DEMO_DAYS = 4
MORNING = datetime(2025, 3, 3, 7)
_HOUR_S = 3600
_DEMO_FAULTS = (
    Fault("out-of-range", "", 32 * _HOUR_S, 1.5 * _HOUR_S),
    Fault("power-cut", "", 52 * _HOUR_S, 600),
)
_DEMO_MISTAKE_S = 16 * _HOUR_S
# Generous, so that the journal never drops the start of a trace.
_FLASH_BESIDE_JOURNAL_KB = 220
_READING_BYTES = 6
_EVENT_BYTES = 24
_ALARM_BYTES_A_DAY = 600


class Running(NamedTuple):
    sim: Simulator
    scene: Scene
    wearer: Wearer
    life: Life


@dataclass(frozen=True)
class Plan:
    """With no trace, it is the generated patient; with no faults either, the demonstration."""

    trace: Trace | None = None
    name: str = "the built-in patient"
    days: float | None = None
    seed: int = 0
    faults: tuple[Fault, ...] = ()
    factory_new: bool = False
    settings: dict[str, Any] = field(default_factory=dict)
    sensor: dict[str, Any] = field(default_factory=dict)
    hardware: dict[str, Any] = field(default_factory=dict)
    meter: bool = False

    def life(self) -> Life:
        if not self.trace:
            return GeneratedLife(
                MORNING, self.days or DEMO_DAYS, self.sensor.get("interval_min", 5), self.seed
            )
        if not (self.trace.readings or (self.meter and self.trace.events)):
            raise VigilError(f"{self.name}: has no glucose readings")
        life = RecordedLife(self.trace, self.days)
        if life.length_s > MOST_DAYS * DAY_S:
            raise VigilError(
                f"{self.name}: spans {life.length_s / DAY_S:.0f} days, and the simulator runs at most "
                f"{MOST_DAYS}; take the first of them with --days"
            )
        return life

    @contextmanager
    def running(self, life: Life, capture: Path | None = None) -> Iterator[Running]:
        hardware: dict[str, Any] = {"flash_kb": _flash_kb(life), **self.hardware}
        with Simulator(
            factory_new=self.factory_new,
            settings=self.settings,
            sensor={"interval_min": life.interval_min} | self.sensor,
            start=life.start,
            seed=self.seed,
            capture=capture,
            expose=metering.EXPOSED if self.meter else (),
            **hardware,
        ) as sim:
            scene = Scene(sim)
            wearer = Wearer(scene, self.seed)
            if self.meter:
                carried = metering.Metering(
                    wearer, not self.factory_new, not self.trace or bool(self.trace.readings)
                )
                if not self.trace:
                    scene.start(carried.test_daily())
            life.begin(wearer)
            for fault in self.faults:
                fault.schedule(wearer)
            yield Running(sim, scene, wearer, life)

    def add_demonstration(self, running: Running) -> None:
        """A night low, a signal loss and a reboot."""
        if isinstance(running.life, GeneratedLife) and not self.faults:
            running.scene.start(_mistake(running.life, running.scene), _DEMO_MISTAKE_S)
            for fault in _DEMO_FAULTS:
                fault.schedule(running.wearer)


def _mistake(life: GeneratedLife, scene: Scene) -> Activity:
    units = round(2 * max(life.patient.mg_dl + 90, 0) / MG_DL_PER_UNIT) / 2
    scene.tell(f"{units:g} U of rapid insulin at bedtime, by mistake")
    life.inject(units)
    yield from ()


def _flash_kb(life: Life) -> int:
    """A Pico W's, or more for a trace that would not fit it."""
    if not isinstance(life, RecordedLife):
        return PICO_W_DATA_KB
    trace = life.trace
    journal_bytes = _READING_BYTES * len(trace.readings) + _ALARM_BYTES_A_DAY * life.length_s / DAY_S
    journal_bytes += sum(_EVENT_BYTES + len(event.text.encode()) for event in trace.events)
    return max(PICO_W_DATA_KB, _FLASH_BESIDE_JOURNAL_KB + 4 * round(journal_bytes / 4096))
