import sys

from checks import equal, new_folder, raises
from meal_days import DAY_S, OFFSET_S, StoppedClock, at, line, lived_day, steps
from vigil import records
from vigil.insight.series import finish
from vigil.insight.service import Insights
from vigil.records import ACTIVITY, CARBS, CLOCK, Event, Reading
from vigil.store.journal import Journal
from vigil.store.settings import Settings
from vigil.store.slots import Slots


class CountingJournal(Journal):
    taken = 0

    def records(self, start_s, end_s):
        for record in super().records(start_s, end_s):
            self.taken += 1
            yield record


def start(made, now_h):
    root = new_folder()
    journal, clock = CountingJournal(root), StoppedClock(at(now_h))
    journal.add_many(made)
    return Insights(journal, Slots(root), Settings(), clock), journal, clock


def lived(days):
    return start([record for number in range(days) for record in lived_day(number)], 24 * days)


def test_an_empty_journal_has_answers():
    insights, _, _ = start([], 12)
    equal(finish(insights.summary(14))["mean_mg_dl"], None)
    equal(
        [finish(insights.grades(14, True)), finish(insights.find(CARBS)), sum(finish(insights.curve(3)))],
        [[], [], 0],
    )
    day = finish(insights.day())
    equal([day.start_s, day.baseline_x10, insights.budget(day)], [at(0), None, (0, 18000)])


def test_no_question_takes_more_than_a_few_records_between_pauses():
    faults = [Reading(at(72) + 60 * n, 0, records.NO_VALUE, -1, 9, n) for n in range(600)]
    insights, journal, _ = start(lived_day(0, 900) + lived_day(1, 60) + lived_day(2) + faults, 82)
    for work in (insights.grades(2, True), insights.profile(4), insights.day(2), insights.curve(24)):
        journal.taken = most = 0
        for _ in work:
            most, journal.taken = max(most, journal.taken), 0
        assert 0 < max(most, journal.taken) <= 9


def test_answers_are_kept_until_the_journal_changes_or_they_age():
    insights, journal, clock = start(steps([100] * 144, 12), 24)
    first = finish(insights.summary(1))
    assert finish(insights.summary(1)) is first
    work = insights.summary(7)
    while journal.taken < 200:
        next(work)
    journal.add_many(steps([200] * 143, 12 / 144))
    insights.on_backfill()
    finish(work)
    equal([finish(insights.summary(days))["readings"] for days in (1, 7)], [287, 287])
    clock.time_s += DAY_S + 1
    equal(finish(insights.summary(1))["readings"], 0)


def test_the_profile_is_by_the_wall_clock_of_the_time():
    made = [
        Event(at(0), CLOCK, OFFSET_S, records.CLOCK_FIRST_SET),
        Event(at(240), CLOCK, OFFSET_S + 6 * 3600),
    ]
    for day in range(14):
        noon = 24 * day + (12 if day < 10 else 6)
        made += line([(noon, 200), (noon + 1, 200)])
    insights, _, clock = start(made, 24 * 14)
    clock.offset_s += 6 * 3600
    table = finish(insights.profile(8))
    equal([hour for hour in range(24) if table[5 * hour]], [12])


def test_the_diary_pages_back_by_type_and_by_name():
    insights, journal, _ = lived(9)
    walks = finish(insights.find(ACTIVITY, records.WALK))
    walks += finish(insights.find(ACTIVITY, records.WALK, before_s=walks[-1].start_s))
    equal([one.start_s for one in walks], [at(24 * day + 16) for day in range(8, -1, -1)])
    logged = [event.time_s for event in journal.events(kind=CARBS) if event.text == "soup"]
    equal([one.start_s for one in finish(insights.find(CARBS, name=" Soup"))], logged[::-1][:6])


def test_search_by_shape_finds_the_same_meal():
    corners = []
    for day, peak in enumerate((150, 250, 200, 155)):
        corners += [(24 * day + 8, 90), (24 * day + 9, peak), (24 * day + 11, 90)]
    insights, _, _ = start(line([(0, 90)] + corners + [(96, 90)]), 95)
    found = finish(insights.similar(finish(insights.day()).responses[0]))
    equal([one.peak_x10 for _, one in found], [1500, 2000, 2500])


def test_a_meal_can_be_marked_in_the_last_two_days():
    insights, journal, _ = start(line([(48, 90), (56, 90), (58, 114), (60, 90), (72, 90)]), 71)
    journal.add(insights.mark(at(56), at(60), records.LUNCH, "salad"))
    (one,) = finish(insights.find(CARBS, records.LUNCH))
    equal([one.origin, one.name, one.area], ["marked", "salad", 2880])
    for from_h, to_h in ((20, 22), (70, 72), (50, 57), (56, 56)):
        with raises(ValueError):
            insights.mark(at(from_h), at(to_h))


def test_release_unloads_the_code_and_it_loads_again():
    insights, _, _ = lived(1)
    first = finish(insights.summary(1))
    insights.release()
    equal(
        sorted(name for name in sys.modules if "insight." in name),
        ["vigil.insight.reminders", "vigil.insight.service"],
    )
    equal(finish(insights.summary(1)), first)
