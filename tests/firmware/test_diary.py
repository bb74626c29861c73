from checks import equal, near
from meal_days import at, history, line, lived_day, steps
from vigil import records
from vigil.insight import diary, goals
from vigil.insight.series import finish
from vigil.records import ACTIVITY, CARBS, NOTE, Event, Reading
from vigil.store.settings import Settings

BREAKFAST = [(0, 90), (8, 90), (9, 150), (11, 90), (24, 90)]


def days(made, from_h=0, to_h=24):
    found = []
    finish(diary.read_days(history(made), at(from_h), at(to_h), found.append))
    return found


def responses(corners, *events):
    return days(line(corners) + list(events))[0].responses


def meal(hours, text=""):
    return Event(at(hours), CARBS, 400, 0, text)


def test_a_logged_meal_is_measured():
    for step_s in (60, 300, 900):
        (one,) = days(line(BREAKFAST, step_s) + [meal(8)])[0].responses
        equal([one.origin, one.status, one.baseline_x10, one.peak_x10], ["logged", "complete", 900, 1500])
        equal([one.peak_min, one.return_min, one.area, one.area_2h], [60, 160, 5300, 4500])
        equal([one.shape[0], one.shape[6], len(one.shape)], [900, 1500, 17])


def test_wolevers_worked_example():
    samples = zip((0, 30, 45, 60, 120, 180), (89, 133, 138, 125, 92, 88))
    made = [Reading(at(8) + 60 * minute, 10 * mg_dl) for minute, mg_dl in samples]
    near(days(made + [Event(at(8), NOTE, 180)])[0].responses[0].area, 3232.5, 2)


def test_the_peak_is_a_real_reading_between_grid_points():
    (one,) = days(line(BREAKFAST) + [Event(at(8) + 150, CARBS, 400)])[0].responses
    equal([one.peak_x10, one.peak_min], [1500, 58])


def test_an_unlogged_meal_is_detected_but_a_step_or_a_drift_is_not():
    (one,) = responses(BREAKFAST)
    equal([one.origin, one.start_s, one.peak_x10], ["detected", at(8), 1500])
    equal(days(steps([90] * 120 + [140] * 168))[0].responses, [])
    equal(responses([(0, 90), (8, 90), (14, 150), (24, 90)]), [])


def test_courses_and_notes_make_one_entry():
    (one,) = responses(BREAKFAST, meal(8, "toast"), Event(at(8), NOTE, 0, 0, "ate fast"), meal(8.25))
    equal([one.name, one.note, one.carbs_x10], ["toast", "ate fast", 800])
    (one,) = responses(BREAKFAST, Event(at(8), NOTE, 0, 0, "cornflakes"))
    equal([one.kind, one.name, one.origin, one.peak_x10], [NOTE, "cornflakes", "logged", 1500])


def test_how_a_response_ends():
    first, _ = responses(BREAKFAST, meal(8), meal(9.5))
    equal([first.status, first.end_s, first.return_min], ["cut_short", at(9.5), None])
    (one,) = responses([(0, 90), (8, 90), (9, 200), (24, 200)], meal(8))
    equal([one.status, one.end_s], ["no_return", at(14)])
    equal(responses([(0, 90), (8, 90), (9.5, 200)], meal(8))[0].status, "incomplete")
    (one,) = responses([(0, 90), (24, 90)], meal(8))
    equal([one.status, one.return_min, one.area], ["complete", 0, 0])


def test_a_meal_without_readings_is_listed_without_figures():
    for made in ([], line([(0, 90), (8.25, 90)]), line([(8.5, 90), (12, 90)])):
        (one,) = days(made + [meal(8)])[0].responses
        equal([one.status, one.peak_x10, one.shape], ["not_enough_data", None, ()])
        equal(goals.judge(one, "wellness"), ("", ""))


def test_a_mark_sets_both_ends():
    (one,) = responses(BREAKFAST, meal(7.75, "toast"), Event(at(8), NOTE, 240, records.BREAKFAST))
    equal([one.origin, one.start_s, one.end_s, one.name, one.area], ["marked", at(8), at(12), "toast", 5400])


def test_an_activity_is_followed_downwards():
    day = days(
        line([(0, 110), (16, 110), (17, 62), (20, 110), (24, 110)]) + [Event(at(16), ACTIVITY, 45, 1)]
    )[0]
    (one,) = day.responses
    equal([one.nadir_x10, one.return_min, goals.judge(one, "diabetes")[0]], [620, 205, "fair"])
    equal(goals.spent(day.responses), 0)


def test_a_rescue_and_its_rebound_are_not_meals():
    low = [(0, 90), (7, 90), (8.25, 56), (9.25, 170), (11, 110), (24, 110)]
    deeper = [(0, 90), (7, 90), (8, 66), (9, 45), (10, 110), (24, 110)]
    for corners in (low, deeper):
        for events in ([], [meal(8)], [Event(at(8), CARBS, 150)], [Event(at(8), CARBS, 900, records.RESCUE)]):
            equal(responses(corners, *events), [])
    (dinner,) = responses(low, Event(at(8), CARBS, 150), Event(at(8.4), CARBS, 700))
    equal([dinner.start_s, dinner.carbs_x10], [at(8.4), 700])


def test_a_meal_that_began_low_is_never_said_to_suit():
    for nadir, grade in ((64, "fair"), (45, "poor")):
        corners = [(0, 90), (7, 90), (8, 66), (8.5, nadir), (10, 110), (24, 110)]
        (one,) = responses(corners, meal(8), Event(at(8), records.BOLUS, 3000))
        equal(goals.judge(one, "diabetes")[0], grade)


def test_the_baseline_is_the_steadiest_two_hours_of_a_fast():
    night = [(-8, 140), (0, 140), (3, 95), (5, 95), (9, 120), (48, 120)]
    equal(days(line(night))[0].baseline_x10, 950)
    snacks = [meal(hour) for hour in (23, 27, 31)]
    for day in (days(line(night) + snacks, 0, 48)[1], days(line(night) + snacks, 24, 48)[0]):
        equal([day.baseline_x10, day.is_fresh], [950, False])
    equal(days(line([(-8, 39), (24, 39)]))[0].baseline_x10, None)


def test_a_day_is_the_same_whatever_interval_was_asked_for():
    made = [record for number in range(4) for record in lived_day(number)]
    whole, alone = days(made, 0, 96)[2], days(made, 60, 61)[0]
    assert len(whole.responses) >= 4
    equal(*[[(one.start_s, one.end_s, one.area) for one in day.responses] for day in (whole, alone)])


def test_shapes_and_repeats():
    low, shifted, tall = (
        responses([(hour, base + (mg_dl - 90) * scale) for hour, mg_dl in BREAKFAST], meal(8))[0]
        for base, scale in ((90, 1), (120, 1), (90, 2))
    )
    assert low.distance_x10(shifted) == 0 and 300 < low.distance_x10(tall) < 400
    equal(diary.compare([low, shifted, tall])["peak_x10"], (1500, 1800, 2100))
    equal([goals.judge(low, mode)[0] for mode in ("wellness", "diabetes")], ["poor", "good"])


def test_bands_and_budget():
    equal([goals.impact(x10) for x10 in (1250, 1260, 1490, 1500)], ["low", "medium", "medium", "high"])
    equal(
        [goals.differential_band(1000 * n) for n in (5, 15, 25, 26)],
        ["ideal", "slightly raised", "raised", "very raised"],
    )
    equal(goals.budget(100, 400), 800)


def test_grades_follow_mode_target_and_the_period_before():
    settings = Settings()
    now = {"wear_days": 14000, "in_range_pct": 45000, "below_pct": 4500, "mean_mg_dl": 150000}
    before = {"wear_days": 14000, "in_range_pct": 40000, "below_pct": 3000, "mean_mg_dl": 151000}

    def grades():
        return {one.name: (one.grade, one.change) for one in goals.grade(now, before, settings)}

    equal(
        grades(),
        {"in_range_pct": ("poor", "better"), "below_pct": ("fair", "worse"), "mean_mg_dl": ("good", "same")},
    )
    equal(goals.most_pressing(goals.grade(now, before, settings)).name, "below_pct")
    settings.set("mode", "wellness")
    equal(grades()["mean_mg_dl"][0], "poor")
    settings.set("target_mean_mg_dl", 140)
    equal(grades()["mean_mg_dl"][0], "fair")
    equal(goals.grade(dict(now, wear_days=200), before, settings), [])
