"""A simulation that keeps pace with the real clock, and what the page may do to it."""

import dataclasses
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from vigil_host.data.trace import Trace
from vigil_host.errors import VigilError
from vigil_host.sim.hardware import BUTTONS
from vigil_host.sim.lives import GeneratedLife
from vigil_host.sim.plan import MOST_DAYS, Plan
from vigil_host.sim.simulator import SET_UP_S

_FASTEST = 3600
_STARTING_SPEED = 60
_HISTORY_S = 4 * 3600  # lived before the page opens, so that there is something to see
_LONGEST_STEP_S = 0.25  # of real time: a busy machine runs slower, and does not rush to catch up
_SLICE_S = 20
_EDGE_S = 0.06  # the least that a button stays down or up
_HANDLING_S = 4  # real time lasts this long after a press
_SETTLING_S = 0.4  # even while paused
_MISHAPS = {  # switched off, and on
    "out_of_range": ("back in range", "out of range"),
    "sensor_broken": ("sensor mended", "sensor broken"),
    "power_cut": ("power restored", "power cut"),
}


class Bench:
    """Not thread-safe. `act` raises VigilError for what cannot be done."""

    is_live = False

    def __init__(self, plan: Plan) -> None:
        self.run_number = 0
        self.keeps_lit = True
        self._first_plan = plan
        self._stack = ExitStack()
        self._start(plan)

    def close(self) -> None:
        self.stopped_because = "The simulator has stopped."
        self._stack.close()

    def _start(self, plan: Plan) -> None:
        if not plan.trace:
            plan = dataclasses.replace(plan, days=plan.days or MOST_DAYS)
        elif plan.trace.glucose_unit == "mmol/L":
            plan = dataclasses.replace(plan, settings={"mmol": True} | plan.settings)
        with ExitStack() as stack:
            running = stack.enter_context(plan.running(plan.life()))
            if not (plan.factory_new or plan.faults):
                running.scene.run_until(SET_UP_S + min(_HISTORY_S, running.life.length_s / 2))
            self._stack.close()
            self._stack = stack.pop_all()
        self.plan, self.running = plan, running
        self.run_number += 1
        self.speed = _STARTING_SPEED
        self.is_paused = False
        self.stopped_because = ""
        self._held: set[str] = set()
        self._pressed_at = 0.0
        self._advanced_at = time.monotonic()
        running.wearer.answers_alarms = False
        if isinstance(running.life, GeneratedLife):
            running.life.keeps_routine = not plan.factory_new
        running.scene.look()

    def load(self, trace: Trace, name: str) -> None:
        self._start(dataclasses.replace(self._first_plan, trace=trace, name=name, factory_new=False))

    def slowed_by(self) -> str:
        """Why time runs at its real pace, whatever speed was chosen; or ""."""
        status = self.running.scene.status
        if status and status["sounding"] and not self.running.wearer.answers_alarms:
            return "alarm"
        return "buttons" if self._held or time.monotonic() < self._pressed_at + _HANDLING_S else ""

    def advance(self) -> None:
        """Catch up with the real clock. Call it many times a second."""
        now = time.monotonic()
        step_s, self._advanced_at = min(now - self._advanced_at, _LONGEST_STEP_S), now
        is_handled = self._held or now < self._pressed_at + _SETTLING_S
        if self.stopped_because or (self.is_paused and not is_handled):
            return
        try:
            self._run(step_s, now + _LONGEST_STEP_S)
        except VigilError as error:
            self.stopped_because = str(error)

    def _run(self, step_s: float, deadline: float) -> None:
        sim, scene, _, life = self.running
        if self.slowed_by():
            scene.run_until(sim.now_s + step_s)
        else:
            end_s, was_over = sim.now_s + step_s * self.speed, sim.now_s > SET_UP_S + life.length_s
            while sim.now_s < end_s - 0.001 and not self.slowed_by() and time.monotonic() < deadline:
                scene.run_until(min(sim.now_s + _SLICE_S, end_s))
                if not was_over and sim.now_s > SET_UP_S + life.length_s:
                    scene.tell("the last reading")
                    self.is_paused = True
                    break
        status = scene.look()
        if self.keeps_lit and status and "display" not in status["faults"] and not sim.device.panel.is_lit:
            scene.run_until(sim.now_s + 0.3)  # it may be waking by itself
            if not (sim.device.panel.is_lit or self._held):
                self._edge("back", True)
                self._edge("back", False)

    def _edge(self, button: str, is_down: bool) -> None:
        self.running.sim.device.set_button(button, is_down)
        self.running.scene.run_until(self.running.sim.now_s + _EDGE_S)

    def act(self, action: Any, value: Any) -> None:
        sim, _, wearer, _ = self.running
        switches: dict[str, Callable[[bool], None]] = {
            "pause": lambda on: setattr(self, "is_paused", on),
            "keep_lit": lambda on: setattr(self, "keeps_lit", on),
            "answer_alarms": lambda on: setattr(wearer, "answers_alarms", on),
            "routine": lambda on: setattr(self._patient(), "keeps_routine", on),
            "out_of_range": lambda on: setattr(sim.radio, "in_range", not on),
            "sensor_broken": lambda on: setattr(wearer, "sensor_is_faulty", on),
            "power_cut": lambda on: sim.power_off() if on else sim.device.power_on(),
        }
        if not isinstance(action, str):
            raise VigilError("the action is a word")
        if action in switches:
            if not isinstance(value, bool):
                raise VigilError(f"{action} is true or false")
            switches[action](value)
            if action in _MISHAPS:
                self.running.scene.tell(_MISHAPS[action][value])
        elif action in ("press", "release"):
            self._work_button(value, action == "press")
        elif action == "speed":
            self.speed = _number(value, 1, _FASTEST, "the speed")
        elif action == "battery":
            sim.device.battery_pct = _number(value, 0, 100, "the charge")
        elif action == "new_sensor":
            wearer.change_sensor(pairs=False, age_min=0)
        elif action == "restart":
            self._start(Plan(**self._choices(), factory_new=value == "factory_new"))
        else:
            self._affect_body(action, value)

    def _choices(self) -> dict[str, Any]:
        plan = self._first_plan
        return {
            "seed": plan.seed,
            "settings": plan.settings,
            "sensor": plan.sensor,
            "hardware": plan.hardware,
        }

    def _work_button(self, button: Any, is_down: bool) -> None:
        if button not in BUTTONS:
            raise VigilError(f"the buttons are {', '.join(BUTTONS)}")
        (self._held.add if is_down else self._held.discard)(button)
        self._pressed_at = time.monotonic()
        self._edge(button, is_down)

    def _affect_body(self, action: str, value: Any) -> None:
        if action not in ("eat", "dose", "exercise"):
            raise VigilError(f"there is no action called '{action}'")
        if not isinstance(value, dict):
            raise VigilError(f"{action} takes an amount, and whether it is logged")
        life, amount, logged = self._patient(), value.get("amount"), bool(value.get("logged"))
        if action == "eat":
            life.eat(_number(amount, 1, 200, "a meal, in grams,"), None if logged else 0)
        elif action == "dose":
            life.inject(_number(amount, 0.5, 25, "a dose, in units,"), logged)
        else:
            life.exercise(_number(amount, 5, 240, "exercise, in minutes,"), logged)

    def _patient(self) -> GeneratedLife:
        if not isinstance(self.running.life, GeneratedLife):
            raise VigilError("a recording cannot be changed: start over with the built-in patient")
        return self.running.life


def _number(value: Any, least: float, most: float, what: str) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise VigilError(f"{what} is a number from {least:g} to {most:g}")
    return value
