"""Made-up days with meals whose responses are known, the same in every interpreter."""

from checks import Dice
from vigil import records
from vigil.insight.series import History
from vigil.records import Event, Reading

MIDNIGHT_S = 30 * 86400
HOUR_S = 3600
DAY_S = 86400
OFFSET_S = 9000 * DAY_S


def at(hours):
    return MIDNIGHT_S + round(hours * 60) * 60


def line(corners, step_s=300):
    """Readings along straight lines through (hours after the first midnight, mg/dL)."""
    made = []
    for (from_h, first), (to_h, last) in zip(corners, corners[1:]):
        from_s, to_s = at(from_h), at(to_h)
        for time_s in range(from_s, to_s, step_s):
            made.append(
                Reading(time_s, first * 10 + (last - first) * 10 * (time_s - from_s) // (to_s - from_s))
            )
    return made


def steps(values, from_h=0, step_s=300):
    """One reading for each mg/dL given; None is a missed one."""
    return [Reading(at(from_h) + n * step_s, round(value * 10)) for n, value in enumerate(values) if value]


def in_order(made):
    order = sorted((one.time_s, isinstance(one, Reading), n) for n, one in enumerate(made))
    return [made[n] for _, _, n in order]


def history(made, offsets=None):
    made = in_order(made)
    return History(lambda a, b: [one for one in made if a <= one.time_s < b], offsets or [(0, OFFSET_S)])


def lived_day(number, step_s=300, seed=0):
    """Three or four meals, most of them logged, a walk, noise, dropouts, and at times LOW or HIGH."""
    dice = Dice(number + 1 + 1000 * seed)
    start_s = MIDNIGHT_S + number * DAY_S
    made, bumps = [], []
    for tag, hour, name in ((1, 7, "porridge"), (2, 12, "soup"), (3, 18, "pasta")):
        time_s = start_s + hour * HOUR_S + dice.between(0, 5400)
        bumps.append((time_s, dice.between(2400, 4800), dice.choice((400, 700, 1000, 1400, 3200))))
        if dice.between(0, 4):
            made.append(Event(time_s, records.CARBS, dice.between(200, 900), tag, name))
    made.append(Event(start_s + 16 * HOUR_S, records.ACTIVITY, 40, records.WALK))
    bumps.append((start_s + 16 * HOUR_S, 2400, -dice.between(200, 1000)))
    dropout_s = start_s + dice.between(0, DAY_S)
    back_s = dropout_s + dice.choice((600, 1500, 3000, 13000))
    noise_x10 = 0
    for time_s in range(start_s + 17, start_s + DAY_S, step_s):
        noise_x10 = noise_x10 * 9 // 10 + dice.between(-40, 48)
        mg_dl_x10, flags = 1000 + noise_x10, 0
        for from_s, rise_s, height_x10 in bumps:
            since_s = time_s - from_s
            mg_dl_x10 += height_x10 * max(min(2 * since_s, 3 * rise_s - since_s), 0) // (2 * rise_s)
        mg_dl_x10 = mg_dl_x10 // 10 * 10
        if mg_dl_x10 < 400:
            mg_dl_x10, flags = records.BELOW_RANGE_X10, records.BELOW_RANGE
        elif mg_dl_x10 > 4000:
            mg_dl_x10, flags = records.ABOVE_RANGE_X10, records.ABOVE_RANGE
        if not dropout_s <= time_s < back_s:
            offset_min = (time_s - MIDNIGHT_S) // 60 % 14400
            made.append(Reading(time_s + dice.between(0, 2), mg_dl_x10, flags, -1, number // 10, offset_min))
    return in_order(made)


class StoppedClock:
    def __init__(self, now_s, offset_s=OFFSET_S):
        self.time_s = now_s
        self.offset_s = offset_s
        self.is_set = True

    def now_s(self):
        return self.time_s

    def local_s(self, time_s=None):
        return (self.time_s if time_s is None else time_s) + self.offset_s
