import math
from array import array

from checks import Dice, equal, near, raises
from filter_days import START_S, absurd, ordinary
from vigil import records
from vigil.glucose.estimator import Estimator
from vigil.records import Event


def feed(estimator, values, step_s=300, **options):
    for mg_dl in values:
        time_s = estimator.time_s + step_s if estimator.ready else START_S
        estimator.add_reading(time_s, round(mg_dl * 10), **options)
    return estimator


def level(mg_dl=120, **settings):
    return feed(Estimator(**settings), [mg_dl] * 24)


def log(estimator, kind, value, later_s=0):
    estimator.add_event(Event(estimator.time_s + later_s, kind, value))
    return estimator


def glucose(estimator):
    return estimator.glucose_q8 / 256


def rate(estimator):
    return estimator.rate_q16 / 65536


def forecast(estimator):
    out = array("i", [0] * 24)
    estimator.forecast(out)
    return [value / 256 for value in out]


def play(estimator, rows):
    for time_s, kind, value, quality_pct, flags in rows:
        if kind:
            estimator.add_event(Event(time_s, kind, value))
        else:
            estimator.add_reading(time_s, value, quality_pct, flags)
    return estimator


def test_the_first_reading_is_the_estimate_and_has_no_trend():
    estimator = Estimator()
    estimator.add_event(Event(START_S - 1800, records.CARBS, 600))
    assert not estimator.ready
    feed(estimator, [183])
    assert estimator.ready and not estimator.trend_settled
    near(glucose(estimator), 183, 0.01)
    near(rate(estimator), 0, 0.02)
    assert feed(estimator, [183, 183]).trend_settled


def test_level_glucose_reads_level():
    for mg_dl in (45, 90, 250, 400):
        estimator = level(mg_dl)
        near(glucose(estimator), mg_dl, 0.5)
        near(rate(estimator), 0, 0.05)


def test_a_sustained_ramp_gives_its_slope_at_any_sampling():
    for step_s in (60, 300, 900):
        for slope in (-5, -3, -1, -0.5, 0.5, 2, 5):
            start = 380 if slope < 0 else 70
            ramp = [start + slope * second / 60 for second in range(step_s, 3601, step_s)]
            estimator = feed(level(start), ramp, step_s)
            near(rate(estimator) / slope, 1, 0.12)
            near((glucose(estimator) - ramp[-1]) / slope, 5.5, 1.5)  # plasma leads the sensor
            assert estimator.trend_settled


def test_the_rate_points_the_right_way_from_the_first_reading_of_a_change():
    for change in (-20, -10, -3, 3, 10, 20):
        assert rate(feed(level(), [120 + change])) * change > 0


def test_the_likeliest_mode_follows_the_going():
    assert level().imm.probabilities_q16[0] > 40_000
    assert feed(level(), [145, 135, 175]).imm.probabilities_q16[2] > 40_000


def test_a_gap_or_a_step_restarts_without_a_false_rate():
    for options in ({"step_s": 1261}, {"step_s": 5 * 86400}, {"flags": records.STEP}):
        estimator = feed(feed(level(), [125, 135, 145]), [95], **options)
        near(glucose(estimator), 95, 0.01)
        assert not (estimator.trend_settled or estimator.suspect)
        for _ in range(4):
            near(rate(estimator), 0, 0.1)
            feed(estimator, [95])


def test_a_missed_reading_keeps_the_trend():
    estimator = feed(feed(level(), range(125, 161, 5)), [180], 1200)
    assert estimator.trend_settled
    near(rate(estimator), 1, 0.2)


def test_a_spike_is_suspect_and_leaves_no_trace():
    estimator = feed(level(), [60])
    assert estimator.suspect and not (estimator.failed or estimator.trend_settled)
    near(glucose(estimator), 120, 1)
    feed(estimator, [120])
    assert not estimator.suspect
    near(rate(estimator), 0, 0.05)


def test_a_sensor_that_insists_is_believed_without_a_false_rate():
    for step_s, count in ((60, 11), (300, 3), (900, 2)):
        estimator = feed(level(300), [60] * count, step_s)
        near(glucose(estimator), 60, 1)
        near(rate(estimator), 0, 0.1)
        assert not estimator.failed


def test_nonsense_fails_the_sensor_and_sense_clears_it():
    dice = Dice(3)
    estimator = feed(level(), [dice.between(40, 400) for _ in range(12)])
    assert estimator.failed and not estimator.trend_settled
    assert not feed(estimator, [120] * 8).failed


def test_an_impossible_climb_fails_the_sensor():
    estimator = feed(level(40), [55, 85, 130, 190, 260, 340])
    assert estimator.failed and not estimator.suspect


def test_poor_quality_weighs_less_and_none_is_suspect():
    moved = [glucose(feed(level(), [130], quality_pct=quality)) - 120 for quality in (-1, 100, 60, 30, 0)]
    assert moved[0] == moved[1] > moved[2] > moved[3] > 1 > moved[4]
    assert feed(level(), [120], quality_pct=0).suspect


def test_out_of_range_readings_hold_the_estimate_there_with_no_trend():
    estimator = feed(feed(level(70), [62, 53, 44]), [39] * 6, flags=records.BELOW_RANGE)
    near(glucose(estimator), 39, 4)
    assert not (estimator.trend_settled or estimator.suspect)


def test_repeated_older_and_valueless_readings_change_nothing():
    estimator = level()
    before = estimator.snapshot()
    feed(estimator, [300], 0)
    feed(estimator, [300], -300)
    feed(estimator, [300], flags=records.NO_VALUE)
    for kind, value in ((records.NOTE, 5), (records.ALARM, 1), (records.BOLUS, -1), (records.CARBS, 0)):
        log(estimator, kind, value, 60)
    equal(estimator.snapshot(), before)


def test_a_fingerstick_pulls_the_estimate_unless_it_is_wild():
    unsure = [120, 130, 125, 138]
    before = feed(level(), unsure)
    after = log(feed(level(), unsure), records.FINGERSTICK, before.glucose_q8 * 10 // 256 - 200)
    assert glucose(before) - 20 < glucose(after) < glucose(before) - 3
    assert after.glucose_var_q8 < before.glucose_var_q8
    near(glucose(log(level(), records.FINGERSTICK, 4500)), 120, 0.5)


def test_food_and_insulin_move_the_forecast():
    def at_two_hours(*events, **settings):
        estimator = level(140, **settings)
        for kind, value in events:
            log(estimator, kind, value)
        return forecast(estimator)[-1] - 140

    near(at_two_hours(), 0, 0.5)
    assert at_two_hours((records.CARBS, 400), weight_kg=30) > 1.5 * at_two_hours((records.CARBS, 400)) > 75
    assert at_two_hours((records.BOLUS, 5000)) < at_two_hours((records.BOLUS, 5000), basal_mu_h=3000) < -5
    assert at_two_hours((records.BASAL, 0), basal_mu_h=1500) > 2
    near(at_two_hours((records.BASAL, 2500)), 0, 0.5)  # the first rate seen is taken as the usual one
    near(at_two_hours((records.LONG_ACTING, 30_000)), 0, 0.5)


def test_a_meal_that_never_shows_is_discounted():
    estimator = feed(log(level(), records.CARBS, 800), [120] * 9)
    assert estimator.imm.combined[4] / (64 << 14) < 0.4
    near(log(estimator, records.CARBS, 100).imm.combined[4] / (64 << 14), 0.8, 0.001)


def test_what_is_usual_is_learned():
    estimator = log(level(), records.BASAL, 0)
    log(estimator, records.BASAL, 2000, 600)
    feed(estimator, [90] * 600)
    near(estimator.body.usual_basal_mu_h, 2000, 100)
    near(forecast(estimator)[-1], 90, 3)
    for dose in range(4):
        log(estimator, records.LONG_ACTING, 12_000, dose * 43_200)
    equal(estimator.body.usual_basal_mu_h, 1000)
    estimator.configure(70, 700)
    equal(estimator.body.usual_basal_mu_h, 700)


def test_what_is_on_board_follows_its_curve_with_or_without_readings():
    for step_s in (60, 300, 3600, 0):
        estimator = log(log(level(), records.BOLUS, 6000), records.CARBS, 900)
        log(estimator, records.BASAL, 0)
        start_s = estimator.time_s
        equal((estimator.insulin_on_board_mu(start_s), estimator.carbs_on_board_g(start_s)), (6000, 90))
        if step_s:
            feed(estimator, [120] * (7200 // step_s), step_s)
        near(estimator.insulin_on_board_mu(start_s + 7200), 6000 * (1 + 120 / 55) * math.exp(-120 / 55), 8)
        near(estimator.carbs_on_board_g(start_s + 7200), 90 * (1 + 120 / 45) * math.exp(-120 / 45), 0.6)
        equal(estimator.insulin_on_board_mu(start_s + 10**8), 0)


def test_a_forecast_changes_nothing_and_fits_a_short_array():
    plain, asked = Estimator(), Estimator()
    for row in ordinary(1, 40):
        play(plain, [row])
        forecast(play(asked, [row]))
    equal(asked.snapshot(), plain.snapshot())
    short = array("i", [0] * 3)
    asked.forecast(short)
    equal([value / 256 for value in short], forecast(asked)[:3])


def test_a_restored_filter_goes_on_bit_for_bit():
    rows = list(ordinary(2, 150))
    whole = play(Estimator(55, 600), rows)
    estimator = Estimator(55, 600)
    for start in range(0, len(rows), 7):
        saved = play(estimator, rows[start : start + 7]).snapshot()
        expected = forecast(estimator), estimator.trend_settled, estimator.suspect
        estimator = play(Estimator(55, 600), ordinary(start, 3))
        estimator.restore(saved)
        equal((forecast(estimator), estimator.trend_settled, estimator.suspect), expected)
    equal(estimator.snapshot(), whole.snapshot())


def test_restore_refuses_anything_else_and_keeps_its_state():
    estimator = level()
    saved = estimator.snapshot()
    flipped = saved[:99] + bytes([saved[99] ^ 1]) + saved[100:]
    for data in (b"", saved[:-1], saved + b"\0", b"\2" + saved[1:], flipped):
        with raises(ValueError, "filter state"):
            estimator.restore(data)
    equal(estimator.snapshot(), saved)


def test_absurd_records_leave_valid_outputs_and_are_forgotten():
    for seed, weight_kg in enumerate((0, 70, 10**6)):
        estimator = level(weight_kg=weight_kg)
        for row in absurd(seed, 150):
            play(estimator, [row])
            assert 10 <= glucose(estimator) <= 700 and abs(rate(estimator)) <= 20
            assert estimator.covariance_q12**2 <= estimator.glucose_var_q8 * estimator.rate_var_q16 > 0
            near(sum(estimator.imm.probabilities_q16), 65536, 8)
        estimator.add_reading(estimator.model_time_s + 86400, 1000)
        feed(estimator, [100] * 36)
        near(glucose(estimator), 100, 1)
        assert estimator.trend_settled
