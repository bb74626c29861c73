"""simglucose's patients (the UVA/Padova model), and the meals and sensor noise that every therapy meets."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from vigil_host.errors import VigilError

GROUPS = ("adult", "adolescent", "child")
NAMES = [f"{group}#{number:03}" for group in GROUPS for number in range(1, 11)]
INTERVAL_MIN = 5
STEPS_A_DAY = 1440 // INTERVAL_MIN
_COUNT_ERROR = 0.3
_SENSOR = "GuardianRT"  # its sensors share one noise model; this one reads every five minutes


def is_tuning(name: str) -> bool:
    """Whether the optimiser's constants were chosen with this patient in view."""
    return not name.startswith("child") and int(name[-3:]) % 2 == 1


@cache
def simglucose() -> SimpleNamespace:
    try:
        with warnings.catch_warnings(action="ignore"):
            from simglucose.controller.basal_bolus_ctrller import BBController
            from simglucose.patient.t1dpatient import Action, T1DPatient
            from simglucose.sensor.cgm import CGMSensor
            from simglucose.simulation.scenario_gen import RandomScenario
    except ImportError as error:
        raise VigilError(
            f"the trial needs simglucose: in Vigil's source folder, run pip install '.[trial]' ({error})"
        ) from error
    return SimpleNamespace(
        therapy=BBController(), Action=Action, Patient=T1DPatient, Sensor=CGMSensor, Meals=RandomScenario
    )


class _Heun:
    """Stands in for SciPy's adaptive solver, with one second-order step a minute."""

    def __init__(self, slopes: Callable[..., np.ndarray], state: np.ndarray) -> None:
        self._slopes = slopes
        self.t = 0.0
        self.y = np.array(state, dtype=float)

    def set_f_params(self, *inputs: Any) -> None:
        self._inputs = inputs

    def successful(self) -> bool:
        return True

    def integrate(self, until: float) -> None:
        span = until - self.t
        first = self._slopes(self.t, self.y.tolist(), *self._inputs)
        second = self._slopes(until, (self.y + span * first).tolist(), *self._inputs)
        self.y = self.y + span / 2 * (first + second)
        self.t = until


class Patient:
    """simglucose's own equations and eating, stepped faster unless `exact`."""

    def __init__(self, name: str, exact: bool = False) -> None:
        library = simglucose()
        self._action = library.Action
        self._body = body = library.Patient.withName(name)
        # Attribute access on a pandas row is nine tenths of the simulator's time.
        self._sizes = body._params = SimpleNamespace(**body._params.to_dict())
        if not exact:
            body._odesolver = _Heun(body.model, body.state)
        nominal = library.therapy.quest.set_index("Name").loc[name]
        self.weight_kg = float(self._sizes.BW)
        self.basal_u_h = float(self._sizes.u2ss) * self.weight_kg / 100
        self.carb_ratio_g = float(nominal.CR)
        self.sensitivity_mg_dl = float(nominal.CF)

    def plasma_mg_dl(self) -> float:
        return float(self._body.state[3] / self._sizes.Vg)

    def tissue_mg_dl(self) -> float:
        return float(self._body.observation.Gsub)

    def live(self, carbs_g: float, bolus_u: float, basal_u_h: float) -> None:
        """One interval. The meal starts, and the bolus is given, in its first minute."""
        self._body.step(self._action(carbs_g, basal_u_h / 60 + bolus_u))
        fasting = self._action(0, basal_u_h / 60)
        for _ in range(INTERVAL_MIN - 1):
            self._body.step(fasting)


@dataclass
class Scenario:
    """One value for each interval, from midnight."""

    eaten_g: np.ndarray
    counted_g: np.ndarray
    noise_mg_dl: np.ndarray
    slip_seed: int = 0


def scenario(name: str, days: int, seed: int) -> Scenario:
    library = simglucose()
    seeds = np.random.SeedSequence([seed, NAMES.index(name)])
    meal_seed, noise_seed, count_seed, slip_seed = seeds.generate_state(4)
    meals = library.Meals(datetime(2024, 1, 1), int(meal_seed))
    eaten_g = np.zeros(days * STEPS_A_DAY)
    for day in range(days):
        menu = meals.create_scenario()["meal"]
        for minute, grams in zip(menu["time"], menu["amount"], strict=True):
            eaten_g[day * STEPS_A_DAY + int(minute) // INTERVAL_MIN] += grams
    error = np.random.default_rng(count_seed).uniform(-_COUNT_ERROR, _COUNT_ERROR, len(eaten_g))
    noise = library.Sensor.withName(_SENSOR, seed=int(noise_seed))._noise_generator
    noise_mg_dl = np.array([next(noise) for _ in eaten_g])
    return Scenario(eaten_g, np.round(eaten_g * (1 + error), 1), noise_mg_dl, int(slip_seed))
