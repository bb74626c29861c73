"""The firmware's dose optimiser as a closed loop. It is not in the firmware, which drives no pump."""

from vigil.compat import TYPE_CHECKING
from vigil.dosing import bolus, model
from vigil.dosing.optimiser import Optimiser
from vigil.records import BASAL, BOLUS, CARBS

if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from vigil.glucose.engine import Engine
    from vigil.records import Reading
    from vigil.store.settings import Settings

_BLOCK_ENDS = (2, 4, 8)  # in steps; after the last, the usual basal
_PACE = (500, 0.3, 0, 0.3)
_SMOOTHING = 0.5
_THRIFT = 1.5
_MOST_BASALS = 3.5
_BOLUS_WITHIN_S = 3600
_SUSPEND_MG_DL = 80
_SUSPEND_STEPS = 3
# Each reading near a low takes a share off the meals that follow, which wears off over about two days.
_NEAR_LOW_X10 = 750
_CAUTION_STEP = 0.007
_MOST_CAUTION = 0.4
_CAUTION_KEPT = 1 - 5 / 2880


class ClosedLoop:
    def __init__(self, settings: "Settings", engine: "Engine") -> None:
        self._settings = settings
        self._engine = engine
        self._optimiser = Optimiser(_BLOCK_ENDS, _SMOOTHING, _THRIFT)
        self._on_board = model.OnBoard(0, settings.basal_mu_h)
        self._caution = 0.0
        self._meal_s = 0

    def decide(self, reading: "Reading", carbs_x10: int) -> tuple[int, int]:
        """The bolus (mU) and the basal rate (mU/h), after the engine has taken `reading`."""
        on_board = self._on_board
        added = _CAUTION_STEP * (reading.mg_dl_x10 < _NEAR_LOW_X10)
        self._caution = min(self._caution * _CAUTION_KEPT + added, _MOST_CAUTION)
        carbs_x10 = round(carbs_x10 * (1 - self._caution))
        on_board.advance_to(reading.time_s)
        if carbs_x10:
            self._meal_s = reading.time_s
        bolus_mu, basal_mu_h = self._choose(reading, carbs_x10)
        on_board.add(CARBS, carbs_x10)
        on_board.add(BOLUS, bolus_mu)
        on_board.add(BASAL, basal_mu_h)
        return bolus_mu, basal_mu_h

    def _choose(self, reading: "Reading", carbs_x10: int) -> tuple[int, int]:
        settings, on_board, optimiser = self._settings, self._on_board, self._optimiser
        low, target, sensitivity = settings.low_mg_dl, settings.target_mg_dl, settings.sensitivity_mg_dl
        refused = bolus.glucose_refusal(reading, self._engine, reading.time_s, low)
        modes = model.modes_of(self._engine.estimator)
        futures = model.predict(settings, modes, on_board, carbs_x10 / 10)
        curve = model.expected(futures)
        soon = min(reading.mg_dl_x10 / 10, min(curve[:_SUSPEND_STEPS]))
        if refused in ("low", "predicted_low") or soon < _SUSPEND_MG_DL:
            return 0, 0
        most_u = 0.0
        if reading.time_s <= self._meal_s + _BOLUS_WITHIN_S:  # one bolus a meal, held back while suspended
            self._meal_s = 0
            working = bolus.Advice(carbs_x10)
            working.glucose_x10 = reading.mg_dl_x10
            cap_mu = min(bolus.apply_formula(working, settings, on_board), settings.max_bolus_mu)
            most_u = min(cap_mu / 1000, optimiser.safe_bolus_u(curve, low, target, sensitivity))
        usual_u_h = settings.basal_mu_h / 1000
        # A doubtful reading earns no more than the usual basal. A sensor's HIGH is not doubtful.
        extra_u_h = 0 if refused in ("suspect", "uncalibrated") else (_MOST_BASALS - 1) * usual_u_h
        bounds = [(0.0, most_u)] + [(-usual_u_h, extra_u_h)] * len(_BLOCK_ENDS)
        path = optimiser.target_path(
            settings, _PACE, sum(mode[0] * mode[1] for mode in modes), on_board, carbs_x10 / 10
        )
        plan = finish(optimiser.plan(futures, path, sensitivity, bounds, on_board.extra_u_h))
        bolus_mu = int(plan[0] * 1000)
        return bolus_mu - bolus_mu % settings.pen_step_mu, max(settings.basal_mu_h + round(plan[1] * 1000), 0)


def finish(work: "Generator[None, None, Any]") -> "Any":
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value
