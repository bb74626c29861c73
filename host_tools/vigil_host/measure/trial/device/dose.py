"""Runs under MicroPython: the firmware's engine and dosing, told only what a device would know.

A line of JSON, [therapy, settings], starts a patient. Each line "time_s mg_dl_x10 flags carbs_x10" is then
answered by "bolus_mu basal_mu_h".
"""

import json
import sys

from closed_loop import ClosedLoop, finish

from vigil.dosing import bolus, model
from vigil.glucose.engine import Engine
from vigil.records import BASAL, BOLUS, CARBS, Event, Reading
from vigil.store.settings import Settings

_CORRECT_ABOVE_X10 = 1800
_CORRECT_AFTER_S = 2 * 3600
_KEEP_ASKING_S = 3600


class Wearer:
    """Doses at each meal, and when high two hours after last asking.

    If refused at a meal, eats and logs it, and asks again for that same meal.
    """

    def __init__(self, therapy: str, settings: Settings) -> None:
        self._therapy = therapy
        self._settings = settings
        self._engine = Engine(settings)
        self._loop = ClosedLoop(settings, self._engine)
        self._history: list[Reading | Event] = []
        self._asked_s = self._owed_until_s = self._owed_x10 = 0

    def step(self, reading: Reading, carbs_x10: int) -> tuple[int, int]:
        engine, now_s = self._engine, reading.time_s
        engine.add_reading(reading, now_s)
        self._history.append(reading)
        while self._history[0].time_s < now_s - model.HISTORY_S:
            self._history.pop(0)
        bolus_mu, basal_mu_h = 0, self._settings.basal_mu_h
        is_high = reading.mg_dl_x10 > _CORRECT_ABOVE_X10 and now_s - self._asked_s >= _CORRECT_AFTER_S
        if self._therapy == "loop":
            bolus_mu, basal_mu_h = self._loop.decide(reading, carbs_x10)
            engine.add_event(Event(now_s, BASAL, basal_mu_h), now_s)
        elif carbs_x10 or is_high or now_s < self._owed_until_s:
            self._asked_s = now_s
            bolus_mu = (self._advice if self._therapy == "advice" else self._formula)(reading, carbs_x10)
        for kind, value in ((BOLUS, bolus_mu), (CARBS, carbs_x10)):
            if value:
                event = Event(now_s, kind, value)
                engine.add_event(event, now_s)
                self._history.append(event)
        if engine.faults:
            raise engine.faults[0][1]
        return bolus_mu, basal_mu_h

    def _advice(self, reading: Reading, carbs_x10: int) -> int:
        settings, now_s = self._settings, reading.time_s
        is_owed = not carbs_x10 and now_s < self._owed_until_s
        meal = self._owed_x10 if is_owed else carbs_x10, is_owed
        advice = finish(
            bolus.assess(settings, reading, self._engine, self._history, now_s, settings.low_mg_dl, *meal)
        )
        if not advice.refused:
            self._owed_until_s = 0
        elif carbs_x10:
            self._owed_until_s, self._owed_x10 = now_s + _KEEP_ASKING_S, carbs_x10
        return advice.dose_mu

    def _formula(self, reading: Reading, carbs_x10: int) -> int:
        """A pump's calculator: insulin on board comes off a correction, and never off the meal."""
        settings, on_board = self._settings, model.OnBoard(0, 0)
        for record in self._history:
            if isinstance(record, Event):
                on_board.advance_to(record.time_s)
                on_board.add(record.kind, record.value)
        on_board.advance_to(reading.time_s)
        correction_u = (reading.mg_dl_x10 / 10 - settings.target_mg_dl) / settings.sensitivity_mg_dl
        if correction_u > 0:
            correction_u = max(correction_u - on_board.insulin.left(), 0)
        dose_mu = int(1000 * (carbs_x10 / settings.carb_ratio_g_x10 + correction_u))
        dose_mu = min(max(dose_mu, 0), settings.max_bolus_mu)
        return dose_mu - dose_mu % settings.pen_step_mu


def main() -> None:
    while line := sys.stdin.readline():
        if line[0] == "[":
            therapy, chosen = json.loads(line)
            settings = Settings()
            settings.update(chosen)
            wearer = Wearer(therapy, settings)
        else:
            time_s, mg_dl_x10, flags, carbs_x10 = map(int, line.split())
            print(*wearer.step(Reading(time_s, mg_dl_x10, flags), carbs_x10))


if __name__ == "__main__":
    main()
