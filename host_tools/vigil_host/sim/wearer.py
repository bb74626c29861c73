"""The person who carries the receiver: answers alarms, keeps the diary, changes sensors, sets the clock."""

import random
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import Any

from vigil import records
from vigil.commands import EVENT_KINDS
from vigil_host.sim.radio import VirtualSensor
from vigil_host.sim.scene import Activity, Moment, Scene, Status
from vigil_host.sim.simulator import NoAnswer, Refused

_CONSOLE_KINDS = {kind: name for name, kind in EVENT_KINDS.items()}
_AWAKE_REACTION_S = (8, 40)
_ASLEEP_REACTION_S = (45, 150)
_CHANGE_WITH_LEFT_MIN = 180
_WAITS_FOR_OLD_SENSOR_S = 1800


class Wearer:
    """`on_answer` are called with the kind of each alarm that the wearer has acknowledged."""

    def __init__(self, scene: Scene, seed: int = 0) -> None:
        self.scene = scene
        self.sim = scene.sim
        self.answers_alarms = True
        self.answers: list[Moment] = []
        self.on_answer: list[Callable[[str], None]] = [self._calibrate_if_asked]
        self.logged = self.refused = 0
        self.worn = [self.sim.sensor]
        self.packet_faults: dict[str, float] = {}  # these follow the wearer from sensor to sensor
        self.mistypes_pin = self.sensor_is_faulty = False
        self._dice = random.Random(seed)
        self._is_answering = False
        self._diary: deque[tuple[float, records.Event]] = deque()
        self._clock_shift_s = 0.0
        self._clock_is_due = False
        self._unpaired: deque[VirtualSensor] = deque()
        self._unpaired_since_s = 0.0
        scene.on_status.append(self._on_status)
        scene.start(self._change_sensors())

    @property
    def is_asleep(self) -> bool:
        return not 7 <= (self.sim.now + timedelta(seconds=self._clock_shift_s)).hour < 23

    def measure(self, reading: records.Reading) -> None:
        self.scene.measure(records.Reading(0, 0, records.NO_VALUE) if self.sensor_is_faulty else reading)

    def log(self, event: records.Event, age_s: float = 0) -> None:
        """Enter it now, or back-dated as soon as the receiver answers. `event.time_s` is not used."""
        if event.kind in _CONSOLE_KINDS:
            self._diary.append((self.sim.now_s - age_s, event))
            with suppress(NoAnswer):
                self._write_diary()

    def shift_clock(self, by_s: float) -> None:
        self._clock_shift_s += by_s
        self._clock_is_due = True
        self.scene.look()

    def set_packet_fault(self, fate: str, chance: float) -> None:
        self.packet_faults[fate] = chance
        setattr(self.sim.sensor, fate, chance)

    def change_sensor(self, pairs: bool = True, **model: Any) -> None:
        """By default the new one was put on an hour ago, so that no reading is lost to its warm-up."""
        sensor = self.sim.new_sensor(**model)
        for fate, chance in self.packet_faults.items():
            setattr(sensor, fate, chance)
        self.worn.append(sensor)
        if pairs:
            self._unpaired.append(sensor)
            self._unpaired_since_s = self.sim.now_s
        self.scene.tell(f"new sensor {sensor.name}")
        self.scene.look()

    def pair_again(self) -> None:
        if self.sim.sensor not in self._unpaired:
            self._unpaired.append(self.sim.sensor)
        self._unpaired_since_s = -_WAITS_FOR_OLD_SENSOR_S
        self.scene.look()

    def _change_sensors(self) -> Activity:
        while True:
            sensor = self.sim.sensor
            left_min = 60 * sensor.model.run_time_h - _CHANGE_WITH_LEFT_MIN - sensor.offset_min
            if left_min > 0:
                yield 60 * min(left_min, 60)
            else:
                self.change_sensor()

    def _on_status(self, status: Status) -> None:
        if status["sounding"] and self.answers_alarms and not self._is_answering:
            self._is_answering = True
            reaction_s = self._dice.randint(*_ASLEEP_REACTION_S if self.is_asleep else _AWAKE_REACTION_S)
            self.scene.start(self._answer(), reaction_s)
        with suppress(NoAnswer):
            self._write_diary()
            if self._clock_is_due or "clock" in status["faults"]:
                self.sim.set_clock(self.sim.now + timedelta(seconds=self._clock_shift_s))
                self._clock_is_due = False
            self._tend_sensors(status)

    def _answer(self) -> Activity:
        status = self.scene.look()
        if status and (kind := status["sounding"]) and self.answers_alarms:
            pressed_s = self.sim.now_s
            self.sim.device.set_button("ok", True)
            yield 0.1
            self.sim.device.set_button("ok", False)
            status = self.scene.look()
            if status and status["sounding"] != kind:
                self.answers.append(Moment(pressed_s, kind))
                for listener in self.on_answer:
                    listener(kind)
        self._is_answering = False
        self.scene.look()

    def _write_diary(self) -> None:
        while self._diary:
            time_s, event = self._diary[0]
            text = "".join(letter if letter.isprintable() else " " for letter in event.text)
            text = text.encode()[: records.MAX_TEXT_BYTES].decode(errors="ignore")
            age_s = int(self.sim.now_s - time_s)
            try:
                self.sim.console(f"log {_CONSOLE_KINDS[event.kind]} {event.value} {age_s} {text}".strip())
                self.logged += 1
            except Refused:
                self.refused += 1
            self._diary.popleft()

    def _tend_sensors(self, status: Status) -> None:
        """Move on to a new sensor only once the receiver has reached the old one, which it then empties."""
        sim = self.sim
        chosen = next((sensor for sensor in self.worn if sensor.name == status["sensor"]), None)
        is_reached = chosen and (chosen.connected or (status.get("saving") == "on" and sim.radio.in_range))
        is_linked = is_reached and status["link"] in ("connected", "warming_up", "ended")
        if chosen and is_linked:
            for sensor in self.worn[: self.worn.index(chosen)]:
                if sensor in sim.radio.sensors:
                    sim.radio.remove_sensor(sensor)
        if not sim.radio.in_range:
            self._unpaired_since_s = sim.now_s
        elif self._unpaired and (is_linked or sim.now_s > self._unpaired_since_s + _WAITS_FOR_OLD_SENSOR_S):
            sensor = self._unpaired[0]
            pin = "open" if sensor.pin is None else (sensor.pin + self.mistypes_pin) % 1_000_000
            with suppress(Refused):  # the flash has failed, so the choice cannot be stored
                sim.console(f"pair {pin} {sensor.name}")
                self._unpaired.popleft()
                self._unpaired_since_s = sim.now_s

    def calibrate(self) -> None:
        """With a fingerstick that shows what the sensor would, were it not biased."""
        usable = (sample for sample in reversed(self.scene.samples) if not sample.flags)
        if sample := next(usable, None):
            try:
                self.sim.console(f"calibrate {sample.mg_dl_x10}")
                self.scene.tell("calibration")
            except (Refused, NoAnswer):
                self.scene.tell("calibration not possible")

    def _calibrate_if_asked(self, kind: str) -> None:
        if kind == "calibrate":
            self.calibrate()
