"""The optimiser's properties, and advice on a whole receiver."""

import sys

from checks import Dice, equal, near, raises
from dosing_cases import Case, finish
from stand_ins import Rig
from vigil import records
from vigil.dosing import advice, model
from vigil.dosing.optimiser import Optimiser
from vigil.records import BASAL, BOLUS, CARBS, FINGERSTICK

_CASES = 200
_THERAPY = {"carb_ratio_g_x10": 100, "sensitivity_mg_dl": 40, "max_bolus_mu": 15000, "advice_accepted": True}


def _steady(mg_dl, **changes):
    settings = dict(_THERAPY)
    settings.update(changes)
    rig = Rig(**settings)
    rig.follow(*[mg_dl] * 6)
    rig.wait(20)
    return rig


def _ask(rig, carbs_g=0):
    rig.settle()
    return finish(advice.advise(rig.receiver, 10 * carbs_g))


def _logged(rig):
    return [(e.kind, e.value) for e in rig.receiver.journal.events(0, 2**29) if e.kind <= BOLUS]


def test_a_dose_is_whole_steps_within_every_limit():
    limits = set()
    for seed in range(_CASES):
        case = Case(seed)
        answer, settings = case.advice(), case.settings
        assert 0 <= answer.dose_mu <= min(settings.max_bolus_mu, 1.2 * answer.formula_mu, answer.optimum_mu)
        equal(answer.dose_mu % settings.pen_step_mu, 0)
        assert answer.refused or min(answer.curve_x10) >= 700
        limits.add(answer.refused or answer.limited_by)
    assert limits >= {"", "formula", "maximum", "predicted_low"}


def test_the_low_guard_leaves_room_at_every_step():
    optimiser = Optimiser()
    curve = [200.0] * model.STEPS
    curve[7] = 100.0
    dose_u = optimiser.safe_bolus_u(curve, 70, 110, 40)
    acted = optimiser.responses[0][7]
    near(100 - 40 * dose_u * acted, 70 + 20 * acted, 0.01)
    curve[0] = 69.0
    equal(optimiser.safe_bolus_u(curve, 70, 110, 40), 0)


def test_more_insulin_on_board_or_lower_glucose_never_raises_the_dose():
    dice, fell = Dice(1), 0
    for seed in range(_CASES):
        case = Case(seed)
        first_mu = case.advice().dose_mu
        case.events.append((dice.between(0, 500), BOLUS, dice.choice((50, 500, 3000))))
        second_mu = case.advice().dose_mu
        case.mg_dl -= dice.choice((1, 5, 30))
        assert first_mu >= second_mu >= case.advice().dose_mu, seed
        fell += first_mu > second_mu
    assert fell > _CASES // 4


def test_a_dose_once_taken_is_not_advised_again():
    for seed in range(_CASES):
        case = Case(seed)
        dose_mu = case.advice().dose_mu
        case.events += [(0, BOLUS, dose_mu), (0, CARBS, case.carbs_x10)]
        case.carbs_x10 = 0
        again = case.advice(dose_mu)
        assert not again.dose_mu, seed


def test_insulin_is_counted_for_longer_than_the_filter_counts_it():
    rig = _steady(200)
    rig.log(BOLUS, 2000)
    for _ in range(5):
        rig.follow(*[200] * 12)
        filter_mu = rig.receiver.engine.estimator.insulin_on_board_mu(rig.receiver.clock.now_s())
        assert filter_mu < _ask(rig).insulin_on_board_mu < 2000


def test_the_lags_give_what_small_steps_would():
    exact, levels = model.Lags(50, 3, 2, 1), [3.0, 2.0, 1.0]
    released = exact.released()[3]
    exact.advance(60)
    near(released, 6 - exact.left(), 1e-4)
    exact.advance(60, 0.02)
    for tenth in range(1200):
        inflows = [0.02 * (tenth >= 600), levels[0] / 50, levels[1] / 50]
        levels = [level + (inflow - level / 50) / 10 for level, inflow in zip(levels, inflows)]
    near(exact.third, levels[2], 0.005)
    near(exact.left(), sum(levels), 0.005)


def test_at_rest_the_advice_is_close_to_the_formula():
    answer = _ask(_steady(150, pen_step_mu=100), 60)
    equal(
        (answer.meal_mu, answer.correction_mu, answer.on_board_mu, answer.formula_mu), (6000, 1000, 0, 7000)
    )
    near(answer.dose_mu, 7000, 400)
    near(answer.curve_x10[-1], 1100, 200)
    near(_ask(_steady(230, pen_step_mu=100)).dose_mu, 0.8 * 3000, 150)
    equal(_ask(_steady(105)).dose_mu, 0)


def test_nothing_is_logged_until_confirmed_and_then_once():
    rig = _steady(180)
    answer = _ask(rig, 50)
    equal(_logged(rig), [])
    with raises(ValueError, "larger dose"):
        advice.confirm(rig.receiver, answer, answer.dose_mu + 500)
    advice.confirm(rig.receiver, answer)
    with raises(ValueError, "already logged"):
        advice.confirm(rig.receiver, answer)
    equal(sorted(_logged(rig)), [(CARBS, 500), (BOLUS, answer.dose_mu)])
    equal(_ask(rig, 50).refused, "already_logged")
    for mg_dl in (180, 184, 192, 203, 215, 226, 235, 241, 245, 246):
        again = _ask(rig)
        equal((again.refused, again.dose_mu), ("", 0))
        rig.follow(mg_dl)


def test_a_recent_correction_is_not_repeated_and_does_not_eat_into_the_meal():
    rig = _steady(230)
    advice.confirm(rig.receiver, _ask(rig))
    rig.follow(230, 229, 227, 224)
    equal(_ask(rig).dose_mu, 0)
    assert 5500 <= _ask(rig, 60).dose_mu <= 6000


def test_boluses_close_together_share_the_maximum():
    rig = _steady(180, max_bolus_mu=4000)
    answer = _ask(rig, 120)
    equal((answer.dose_mu, answer.limited_by), (4000, "maximum"))
    advice.confirm(rig.receiver, answer, 3000)
    equal(_ask(rig).dose_mu, 1000)


def test_advice_expires_and_notices_what_has_changed():
    for expected, change in (
        ("", lambda rig: rig.read(183)),
        ("expired", lambda rig: rig.wait(300)),
        ("changed", lambda rig: rig.log(BOLUS, 1000, 5400)),
        ("changed", lambda rig: rig.log(CARBS, 200)),
        ("changed", lambda rig: rig.receiver.change_setting("sensitivity_mg_dl", 50)),
        ("changed", lambda rig: rig.receiver.change_setting("advice_accepted", False)),
        ("low", lambda rig: rig.read(60)),
    ):
        rig = _steady(180)
        answer = _ask(rig, 40)
        rig.wait(200)
        change(rig)
        equal(advice.check(rig.receiver, answer), expected)
        if expected:
            before = _logged(rig)
            with raises(ValueError, advice.message(expected)):
                advice.confirm(rig.receiver, answer)
            equal(_logged(rig), before)


def test_confirming_finds_an_entry_too_small_for_the_quick_check():
    rig = _steady(180)
    answer = _ask(rig, 40)
    rig.log(BOLUS, 10)
    with raises(ValueError, "changed"):
        advice.confirm(rig.receiver, answer)


def test_a_dose_logged_while_it_works_voids_the_answer():
    rig = _steady(180)
    work = advice.advise(rig.receiver, 400)
    for _ in range(8):
        next(work)
    rig.log(BOLUS, 4000)
    equal(finish(work).refused, "changed")


def test_each_refusal_has_its_name_and_no_dose():
    for expected, cause in (
        ("wellness", lambda rig: rig.receiver.change_setting("mode", "wellness")),
        ("missing_settings", lambda rig: rig.receiver.change_setting("max_bolus_mu", 0)),
        ("not_accepted", lambda rig: rig.receiver.change_setting("advice_accepted", False)),
        ("demo", lambda rig: setattr(rig.receiver, "demo", True)),
        ("stale", lambda rig: rig.wait(900)),
        ("stale", lambda rig: rig.boot(60, rtc_runs=False)),
        ("stale", lambda rig: rig.read(0, records.NO_VALUE)),
        ("low", lambda rig: rig.read(39, records.BELOW_RANGE)),
        ("low", lambda rig: rig.log(FINGERSTICK, 620)),
        ("out_of_range", lambda rig: rig.read(401, records.ABOVE_RANGE)),
        ("uncalibrated", lambda rig: rig.read(150, records.UNCALIBRATED)),
        ("suspect", lambda rig: rig.follow(330)),
        ("suspect", lambda rig: rig.log(FINGERSTICK, 2600)),
        ("unsettled", lambda rig: rig.read(150, records.STEP)),
        ("incomplete", lambda rig: setattr(rig.receiver, "engine", None)),
        ("incomplete", lambda rig: setattr(rig.receiver.engine, "failed_s", rig.true_s() - 3600)),
        ("incomplete", lambda rig: rig.receiver.report_fault("storage")),
        ("incomplete", lambda rig: (setattr(rig.receiver.clock, "was_written_off", True), rig.follow(150))),
        ("predicted_low", lambda rig: rig.log(BOLUS, 8000)),
        ("predicted_low", lambda rig: rig.follow(142, 130, 117, 104, 91, 78)),
    ):
        rig = _steady(150)
        cause(rig)
        answer = _ask(rig, 10)
        equal((answer.refused, answer.dose_mu, answer.curve_x10), (expected, 0, []))
        equal(15 <= answer.suggested_carbs_g <= 45, expected.endswith("low"))
        assert len(advice.message(expected)) <= 90
        with raises(ValueError, advice.message(expected)):
            advice.confirm(rig.receiver, answer)


def test_a_small_child_is_told_to_eat_less():
    equal(_ask(_steady(60, weight_kg=15)).suggested_carbs_g, 5)


def test_what_treated_a_low_earns_no_insulin():
    rig = _steady(66, pen_step_mu=100)
    rig.log(CARBS, 150)
    rig.follow(70, 78, 88, 98, 106, 110)
    answer = _ask(rig)
    equal((answer.refused, answer.carbs_on_board_g, answer.dose_mu), ("", 0, 0))


def test_a_raised_basal_is_insulin_on_board_and_a_lowered_one_earns_nothing():
    for rate_mu_h, expected_mu in ((3000, 1930), (0, 0)):
        rig = _steady(200, basal_mu_h=1000)
        rig.log(BASAL, rate_mu_h)
        rig.follow(*[200] * 12)
        near(_ask(rig).insulin_on_board_mu, expected_mu, 30)


def test_a_late_dose_counts_as_if_logged_on_time():
    on_time, late = _steady(220), _steady(220)
    on_time.log(BOLUS, 1000)
    for rig in (on_time, late):
        rig.follow(*[220] * 18)
    late.log(BOLUS, 1000, 5400)
    equal(_ask(late, 30).curve_x10, _ask(on_time, 30).curve_x10)


def test_an_impossible_meal_is_an_error():
    rig = _steady(150)
    for carbs_g in (-1, 301):
        with raises(ValueError, "0 to 300 g"):
            _ask(rig, carbs_g)


def test_unloading_forgets_every_module():
    import vigil

    package, loaded = vigil.dosing, {k: v for k, v in sys.modules.items() if k.startswith("vigil.dosing")}
    try:
        package.unload()
        assert not hasattr(vigil, "dosing")
        assert not any(name in sys.modules for name in loaded)
    finally:
        sys.modules.update(loaded)
        vigil.dosing = package
