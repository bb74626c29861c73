"""Plays real nights to the simulator, with a wearer who answers, and counts what woke them.

python tests/trials/night_alarms.py TRACES_DIR [--match GLOB] [--nights 8]
"""

import argparse
import csv
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from pathlib import Path

from vigil_host.sim.simulator import SET_UP_S, Simulator

EVENING_H, BEDTIME_H, MORNING_H = 20, 22, 7
NEAR_LOW, LOW, RECOVERED = 80, 70, 85
REPEAT_S = 90 * 60
REACTION_S = 45


def nights(path):
    """Those that are nearly whole and come near a low, each as (time, mg/dL) from the evening on."""
    found = defaultdict(list)
    with path.open() as file:
        for row in csv.DictReader(file):
            time = datetime.fromisoformat(row["time"])
            if row["glucose_mg_dl"] and not MORNING_H <= time.hour < EVENING_H:
                found[(time - timedelta(hours=EVENING_H)).date()].append((time, float(row["glucose_mg_dl"])))
    return [
        night for night in found.values() if len(night) >= 125 and min(g for _, g in night[24:]) < NEAR_LOW
    ]


def sleep_through(night):
    tally, answered_s, is_armed = Counter(nights=1), -REPEAT_S, True
    with Simulator(start=night[0][0], settings={"high_on": False}) as sim:
        for time, mg_dl in night:
            sim.run_until(max(sim.now_s, SET_UP_S + (time - night[0][0]).total_seconds()))
            sim.reading("LOW" if mg_dl < 40 else min(mg_dl, 400))
            is_woken, is_asleep = sim.vibrates_within(12), not EVENING_H <= time.hour < BEDTIME_H
            kind = sim.status()["sounding"] if is_woken else None
            if is_asleep and kind == "low_soon":
                is_repeat = sim.now_s - answered_s <= REPEAT_S
                tally.update(repeats=int(is_repeat), after_the_first=int(tally["low_soon"] > 0))
            if is_asleep and kind:
                tally[kind] += 1
            if is_asleep and is_armed and mg_dl < LOW:
                tally.update(new_lows=1, new_lows_sounded=int(kind in ("low", "urgent_low")))
            is_armed = mg_dl >= RECOVERED or (is_armed and mg_dl >= LOW)
            if kind:
                sim.run(REACTION_S)
                sim.acknowledge()
                answered_s = sim.now_s if "low" in kind else answered_s
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("traces", type=Path)
    parser.add_argument("--match", default="*", help="of the files' names")
    parser.add_argument("--nights", type=int, default=8, help="the first so many of each person")
    args = parser.parse_args()
    total = Counter()
    for path in sorted(args.traces.glob(args.match + ".csv")):
        for night in nights(path)[: args.nights]:
            total.update(sleep_through(night))
    print(dict(sorted(total.items())))


if __name__ == "__main__":
    main()
