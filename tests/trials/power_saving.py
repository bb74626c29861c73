"""Real traces with power saving on and off: python tests/trials/power_saving.py [--days N] FILE...

Fails if a reading is lost, the radio is on for over a tenth of the time, or an alarm is missing or comes
more than 30 s later than with the link kept.
"""

import argparse
import sys
from bisect import bisect_left
from collections import Counter
from itertools import pairwise
from pathlib import Path

from vigil_host.data import importers
from vigil_host.sim import headless
from vigil_host.sim.plan import Plan
from vigil_host.sim.simulator import SET_UP_S

EDGES_S = (0, 1, 5, 10, 20, 30)
SAME_ALARM_S = 280  # less than from one reading to the next
EARLIER_S = 900  # a warning that came up to this much sooner is listed, but is no failure


def wear(trace, days, is_saving):
    plan = Plan(trace, days=days, settings={"power_saving": is_saving})
    life = plan.life()
    with plan.running(life) as running:
        running.scene.run_until(SET_UP_S + life.length_s + 60)
        steps_s = [b.time_s - a.time_s for a, b in pairwise(running.sim.stored().readings)]
        return running.scene, steps_s, headless.energy(running)


def spread(delays_s):
    counts = Counter(bisect_left(EDGES_S, delay_s) for delay_s in delays_s)
    names = [f"to {edge_s} s" for edge_s in EDGES_S] + ["later"]
    parts = ", ".join(f"{name}: {counts[at]}" for at, name in enumerate(names))
    return f"{parts}; worst {max(delays_s, default=0):.1f} s"


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("files", nargs="+", type=Path)
parser.add_argument("--days", type=float, default=14)
args = parser.parse_args()
is_good = True
for path in args.files:
    trace = importers.load(path)
    kept, kept_s, kept_energy = wear(trace, args.days, False)
    saving, steps_s, energy = wear(trace, args.days, True)
    stored = len(steps_s) + 1
    delays_s, missing = [], []
    for time_s, kind in kept.onsets:
        twins_s = [at_s - time_s for at_s, other in saving.onsets if other == kind]
        delay_s = min(twins_s, key=abs, default=SAME_ALARM_S)
        if abs(delay_s) < SAME_ALARM_S:
            delays_s.append(round(delay_s, 1))
        if not -SAME_ALARM_S < delay_s <= EDGES_S[-1]:
            missing.append((round(time_s), kind, round(delay_s)))
    print(f"{path.name}: {len(saving.samples)} readings sent, {stored} stored")
    print(f"  {len(kept.onsets)} alarms with the link kept, {len(saving.onsets)} saving; amiss: {missing}")
    print(
        "  steps between stored readings that differ:",
        Counter(b - a for a, b in zip(kept_s, steps_s, strict=False) if a != b),
    )
    print("  alarms, later than with the link kept:", spread(delays_s))
    print(
        "  readings, after being measured:",
        spread([saving.delays_s.get(one.time_s, 0) for one in saving.samples]),
    )
    for name, spent in (("saving", energy), ("kept", kept_energy)):
        print(
            f"  {name}:",
            {key: value for key, value in spent.items() if key.endswith(("_pct", "_s", "starts"))},
        )
        print("   ", {board: (life["mean_ma"], life["hours"]) for board, life in spent["boards"].items()})
    is_good &= stored == len(saving.samples) and energy["radio_on_pct"] <= 10
    is_good &= all(-EARLIER_S <= delay_s < 0 for _, _, delay_s in missing)
sys.exit(not is_good)
