"""How often each doubt and question would have arisen for real people, and how often home has a forecast.

python tests/trials/guards.py FOLDER... [--days N]

Those who log insulin are replayed twice: with no therapy settings, and with those of the 500 and 1800 rules.
"""

import argparse
import json
import tempfile
from bisect import bisect_left
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

from vigil import records
from vigil.ledger import questions
from vigil.ledger.witness import Witness
from vigil.store.settings import Settings
from vigil_host import runtime
from vigil_host.analysis.replay import record_lines
from vigil_host.data import importers
from vigil_host.generate import tables
from vigil_host.paths import HOST_DIR

SCRIPT = Path(__file__).resolve().parents[1] / "micro" / "shown_forecasts.py"
KINDS = {
    records.CARBS: "carbs",
    records.BOLUS: "boluses",
    records.BASAL: "basal rates",
    records.LONG_ACTING: "long-acting doses",
    records.FINGERSTICK: "fingersticks",
}
SENSOR_CHANGE_S = 2 * 3600


class Logged:
    """The entries made so far."""

    def __init__(self):
        self.entries = []

    def events(self, start_s, end_s, kind):
        first = bisect_left(self.entries, start_s, key=lambda event: event.time_s)
        return [event for event in self.entries[first:] if event.kind == kind and event.time_s < end_s]


def doubts(trace):
    """Days are of readings, so gaps do not thin the rates."""
    counts, witness, before = Counter(), Witness(), ""
    for record in trace.records():
        if isinstance(record, records.Reading) and record.has_value():
            witness.take_reading(record)
        elif getattr(record, "kind", 0) == records.FINGERSTICK:
            witness.take_fingerstick(record.time_s, record.value)
        doubt = witness.doubt(record.time_s)
        if doubt and doubt != before:
            counts[doubt] += 1
        before = doubt
    for earlier, later in pairwise(trace.readings):
        step_s = later.time_s - earlier.time_s
        counts["days"] += min(step_s, 900) / 86400
        counts["long gaps"] += step_s >= SENSOR_CHANGE_S
    return counts


def asked(trace):
    counts, logged, settings = Counter(), Logged(), Settings()
    for event in trace.events:
        if event.kind in KINDS and event.value:
            counts[KINDS[event.kind]] += 1
            question = questions.about(event, logged, settings)
            counts.update((KINDS[event.kind], name) for name in (question.names if question else ()))
        logged.entries.append(event)
    return counts


def therapy(trace, days):
    """By rule of thumb from the daily insulin, or None if too little of it is logged."""
    rates = [event for event in trace.events if event.kind == records.BASAL]
    basal_u = sum(one.value * min(next_one.time_s - one.time_s, 86400) for one, next_one in pairwise(rates))
    doses = (event.value for event in trace.events if event.kind in (records.BOLUS, records.LONG_ACTING))
    daily_u = (basal_u / 3600 + sum(doses)) / 1000 / days
    if daily_u < 10:
        return None
    return {"carb_ratio_g_x10": round(5000 / daily_u), "sensitivity_mg_dl": round(1800 / daily_u)}


def forecasts(trace, settings, days):
    middle_s = trace.readings[len(trace.readings) // 2].time_s
    chosen = [
        record for record in trace.records() if not days or abs(record.time_s - middle_s) < days * 43200
    ]
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / "records.txt"
        source.write_text("".join(record_lines(trace, chosen)))
        table = tables.default_dir() / "adult.bin"
        printed = runtime.find().run(
            SCRIPT, source, table, json.dumps(settings), heap_kb=1024, path=[HOST_DIR / "device"]
        )
    return Counter(json.loads(printed.splitlines()[-1]))


def show(name, counts):
    days = counts["days"]
    print(f"{name}: {counts['people']} people, {days:.0f} days, {counts['fingersticks']} fingersticks")
    print(f"  doubts: {counts['stuck']} stuck, {counts['contradicted']} contradicted;", end=" ")
    print(f"time, if it had been off through every gap of two hours: {counts['long gaps']}")
    for kind, cause in sorted(key for key in counts if isinstance(key, tuple)):
        count = counts[kind, cause]
        print(f"  '{cause}' asked of {count} of {counts[kind]} {kind}: {count / counts[kind]:.1%}")


def show_forecasts(name, people):
    total = sum(people, Counter())
    least = min(each["shown"] / each["readings"] for each in people)
    print(
        f"{name}: a forecast for {total['shown'] / total['readings']:.1%} of {total['readings']} readings, "
        f"at least {least:.1%} for each of {len(people)} people; "
        f"the ledger alone warned of a low at {total['insulin_warns'] / total['readings']:.1%}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument(
        "--days", type=int, default=0, help="replay the forecast for each person's middle days"
    )
    args = parser.parse_args()
    for folder in args.folders:
        paths = sorted(folder.glob("*.csv"))
        if not paths:
            parser.error(f"{folder} holds no .csv file")
        counts, replays = Counter(people=len(paths)), defaultdict(list)
        for path in paths:
            trace = importers.load(path)
            found = doubts(trace)
            counts += found + asked(trace)
            replays["no settings"].append(forecasts(trace, {}, args.days))
            if settings := therapy(trace, found["days"]):
                replays["therapy settings"].append(forecasts(trace, settings, args.days))
        show(folder.name, counts)
        for name, people in replays.items():
            show_forecasts("  " + name, people)


if __name__ == "__main__":
    main()
