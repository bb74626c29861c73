"""Days in the life of simglucose's patients (the UVA/Padova model), whose plasma glucose is known."""

import warnings
from dataclasses import dataclass
from datetime import datetime, timedelta
from importlib.resources import files
from types import SimpleNamespace

import numpy as np

from vigil import records
from vigil_host.data.trace import START_S, Trace

NAMES = [f"{group}#{number:03}" for group in ("adolescent", "adult", "child") for number in range(1, 11)]
_RESCUE_G = 15


@dataclass
class Run:
    """`plasma`, its `rate` and the noiseless `interstitial` glucose are given for each minute."""

    name: str
    weight_kg: int
    events: list[records.Event]
    plasma: np.ndarray
    rate: np.ndarray
    interstitial: np.ndarray
    sensor_error: np.ndarray

    def trace(self, interval_min=5, logged=True, error=None):
        sensed = self.interstitial + (self.sensor_error if error is None else error)
        readings = [_reading(minute, sensed[minute]) for minute in range(0, len(sensed), interval_min)]
        return Trace(readings, self.events if logged else [])


def _reading(minute, mg_dl):
    time_s = START_S + 60 * minute
    if mg_dl < 40:
        return records.Reading(time_s, records.BELOW_RANGE_X10, records.BELOW_RANGE)
    if mg_dl > 400:
        return records.Reading(time_s, records.ABOVE_RANGE_X10, records.ABOVE_RANGE)
    return records.Reading(time_s, 10 * round(mg_dl))


def simulate(name, days):
    """Basal-bolus therapy on random meals, with carbohydrate counts wrong by up to 30%."""
    with warnings.catch_warnings(action="ignore"):
        import pandas as pd
        from simglucose.patient.t1dpatient import Action, T1DPatient
        from simglucose.sensor.cgm import CGMSensor
        from simglucose.simulation.scenario_gen import RandomScenario

    seed = NAMES.index(name) + 1
    random = np.random.default_rng(seed)
    start = datetime(2024, 1, 1)
    meals = RandomScenario(start, seed)
    therapy = pd.read_csv(files("simglucose") / "params" / "Quest.csv", index_col="Name").loc[name]
    sensor = CGMSensor.withName("Navigator", seed=seed)
    patient = T1DPatient.withName(name)
    # Attribute access on a pandas row is nine tenths of the simulator's time.
    body = patient._params = SimpleNamespace(**patient._params.to_dict())
    basal_u_min = body.u2ss * body.BW / 6000
    events = [records.Event(START_S, records.BASAL, round(basal_u_min * 60_000))]
    rows = []
    rescued = -30
    for minute in range(days * 1440):
        time_s = START_S + 60 * minute
        tissue = patient.observation.Gsub
        sensed = sensor.measure(patient)
        rows.append((patient.state[3] / body.Vg, tissue, sensed - tissue))
        carbs_g = meals.get_action(start + timedelta(minutes=minute)).meal * min(1, body.BW / 60)
        bolus_u = 0
        if carbs_g:
            counted_g = carbs_g * random.uniform(0.7, 1.3)
            bolus_u = counted_g / therapy.CR + (sensed > 150) * (sensed - 140) / therapy.CF
            events.append(records.Event(time_s, records.CARBS, round(10 * counted_g)))
            events.append(records.Event(time_s, records.BOLUS, round(1000 * bolus_u)))
        elif sensed < 65 and minute - rescued >= 30:
            rescued, carbs_g = minute, _RESCUE_G  # not logged, as in life
        patient.step(Action(CHO=carbs_g, insulin=basal_u_min + bolus_u))
    plasma, tissue, error = np.array(rows, dtype=float).T
    return Run(name, round(body.BW), events, plasma, np.gradient(plasma), tissue, error)
