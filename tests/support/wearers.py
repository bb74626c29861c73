"""Made-up traces with meals, doses, lows and gaps, for the importers' and the report's tests and pictures."""

import math
import random
from datetime import datetime

from vigil import records
from vigil.records import Event, Reading
from vigil_host.data.trace import EPOCH, START_S, Trace

START = datetime(2025, 3, 3)
_FOODS = (("porridge", "toast", "eggs"), ("sandwich", "soup", "salad"), ("pasta", "rice and curry", "pizza"))
# Baseline, mg/dL for each gram, size of the slow drift.
_KINDS = {
    "steady": (108, 0.95, 2.2),
    "erratic": (165, 2.0, 11.0),
    "ordinary": (120, 1.3, 8.0),
    "gappy": (130, 1.5, 5.5),
}


def generated(kind, days, seed=1):
    chance = random.Random(seed)
    baseline, per_gram, wander = _KINDS[kind]
    trace = Trace(local_offsets=[(0, int((START - EPOCH).total_seconds()) - START_S)])
    bumps, drift, pull, absent_until = [], 0.0, 0.0, 0
    for day in range(days):
        midnight_s = START_S + day * 86400
        for tag, hour in enumerate((7.5, 12.7, 19), 1):
            at_s = midnight_s + round(chance.gauss(hour, 0.6) * 12) * 300
            grams = chance.randrange(25, 60 + 12 * tag)
            trace.events.append(Event(at_s, records.CARBS, grams * 10, tag, chance.choice(_FOODS[tag - 1])))
            trace.events.append(Event(at_s, records.BOLUS, grams // 5 * 500))
            bumps.append((at_s, grams * per_gram * chance.uniform(0.6, 1.3), chance.uniform(45, 80) * 60))
        if chance.random() < 0.3:
            trace.events.append(Event(midnight_s + 16 * 3600, records.ACTIVITY, 45, records.WALK))
            bumps.append((midnight_s + 16 * 3600, -baseline * 0.5, 3600))
        trace.events.append(Event(midnight_s + 22 * 3600, records.LONG_ACTING, 18000))
        if day % 30 == 12:
            lab_pct = 3.31 + 0.024 * (baseline + 22 * per_gram) + chance.gauss(0, 0.3)
            trace.events.append(Event(midnight_s + 9 * 3600, records.HBA1C, round(lab_pct * 10) * 10))
        bumps = bumps[-8:]
        for time_s in range(midnight_s, midnight_s + 86400, 300):
            pull = 0.8 * pull + chance.gauss(0, wander / 4)
            drift = 0.975 * drift + pull
            rises = (
                size * (x := (time_s - at_s) / peak_s) ** 2 * math.exp(2 - 2 * x)
                for at_s, size, peak_s in bumps
                if time_s > at_s
            )
            mg_dl = round(baseline * math.exp(drift / baseline / 1.3) + sum(rises) + chance.gauss(0, 1.5))
            if kind == "gappy" and chance.random() < 0.004:
                absent_until = max(absent_until, time_s + chance.choice((1, 2, 3, 6, 12, 70)) * 3600)
            if time_s >= absent_until:
                flags = records.BELOW_RANGE if mg_dl < 40 else records.ABOVE_RANGE if mg_dl > 400 else 0
                trace.readings.append(Reading(time_s, min(max(mg_dl, 39), 401) * 10, flags))
    trace.events.sort(key=lambda event: event.time_s)
    return trace
