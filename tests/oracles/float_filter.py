"""The glucose filter in float64, written from docs/methods/filter.md and sharing nothing with the firmware.

It takes the textbook road wherever the firmware takes a short cut: Hovorka's own states and units,
matrix exponentials, Van Loan's noise integral, a full switching matrix and Joseph's update.
"""

import math

import numpy as np
from scipy.linalg import expm

from vigil import records

MG_DL = 18.016 / 0.16  # per mmol/kg
T_INSULIN, T_GUT, P_UPTAKE, P_LIVER = 55, 45, 0.06, 0.03
K12, K21, K31, UPTAKE, F01, LIVER_HALVING, FADE = 0.066, 0.1, 0.16, 0.008, 1.092 / MG_DL, 4, 1 / 16
MODE_NOISE = np.array([0.07, 0.45, 1.35]) ** 2
MODE_SHARE = np.array([0.35, 0.45, 0.2])
JOLT_RATIO, WANDER_RATIO, DWELL_MIN, MEAL_SHARE, MEAL_SD = 56, 6, 24, 0.8, 0.3
Q1, Q2, US, F, Q3 = range(5)
DAY_MIN = 1440

# Gut (2), insulin (2), its action (2), and the constant extra basal rate in U/h.
_INPUTS = np.zeros((7, 7))
_INPUTS[0, 0] = _INPUTS[1, 1] = -1 / T_GUT
_INPUTS[1, 0] = 1 / T_GUT
_INPUTS[2, 2] = _INPUTS[3, 3] = -1 / T_INSULIN
_INPUTS[3, 2] = 1 / T_INSULIN
_INPUTS[4, 3:5] = P_UPTAKE, -P_UPTAKE
_INPUTS[5, [3, 5]] = P_LIVER, -P_LIVER
_INPUTS[2, 6] = 1 / 60
_input_steps = {}


def input_step(minutes):
    """Matrices that give the inputs after a step, and their mean during it."""
    if minutes not in _input_steps:
        both = expm(np.block([[_INPUTS * minutes, np.eye(7)], [np.zeros((7, 14))]]))
        _input_steps[minutes] = both[:7, :7], both[:7, 7:]
    return _input_steps[minutes]


def dynamics(uptake, supply, appearance):
    """The continuous model. A sixth state, always 1, carries the constant supply."""
    a = np.zeros((6, 6))
    a[Q1, [Q1, Q2, US, F, 5]] = -uptake - K21, K12, 1, appearance, supply
    a[Q2, [Q1, Q2]] = K21, -K12
    a[Q3, [Q1, Q3]] = K31, -K31
    return a


def discretise(a, minutes):
    """The transition matrix, the constant it adds, and the covariance that unit noise adds."""
    both = np.zeros((12, 12))
    both[:6, :6] = -a
    both[6:, 6:] = a.T
    both[US, 6 + US] = 1
    both[Q1, 6 + Q1] = JOLT_RATIO
    both[Q3, 6 + Q3] = WANDER_RATIO
    both = expm(both * minutes)
    step = both[6:, 6:].T
    return step[:5, :5], step[:5, 5], (step @ both[:6, 6:])[:5, :5] / MG_DL**2


def switching(minutes):
    stay = math.exp(-minutes / DWELL_MIN)
    return stay * np.eye(3) + (1 - stay) * MODE_SHARE


def mixture(weights, means, covariances):
    """Row j of `weights` gives mixture j."""
    mean = weights @ means
    spread = means - mean[:, None]
    outer = spread[..., None] * spread[..., None, :]
    return mean, np.einsum("ji,jiab->jab", weights, covariances + outer)


class Modes:
    """A bank of Kalman filters and their probabilities."""

    def __init__(self, mean, covariance):
        self.x = np.tile(mean, (3, 1))
        self.p = np.tile(covariance, (3, 1, 1))
        self.mu = MODE_SHARE.copy()

    def predict(self, switch, step, constant, unit_noise):
        joint = switch * self.mu[:, None]
        self.mu = joint.sum(0)
        x, p = mixture((joint / self.mu).T, self.x, self.p)
        self.x = x @ step.T + constant
        self.p = step @ p @ step.T + MODE_NOISE[:, None, None] * unit_noise

    def update(self, index, mg_dl, variance, wrong):
        """Returns the probability that the measurement was right."""
        h = np.eye(5)[index] * MG_DL
        residual = mg_dl - self.x @ h
        s = self.p @ h @ h + variance
        gain = self.p @ h / s[:, None]
        keep = np.eye(5) - gain[:, :, None] * h
        posterior = keep @ self.p @ keep.transpose(0, 2, 1) + variance * gain[:, :, None] * gain[:, None]
        right = (1 - wrong) * np.exp(-(residual**2) / 2 / s) / np.sqrt(2 * np.pi * s)
        likelihood = right + wrong / 512
        trust = right / likelihood
        move = gain * residual[:, None]
        self.x = self.x + trust[:, None] * move
        t = trust[:, None, None]
        self.p = t * posterior + (1 - t) * self.p + t * (1 - t) * move[:, :, None] * move[:, None]
        self.mu = self.mu * likelihood / (self.mu @ likelihood)
        return self.mu @ trust

    def confine(self):
        top = np.array([1000, 1000 * K21 / K12, 64, 2 * MG_DL, 1000]) / MG_DL
        self.x = np.clip(self.x, [0, 0, -top[US], 0, 0], top)

    def combined(self):
        mean, covariance = mixture(self.mu[None], self.x, self.p)
        return mean[0], covariance[0]


class FloatFilter:
    """Takes the firmware's records. Inside, time is in minutes, insulin in U and glucose in mmol/kg."""

    def __init__(self, weight_kg=70, basal_u_h=0.0):
        self.weight_kg, self.stated_u_h = weight_kg, basal_u_h
        self.typical_u_h = 0.012 * weight_kg
        self.inputs = np.zeros(7)
        self.pump_u_h = self.modes = self.now_s = self.read_s = None
        self.long_acting = []
        # Running means, each with the minutes that it covers.
        self.basal, self.boluses, self.resting = None, [self.typical_u_h, DAY_MIN], [140.0, 360]
        self.trust, self.doubt_min = 1.0, 0.0

    def _usual_u_h(self):
        return self.stated_u_h or (self.basal[0] if self.basal else self.typical_u_h)

    def _dynamics(self, inputs):
        unit_u = (self._usual_u_h() + self.boluses[0] + self.typical_u_h / 2) * T_INSULIN / 60
        uptake, liver = (min(max(action / unit_u, -1), 15) for action in inputs[4:6])
        supply = (F01 + UPTAKE * self.resting[0] / MG_DL) * 2 ** (-liver / LIVER_HALVING) - F01
        appearance = min(5.551 * inputs[1] / self.weight_kg / T_GUT, 16 / MG_DL)
        return dynamics(UPTAKE * (1 + uptake), supply, appearance)

    def _advance(self, time_s, following):
        left_s = 0 if self.now_s is None else min(time_s - self.now_s, 12 * 3600)
        self.now_s = time_s
        for steps in range(math.ceil(left_s / 390), 0, -1):
            minutes = left_s // steps / 60
            left_s -= left_s // steps
            if self.pump_u_h is not None:
                _average(self.basal, self.pump_u_h, minutes, 2 * DAY_MIN)
            _average(self.boluses, 0, minutes, 3 * DAY_MIN)
            self.inputs[6] = 0 if self.pump_u_h is None else self.pump_u_h - self._usual_u_h()
            after, during = input_step(minutes)
            mean, self.inputs = during @ self.inputs, after @ self.inputs
            if following:
                self.modes.predict(switching(minutes), *discretise(self._dynamics(mean), minutes))
                if steps > 1:
                    self.modes.confine()

    def add_event(self, event):
        if not records.CARBS <= event.kind <= records.FINGERSTICK:
            return
        if event.value == 0 and event.kind != records.BASAL:
            return
        following = self.read_s is not None and event.time_s - self.read_s <= 21 * 60
        self._advance(event.time_s, following)
        if following:
            self.modes.confine()
        units = event.value / 1000
        if event.kind == records.CARBS:
            self.inputs[0] += event.value / 10
            if following:
                self.modes.x[:, F] = MEAL_SHARE
                self.modes.p[:, F] = self.modes.p[:, :, F] = np.eye(5)[F] * MEAL_SD**2
        elif event.kind == records.BOLUS:
            self.inputs[2] += units
            self.boluses[0] = min(self.boluses[0] + 60 * units / self.boluses[1], 15)
        elif event.kind == records.BASAL:
            self.pump_u_h = min(units, 10)
            self.basal = self.basal or [self.pump_u_h, 60]
        elif event.kind == records.LONG_ACTING:
            self.long_acting = [*self.long_acting[-3:], (event.time_s, units)]
            daily_u = sum(dose for time_s, dose in self.long_acting if event.time_s - time_s < 20 * 3600)
            self.pump_u_h, self.basal = None, [min(daily_u / 24, 10), DAY_MIN]
        elif following:
            mg_dl = event.value / 10
            self.modes.update(Q1, mg_dl, 5**2 + (0.05 * mg_dl) ** 2, 0.02)
            self.modes.confine()

    def add_reading(self, reading):
        mg_dl = reading.mg_dl_x10 / 10
        gap_min = math.inf if self.read_s is None else (reading.time_s - self.read_s) / 60
        following = gap_min <= 21 and not reading.flags & records.STEP
        span_min = gap_min if following else 5
        self._advance(reading.time_s, following)
        self.read_s = reading.time_s
        _average(self.resting, mg_dl, span_min, 3 * DAY_MIN)
        if not following:
            self.trust, self.doubt_min = 1.0, 0.0
        variance = (1.3**2 + (0.005 * mg_dl) ** 2) * 5 / min(max(span_min, 1), 5)
        if reading.flags & (records.BELOW_RANGE | records.ABOVE_RANGE):
            variance *= 4
        right = max(0.999 - (1 - self.trust) * 0.5 ** (span_min / 5), 0)
        if 0 <= reading.quality_pct < 100:
            quality = reading.quality_pct / 100
            variance /= max(quality, 0.35) ** 2
            right *= 1 - (1 - quality) ** 2
        self.trust = self.modes.update(Q3, mg_dl, variance, 1 - right) if following else right
        suspect = self.trust < 0.5
        self.doubt_min = min(max(self.doubt_min + min(span_min, 5.5) * (1 if suspect else -1), 0), 30)
        if not following or (suspect and self.doubt_min > 10.999):
            self._restart(mg_dl / MG_DL, variance / MG_DL**2)
        else:
            self.modes.confine()
            if abs(self.modes.mu @ self.modes.x[:, US]) * MG_DL > 25:
                self.doubt_min = 30

    def _restart(self, level, variance):
        together = np.array([1, K21 / K12, 0, 0, 1])
        mean = level * together + np.eye(5)[F] * MEAL_SHARE
        mean[US] = -self._dynamics(self.inputs)[Q1] @ [*mean, 1]
        rising = np.array([1 / K31, (1 / K31 - 1 / K12) * K21 / K12, 1 + K21 / K12, 0, 0]) * 1.5 / MG_DL
        covariance = variance * np.outer(together, together) + np.outer(rising, rising)
        covariance += np.diag(np.array([1, K21 / K12, 0.25, MEAL_SD * MG_DL, 1]) / MG_DL) ** 2
        self.modes = Modes(mean, covariance)

    def estimate(self):
        """Plasma glucose and its sustained rate, and their covariance matrix."""
        mean, covariance = self.modes.combined()
        a = self._dynamics(self.inputs)
        view = np.array([np.eye(6)[Q1], (a[Q1] + a[Q2]) * K12 / (K12 + K21)]) * MG_DL
        glucose, rate = view @ [*mean, 1]
        spread = view[:, :5] @ covariance @ view[:, :5].T
        spread[0, 0] += 9**2 + (0.06 * glucose) ** 2
        return min(max(glucose, 10), 700), min(max(rate, -20), 20), spread

    def forecast(self):
        state, inputs, sensed = np.append(self.modes.combined()[0], 1), self.inputs.copy(), []
        inputs[6] = 0 if self.pump_u_h is None else self.pump_u_h - self._usual_u_h()
        after, during = input_step(5)
        for _ in range(24):
            a = self._dynamics(during @ inputs)
            a[US, US] = -FADE
            state, inputs = expm(5 * a) @ state, after @ inputs
            sensed.append(state[Q3] * MG_DL)
        return np.clip(sensed, 20, 600)


def _average(mean, value, minutes, window_min):
    if mean[1] < window_min:
        mean[1] += minutes
    mean[0] += (value - mean[0]) * minutes / mean[1]
