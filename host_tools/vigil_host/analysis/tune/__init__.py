"""Therapy settings from history, each with an interval or the reason why there is none."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from vigil.store.settings import SCHEMA
from vigil_host.analysis.tune.days import Days, last_days
from vigil_host.analysis.tune.fit import Fit, fit
from vigil_host.data.trace import Trace

LEAST_DAYS = 5
_MODEL_ERROR = 0.1  # as a share of the value: no number of days removes it
_WIDEST = 0.5
_RULE_MG_DL = 1800  # over the daily insulin, the rule of thumb for sensitivity
_FAINTEST = 0.2  # of that rule
_FURTHEST = 1.75  # times the basal given, either way


@dataclass
class Estimate:
    """`low` to `high` is meant to hold the truth 95 times in 100. With a `reason`, there are no numbers."""

    value: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None


@dataclass
class Tuning:
    days: int
    basal_u_h: Estimate
    carb_ratio_g: Estimate
    sensitivity_mg_dl: Estimate
    caution: str | None = None


def tune(trace: Trace, most_days: int = 28, target_mg_dl: float = 110) -> Tuning:
    days = last_days(trace, most_days)
    count = len(days.usable)
    if count < LEAST_DAYS:
        lack = Estimate(
            reason=f"needs {LEAST_DAYS} days with 70% sensor wear, two meals and a bolus; has {count}"
        )
        return Tuning(count, lack, lack, lack)
    return _judge(days, fit(days, target_mg_dl))


def _judge(days: Days, found: Fit) -> Tuning:
    count = len(days.usable)
    given_u_h = 0.0 if days.basal_u_h is None else float(days.of_usable(days.basal_u_h).mean())
    bolus_u = days.of_usable(days.bolus_u).sum() / count
    usual = _RULE_MG_DL / (bolus_u + (24 * given_u_h or bolus_u))
    weakest = found.sensitivity_mg_dl[:2].min()
    # The other two are divided by insulin's effect: were it near zero, they could be anything.
    if not weakest >= _FAINTEST * usual:
        lack = Estimate(reason="insulin's effect barely shows; food may be missing from the log")
        return Tuning(count, lack, lack, lack)
    basal = _estimate(given_u_h + found.extra_basal_u_h, "basal_mu_h", 1000)
    if not given_u_h:
        basal = Estimate(reason="no basal or long-acting insulin is logged")
    elif basal.value and not 1 / _FURTHEST <= basal.value / given_u_h <= _FURTHEST:
        basal = Estimate(reason="the answer is too far from any basal that was tried")
    ratio = _estimate(found.carb_ratio_g, "carb_ratio_g_x10", 10)
    result = Tuning(count, basal, ratio, _estimate(found.sensitivity_mg_dl, "sensitivity_mg_dl", 1))
    if weakest < usual / 2:
        result.caution = (
            f"Insulin seems less than half as strong as the {usual:.0f} mg/dL per U that the daily total "
            "suggests. Food that was not logged has this effect: these figures may call for too much insulin."
        )
    return result


def _estimate(values: np.ndarray, setting: str, scale: int) -> Estimate:
    """`values` are as in `Fit`; times `scale`, they are in the setting's unit."""
    value, free, others = float(values[0]), float(values[1]), values[2:]
    least, most = SCHEMA[setting][2:]
    if not (
        np.isfinite(values).all() and least <= min(value, free) * scale and max(value, free) * scale <= most
    ):
        return Estimate(reason="the log gives no plausible value")
    # A log that cannot refute one of our own models has not proved it: the doubt is the free fit's.
    sampling = stats.t.ppf(0.975, len(others) - 1) * np.sqrt((len(others) - 1) * others.var())
    margin = float(np.hypot(sampling, _MODEL_ERROR * free))
    if margin >= _WIDEST * free:
        return Estimate(reason="the days disagree, or doses follow meals too closely to tell them apart")
    low = min(free - margin, (1 - _MODEL_ERROR) * value)
    high = max(free + margin, (1 + _MODEL_ERROR) * value)
    value, low, high = (float(f"{number:.3g}") for number in (value, low, high))
    return Estimate(value, low, high)
