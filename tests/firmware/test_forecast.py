"""How the forecast behaves, with the shipped weights."""

from checks import Dice, equal, near, raises
from forecast_run import Wearer
from vigil import records
from vigil.glucose.forecast import Forecaster
from vigil.glucose.history import History
from vigil.glucose.warning import LowWarning
from vigil.glucose.weights import WEIGHTS

ONE_Q16 = 1 << 16
LIKELY, DOUBTFUL, UNLIKELY = 100, -400, -1200


def _lead_min(rate_mg_dl_min, **options):
    """From the first warning to the first reading under the limit."""
    wearer = Wearer(**options)
    mg_dl = wearer.low_mg_dl + 20 + 60 * rate_mg_dl_min
    assert not wearer.hold(mg_dl, 30).low_soon
    warned_s = None
    while mg_dl >= wearer.low_mg_dl:
        mg_dl -= rate_mg_dl_min * wearer.interval_s / 60
        if wearer.read(mg_dl).low_soon and warned_s is None:
            warned_s = wearer.time_s
    return (wearer.time_s - warned_s) // 60


def test_a_steady_fall_is_warned_of():
    for rate in (0.5, 1, 2, 4):
        for options in ({}, {"has_clock": False}, {"learn": False}, {"low_mg_dl": 60}, {"low_mg_dl": 95}):
            assert 15 <= _lead_min(rate, **options) <= 45, (rate, options)
        assert 15 <= _lead_min(rate, interval_s=900) <= 45
    assert 15 <= _lead_min(2, interval_s=60) <= 45


def test_a_level_trace_never_warns():
    dice = Dice(1)
    for mg_dl, noise, interval_s in ((80, 3, 300), (80, 2, 60), (80, 3, 900), (73, 1, 300)):
        wearer = Wearer(interval_s)
        for _ in range(150):
            assert not wearer.read(mg_dl + dice.between(-noise, noise)).low_soon, (mg_dl, interval_s)
        near(wearer.forecaster.mg_dl_x10(30), 10 * mg_dl, 80)


def test_sensors_of_any_interval_agree():
    forecasts = []
    for interval_s in (60, 300, 900):
        wearer = Wearer(interval_s)
        wearer.hold(110, 30)
        for step in range(1, 2700 // interval_s + 1):
            wearer.read(110 + 1.5 * step * interval_s / 60)
        forecasts.append(wearer.forecaster.mg_dl_x10(30))
    assert min(forecasts) > 1830  # the last reading was 177.5
    assert max(forecasts) - min(forecasts) < 150


def test_the_band_starts_at_the_reading_and_widens():
    assert not Forecaster().ready
    forecaster = Wearer().read(140)
    assert forecaster.ready
    equal((forecaster.mg_dl_x10(0), forecaster.band_x10(0)), (1400, (1400, 1400)))
    width = 0
    for minutes in range(5, 125, 5):
        low, high = forecaster.band_x10(minutes)
        assert low < forecaster.mg_dl_x10(minutes) < high and high - low > width
        width = high - low
    equal(forecaster.mg_dl_x10(500), forecaster.mg_dl_x10(120))


def test_a_logged_meal_raises_the_forecast():
    fed, fasting = Wearer(), Wearer()
    for wearer in (fed, fasting):
        wearer.hold(110, 60)
    fed.take(fed.time_s + 1, records.CARBS, 600)
    assert fed.hold(110, 10).mg_dl_x10(60) > fasting.hold(110, 10).mg_dl_x10(60) + 150


def test_a_new_sensor_or_a_long_gap_is_not_a_fall():
    for gap_s, flags in ((0, records.STEP), (8 * 3600, 0)):
        wearer = Wearer()
        wearer.hold(190, 60)
        wearer.time_s += gap_s
        assert not wearer.read(95, flags).low_soon
        assert not wearer.hold(95, 10).low_soon
        near(wearer.forecaster.mg_dl_x10(30), 1000, 200)


def test_beyond_the_sensors_range():
    wearer = Wearer()
    for _ in range(8):
        forecaster = wearer.read(39, records.BELOW_RANGE)
        assert forecaster.low_soon and forecaster.low_probability_q16 == ONE_Q16
        assert forecaster.band_x10(30)[0] >= 390
    for _ in range(8):
        wearer.read(401, records.ABOVE_RANGE)
    assert not forecaster.low_soon and forecaster.mg_dl_x10(30) > 3400
    assert forecaster.band_x10(120)[1] <= 4010


def test_a_higher_limit_or_a_lower_level_makes_a_low_likelier():
    def chances(mg_dl, low_mg_dl):
        wearer = Wearer(low_mg_dl=low_mg_dl)
        wearer.time_s += 7 * 3600
        forecaster = wearer.hold(mg_dl, 60)
        return forecaster.low_probability_q16, forecaster.night_low_probability_q16()

    rising = [chances(*case) for case in ((170, 70), (103, 60), (103, 80), (103, 100))]
    for before, after in zip(rising, rising[1:]):
        assert 0 <= before[0] <= after[0] < ONE_Q16
    assert rising[1][1] < rising[2][1] < rising[3][1] and rising[0][1] < chances(85, 70)[1]


def test_old_and_empty_readings_change_nothing():
    wearer = Wearer()
    before = wearer.hold(120, 20).snapshot()
    wearer.forecaster.update(wearer.estimator, wearer.time_s, 0, 500, 0, 70)
    wearer.forecaster.update(wearer.estimator, wearer.time_s + 300, 0, 0, records.NO_VALUE, 70)
    equal(wearer.forecaster.snapshot(), before)


def test_a_snapshot_carries_on_exactly():
    dice, first, second = Dice(2), Wearer(), Wearer()
    first.take(first.time_s, records.BOLUS, 3000)
    for step in range(30):
        first.read(160 - 3 * step + dice.between(-2, 2))
    second.estimator.restore(first.estimator.snapshot())
    second.forecaster.restore(memoryview(first.forecaster.snapshot()))
    second.time_s = first.time_s
    assert second.forecaster.low_soon and second.forecaster.ready
    for step in range(15):
        equal(second.outputs(), first.outputs())
        for wearer in (first, second):
            wearer.read(70 + step)
    equal(second.forecaster.snapshot(), first.forecaster.snapshot())
    assert len(first.forecaster.snapshot()) < 3072
    assert max(map(len, first.forecaster.snapshot_pieces())) <= 1024


def test_a_damaged_snapshot_is_refused():
    good = Wearer().hold(120, 20).snapshot()
    forecaster = Forecaster()
    for data in (b"", good[:-1], good + b"\0", b"\2" + good[1:], good[:90] + b"\xaa" + good[91:]):
        with raises(ValueError, "not a saved forecast"):
            forecaster.restore(data)
    equal(forecaster.snapshot(), Forecaster().snapshot())


def test_new_weights_keep_the_history_but_not_the_correction():
    old = Wearer().hold(120, 120)
    new = Forecaster(weights=bytes((WEIGHTS[0] ^ 1,)) + WEIGHTS[1:])
    new.restore(old.snapshot())
    equal(new._features.history.words, old._features.history.words)
    assert any(old._personal.weights_q16) and not any(new._personal.weights_q16)
    with raises(ValueError, "another network"):
        Forecaster(weights=WEIGHTS[:-1])


def test_history_is_resampled_without_looking_ahead():
    history = History()
    equal([history.add(time_s, 1000 + time_s // 6, False) for time_s in (0, 60, 900, 1200)], [1, 0, 3, 1])
    equal(list(history.grid[:7]), [1200, 1150, 1100, 1050, 1000, 1000, 1000])


def _states(warning, odds, lows=(), start_s=10_000):
    return "".join(
        str(int(warning.update(start_s + 300 * step, each, step in lows))) for step, each in enumerate(odds)
    )


def test_a_warning_stands_for_its_half_hour():
    equal(_states(LowWarning(0), [DOUBTFUL, LIKELY] + [DOUBTFUL] * 9), "01111111000")
    equal(_states(LowWarning(0), [LIKELY] * 10), "1111111011")


def test_a_warning_ends_when_the_danger_or_the_low_has_passed():
    equal(_states(LowWarning(0), [LIKELY, DOUBTFUL, UNLIKELY, DOUBTFUL]), "1100")
    equal(_states(LowWarning(0), [LIKELY] * 4 + [DOUBTFUL] * 2, lows=(1, 2)), "111000")


def test_false_warnings_raise_the_threshold_only_so_far():
    def first_to_warn(cycle):
        warning, time_s = LowWarning(0), 10_000
        for odds, is_low in cycle * 2 + [(UNLIKELY, False)]:
            time_s += 3600
            warning.update(time_s, odds, is_low, 3600)
        return next(odds for odds in range(-300, 300) if warning.update(time_s + 1, odds, False, 1))

    near(first_to_warn([(500, False), (UNLIKELY, False)] * 50), 102, 5)
    near(first_to_warn([(500, False), (500, True), (UNLIKELY, False)] * 50), -102, 5)
