"""Never too much insulin for food: a meal is dosed for once, and a rescue never."""

from checks import equal, near
from stand_ins import NOON_S
from vigil import records
from vigil.dosing import advice, reasons
from vigil.ledger import questions
from vigil.records import ACTIVITY, BASAL, BOLUS, CARBS, LONG_ACTING, RESCUE, SECOND_HELPING, Event
from wearing import Worn


def logged(rig, kind):
    return [(event.value, event.tag) for event in rig.receiver.journal.events(kind=kind)]


def test_logged_food_that_is_asked_about_is_dosed_for_once():
    for grams, rise in ((60, (110,) * 4), (60, (113, 120, 130, 141)), (61, ()), (70, (110,))):
        rig = Worn()
        meal = rig.eat(60)
        rig.follow(*rise)
        first = rig.ask(grams)
        equal((first.refused, first.same_as), ("already_logged", (meal.time_s, 600)))
        same = rig.ask(grams, True)
        equal((same.dose_mu, same.covers), (6000, [(meal.time_s, 600)]))
        advice.confirm(rig.receiver, same)
        equal((logged(rig, CARBS), rig.ask(grams).refused), ([(600, 0)], "already_logged"))
        equal((rig.ask(grams, True).dose_mu, rig.ask().dose_mu), (0, 0))


def test_courses_and_an_older_undosed_meal_are_asked_about_too():
    rig = Worn()
    rig.eat(40)
    rig.follow(110)
    rig.eat(22)
    equal(rig.ask(60).refused, "already_logged")
    equal(rig.ask(60, True).dose_mu, 6000)
    rig.follow(112, 120, 130, 141, 150, 160, 168, 175, 181, 186)
    equal(rig.ask(60).refused, "already_logged")
    assert 4000 <= rig.ask(60, True).dose_mu <= 6500


def test_any_dose_names_the_earlier_food_that_it_covers():
    rig = Worn()
    meal = rig.eat(60)
    rig.follow(110)
    for grams in (0, 20):
        equal(rig.ask(grams).covers, [(meal.time_s, 600)])
    rig.log(BOLUS, 6000)
    equal((rig.ask(20).dose_mu, rig.ask(20).covers), (2000, []))


def test_a_meal_logged_again_draws_no_insulin_unless_it_is_a_second_helping():
    for grams, tag, age_s, least_mu, most_mu in (
        (60, 0, 0, 0, 0),
        (55, records.LUNCH, 0, 0, 0),
        (60, 0, 1500, 0, 0),
        (60, SECOND_HELPING, 0, 5000, 6500),
    ):
        rig = Worn()
        advice.confirm(rig.receiver, rig.ask(60))
        rig.follow(112, 118)
        rig.eat(grams, tag, age_s)
        rig.follow(126, 134)
        assert least_mu <= rig.ask().dose_mu <= most_mu, (grams, tag, rig.ask().dose_mu)


def test_the_bolus_goes_to_the_first_of_two_like_entries_and_two_boluses_to_both():
    rig = Worn()
    rig.eat(60)
    rig.follow(110)
    rig.eat(60)
    rig.log(BOLUS, 6000)
    equal((rig.ask().dose_mu, rig.ledger().carbs_g), (0, 60))
    rig.log(BOLUS, 6000)
    equal((rig.ask().refused, rig.ledger().carbs_g), ("", 120))


def test_a_meal_logged_long_after_its_bolus_draws_no_more():
    for late_min in (45, 110):
        rig = Worn(150)
        rig.log(BOLUS, 6000)
        rig.hold(150, late_min)
        rig.eat(60)
        equal((rig.ask().dose_mu, rig.ask(60, True).dose_mu), (0, 0))


def test_more_food_is_logged_as_a_second_helping():
    rig = Worn()
    advice.confirm(rig.receiver, rig.ask(60))
    more = rig.ask(60, False)
    near(more.dose_mu, 6000, 500)
    advice.confirm(rig.receiver, more)
    equal(logged(rig, CARBS), [(600, 0), (600, SECOND_HELPING)])


def test_suggested_sugar_is_never_dosed_for_however_it_is_logged():
    for tag in (RESCUE, records.SNACK, 0):
        for fall, bolus_mu in (((104, 95, 86), 0), ((86,) * 8, 800)):
            rig = Worn(fall[0] + 9 * (not bolus_mu), pen_step_mu=100)
            if bolus_mu:
                rig.log(BOLUS, bolus_mu)
            rig.follow(*fall)
            equal(rig.ask().suggested_carbs_g, 15)
            rig.eat(15, tag)
            rig.follow(87, 94, 102, 110)
            equal((rig.ask().refused, rig.ask().dose_mu), ("", 0))


def test_no_correction_for_two_hours_after_a_low_unless_high_and_a_new_meal_is_covered():
    for grams, tag in ((45, 0), (45, records.LUNCH), (80, 0), (80, records.LUNCH), (0, 0)):
        rig = Worn(60)
        rig.follow(53)
        if grams:
            rig.eat(grams, tag)
        for levels in ((58, 66, 76), (88, 101, 115), (128, 140, 151, 160, 167, 172)):
            rig.follow(*levels)
            equal(rig.ask().dose_mu, 0)
        meal = rig.ask(30)
        equal((meal.dose_mu, meal.limited_by), (3000, "after_low"))
    rig.follow(180, 188, 194, 198)
    assert 1000 <= rig.ask().dose_mu <= 2000
    rig.follow(192, 185, 178, 173)
    rig.hold(170, 40)
    assert rig.ask().dose_mu == 500


def test_a_meal_eaten_while_low_is_covered_later_but_for_what_the_low_needed():
    rig = Worn(66)
    equal(rig.ask(75).refused, "low")
    rig.eat(75)
    rig.follow(70, 79, 92, 104, 116)
    equal(rig.ask().dose_mu, 0)
    assert 4000 <= rig.ask(75, True).dose_mu <= 6000


def test_sugar_never_falls_as_glucose_does_and_what_is_logged_comes_off():
    rig, suggested = Worn(140), []
    rig.log(BOLUS, 5000)
    for levels in ((133, 125), (113, 100, 87, 75), (64, 55)):
        rig.follow(*levels)
        suggested.append(rig.ask().suggested_carbs_g)
    equal(suggested, [45, 45, 45])
    rig.receiver.log_rescue(15)
    equal(rig.ask().suggested_carbs_g, 30)
    rig.receiver.log_rescue(15)  # "I took more"
    equal((rig.ask().suggested_carbs_g, rig.ledger().rescue_g), (15, 30))


def test_sugar_just_taken_is_given_a_quarter_of_an_hour():
    for tag in (RESCUE, 0):
        rig = Worn(60)
        sugar = rig.eat(15, tag)
        rig.follow(58, 59)
        answer = rig.ask()
        equal(
            (answer.refused, answer.suggested_carbs_g, answer.check_again_s), ("low", 0, sugar.time_s + 900)
        )
        rig.follow(60)
        equal(rig.ask().suggested_carbs_g, 15)


def test_exercise_lowers_the_dose_and_asking_again_does_not_give_it_back():
    for minutes, tag, dose_mu in ((90, records.CYCLE, 1500), (30, 0, 2250), (20, records.WALK, 3000)):
        rig = Worn(pen_step_mu=100)
        rig.receiver.log(Event(rig.true_s(), ACTIVITY, minutes, tag))
        answer = rig.ask(30)
        near(answer.dose_mu, dose_mu, dose_mu // 10)
        equal("exercise" in reasons.explain(answer, 100)[0], dose_mu < 3000)
        advice.confirm(rig.receiver, answer)
        for _ in range(5):
            equal(rig.ask().dose_mu, 0)
            rig.hold(110, 45)
        assert rig.ask(30).dose_mu >= 2500


def test_therapy_by_time_of_day_and_a_meal_keeps_its_own_ratio():
    for midday_x10, evening_x10 in ((50, 200), (200, 50)):
        rig = Worn(
            midday_carb_ratio_g_x10=midday_x10, evening_carb_ratio_g_x10=evening_x10, evening_start_min=760
        )
        answer = rig.ask(60)
        equal(answer.formula_mu, 600_000 // midday_x10)
        advice.confirm(rig.receiver, answer)
        rig.follow(111, 114, 118)
        equal(rig.ledger().therapy.carb_ratio_g_x10, evening_x10)
        equal((rig.ask().refused, rig.ask().dose_mu), ("", 0))
    rig.receiver.set_clock(NOON_S + 8 * 3600)
    equal(rig.ask().dose_mu, 0)
    rig.receiver.set_clock(NOON_S - 9 * 3600)
    equal(rig.ledger().therapy.carb_ratio_g_x10, 100)
    rig.receiver.clock.needs_setting = True
    rig.follow(120)
    equal(rig.ledger().therapy.carb_ratio_g_x10, 200)


def test_a_raised_pump_rate_counts_for_as_long_as_it_runs():
    for stated_mu_h in (1000, 0):
        rig = Worn(200, basal_mu_h=stated_mu_h)
        rig.log(BASAL, 1000)
        rig.skip(5 * 1440)
        rig.log(BASAL, 2000)
        for hours in (13, 17):
            rig.skip(60 * hours - 15)
            rig.follow(200, 200, 200)
            near(rig.ledger().insulin_mu, 2750, 10)
            near(rig.ask().insulin_on_board_mu, 2750, 10)


def test_an_implausible_or_repeated_entry_is_questioned():
    rig = Worn(max_bolus_mu=6000, weight_kg=25)
    receiver = rig.receiver
    earlier = [rig.log(LONG_ACTING, 10000, 32 * 60), rig.log(BOLUS, 3000, 600), rig.eat(40, 0, 1200)]
    rig.eat(10, RESCUE, 900)

    def asked(kind, value, tag=0, age_s=0, corrects=None):
        event = Event(rig.true_s() - age_s, kind, value, tag)
        question = questions.about(event, receiver.journal, receiver.settings, corrects)
        return question.names if question else ()

    equal(asked(BOLUS, 24000), ("large",))
    equal(asked(CARBS, 1500), ("large",))
    equal(asked(BASAL, 8000), ("large",))
    equal(asked(LONG_ACTING, 4000), ("again",))
    equal(asked(LONG_ACTING, 20000), ("large", "again"))
    equal(asked(BOLUS, 3500, age_s=1200), ("again",))
    equal(asked(CARBS, 450), ("helping",))
    equal(asked(CARBS, 100, RESCUE, 800), ("again",))
    for usual in ((BOLUS, 6000), (CARBS, 700), (CARBS, 100, RESCUE), (LONG_ACTING, 10000, 0, 12 * 3600)):
        equal(asked(*usual), ())
    for entry in earlier:
        equal(asked(entry.kind, entry.value + 50, corrects=entry), ())
    equal(asked(BOLUS, 30000, corrects=earlier[1]), ("large",))


def test_sugar_logged_late_is_left_out_unless_it_was_a_meal():
    for grams, wait_min, first_g, meal_mu in (
        (60, 0, 0, 4500),
        (60, 30, 0, 6500),
        (60, 85, 0, 6500),
        (35, 30, 0, 4000),
        (60, 30, 15, 6500),
    ):
        rig = Worn(80)
        rig.follow(72, 62, 55)
        nadir = rig.true_s(), 550
        if first_g:
            rig.receiver.log_rescue(first_g)
        rig.follow(58, 70, 90, 115, 140)
        if wait_min:
            rig.hold(150, wait_min)
        food = rig.eat(grams, records.BREAKFAST)
        rig.follow(165, 185)
        answer = rig.ask()
        assert answer.dose_mu <= 1500, answer.dose_mu  # (185 - 110) / 50
        equal((answer.covers, answer.left_out, answer.nadir), ([], (food.time_s, 10 * grams), nadir))
        equal(rig.ask(grams, True).dose_mu, meal_mu)


def test_a_meal_logged_in_parts_is_dosed_for_once_whatever_is_asked():
    for parts, grams in (((30, 30), 60), ((20, 25, 15), 60), ((30, 30), 50), ((30,), 60), ((60,), 40)):
        rig = Worn()
        for part in parts:
            rig.eat(part)
            rig.follow(110, 110)
        first = rig.ask(grams)
        equal((first.same_as[1], bool(first.refused)), (10 * sum(parts), len(parts) > 1))
        same = rig.ask(grams, True)
        equal(same.dose_mu, 100 * grams)
        advice.confirm(rig.receiver, same)
        equal(sum(value for value, _ in logged(rig, CARBS)), 10 * max(grams, sum(parts)))
        equal(rig.ask(grams, True).dose_mu, 0)


def test_a_dosed_meal_is_not_dosed_again_for_two_hours():
    for wait_min in (35, 45, 110):
        rig = Worn()
        advice.confirm(rig.receiver, rig.ask(60))
        rig.hold(160, wait_min)
        equal((rig.ask(60).refused, rig.ask(60, True).dose_mu), ("already_logged", 0))
        again = Event(rig.true_s(), CARBS, 600)
        equal(questions.about(again, rig.receiver.journal, rig.receiver.settings).names, ("helping",))
        rig.eat(60)
        equal((rig.ask().dose_mu, rig.ask(60, True).dose_mu), (0, 0))


def test_advice_stays_open_until_its_dose_and_its_meal_are_logged():
    rig = Worn()
    rig.receiver.note_advice(6500, 600)
    read_s = rig.true_s()
    rig.follow(110)
    rig.log(BOLUS, 1000)
    equal(rig.ledger().offer, (read_s, 6500, 600))
    rig.log(BOLUS, 6000)
    equal(rig.ledger().offer, (read_s, 0, 600))
    rig.eat(70)
    equal(rig.ledger().offer, None)


def test_taking_less_than_advised_answers_the_advice():
    rig = Worn()
    answer = rig.ask(60)
    rig.receiver.note_advice(answer.dose_mu, 600)
    advice.confirm(rig.receiver, answer, 1000)
    equal(rig.ledger().offer, None)


def test_more_insulin_does_not_turn_a_repeat_into_a_meal_that_draws_still_more():
    rig = Worn(200)
    rig.eat(60, 0, 135 * 60)
    rig.eat(60, 0, 20 * 60)
    before_mu = rig.ask(60, True).dose_mu
    rig.log(BOLUS, 4000)
    assert rig.ask(60, True).dose_mu <= before_mu


def test_more_insulin_does_not_end_the_hold_after_a_rescue():
    rig = Worn(104)
    rig.follow(95, 86, 77)
    rig.eat(15)
    rig.follow(90, 120, 150)
    rig.log(BOLUS, 1500)
    equal((rig.ledger().foods[0].purpose, rig.ledger().after_low), ("meal", True))


def test_a_forgotten_dose_does_not_free_a_later_one_for_a_repeat_and_lift_the_need_for_sugar():
    rig = Worn(170)
    for age_min in (70, 63):
        rig.eat(60, 0, 60 * age_min)
    rig.log(BOLUS, 6000, 41 * 60)
    before = rig.ledger().sugar_g(), rig.ledger().curve_x10
    rig.log(BOLUS, 2000, 135 * 60)
    assert rig.ledger().sugar_g() >= before[0] > 0
    assert all(now <= then for now, then in zip(rig.ledger().curve_x10, before[1]))


def test_a_bolus_for_part_of_a_meal_does_not_call_for_more_than_was_asked():
    rig = Worn(pen_step_mu=100)
    rig.eat(60)
    rig.follow(130, 160, 190)
    equal(rig.ask(30, True).dose_mu, 3000)
    for more_mu, most_mu in ((500, 2500), (2500, 0), (2000, 0)):
        rig.log(BOLUS, more_mu)
        assert rig.ask(30, True).dose_mu <= most_mu
