"""Where the glucose comes from: a recorded trace, or the generated patient's days."""

import dataclasses
import itertools
import random
import statistics
from datetime import datetime, timedelta

from vigil import records
from vigil.records import Event
from vigil_host.data.trace import Trace
from vigil_host.sim.patient import GRAMS_PER_UNIT, MG_DL_PER_UNIT, Patient
from vigil_host.sim.scene import Activity
from vigil_host.sim.simulator import SET_UP_S
from vigil_host.sim.wearer import Wearer

DAY_S = 86400
_MEALS = ((7.5, 45), (12.5, 65), (18.75, 75))  # the usual hour and grams
_RESCUE_G = 15


class RecordedLife:
    """Plays a trace from its first reading, which comes as the simulator's set-up ends."""

    def __init__(self, trace: Trace, days: float | None = None) -> None:
        self._first_s = (trace.readings or trace.events)[0].time_s
        if days:
            end_s = self._first_s + days * DAY_S
            readings = [reading for reading in trace.readings if reading.time_s <= end_s]
            events = [event for event in trace.events if event.time_s <= end_s]
            trace = dataclasses.replace(trace, readings=readings, events=events)
        self.trace = trace
        self.start = trace.local_time(self._first_s)
        self.length_s = float((trace.readings or trace.events)[-1].time_s - self._first_s)
        steps_s = [later.time_s - one.time_s for one, later in itertools.pairwise(trace.readings)]
        self.interval_min = min(max(round(statistics.median(steps_s or [300]) / 60), 1), 15)
        shift_s = SET_UP_S - self._first_s
        self.deeds = [Event(event.time_s + shift_s, event.kind, event.value) for event in trace.events]

    def begin(self, wearer: Wearer) -> None:
        wearer.scene.start(self._change_clock(wearer))
        wearer.scene.start(self._play(wearer))

    def time_text(self, sim_s: float) -> str:
        """On the trace's own clock, with its UTC offset if it has one."""
        return self.trace.moment(self._first_s + int(sim_s) - SET_UP_S).isoformat()

    def _wait_s(self, wearer: Wearer, time_s: int) -> float:
        return time_s - self._first_s + SET_UP_S - wearer.sim.now_s

    def _play(self, wearer: Wearer) -> Activity:
        for record in self.trace.records():
            if (wait_s := self._wait_s(wearer, record.time_s)) > 0:
                yield wait_s
            if isinstance(record, Event):
                wearer.log(record, -self._wait_s(wearer, record.time_s))
            else:
                wearer.measure(record)

    def _change_clock(self, wearer: Wearer) -> Activity:
        for (_, before_s), (time_s, after_s) in itertools.pairwise(self.trace.local_offsets):
            if time_s > self._first_s:
                yield self._wait_s(wearer, time_s)
                wearer.shift_clock(after_s - before_s)


class GeneratedLife:
    """The patient, who unless `keeps_routine` is cleared eats, doses with some error and treats lows."""

    def __init__(self, start: datetime, days: float, interval_min: int = 5, seed: int = 0) -> None:
        self.start = start
        self.length_s = days * DAY_S
        self.interval_min = interval_min
        self.patient = Patient(seed)
        self.keeps_routine = True
        self.truth: list[tuple[float, float]] = []  # the time and the plasma glucose of each reading
        self.deeds: list[Event] = []  # all that was eaten, injected and done, logged or not
        self._dice = random.Random(f"routine {seed}")

    def begin(self, wearer: Wearer) -> None:
        self._wearer = wearer
        wearer.on_answer.append(self._treat)
        wearer.scene.start(self._routine())
        wearer.scene.start(self._live())

    def time_text(self, sim_s: float) -> str:
        return (self.start + timedelta(seconds=int(sim_s) - SET_UP_S)).isoformat()

    def eat(self, carbs_g: float, counted_g: float | None = None, is_sugar: bool = False) -> None:
        """`counted_g` is what goes into the diary: all of it by default, and nothing if 0."""
        (self.patient.eat_sugar if is_sugar else self.patient.eat)(carbs_g)
        self._did(records.CARBS, 10 * carbs_g)
        if counted_g != 0:
            self._wearer.log(Event(0, records.CARBS, round(10 * (counted_g or carbs_g))))

    def inject(self, units: float, logged: bool = True) -> None:
        self.patient.inject(units)
        self._did(records.BOLUS, 1000 * units)
        if logged:
            self._wearer.log(Event(0, records.BOLUS, round(1000 * units)))

    def exercise(self, minutes: float, logged: bool = True) -> None:
        self.patient.exercise(minutes)
        self._did(records.ACTIVITY, minutes)
        if logged:
            self._wearer.log(Event(0, records.ACTIVITY, round(minutes)))

    def _did(self, kind: int, value: float) -> None:
        self.deeds.append(Event(int(self._wearer.sim.now_s), kind, round(value)))

    def _live(self) -> Activity:
        sim = self._wearer.sim
        for turn in range(1, int(self.length_s / 60 / self.interval_min) + 2):
            self.truth.append((sim.now_s, self.patient.mg_dl))
            self._wearer.measure(self.patient.reading())
            yield SET_UP_S + 60 * self.interval_min * turn - sim.now_s
            for _ in range(self.interval_min):
                self.patient.step(sim.now.hour + sim.now.minute / 60)

    def _routine(self) -> Activity:
        dice, sim = self._dice, self._wearer.sim
        midnight = self.start.replace(hour=0, minute=0, second=0)
        for day in itertools.count():
            for hour, usual_g in _MEALS:
                mealtime = midnight + timedelta(days=day, hours=hour, minutes=5 * dice.randint(-5, 5))
                if mealtime < sim.now:
                    continue
                yield (mealtime - sim.now).total_seconds()
                carbs_g = usual_g * dice.uniform(0.7, 1.3)
                counted_g = 5 * round(carbs_g * dice.uniform(0.75, 1.1) / 5)
                if self.keeps_routine:
                    correction_u = (
                        self.patient.mg_dl - 120
                    ) / MG_DL_PER_UNIT - self.patient.insulin_on_board_u
                    self.inject(max(round(2 * (counted_g / GRAMS_PER_UNIT + correction_u)) / 2, 0.5))
                    self.eat(carbs_g, counted_g)

    def _treat(self, alarm: str) -> None:
        """Half asleep, the patient gets up only for an urgent low."""
        heeded = ("urgent_low",) if self._wearer.is_asleep else ("urgent_low", "low", "low_soon")
        if self.keeps_routine and alarm in heeded:
            grams = _RESCUE_G * (2 if alarm == "urgent_low" else 1)
            self._wearer.scene.tell(f"{grams} g of sugar")
            self.eat(grams, is_sugar=True)


Life = RecordedLife | GeneratedLife
