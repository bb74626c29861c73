"""Asks a stored journal what the screens ask. Prints the answers, and the heap and work that each needed."""

import gc
import json
import sys
import time

from meal_days import StoppedClock
from vigil.records import CARBS
from vigil.store.journal import Journal
from vigil.store.settings import Settings
from vigil.store.slots import Slots


def used():
    gc.collect()
    return gc.mem_alloc()


def row(response):
    return [response.start_s, response.end_s, response.peak_x10, response.area, response.pi_x1000]


def questions(insights, journal, now_s, days):
    def only_read():
        for count, _ in enumerate(journal.records(now_s - days * 86400, now_s)):
            if count % 8 == 0:
                yield

    def a_day():
        day = yield from insights.day(1)
        return [day.baseline_x10, [row(response) for response in day.responses]]

    def repeats():
        return [row(response) for response in (yield from insights.find(CARBS, name="porridge"))]

    def alike():
        newest = (yield from insights.day(1)).responses[0]
        return [[apart, row(response)] for apart, response in (yield from insights.similar(newest, days))]

    def grades():
        return [[one.name, one.grade, one.change] for one in (yield from insights.grades(days, True))]

    def profile():
        return list((yield from insights.profile(days)))

    return (
        ("journal", only_read),
        ("summary", lambda: insights.summary(days)),
        ("variability", lambda: insights.variability(days)),
        ("profile", profile),
        ("grades", grades),
        ("day", a_day),
        ("find", repeats),
        ("similar", alike),
    )


def watch(ask, weigh):
    """The answer, the most heap held at a pause, the longest stretch between pauses, and their sum."""
    heap = longest_us = total_us = pauses = 0
    work = None
    while True:
        began_us = time.ticks_us()
        try:
            work = work or ask()
            next(work)
        except StopIteration as done:
            return done.value, heap, longest_us, total_us
        finally:
            taken_us = time.ticks_diff(time.ticks_us(), began_us)
            longest_us, total_us = max(longest_us, taken_us), total_us + taken_us
        pauses += 1
        if weigh and pauses % 5 == 0:
            heap = max(heap, used())


def main(root, now_s, offset_s, days, names=(), weigh=True):
    parts = Journal(root), Slots(root), Settings(), StoppedClock(now_s, offset_s)
    for _ in parts[0].verify():
        pass
    bare = used()
    from vigil.insight.service import Insights

    insights = Insights(*parts)
    resident = used() - bare
    for name, ask in questions(insights, parts[0], now_s, days):
        if name in names or not names:
            before = used()
            answer, heap, longest_us, total_us = watch(ask, weigh)
            print(json.dumps([name, answer, max(heap - before, 0), longest_us, total_us]))
            answer = None
            insights.release()
    print(json.dumps(["resident", None, resident, 0, 0]))


if __name__ == "__main__" and len(sys.argv) > 4:
    main(sys.argv[1], *map(int, sys.argv[2:5]))
