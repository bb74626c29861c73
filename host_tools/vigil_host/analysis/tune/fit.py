"""The dosing model fitted to days of history by maximum likelihood.

Over a day, glucose is the sum of the responses to insulin, food and a steady drift, each fading as glucose
finds its own way back. Noise from the sensor, the body and miscounted meals is correlated in known ways.
Modelling it keeps a correction that follows an undercounted meal from looking like insulin that failed.

Insulin and food nearly cancel, so a strong pair with close timings looks like a weak pair with distant ones,
and free timings leave sensitivity loose. So Vigil's own two models are fitted too, as special cases, and
each of the three counts as far as the log speaks for it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular, toeplitz
from scipy.optimize import minimize
from scipy.special import softmax

from vigil.glucose.model import GUT_PEAK_MIN, INSULIN_PEAK_MIN, UPTAKE_Q16
from vigil.glucose.transition import FROM_TISSUE_Q16, PLASMA_SHARE_Q16
from vigil_host.analysis.tune.days import STEP_MIN, STEPS_A_DAY, Days

_BIN_STEPS = 4
_BINS = STEPS_A_DAY // _BIN_STEPS
_KERNEL_STEPS = 256
_KERNEL_GUARD = 16  # the end of a kernel made by FFT holds the ringing from before its start
_SPREAD_MIN = 6
_SENSOR_LAG_MIN = 6
_BODY_MEMORY_MIN = 90
_ACTION_STEPS = 6 * 60 // STEP_MIN
_UNKNOWN_START = 1e3
# What is fitted beside the gains: where each starts, and the width of its prior in logarithms.
_PRIORS = (
    (5000, 2),  # minutes in which glucose finds its own way back
    (8, 0.7),  # minutes by which plasma runs ahead while glucose spreads into the tissues
    (INSULIN_PEAK_MIN, 0.3),  # each of the two lags of insulin's absorption
    (35, 0.6),  # the lag of its action
    (GUT_PEAK_MIN, 0.3),  # each of the two lags of the gut
    (0.2, 2),  # how much insulin hastens the way back, for a day's boluses
    (0.01, 2),  # how much weaker insulin is when a day's boluses act evenly
    (0.1, 1.5),  # quick noise in the body, as a multiple of the sensor's
    (0.02, 1.5),  # slow noise
    (0.15, 1),  # a miscount
    (25, 0.5),  # minutes that the sensor's noise lasts
)
_TYPICAL = np.log([start for start, _ in _PRIORS])
_SPREAD = np.array([spread for _, spread in _PRIORS])
_SHAPES = 7
# What Vigil's own models hold fixed of those first seven. None leaves it to the fit.
_OWN_MODELS = (
    (1e6, _SPREAD_MIN, None, None, None, 1e-6, 1e-6),  # dosing: effects add up and last
    (  # the filter
        65536**2 / UPTAKE_Q16 / PLASMA_SHARE_Q16,
        65536 / FROM_TISSUE_Q16,
        INSULIN_PEAK_MIN,
        21,  # the lags of uptake and of the liver, weighted by their effects
        GUT_PEAK_MIN,
        None,
        0.04,  # the bend in the liver's response, on a usual day's boluses
    ),
)
_MEALS_A_DAY = 3
_NUDGE = 0.01


@dataclass
class Fit:
    """In each array: the best estimate, the free fit's, and the free fit's without each day in turn."""

    sensitivity_mg_dl: np.ndarray  # the deepest fall after a unit
    carb_ratio_g: np.ndarray
    extra_basal_u_h: np.ndarray  # to add to the mean basal, to hold the target


def _arriving(amounts: np.ndarray, lags_min: list[float], lead_min: float) -> np.ndarray:
    """How much of `amounts` reaches the sensor in each step, after passing through lags in a row."""
    cycles = np.fft.rfftfreq(_KERNEL_STEPS)
    laplace = 2j * np.pi * cycles / STEP_MIN
    transfer = (1 + lead_min * laplace) * np.sinc(cycles) * np.exp(-laplace * STEP_MIN / 2)
    for lag_min in (*lags_min, _SPREAD_MIN, _SENSOR_LAG_MIN):
        transfer /= 1 + lag_min * laplace
    return np.convolve(amounts, np.fft.irfft(transfer)[:-_KERNEL_GUARD])[: len(amounts)]


def _food(grams: np.ndarray, logs: np.ndarray) -> np.ndarray:
    lead_min, _, _, gut_min = np.exp(logs[1:5])
    return _arriving(grams, [gut_min, gut_min], lead_min)


def _insulin(units: np.ndarray, logs: np.ndarray, daily_u: float) -> tuple[np.ndarray, np.ndarray]:
    """The units that take effect in each step, and the share of excess glucose that fades in it."""
    return_min, lead_min, absorption_min, action_min, _, hastening, saturation = np.exp(logs[:_SHAPES])
    acting = _arriving(units, [absorption_min, absorption_min, action_min], lead_min)
    bend = saturation * STEPS_A_DAY / daily_u
    effective = np.where(acting > 0, np.log1p(bend * np.abs(acting)) / bend, acting)
    return effective, np.clip(STEP_MIN / return_min + hastening * acting / daily_u, -0.02, 0.5)


def _accumulated(inflow: np.ndarray, fading: np.ndarray) -> np.ndarray:
    kept = np.exp(-np.cumsum(fading, axis=-1))
    return kept * np.cumsum(inflow / kept, axis=-1)


def _binned(rows: np.ndarray) -> np.ndarray:
    return rows.reshape(len(rows), _BINS, _BIN_STEPS).mean(axis=2)


class _Problem:
    def __init__(self, days: Days, target_mg_dl: float) -> None:
        self._days = days
        self._daily_u = days.of_usable(days.bolus_u).sum(axis=1).mean()
        self._insulin_u = days.bolus_u.copy()
        if days.basal_u_h is not None:
            self._insulin_u += (days.basal_u_h - days.of_usable(days.basal_u_h).mean()) * STEP_MIN / 60
        self._glucose = _binned(days.of_usable(days.mg_dl)) - target_mg_dl
        self._known = np.isfinite(self._glucose)
        self._counts = self._known.sum(axis=1)

    def _columns(self, logs: np.ndarray) -> np.ndarray:
        """For each day and bin: the effects of insulin, food and drift, and the glucose to explain."""
        of_usable = self._days.of_usable
        insulin, fading = map(of_usable, _insulin(self._insulin_u, logs, self._daily_u))
        inflows = -insulin, of_usable(_food(self._days.carbs_g, logs)), np.full_like(fading, STEP_MIN)
        return np.dstack([*(_binned(_accumulated(inflow, fading)) for inflow in inflows), self._glucose])

    def _whiten(self, logs: np.ndarray, columns: np.ndarray) -> tuple[list[np.ndarray], float]:
        """Each day's columns with the noise made independent, and half the noise's log determinant."""
        return_min, *_, quick, slow, miscount, sensor_min = np.exp(logs)
        minutes = np.arange(STEPS_A_DAY) * STEP_MIN
        carry = _binned(toeplitz(STEP_MIN * np.exp(-minutes / return_min), np.zeros(STEPS_A_DAY)).T).T
        influx = toeplitz(
            slow**2 * np.exp(-minutes / _BODY_MEMORY_MIN) + quick**2 / STEP_MIN * (minutes == 0)
        )
        sensor = _binned(_binned(toeplitz(np.exp(-minutes / sensor_min))).T)
        shared = carry @ influx @ carry.T + sensor
        fading = self._days.of_usable(_insulin(self._insulin_u, logs, self._daily_u)[1])
        starts = _UNKNOWN_START * _binned(np.exp(-np.cumsum(fading, axis=1)))
        meal = _accumulated(
            _food(np.eye(1, 2 * STEPS_A_DAY)[0], logs), np.full(2 * STEPS_A_DAY, fading.mean())
        )
        whitened, spread = [], 0.0
        for day, known, values, start in zip(self._days.usable, self._known, columns, starts, strict=True):
            carbs_g = self._days.carbs_g[day * STEPS_A_DAY - _ACTION_STEPS : (day + 1) * STEPS_A_DAY]
            steps = np.flatnonzero(carbs_g)
            since = np.arange(_BINS)[:, None] * _BIN_STEPS + _BIN_STEPS // 2 + _ACTION_STEPS - steps
            errors = miscount * carbs_g[steps] * meal[np.maximum(since, 0)]
            root = np.linalg.cholesky((shared + errors @ errors.T + np.outer(start, start))[known][:, known])
            whitened.append(solve_triangular(root, values[known], lower=True, check_finite=False))
            spread += np.log(np.diag(root)).sum()
        return whitened, spread

    def _gains(self, grams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gains and each day's noise variance, so that an unruly day counts for less."""
        variances = np.ones(len(grams))
        for _ in range(3):
            total = (grams / variances[:, None, None]).sum(axis=0)
            gains = np.linalg.lstsq(total[:3, :3], total[:3, 3], rcond=None)[0]
            miss = np.append(gains, -1)
            variances = np.maximum(grams @ miss @ miss / self._counts, 0.01)
        return gains, variances

    def _cost(self, logs: np.ndarray, is_free: np.ndarray) -> float:
        whitened, spread = self._whiten(logs, self._columns(logs))
        _, variances = self._gains(np.array([day.T @ day for day in whitened]))
        prior = (((logs - _TYPICAL) / _SPREAD) ** 2)[is_free].sum()
        return float(spread + (self._counts @ np.log(variances) + prior) / 2) / self._counts.sum()

    def best(self, start: np.ndarray, is_free: np.ndarray) -> np.ndarray:
        logs = start.copy()

        def cost(free: np.ndarray) -> float:
            logs[is_free] = free
            return self._cost(logs, is_free)

        bounds = np.column_stack([_TYPICAL - 2.5 * _SPREAD, _TYPICAL + 2.5 * _SPREAD])[is_free]
        options = {"eps": 1e-4, "ftol": 1e-6}
        logs[is_free] = minimize(cost, start[is_free], method="L-BFGS-B", bounds=bounds, options=options).x
        return logs

    def _linearised(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gains, and each day's products of the slopes in the gains, in the shapes, and of the miss."""
        columns = self._columns(logs)
        gains, variances = self._gains(np.array([day.T @ day for day in self._whiten(logs, columns)[0]]))
        fitted = columns[..., :3] @ gains
        slopes = [
            (self._columns(logs + nudge)[..., :3] @ gains - fitted) / _NUDGE
            for nudge in _NUDGE * np.eye(_SHAPES, len(logs))
        ]
        whitened, _ = self._whiten(logs, np.dstack([columns[..., :3], *slopes, columns[..., 3] - fitted]))
        return gains, np.array([day.T @ day for day in whitened]) / variances[:, None, None]

    def weigh(self, logs: np.ndarray, is_free: np.ndarray) -> tuple[float, float, float, float]:
        """The log evidence for a fit, by Laplace's method, and then its settings."""
        gains, grams = self._linearised(logs)
        shapes = np.flatnonzero(is_free[:_SHAPES])
        kept = np.append(np.arange(3), 3 + shapes)
        information = grams.sum(axis=0)[np.ix_(kept, kept)] * np.append(np.ones(3), _SPREAD[shapes]) ** 2
        _, narrowing = np.linalg.slogdet(information + np.diag(np.where(kept < 3, 1e-6, 1)))
        return -self._cost(logs, is_free) * self._counts.sum() - narrowing / 2, *self._settings(gains, logs)

    def jackknife(self, logs: np.ndarray) -> np.ndarray:
        """Settings from all days, then without each. A refit is a Gauss-Newton step in gains and shapes."""
        gains, grams = self._linearised(logs)
        prior = np.diag(np.append(np.zeros(3), _SPREAD[:_SHAPES] ** -2))
        rows = [self._settings(gains, logs)]
        for gram in grams:
            own_pull = gram[:-1, -1] - grams[:, :-1, -1].mean(axis=0)
            step = np.linalg.lstsq((grams.sum(axis=0) - gram)[:-1, :-1] + prior, -own_pull, rcond=None)[0]
            rows.append(self._settings(gains + step[:3], logs[:_SHAPES] + np.clip(step[3:], -3, 3)))
        return np.array(rows)

    def _settings(self, gains: np.ndarray, logs: np.ndarray) -> tuple[float, float, float]:
        per_u, per_g, drift = gains
        deepest = _accumulated(*_insulin(np.eye(1, STEPS_A_DAY)[0], logs, self._daily_u)).max()
        meal_u = self._daily_u / _MEALS_A_DAY
        effective = _insulin(meal_u * np.eye(1, STEPS_A_DAY)[0], logs, self._daily_u)[0].sum() / meal_u
        with np.errstate(divide="ignore", invalid="ignore"):
            return per_u * deepest, per_u * effective / per_g, 60 * drift / per_u


def fit(days: Days, target_mg_dl: float) -> Fit:
    problem = _Problem(days, target_mg_dl)
    everything = np.full(len(_PRIORS), True)
    logs = problem.best(_TYPICAL, everything)
    fits = [problem.weigh(logs, everything)]
    for own in _OWN_MODELS:
        fixed = np.log(np.append(np.array(own, float), np.full(len(logs) - _SHAPES, np.nan)))
        is_free = np.isnan(fixed)
        fits.append(problem.weigh(problem.best(np.where(is_free, logs, fixed), is_free), is_free))
    evidence, settings = np.array(fits)[:, 0], np.array(fits)[:, 1:]
    return Fit(*np.vstack([softmax(evidence) @ settings, problem.jackknife(logs)]).T)
