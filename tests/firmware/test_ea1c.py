from checks import Dice, equal, near, raises
from vigil import records
from vigil.glucose import ea1c
from vigil.glucose.ea1c import Ea1c
from vigil.records import Event

DAY = 86400
START = 30 * DAY + 12345  # local midnight; the time line's days begin at another hour
OFFSET = 9000 * DAY - START
PROFILE = (140, 200, 130, 190, 150, 210, 170)
CLOCK_MIN = (420, 540, 720, 840, 1080, 1200, 1350)


def at(day, minute=0):
    return START + day * DAY + minute * 60


def log(model, time_s, kind, value, tag=0):
    model.add_event(Event(time_s, kind, value, tag), time_s + OFFSET)


def prick(model, day, minute, mg_dl):
    log(model, at(day, minute), records.FINGERSTICK, mg_dl * 10)


def profile_day(model, day, values=PROFILE, minutes=CLOCK_MIN):
    for minute, mg_dl in zip(minutes, values):
        if mg_dl:
            prick(model, day, minute, mg_dl)


def mornings(model, first, last, mg_dl=140):
    for day in range(first, last):
        prick(model, day, 420, mg_dl)


def wear(model, first, last, mg_dl, every_min=15, until_min=1440):
    for day in range(first, last):
        for minute in range(0, until_min, every_min):
            value = mg_dl(minute) if callable(mg_dl) else mg_dl
            model.add_reading(at(day, minute), at(day, minute) + OFFSET, value * 10)


def shaped(fasting):
    def mg_dl(minute):
        if minute < 400:
            return fasting
        return PROFILE[min(range(7), key=lambda point: abs(CLOCK_MIN[point] - minute))]

    return [mg_dl(minute) for minute in range(1440)]


def gmi_x1000(mg_dl):
    return 3310 + 23.92 * mg_dl


def test_the_worked_example_from_a_sensor_at_each_interval():
    before, after = shaped(140), shaped(180)
    for every_min in (1, 5, 15):
        model = Ea1c("profile")
        wear(model, 0, 7, lambda minute: before[minute], every_min)
        near(model.pct_x1000, 7246, 1)
        equal(model.status, "shown")
        wear(model, 7, 27, lambda minute: after[minute], every_min)
        near(model.pct_x1000, 7369, 10)


def test_the_worked_example_from_fingersticks_whenever_they_are_taken():
    for minutes in (
        CLOCK_MIN,
        (480, 600, 780, 900, 1140, 1260, 1470),
        (360, 480, 660, 780, 1020, 1140, 1260),
    ):
        model = Ea1c("profile")
        profile_day(model, 0, minutes=minutes)
        near(model.pct_x1000, 7246, 1)
        mornings(model, 1, 7)
        mornings(model, 7, 28, 180)
        near(model.pct_x1000, 7369, 10)


def test_the_mean_drive_follows_the_exact_curve_at_each_interval():
    for every_min in (1, 5, 15):
        model = Ea1c()
        wear(model, 0, 5, 120, every_min)
        near(model.pct_x1000, gmi_x1000(120), 1)
        wear(model, 5, 15, 220, every_min)
        near(model.pct_x1000, gmi_x1000(220 - 100 * 0.95**10), 3)


def test_logged_meals_move_the_points_and_snacks_do_not():
    meals = (510, 800, 1170)
    marks = (510, 630, 800, 920, 1170, 1290, 1350)
    model = Ea1c("profile")
    for minute in range(0, 1440, 5):
        if minute in meals:
            log(model, at(0, minute), records.CARBS, 500)
        if minute == 1000:
            log(model, at(0, minute), records.CARBS, 900, records.SNACK)
        mg_dl = PROFILE[marks.index(minute)] if minute in marks else 140 if minute < 400 else 333
        model.add_reading(at(0, minute), at(0, minute) + OFFSET, mg_dl * 10)
    near(model.pct_x1000, 7246, 1)


def test_a_missing_point_is_imputed_but_three_are_too_many():
    gappy, filled, sparse = Ea1c("profile"), Ea1c("profile"), Ea1c("profile")
    profile_day(gappy, 0, (140, 200, 130, 0, 150, 210, 170))
    profile_day(filled, 0, (140, 200, 130, 205, 150, 210, 170))
    profile_day(sparse, 0, (140, 0, 130, 0, 150, 0, 170))
    for model in (gappy, filled, sparse):
        model.advance(at(2))
    near(gappy.pct_x1000, filled.pct_x1000, 1)
    equal((gappy.status, sparse.status, sparse.missing), ("hidden", "stopped", "profile"))


def test_the_profile_drive_hides_stops_and_restarts_as_its_data_age():
    model = Ea1c("profile")
    profile_day(model, 0)
    mornings(model, 1, 6)
    equal((model.status, model.missing), ("hidden", "fasting"))
    mornings(model, 6, 32)
    equal(model.status, "shown")
    mornings(model, 32, 64)
    equal((model.status, model.missing), ("hidden", "profile"))
    mornings(model, 64, 66)
    equal((model.status, model.pct_x1000), ("stopped", 0))
    profile_day(model, 66)
    equal(model.status, "shown")
    model.advance(at(71, 500))
    equal((model.status, model.missing), ("hidden", "fasting"))
    model.advance(at(98, 500))
    equal(model.status, "stopped")
    prick(model, 99, 420, 180)
    near(model.pct_x1000, 7438, 1)


def test_a_test_soon_after_food_is_not_fasting():
    model = Ea1c("profile")
    profile_day(model, 0)
    for day in range(1, 9):
        log(model, at(day, 400), records.CARBS, 400)
        prick(model, day, 480, 250)
    near(model.pct_x1000, 7246, 1)
    equal(model.missing, "fasting")


def test_the_profile_drive_never_falls_under_five():
    model = Ea1c("profile")
    profile_day(model, 0)
    log(model, at(1), records.HBA1C, 500)
    mornings(model, 1, 20, 70)
    near(model.pct_x1000, 5000, 2)


def test_the_mean_needs_three_days_and_seventy_per_cent_wear():
    model = Ea1c()
    equal((model.status, model.missing), ("stopped", "readings"))
    wear(model, 0, 2, 150)
    equal((model.status, model.missing), ("hidden", "readings"))
    wear(model, 2, 3, 150)
    equal(model.status, "shown")
    wear(model, 3, 20, 150, until_min=18 * 60)
    equal(model.status, "shown")
    wear(model, 20, 36, 150, until_min=16 * 60)
    equal((model.status, model.missing), ("hidden", "wear"))
    model.advance(at(5000))
    equal(model.status, "stopped")
    wear(model, 5000, 5004, 200)
    near(model.pct_x1000, gmi_x1000(200), 1)
    assert model.shown


def test_one_reading_does_not_speak_for_a_gap():
    model = Ea1c()
    wear(model, 0, 6, 120)
    wear(model, 16, 17, 400, until_min=1)
    near(model.pct_x1000, gmi_x1000(120), 5)


def test_a_laboratory_value_rescales_both_drives_and_is_no_trend():
    model = Ea1c()
    wear(model, 0, 8, 150)
    log(model, at(8), records.HBA1C, 810)
    log(model, at(8), records.HBA1C, 5300)  # mmol/mol typed as per cent
    wear(model, 8, 11, 150)
    for model.drive in ("mean", "profile"):
        near(model.pct_x1000, 8100, 1)
        equal(model.trend, 0)


def test_a_laboratory_value_waits_a_month_for_an_estimate():
    for first, expected in ((1, 8100), (40, gmi_x1000(150))):
        model = Ea1c()
        log(model, at(0), records.HBA1C, 810)
        wear(model, first, first + 1, 110)
        wear(model, first + 1, first + 2, 190)
        wear(model, first + 2, first + 6, 150)
        near(model.pct_x1000, expected, 2)


def test_the_arrow_needs_a_hundredth_a_day():
    for mg_dl, trend in ((162, 1), (156, 0), (144, 0), (138, -1)):
        model = Ea1c()
        wear(model, 0, 6, 150)
        wear(model, 6, 10, mg_dl)
        equal(model.trend, trend)


def test_the_mean_needs_no_wall_clock_and_ignores_its_jumps():
    dice = Dice(1)
    steady, unset, jumpy = Ea1c(), Ea1c(), Ea1c()
    offset = OFFSET
    for time_s in range(START, at(7), 900):
        value = dice.between(400, 4000)
        if not dice.between(0, 20):
            offset = OFFSET + dice.between(-400 * DAY, 400 * DAY)
        steady.add_reading(time_s, time_s + OFFSET, value)
        unset.add_reading(time_s, -1, value)
        jumpy.add_reading(time_s, time_s + offset, value)
    equal((unset.pct_x1000, jumpy.pct_x1000), (steady.pct_x1000, steady.pct_x1000))
    assert unset.shown and jumpy.shown
    unset.drive = "profile"
    equal(unset.status, "stopped")


def test_changing_the_date_does_not_make_a_week_of_fasting_values():
    model = Ea1c("profile")
    profile_day(model, 0)
    for jump in range(10):
        model.add_event(Event(at(1, 420 + jump), records.FINGERSTICK, 1400), at(1 + jump, 420) + OFFSET)
    equal((model.status, model.missing), ("hidden", "fasting"))


def test_any_input_keeps_it_sane_and_a_snapshot_resumes_exactly():
    dice = Dice(2)
    model, twin = Ea1c(), Ea1c()
    time_s = START
    for _ in range(1500):
        time_s += dice.choice((0, 1, 60, 300, 900, 3600, 3600, 7200, 7200, 30000))
        local_s = time_s + OFFSET if dice.between(0, 50) else dice.choice((-1, 0, 123456789))
        kind = dice.choice((0, 0, 0, records.CARBS, records.FINGERSTICK, records.FINGERSTICK, records.BOLUS))
        value, back_s, tag = dice.between(-10, 9000), dice.choice((0, 0, 0, 5000, 200000)), dice.between(0, 5)
        for each in (model, twin):
            if kind:
                each.add_event(Event(time_s - back_s, kind, value, tag), local_s - back_s)
            else:
                each.add_reading(time_s, local_s, value)
        if not dice.between(0, 30):
            saved = twin.snapshot()
            equal(saved, model.snapshot())
            twin = Ea1c()
            twin.restore(saved)
        for model.drive in ("mean", "profile"):
            assert model.pct_x1000 == 0 or 3700 < model.pct_x1000 < 18000
    for damaged in (b"", saved[:-1], saved + b"x", b"\x02" + saved[1:]):
        with raises(ValueError):
            twin.restore(damaged)


def test_text_saturates_and_converts():
    equal([ea1c.text(value) for value in (5999, 6000, 7246, 9960, 10001)], ["Lo", "6.0", "7.2", "10.0", "Hi"])
    equal([ea1c.text(value, True) for value in (5000, 6500, 7000, 10000)], ["Lo", "48", "53", "86"])
