"""Several things going on around one simulator, and a record of what the receiver made of them."""

import heapq
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from vigil.records import Reading
from vigil_host.sim.simulator import NoAnswer, Simulator

Activity = Iterator[float]  # yields the seconds to wait before it goes on
Status = dict[str, Any]

_GLUCOSE_ALARMS = {"urgent_low", "low", "low_soon", "high", "falling_fast", "rising_fast"}
_LOOK_AGAIN_S = 1


class Sample(NamedTuple):
    """One reading, and what the receiver said just after it."""

    time_s: float
    sensor: str
    offset_min: int
    mg_dl_x10: int
    flags: int
    link_was_up: bool  # or resting, to save power
    estimate_mg_dl: float | None


class Moment(NamedTuple):
    time_s: float
    what: str


class Scene:
    """The receiver is asked for its status after each reading and when it starts to vibrate."""

    def __init__(self, sim: Simulator) -> None:
        self.sim = sim
        self.samples: list[Sample] = []
        self.not_measured = 0  # in warm-up, after the sensor's end, or more than one a minute
        self.onsets: list[Moment] = []
        self.delays_s: dict[
            float, float
        ] = {}  # by the time of a sample: how much later it arrived, if it did
        self.alarm_delays_s: list[float] = []  # the same, for each sample that raised an alarm
        self.story: list[Moment] = []
        self.status: Status | None = None  # None while the receiver does not answer
        self.on_status: list[Callable[[Status], None]] = []
        self._active: list[str] = []
        self._newest_s: int | None = None  # the receiver's time for its newest reading
        self._awaited_s: float | None = None
        self._agenda: list[tuple[float, int, Activity]] = []
        self._order = itertools.count()

    def start(self, activity: Activity, after_s: float = 0) -> None:
        heapq.heappush(self._agenda, (round(self.sim.now_s + after_s, 3), next(self._order), activity))

    def tell(self, what: str) -> None:
        self.story.append(Moment(self.sim.now_s, what))

    def run_until(self, end_s: float) -> None:
        sim, agenda = self.sim, self._agenda
        end_s = round(end_s, 3)
        while sim.now_s < end_s or (agenda and agenda[0][0] <= end_s):
            due_s = min(agenda[0][0], end_s) if agenda else end_s
            if sim.now_s < due_s:
                is_quiet = not (self.status and self.status["sounding"])
                sim.run_until(due_s, or_motor=is_quiet)
                if is_quiet and sim.motor.is_on:
                    self.look()
            else:
                activity = heapq.heappop(agenda)[2]
                if (wait_s := next(activity, None)) is not None:
                    self.start(activity, wait_s)

    def measure(self, reading: Reading) -> None:
        sim = self.sim
        before = self.status or {}
        is_saving = (
            before.get("saving") and before["sensor"] == sim.sensor.name and before["link"] == "connected"
        )
        is_linked = bool(sim.sensor.connected or is_saving)
        time_s, link_was_up = sim.now_s, is_linked and sim.radio.in_range and sim.device.is_running
        name = sim.sensor.name
        offset_min = sim.measure(reading.mg_dl_x10, reading.flags, reading.quality_pct)
        if offset_min is not None:
            self._awaited_s = time_s if link_was_up else None
        status = self.look()
        if offset_min is None:
            self.not_measured += 1
            return
        if is_saving and self._awaited_s:
            self.start(self._await_reading(time_s), _LOOK_AGAIN_S)
        is_current = status and "filter" in status and status["age_s"] < 90
        estimate = status["filter"][0] / 256 if status and is_current else None
        self.samples.append(
            Sample(time_s, name, offset_min, reading.mg_dl_x10, reading.flags, link_was_up, estimate)
        )

    def _await_reading(self, time_s: float) -> Activity:
        while self._awaited_s == time_s and self.sim.radio.in_range and self.look():
            yield _LOOK_AGAIN_S

    def _time_arrival(self, status: Status) -> None:
        before_s = self._newest_s
        self._newest_s = None if status["age_s"] is None else status["time_s"] - status["age_s"]
        if self._awaited_s and self._newest_s != before_s:
            delay_s = round(self.sim.now_s - self._awaited_s, 1)
            if delay_s:
                self.delays_s[self._awaited_s] = delay_s
            if _GLUCOSE_ALARMS.intersection(status["active"]).difference(self._active):
                self.alarm_delays_s.append(delay_s)
            self._awaited_s = None

    def look(self) -> Status | None:
        try:
            status = self.status = self.sim.status()
        except NoAnswer:
            self.status = None
            return None
        self._time_arrival(status)
        self.onsets += [Moment(self.sim.now_s, kind) for kind in status["active"] if kind not in self._active]
        self._active = status["active"]
        for listener in self.on_status:
            listener(status)
        return status
