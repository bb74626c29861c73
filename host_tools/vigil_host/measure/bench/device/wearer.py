"""A made-up wearer with three meals and doses a day, the same on every run."""

import math

from vigil import records
from vigil.clock import START_S
from vigil.records import Event, Reading

DAY_S = 86400
STEP_S = 300
SETTINGS = {
    "setup_done": True,
    "carb_ratio_g_x10": 100,
    "sensitivity_mg_dl": 45,
    "basal_mu_h": 900,
    "max_bolus_mu": 12000,
    "advice_accepted": True,
}
# Minute of the day, grams, type, name
_MEALS = (
    (450, 45, records.BREAKFAST, "porridge"),
    (760, 60, records.LUNCH, ""),
    (1140, 75, records.DINNER, "pasta and salad"),
)
_SENSOR_DAYS = 14


def _scatter(number: int) -> int:
    """From -50 to 50."""
    return (number % 9973) * (number % 9967 + 31) % 101 - 50


def reading(step: int) -> Reading:
    day, minute = divmod(step * 5, 1440)
    mg_dl = 105 + _scatter(day) / 5 + 14 * math.sin(step % 4000 / 37) + _scatter(step) / 25
    for at, grams, _, _ in _MEALS:
        hours = (minute - at) % 1440 / 60
        mg_dl += (grams + _scatter(day + at) / 2) * 1.5 * hours * hours * math.exp(2 - 2 * hours)
    session, offset_min = divmod(step * 5, _SENSOR_DAYS * 1440)
    time_s = START_S + step * STEP_S + step % 3  # so that no two steps in a row are equally long
    return Reading(time_s, round(10 * mg_dl), 0, 90 + step % 7, 1000 + session, offset_min)


def events(step: int) -> list[Event]:
    """Those that come just before this step's reading."""
    time_s, minute = START_S + step * STEP_S - 60, step * 5 % 1440
    for at, grams, kind, name in _MEALS:
        if minute == at:
            return [
                Event(time_s, records.CARBS, 10 * grams, kind, name),
                Event(time_s, records.BOLUS, 100 * grams),
            ]
    if minute == 1020:
        return [Event(time_s, records.ACTIVITY, 40, records.WALK)]
    if minute == 420:
        return [Event(time_s, records.FINGERSTICK, reading(step).mg_dl_x10 + 40)]
    return []
