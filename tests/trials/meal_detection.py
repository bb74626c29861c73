"""Meal detection against logged meals: `python tests/trials/meal_detection.py FOLDER [--fit]`.

People are split alternately by file name. The rule is fitted to the first half and judged on the second.
"""

import argparse
from collections import Counter
from dataclasses import replace
from pathlib import Path

from vigil import records
from vigil.insight import diary
from vigil.insight.series import DAY_S, STEP_S, finish
from vigil_host.analysis.insight import Analysis
from vigil_host.data import importers

ONE_MEAL_S = 1800
EARLIEST_S, LATEST_S = -1800, 3600  # of a detection, from the logged time
LARGE_X10 = 300
# Kept to rules that still see slow rises and night meals, and do not split one response in two.
CHOICES = (
    (20, 40, 60, 80, 100, 130),
    (9, 12, 18),
    (150, 200, 250, 300, 350, 400, 500),
    (100, 150, 200),
    (18, 24, 30, 36),
)


class Person:
    def __init__(self, trace):
        self.blind = Analysis(replace(trace, events=[]))
        self.origin_s = self.blind.history.day_start_s(self.blind.start_s)
        count = (self.blind.end_s - self.origin_s) // STEP_S
        self.curve = finish(self.blind.history.curve(self.origin_s, count))
        self.days = sum(map(bool, self.curve)) * STEP_S / DAY_S
        meals = []
        for event in trace.events:
            if event.kind == records.CARBS and event.value:
                if not meals or event.time_s - meals[-1][0] > ONE_MEAL_S:
                    meals.append([event.time_s, 0])
                meals[-1][1] += event.value
        self.meals = [meal for meal in meals if self._has_readings(meal[0])]

    def _has_readings(self, time_s):
        at = (time_s - self.origin_s) // STEP_S
        return at >= 0 and sum(map(bool, self.curve[at : at + 12])) == 12

    def by_rule(self, rule):
        return [self.origin_s + at * STEP_S for at in finish(diary.find_rises(self.curve, 0, rule))]

    def as_shipped(self):
        return [response.start_s for response in self.blind.responses]

    def tally(self, detections_s):
        """Each detection and each meal is matched at most once."""
        counts = Counter(detections=len(detections_s), meals=len(self.meals), days=self.days)
        per_day = Counter((time_s - self.origin_s) // DAY_S for time_s, _ in self.meals)
        is_well_logged = [per_day[(time_s - self.origin_s) // DAY_S] >= 3 for time_s in detections_s]
        counts["well_logged"] = sum(is_well_logged)
        at = 0
        for time_s, carbs_x10 in self.meals:
            while at < len(detections_s) and detections_s[at] < time_s + EARLIEST_S:
                at += 1
            is_hit = at < len(detections_s) and detections_s[at] <= time_s + LATEST_S
            counts.update(
                hits=is_hit, large=carbs_x10 >= LARGE_X10, large_hits=is_hit and carbs_x10 >= LARGE_X10
            )
            counts["well_logged_hits"] += is_hit and is_well_logged[at]
            at += is_hit
        return counts


def total(people, detect):
    return sum((person.tally(detect(person)) for person in people), Counter())


def f1(counts):
    return 2 * counts["hits"] / (counts["detections"] + counts["meals"])


def fit(people):
    """Change one number at a time until nothing improves F1."""
    scores = {}

    def score(rule):
        if rule not in scores:
            scores[rule] = f1(total(people, lambda person: person.by_rule(rule)))
        return scores[rule]

    rule, before = tuple(choices[len(choices) // 2] for choices in CHOICES), None
    while rule != before:
        before = rule
        for at, choices in enumerate(CHOICES):
            rule = max([rule] + [(*rule[:at], choice, *rule[at + 1 :]) for choice in choices], key=score)
    return rule


def show(label, counts):
    print(
        f"{label:<22} meals {counts['meals']:>4}  precision {counts['hits'] / counts['detections']:.2f}"
        f"  recall {counts['hits'] / counts['meals']:.2f}  F1 {f1(counts):.3f}"
        f"  recall from 30 g {counts['large_hits'] / max(counts['large'], 1):.2f}"
        f"  precision on days with 3 logged {counts['well_logged_hits'] / max(counts['well_logged'], 1):.2f}"
        f"  unmatched a day {(counts['detections'] - counts['hits']) / counts['days']:.1f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fit", action="store_true", help="also search for the best rule on the first half")
    args = parser.parse_args()
    people = [Person(importers.load(path)) for path in sorted(args.folder.glob("*.csv"))]
    people = [person for person in people if person.meals]
    fitted, held_out = people[::2], people[1::2]
    if args.fit:
        rule = fit(fitted)
        print("RISE_RULE =", rule)
        show("that rule, fitted", total(fitted, lambda person: person.by_rule(rule)))
    show(f"{len(fitted)} people, fitted", total(fitted, Person.as_shipped))
    show(f"{len(held_out)} people, held out", total(held_out, Person.as_shipped))
    show(f"all {len(people)}", total(people, Person.as_shipped))
    show("held out, a day late", total(held_out, lambda person: [t + DAY_S for t in person.as_shipped()]))


if __name__ == "__main__":
    main()
