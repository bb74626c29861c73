"""A doubt lasts until something resolves it, whatever restarts come between."""

from checks import Dice, equal, near
from stand_ins import NOON_S
from vigil import records
from vigil.ledger import account
from vigil.records import BOLUS, FINGERSTICK
from wearing import Worn


def test_a_contradicted_sensor_is_refused_until_that_is_resolved():
    for meter_x10, resolve in (
        (550, lambda rig: rig.log(FINGERSTICK, 2750)),
        (1000, lambda rig: (rig.skip(5), rig.read(280, records.STEP))),
        (5000, lambda rig: rig.pair_another()),
    ):
        rig = Worn(290)
        rig.log(FINGERSTICK, meter_x10)
        rig.follow(291, 290, 289, 290)
        equal(rig.ask().refused, "suspect")
        rig.skip(600)
        rig.log(FINGERSTICK, 2900)  # with no reading near it, it settles nothing
        rig.skip(2 * 1440)
        rig.restart()
        rig.follow(290, 291, 290)
        equal((rig.ask(40).refused, rig.ledger().doubts), ("suspect", ("contradicted",)))
        resolve(rig)
        rig.follow(281, 280, 281)
        assert rig.ask().dose_mu >= 2000
        rig.skip(1440)
        rig.follow(281, 280, 281)
        assert rig.ask().dose_mu >= 2000


def test_a_mistyped_or_lagging_fingerstick_leaves_no_doubt():
    rig = Worn(290)
    rig.receiver.remove(rig.log(FINGERSTICK, 1900))
    equal(rig.ledger().doubts, ())
    rig.read(401, records.ABOVE_RANGE)
    rig.log(FINGERSTICK, 6000)
    equal(rig.ledger().doubts, ())
    rig = Worn(75)
    rig.log(FINGERSTICK, 1250)
    equal(rig.ledger().doubts, ("contradicted",))
    rig.follow(86, 99)
    equal(rig.ledger().doubts, ())


def test_a_low_on_the_meter_is_a_low():
    rig = Worn(200)
    rig.log(FINGERSTICK, 380)
    equal((rig.ask().refused, rig.ask().suggested_carbs_g), ("low", 15))
    rig.follow(200, 201, 200, 201)
    equal(rig.ask().refused, "suspect")
    rig = Worn(88)
    rig.log(FINGERSTICK, 620)
    rig.follow(100, 114, 128, 140, 150, 158, 163, 166)
    equal((rig.ask().dose_mu, rig.ask().held_by), (0, "after_low"))


def test_a_stuck_sensor_gets_no_correction_and_is_still_stored_and_alarmed_on():
    rig = Worn(270)
    rig.follow(*[270] * 19)
    assert rig.ask().dose_mu >= 2000
    for _ in range(16):
        rig.skip(15)
        rig.read(270)
    rig.restart(2400)
    rig.follow(270, 270, 270)
    equal((rig.ask().refused, rig.ledger().doubts, rig.active()), ("stuck", ("stuck",), ["high"]))
    equal(len(list(rig.receiver.journal.readings())), 44)
    equal((rig.ask(40).dose_mu, rig.ask(40).limited_by), (4000, "stuck"))
    rig.log(FINGERSTICK, 2650)
    assert rig.ask().dose_mu >= 2000
    rig.follow(*[270] * 13)
    equal(rig.ask().refused, "stuck")
    rig.follow(268)
    equal(rig.ledger().doubts, ())


def test_a_sensor_with_hours_of_records_does_not_age_insulin():
    for rtc_runs, worn_h in ((False, 8), (False, 72), (True, 8)):
        rig = Worn(300)
        rig.log(BOLUS, 3500)
        rig.follow(300)
        rig.restart(120 if rtc_runs else 5, rtc_runs)
        rig.pair_another(worn_h)
        for _ in range(2):
            near(rig.ledger().insulin_mu, 3500, 10)
            rig.restart(5, True)
        rig.follow(300, 301, 300)
        assert rig.ledger().insulin_mu > 3400 and rig.ask().refused == "incomplete"


def test_an_unknown_time_off_is_refused_for_four_hours_through_any_restart():
    rig = Worn()
    rig.eat(40)
    rig.restart(6 * 3600)
    rig.pair_another()
    for rtc_runs in (True, False, True):
        rig.hold(110, 70)
        equal((rig.ask().refused, rig.ledger().doubts), ("incomplete", ("time",)))
        rig.restart(5, rtc_runs)
    rig.hold(110, 35)
    equal((rig.ask().refused, rig.ask().dose_mu), ("", 0))


def test_a_dose_logged_after_a_power_cut_survives_a_second_restart():
    for first_off_s, second_off_s in ((8 * 3600, 5), (5, 8 * 3600), (5, 5)):
        rig = Worn(250)
        rig.restart(first_off_s)
        rig.skip(1)
        rig.log(BOLUS, 3500)
        rig.restart(second_off_s)
        rig.follow(250, 251, 250)
        answer = rig.ask()
        assert answer.insulin_on_board_mu > 3400 and not answer.dose_mu
        equal(answer.refused, "" if first_off_s == second_off_s else "incomplete")
        equal(len(list(rig.receiver.journal.events(kind=BOLUS))), 1)


def test_a_fast_rtc_is_only_a_hint():
    for restarts in (1, 2):
        rig = Worn(250)
        rig.log(BOLUS, 6000)
        rig.hold(250, 60)
        before_mu = rig.ledger().insulin_mu
        near(before_mu, 5400, 50)
        for _ in range(restarts):
            rig.restart(5, True, 7200)
            rig.wait(20)
            equal((rig.ledger().insulin_mu, rig.ask().dose_mu), (before_mu, 0))
        rig.follow(250)
        near(rig.ledger().insulin_mu, before_mu - 100, 50)
        equal((rig.ledger().doubts, rig.receiver.clock.local_s()), ((), NOON_S + rig.ticks.ms // 1000))


def test_an_unconfirmed_rtc_keeps_the_time_of_day_and_does_not_age_insulin():
    rig = Worn(250)
    rig.log(BOLUS, 6000)
    rig.restart(7200, True)
    for _ in range(2):
        equal((rig.receiver.clock.local_s(), rig.ledger().insulin_mu), (NOON_S + 1800 + 7200, 6000))
        rig.pair_another(8)
    equal((rig.ledger().doubts, rig.receiver.faults), (("time",), {}))
    rig = Worn(250)
    rig.restart(7200, True)
    rig.pair_another(8)
    equal(rig.ledger().doubts, ())  # nothing was on board


def test_the_ledger_that_is_kept_is_the_one_that_the_journal_gives():
    def summary(ledger):
        foods = [(food.time_s, food.meal_x10, food.purpose) for food in ledger.foods]
        return ledger.insulin_mu, foods, ledger.doubts, ledger.after_low, ledger.curve_x10, ledger.sugar_g()

    dice, rig, level, entries = Dice(3), Worn(), 110, []
    receiver = rig.receiver
    for _ in range(120):
        deed = dice.between(0, 9)
        rig.skip(dice.choice((0, 1, 5, 5, 5, 200)))
        if deed < 5:
            level = max(45, min(level + dice.between(-25, 25), 250))
            rig.skip(1)
            receiver.on_readings([rig.reading(level, 0, dice.between(0, 50))], True)
        elif deed < 9 or not entries:
            kind, value = dice.choice(
                ((1, 150), (1, 500), (2, 3000), (3, 900), (3, 1800), (5, 1500), (7, 60))
            )
            entries.append(records.Event(rig.true_s() - dice.choice((0, 0, 900)), kind, value))
            receiver.log(entries[-1])
        else:
            receiver.remove(entries.pop(dice.between(0, len(entries) - 1)))
        clock = receiver.clock
        whole = account.of(receiver.journal.records(), receiver.settings, clock.now_s(), clock.minute_of_day)
        if receiver.current():
            equal(summary(receiver.ledger()), summary(whole))
    equal(receiver.faults, {})


def test_a_low_sounds_and_advice_is_refused_if_the_ledger_fails():
    rig = Worn(200)

    def fail(*_arguments):
        raise MemoryError

    rig.receiver.bookkeeper.add = rig.receiver.bookkeeper.ledger = fail
    equal((rig.ledger(), rig.ask().refused), (None, "incomplete"))
    rig.follow(50)
    equal((rig.sounding(), rig.buzzer.is_on, list(rig.receiver.faults)), ("urgent_low", True, ["ledger"]))
    equal((rig.ask().refused, rig.ask().suggested_carbs_g), ("low", 15))
