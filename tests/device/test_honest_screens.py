"""No false comfort, judged by what is drawn; and the advice screens as a tired wearer uses them."""

from checks import equal, new_folder
from ui_bench import worn
from vigil import records
from vigil.records import BOLUS, CARBS, FINGERSTICK, Event
from vigil.ui import words

_THERAPY = {"carb_ratio_g_x10": 100, "sensitivity_mg_dl": 50, "max_bolus_mu": 15000, "advice_accepted": True}


class Table:
    """Finds little risk anywhere, and a way back that overshoots by as much as there is to go."""

    sign = 1

    def expected_q8(self, *_state):
        return 0

    def return_path(self, glucose_q8, rate_q16, limit_min):
        mg_dl = glucose_q8 >> 8
        return [mg_dl, 112 - abs(mg_dl - 112), 112]


def wearing(*levels, **settings):
    bench = worn(new_folder(), **dict(_THERAPY, **settings))
    bench.receiver.engine.table = Table()
    bench.wait(1500)
    follow(bench, *levels)
    return bench


def follow(bench, *levels):
    bench.shell.is_awake = False  # drawing is the slow part
    for mg_dl in levels:
        bench.reading(10 * mg_dl, records.BELOW_RANGE * (mg_dl < 40), 300)
        bench.receiver.acknowledge()


def log(bench, kind, value, tag=0):
    bench.receiver.log(Event(bench.receiver.clock.now_s(), kind, value, tag))


def read(bench, *screen):
    bench.shell.go_home()
    bench.ticks.ms += 1001
    bench.shell._wake()
    if screen:
        bench.shell.open(*screen)
    return bench.read()


def test_nothing_shown_rises_from_an_untreated_low():
    for levels in ((95, 85, 74, 64, 55, 46), (80, 66, 52, 42, 39, 39, 39), (62,) * 6):
        bench = wearing(*levels)
        assert bench.receiver.engine.forecaster.mg_dl_x10(30) > 10 * levels[-1]
        home = read(bench)
        assert "in 30 min" not in home and "Eat 15 g now" in home, home
        ahead = bench.shell.top()._graph._ahead
        assert max(ahead[at] for at in range(3, len(ahead), 4)) <= (levels[-1] + 1) // 2
        outlook = words.outlook(bench.receiver)
        assert all(max(outlook.band_x10(minutes)) <= 10 * levels[-1] for minutes in range(10, 121, 10))
        risk = read(bench, "risk.Risk")
        assert "Untreated, in 30 min" in risk and "%" not in risk, risk
        assert "Safest" not in read(bench, "trend.Trend")
        equal(bench.inspector.problems, [])


def test_after_sugar_every_screen_says_when_to_check_again():
    bench = wearing(70, 66, 62, 60)
    assert "Eat 15 g now" in read(bench, "advice.Dose", 0)
    bench.press("oo")
    equal([(event.value, event.tag) for event in bench.logged(CARBS)], [(150, records.RESCUE)])
    follow(bench, 59)
    for screen in ((), ("risk.Risk",), ("advice.Dose", 0)):
        text = read(bench, *screen)
        assert "Check again in 10 min" in text and "Eat" not in text, text
    assert " in 30 min" in read(bench)
    follow(bench, 59, 58)
    assert "Eat 15 g now" in read(bench)
    equal(bench.inspector.problems, [])


def test_home_risk_and_advice_agree_about_insulin_with_no_food():
    for dose_mu, home, risk, advice in (
        (24000, "Eat 45 g now", "A low is likely soon Eat 45 g now", "Eat 45 g now"),
        (6000, "Eat 45 g now", "A low is likely soon Eat 45 g now", "Eat 45 g now"),
        (1500, "Low later?", "Eat 15 g before then", "Eat 15 g soon"),
    ):
        bench = wearing(120, 121, 120, 121)
        assert "Little risk" in read(bench) and "Safest way back" in read(bench, "trend.Trend")
        log(bench, BOLUS, dose_mu)
        on_board = words.on_board(dose_mu)
        for screen, expected in (
            ((), (home, on_board, "† 12:45")),
            (("risk.Risk",), (risk, on_board)),
        ):
            text = read(bench, *screen)
            assert all(each in text for each in expected) and "Little" not in text and "%" not in text, text
        assert advice in read(bench, "advice.Dose", 0) and "Safest" not in read(bench, "trend.Trend")
        equal(bench.inspector.problems, [])


def test_a_far_low_that_the_sensor_belies_is_neither_warned_of_nor_denied():
    for levels, is_warned in (
        ((150, 150, 149, 148, 147, 145, 143, 141, 139, 136), True),  # as 2 U would
        ((150, 151, 150, 151, 150, 151, 150, 151, 150, 151), False),
    ):
        bench = wearing(150, 151, 150, 150)
        log(bench, BOLUS, 2000)
        assert "Low later?" in read(bench)
        follow(bench, *levels)
        text = read(bench)
        equal(("Low later?" in text, "isk" in text), (is_warned, False))
        assert "Risk of a low later" in read(bench, "risk.Risk")
        assert "No insulin" in read(bench, "advice.Dose", 0)
    follow(bench, 146, 140, 134)
    assert "Low later?" in read(bench), bench.read()


def test_a_gross_excess_warns_without_therapy_settings_and_a_covered_meal_does_not():
    for carbs_x10 in (0, 1200):
        bench = wearing(120, 121, 120, 121, carb_ratio_g_x10=0, sensitivity_mg_dl=0)
        log(bench, BOLUS, 24000)
        log(bench, CARBS, carbs_x10)
        equal("Risk of low" in read(bench), not carbs_x10)


def test_without_therapy_settings_insulin_that_may_cause_a_low_is_not_little_risk():
    for dose_mu, carbs_x10, is_little in (
        (8800, 0, False),
        (1500, 0, False),
        (500, 0, True),
        (6000, 600, True),
    ):
        bench = wearing(120, 121, 120, 121, carb_ratio_g_x10=0, sensitivity_mg_dl=0)
        log(bench, BOLUS, dose_mu)
        log(bench, CARBS, carbs_x10)
        equal("isk" in read(bench), is_little)
        risk = read(bench, "risk.Risk")
        equal(("Little risk" in risk, "%" in risk, "may take you low" not in risk), (is_little,) * 3)
        equal(("Safest" in read(bench, "trend.Trend"), bench.inspector.problems), (is_little, []))


def test_a_way_back_that_runs_low_is_not_drawn():
    assert "Safest" not in read(wearing(200, 201, 200, 201), "trend.Trend")


def test_no_risk_is_shown_until_the_trend_is_known():
    bench = wearing(120)
    bench.receiver.engine.risk_q8 = 4000 << 8
    assert "isk" not in read(bench) and "The trend is not known yet" in read(bench, "risk.Risk")
    follow(bench, 121, 120)
    assert "Little risk" in read(bench)


def test_each_doubt_is_on_home_with_what_to_do():
    bench = wearing(*[200] * 26)
    assert "Stuck? Do a fingerstick" in read(bench) and "isk" not in read(bench)
    log(bench, FINGERSTICK, 380)
    bench.receiver.acknowledge()
    assert "Meter low. Eat 15 g now" in read(bench)
    follow(bench, 201, 200, 201, 200)
    assert "Suspect: calibrate or retest" in read(bench) and "in 30 min" not in read(bench)
    log(bench, FINGERSTICK, 900)  # no longer low
    bench.receiver.clock.was_written_off = True
    bench.receiver.refresh()
    assert "Off for an unknown time: no advice for 1 h" in read(bench).replace("? ", "").replace("  ", " ")
    assert "cannot tell how old" in read(bench, "advice.Dose", 0)
    equal(bench.inspector.problems, [])


def test_a_low_meter_value_under_calibrate_is_logged_and_treated():
    bench = wearing(200, 201, 200)
    read(bench, "sensor.Sensor")
    bench.choose("Calibrate")
    bench.shell.top().value = 38
    bench.press("o")
    equal([event.value for event in bench.logged(FINGERSTICK)], [380])
    assert "URGENT LOW 38" in bench.read()
    bench.receiver.acknowledge()
    assert "Meter low. Eat 15 g now" in bench.read() and "Eat 15 g now" in read(bench, "advice.Dose", 0)
    assert "No forecast" in read(bench, "trend.Trend")


def test_an_implausible_entry_is_asked_about_once_and_saved_as_typed():
    bench = wearing(200, max_bolus_mu=6000, weight_kg=25)
    bench.receiver.log(Event(bench.receiver.clock.now_s() - 32 * 60, records.LONG_ACTING, 8000))
    for kind, value, question in (
        (BOLUS, 24000, "over your largest bolus"),
        (CARBS, 1500, "a lot for your weight"),
        (records.LONG_ACTING, 9000, "8 units is already logged"),
    ):
        before = len(bench.logged(kind))
        read(bench, "entry.Form", Event(0, kind, value))
        bench.press("o")
        assert question in bench.read() and len(bench.logged(kind)) == before, bench.read()
        bench.press("do")
        equal(bench.logged(kind)[-1].value, value)


def test_advice_offers_the_usual_meals_and_asks_whether_it_is_the_same_one():
    bench = wearing(110, 111, 110, 110)
    bench.receiver.log(Event(bench.receiver.clock.now_s(), CARBS, 600, records.LUNCH, "Soup"))
    follow(bench, 112, 118)
    assert "Correction only" in read(bench, "advice.start")
    bench.choose("Soup")
    assert "You logged 60 g 10 min ago. Is this the same meal?" in bench.read()
    bench.choose("The same meal")
    assert "6 units for 60 g at 110 mg/dL Covers 60 g logged at 12:45" in bench.read(), bench.read()
    bench.press("dd")
    assert "the usual sum" in bench.read()
    bench.press("odo")
    equal(([each.value for each in bench.logged(BOLUS)], len(bench.logged(CARBS))), ([6000], 1))
    equal(bench.inspector.problems, [])


def test_a_meal_eaten_while_low_is_not_forgotten():
    for answer, dose in (("Only the low", "0 units"), ("A meal", "7 units for 73 g")):
        bench = wearing(70, 66, 62, 60)
        assert "Then ask again for this meal." in read(bench, "advice.Dose", 880)
        log(bench, CARBS, 880)
        follow(bench, 64, 74, 86, 98)
        assert "You logged 88 g 20 min ago. What was it for?" in read(bench, "advice.Dose", 0)
        bench.choose(answer)
        assert dose in bench.read(), bench.read()
        equal(bench.inspector.problems, [])


def test_advice_that_was_left_is_asked_about_on_return():
    for answer, boluses in (("Yes", [3000]), ("No", []), ("later", [])):
        bench = wearing(110, 111, 110, 110)
        assert "3 units" in read(bench, "advice.Dose", 300)
        read_s = bench.receiver.clock.now_s()
        follow(bench, 110, 111)
        assert "Did you take 3 units for 30 g, as advised 10 min ago?" in read(bench)
        bench.choose(answer)
        equal([(each.time_s, each.value) for each in bench.logged(BOLUS)], [(read_s, mu) for mu in boluses])
        equal(len(bench.logged(CARBS)), len(boluses))
        equal("Dose taken?" in read(bench), answer == "later")
        equal("Did you take" in read(bench, "advice.start"), answer == "later")
        equal(bench.inspector.problems, [])


def test_a_second_look_at_once_does_not_erase_a_dose_that_may_have_been_taken():
    bench = wearing(110, 111, 110, 110)
    assert "6 units" in read(bench, "advice.Dose", 600)
    assert "Did you take" not in read(bench)
    assert "Did you take 6 units for 60 g" in read(bench, "advice.start")
    bench.choose("Yes")
    equal((bench.receiver.ledger().bolused_mu(60), bench.inspector.problems), (6000, []))


def test_a_smaller_dose_logged_by_hand_is_not_counted_on_top_of_the_advice():
    bench = wearing(110, 111, 110, 110)
    assert "6 units" in read(bench, "advice.Dose", 600)
    log(bench, BOLUS, 4000)
    follow(bench, 110, 111)
    assert "You logged 4 units. Did you ALSO take the 6 units advised 10 min ago?" in read(bench)
    bench.choose("No")
    assert "Did you eat the 60 g" in bench.read(), bench.read()
    bench.choose("Yes")
    equal([each.value for kind in (BOLUS, CARBS) for each in bench.logged(kind)], [4000, 600])
    equal((bench.receiver.ledger().offer, bench.inspector.problems), (None, []))


def test_without_therapy_settings_a_large_dose_is_never_a_risk_of_high():
    for mg_dl, dose_mu, warns in ((180, 15000, True), (130, 15000, True), (180, 4000, False)):
        bench = wearing(*[mg_dl, mg_dl + 1] * 2, carb_ratio_g_x10=0, sensitivity_mg_dl=0)
        bench.receiver.engine.risk_q8, bench.receiver.engine.risk_sign = 40 << 8, 1
        assert "Risk of high" in read(bench)
        log(bench, BOLUS, dose_mu)
        home, risk = read(bench), read(bench, "risk.Risk")
        assert "of high" not in home + risk and "may take you low" in risk, (home, risk)
        equal(("Low later?" in home, bench.inspector.problems), (warns, []))


def test_leaving_without_the_dose_goes_home_and_is_not_asked_about():
    bench = wearing(110, 111, 110, 110)
    assert "3 units" in read(bench, "advice.Dose", 300)
    bench.press("o")
    assert "Back to the dose" in bench.read() and "Leave: no dose" in bench.read()
    bench.press("uo")
    assert bench.shell.top().title == "Home" and "Nothing logged" in bench.read()
    follow(bench, 110, 111)
    assert "taken?" not in read(bench).lower()
    equal((bench.logged(BOLUS), bench.logged(CARBS), bench.inspector.problems), ([], [], []))


def test_undosed_food_of_any_size_is_asked_about_and_the_rest_of_the_meal_is_logged():
    bench = wearing(110, 111, 110, 110)
    log(bench, CARBS, 300)
    follow(bench, 110)
    assert "Is this the same meal?" in read(bench, "advice.Dose", 600)
    bench.choose("The same meal")
    assert "6 units for 60 g" in bench.read(), bench.read()
    bench.press("odo")
    equal([each.value for each in bench.logged(CARBS)], [300, 300])
    equal(bench.inspector.problems, [])


def test_nothing_rises_or_levels_off_while_sugar_is_still_asked_for():
    bench = wearing(110, 100, 90, 80, 72, 62)
    for _ in range(2):
        bench.receiver.log_rescue(15)
    follow(bench, 58, 52, 47)
    assert "Eat 15 g now" in read(bench) and "in 30 min" not in read(bench), read(bench)
    equal(words.now(bench.receiver)[1], "↘")


def test_a_dose_tells_of_a_recent_low_the_last_bolus_and_the_food_that_it_is_for():
    bench = wearing(80, 62, 55, 58, 70, 90, 115, 140, 165, 185)
    assert "You were 55 at 12:40" in read(bench, "advice.Dose", 0), bench.read()
    bench = wearing(110, 111, 110, 110)
    log(bench, CARBS, 440)
    follow(bench, 110)
    assert "4 units for 44 g logged at 12:45" in read(bench, "advice.Dose", 0), bench.read()
    log(bench, BOLUS, 4500)
    follow(bench, 110)
    read(bench, "advice.Dose", 440)
    bench.choose("The same meal")
    text = bench.read()
    assert "0 units for a meal that is covered You took 4.5 units at 12:50 4.5 units still to act" in text, (
        text
    )
    equal(bench.inspector.problems, [])


def test_insulin_that_calls_for_sugar_chimes_once_and_up_treats():
    for carbs_x10, chimes in ((0, 1), (1000, 0)):
        bench = wearing(124, 125, 124, 125)
        receiver = bench.receiver
        log(bench, BOLUS, 10000)
        log(bench, CARBS, carbs_x10)
        for mg_dl in (124, 125, 125):
            follow(bench, mg_dl)
            receiver.tick()
        equal(len(receiver.cues), chimes)
        equal(["▲ Treat" in read(bench), "now. Meal logged?" in read(bench)], [bool(chimes)] * 2)


def test_the_meal_of_a_dose_logged_by_hand_is_asked_about():
    bench = wearing(110, 111, 110, 110)
    assert "6 units" in read(bench, "advice.Dose", 600)
    follow(bench, 111)
    log(bench, BOLUS, 6000)
    assert "Did you eat the 60 g" in read(bench), bench.read()
    bench.choose("Yes")
    equal([each.value for kind in (BOLUS, CARBS) for each in bench.logged(kind)], [6000, 600])
    equal((bench.receiver.ledger().offer, bench.inspector.problems), (None, []))


def test_ok_alone_does_not_end_a_doubt_about_the_sensor():
    for levels, meter_x10 in (((240, 241, 240, 241), 1000), ([241] * 26, 0)):
        bench = wearing(*levels)
        if meter_x10:
            log(bench, FINGERSTICK, meter_x10)
        doubts = bench.receiver.ledger().doubts
        for screen, item in (("entry.Log", "Fingerstick"), ("sensor.Sensor", "Calibrate")):
            read(bench, screen)
            bench.choose(item)
            bench.press("o")
            assert "really show 241" in bench.read(), bench.read()
            bench.press("o")
            equal((len(doubts), bench.receiver.ledger().doubts), (1, doubts))
        bench.press("oodo")
        equal((bench.receiver.ledger().doubts, bench.inspector.problems), ((), []))


def test_the_bolus_dial_opens_at_a_dose_that_is_waiting_and_no_dose_offers_no_logging():
    bench = wearing(110, 111, 110, 110)
    assert "OK Close" in read(bench, "advice.Dose", 0)
    bench.press("o")
    equal(bench.shell.top().title, "Home")
    assert "6 units" in read(bench, "advice.Dose", 600)
    read(bench, "entry.Log")
    bench.choose("Bolus")
    bench.press("oo")
    equal([each.value for each in bench.logged(BOLUS)], [6000])
