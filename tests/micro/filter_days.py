"""Generated records for the filter, in the form that `filter_run` takes."""

from checks import Dice
from vigil import records

START_S = 30 * 86400


def ordinary(seed, count, interval_s=300):
    """Wandering glucose with noise, spikes, gaps and new sensors, and events that loosely fit it."""
    dice = Dice(seed)
    time_s, level_x10, slope_x10 = START_S, 1400, 0
    for _ in range(count):
        step_s = interval_s + dice.between(-20, 20)
        if dice.between(0, 60) == 0:
            step_s += dice.choice((300, 900, 1500, 4000, 200_000))
        if dice.between(0, 3600 // interval_s * 2) == 0:
            kind, value = dice.choice(
                (
                    (records.CARBS, dice.between(100, 900)),
                    (records.BOLUS, dice.between(500, 8000)),
                    (records.BASAL, dice.between(0, 2000)),
                    (records.LONG_ACTING, dice.between(8000, 24000)),
                    (records.FINGERSTICK, level_x10 + dice.between(-150, 150)),
                )
            )
            yield time_s + dice.between(1, step_s), kind, value, 0, 0
        time_s += step_s
        slope_x10 = slope_x10 * 7 // 8 + dice.between(-4, 5) + (1500 - level_x10) // 700
        level_x10 = min(max(level_x10 + slope_x10 * min(step_s, 900) // 60, 300), 4300)
        flags = records.STEP if dice.between(0, 200) == 0 else 0
        value = (
            level_x10 + dice.between(-20, 20) + (dice.between(-700, 700) if dice.between(0, 80) == 0 else 0)
        )
        if value < 400:
            value, flags = records.BELOW_RANGE_X10, flags | records.BELOW_RANGE
        elif value > 4000:
            value, flags = records.ABOVE_RANGE_X10, flags | records.ABOVE_RANGE
        yield time_s, 0, value, dice.choice((-1, -1, 100, dice.between(40, 100))), flags


def absurd(seed, count):
    """Anything that a record can hold, at any spacing. Some stretches are smooth enough to be believed."""
    dice = Dice(seed)
    time_s, value, slope = START_S, 1000, 0
    for _ in range(count):
        time_s += dice.choice((0, 1, 2, 59, 300, 300, 390, 390, 391, 1260, 1260, dice.between(-600, 3000)))
        if dice.between(0, 150) == 0:
            time_s += 10_000_000
        if dice.between(0, 2) == 0:
            size = dice.choice(
                (0, 1, -5, 3000, 60_000, 2**30 - 1, 2**31 - 1, -(2**31), dice.between(0, 9000))
            )
            yield time_s, dice.between(1, 10), size, 0, 0
            continue
        slope += dice.between(-150, 150)
        value += slope
        if not -500 < value < 8000 or dice.between(0, 15) == 0:
            value, slope = dice.between(0, 7500), 0
        shown = dice.choice((-(2**31), 2**31 - 1)) if dice.between(0, 40) == 0 else value
        yield (
            time_s,
            0,
            shown,
            dice.choice((-1, -1, -1, 0, 5, 99, 255)),
            dice.choice((0,) * 20 + (1, 2, 4, 16)),
        )
