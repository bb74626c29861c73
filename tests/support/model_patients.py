"""Histories of people who follow Vigil's own equations, so that their true therapy settings are known."""

from dataclasses import dataclass

import numpy as np

from vigil import records
from vigil.dosing.model import INSULIN_LAG_MIN, Lags
from vigil.glucose import model, transition
from vigil_host.data.trace import START_S, Trace

RESTING_MG_DL = 110
_MEALS = ((7, 45), (12.5, 65), (19, 75))  # hour, grams


class DosingBody:
    """The dosing model, with timings of the person's own."""

    def __init__(self, dice):
        self.sensitivity_mg_dl = dice.uniform(25, 80)
        self.carb_ratio_g = self.sensitivity_mg_dl / dice.uniform(3, 5)
        self.basal_u_h = 36 / self.sensitivity_mg_dl * dice.uniform(0.8, 1.2)
        self._insulin = Lags(INSULIN_LAG_MIN * dice.uniform(0.8, 1.2))
        self._gut = Lags(model.GUT_PEAK_MIN * dice.uniform(0.8, 1.2))
        self._plasma = self.sensed = RESTING_MG_DL

    def minute(self, carbs_g, insulin_u, influx):
        self._gut.second += carbs_g
        self._insulin.first += insulin_u - self.basal_u_h / 60
        self._gut.advance(1)
        self._insulin.advance(1)
        units = self._gut.outflow_per_min() / self.carb_ratio_g - self._insulin.outflow_per_min()
        self._plasma += self.sensitivity_mg_dl * units + influx
        self.sensed += transition.TO_SENSOR_Q16 / 65536 * (self._plasma - self.sensed)


class FilterBody:
    """The filter's model, which is not linear. Its settings are found by experiments on it at rest."""

    def __init__(self, dice):
        self.basal_u_h = dice.uniform(0.6, 1.4)
        self._weight_kg = dice.uniform(55, 95)
        self._unit_action_u = self.basal_u_h * dice.uniform(1.5, 2.5) * model.INSULIN_PEAK_MIN / 60
        self.sensitivity_mg_dl = RESTING_MG_DL - min(self._experiment(0, 1)[:360])
        low_u, high_u = 0.0, 40.0
        for _ in range(12):  # the dose that leaves a 60 g meal with no net rise over 12 hours
            dose_u = (low_u + high_u) / 2
            is_short = np.mean(self._experiment(60, dose_u)) > RESTING_MG_DL
            low_u, high_u = (dose_u, high_u) if is_short else (low_u, dose_u)
        self.carb_ratio_g = 60 / dose_u
        self._rest()

    def _rest(self):
        self._lags = [0.0] * 6
        self._plasma = self._tissue = self.sensed = RESTING_MG_DL

    def _experiment(self, carbs_g, bolus_u):
        self._rest()
        sensed = []
        for minute in range(720):
            self.minute(carbs_g * (minute == 0), bolus_u * (minute == 0) + self.basal_u_h / 60, 0)
            sensed.append(self.sensed)
        return sensed

    def minute(self, carbs_g, insulin_u, influx):
        stomach, gut, depot, insulin, on_uptake, on_liver = self._lags
        self._lags = [
            stomach + carbs_g - stomach / model.GUT_PEAK_MIN,
            gut + (stomach - gut) / model.GUT_PEAK_MIN,
            depot + insulin_u - self.basal_u_h / 60 - depot / model.INSULIN_PEAK_MIN,
            insulin + (depot - insulin) / model.INSULIN_PEAK_MIN,
            on_uptake + model.UPTAKE_LAG_Q16 / 65536 * (insulin - on_uptake),
            on_liver + model.LIVER_LAG_Q16 / 65536 * (insulin - on_liver),
        ]
        uptake, brain = model.UPTAKE_Q16 / 65536, model.BRAIN_Q16 / 65536
        liver = (brain + uptake * RESTING_MG_DL) * 2 ** (
            -on_liver / self._unit_action_u / model.LIVER_HALVING
        )
        food = 0.8 * gut / model.GUT_PEAK_MIN * model.MG_DL_KG_PER_G / self._weight_kg
        plasma, gap = self._plasma, self._tissue - self._plasma
        self._plasma += liver - brain + food + influx + transition.TO_TISSUE_Q16 / 65536 * gap
        self._plasma -= uptake * (1 + on_uptake / self._unit_action_u) * plasma
        self._tissue -= transition.FROM_TISSUE_Q16 / 65536 * gap
        self.sensed += transition.TO_SENSOR_Q16 / 65536 * (plasma - self.sensed)


@dataclass
class History:
    body: object
    trace: Trace


def history(kind, seed, days=28, pen=False):
    """Every setting in use is wrong by up to 25%, and every carb count by up to 20%."""
    dice = np.random.default_rng(seed)
    body = kind(dice)
    ratio_g, sensitivity, basal_u_h = dice.uniform(0.75, 1.25, 3) * (
        body.carb_ratio_g,
        body.sensitivity_mg_dl,
        body.basal_u_h,
    )
    meals = {
        int((24 * day + hour + dice.uniform(-1, 1)) * 12): grams * dice.uniform(0.6, 1.4)
        for day in range(days)
        for hour, grams in _MEALS
    }
    trace = Trace(events=[] if pen else [records.Event(START_S, records.BASAL, round(1000 * basal_u_h))])
    dosed = rescued = -99
    influx = error = 0.0
    for step in range(days * 288):
        time_s = START_S + 300 * step
        influx, error = 0.95 * influx + dice.normal(0, 0.03), 0.8 * error + dice.normal(0, 3)
        mg_dl = body.sensed + error
        flags = records.BELOW_RANGE * (mg_dl < 40) + records.ABOVE_RANGE * (mg_dl > 400)
        trace.readings.append(records.Reading(time_s, 10 * round(min(max(mg_dl, 39), 401)), int(flags)))
        carbs_g = counted_g = bolus_u = 0
        if step in meals:
            carbs_g = meals[step]
            counted_g = round(carbs_g * dice.uniform(0.8, 1.2))
            bolus_u = counted_g / ratio_g + (step - dosed > 36) * (mg_dl - RESTING_MG_DL) / sensitivity
        elif mg_dl > 180 and step - dosed > 36:
            bolus_u = (mg_dl - 140) / sensitivity
        elif mg_dl < 70 and step - rescued > 6:
            rescued, carbs_g, counted_g = step, 15, 15
        bolus_u = max(round(bolus_u, 1), 0)
        dosed = step if bolus_u else dosed
        long_mu = 24_000 * basal_u_h * (pen and step % 288 == 264)
        for what, value in (
            (records.CARBS, 10 * counted_g),
            (records.BOLUS, 1000 * bolus_u),
            (records.LONG_ACTING, long_mu),
        ):
            if value:
                trace.events.append(records.Event(time_s, what, round(value)))
        body.minute(carbs_g, bolus_u + basal_u_h / 60, influx)
        for _ in range(4):
            body.minute(0, basal_u_h / 60, influx)
    return History(body, trace)
