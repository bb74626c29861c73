"""What a wearer does, by the buttons alone."""

import sys

from checks import equal, new_folder
from ui_bench import Bench, worn
from vigil import calendar, records, units
from vigil.records import Event
from vigil.store.settings import SCHEMA


def entries(bench, kind):
    now_s = bench.receiver.clock.now_s()
    return [
        ((now_s - event.time_s) // 60, event.value, event.tag, event.text) for event in bench.logged(kind)
    ]


def open_setting(bench, group, label):
    bench.press("b", held=True)
    bench.press("o")
    for each in ("Settings", group, label):
        bench.choose(each)


def test_first_run():
    bench = Bench(new_folder())
    receiver, settings = bench.receiver, bench.receiver.settings
    receiver.faults.clear()
    bench.press("o" + "do")  # mmol/L
    bench.press("uuo" + "uo" + "do" + "ddo" + "uo")  # 2028, February, its last day; 10:01
    bench.press("uo" + "b" + "uo" + "do" + "o")  # 36 years, back, 37; 69 kg; diabetes
    bench.press("uuuo" + "do")  # 4.2 and 13.8 mmol/L
    bench.press("oo" + "uo" + "uuo" + "o" + "do" + "o" + "uuuo")
    equal((receiver.link.name, receiver.link.pin), ("CGM-4821", 120903))
    bench.press("oo")
    assert receiver.cues and not settings.setup_done
    bench.press("o")
    equal((settings.setup_done, bench.shell.top().title), (True, "Home"))
    equal(calendar.to_fields(receiver.clock.local_s())[:5], (2028, 2, 29, 10, 1))
    equal((settings.mmol, settings.age_years, settings.weight_kg), (True, 37, 69))
    equal((settings.low_mg_dl, settings.night_low_mg_dl, settings.night_high_mg_dl), (76, 76, 249))


def test_the_usual_meal_takes_five_presses_from_a_dark_screen():
    bench = worn(new_folder(), screen_timeout_s=30)
    now_s = bench.receiver.clock.now_s()
    for days in (3, 2, 1):
        bench.receiver.log(Event(now_s - days * 86400 + 900, records.CARBS, 620, records.LUNCH, "Soup"))
        for hours in (7, 9):
            bench.receiver.log(Event(now_s - days * 86400 + hours * 3600, records.CARBS, 150, records.SNACK))
    bench.wait(40)
    bench.press("b" + "uooo")
    equal(entries(bench, records.CARBS)[-1], (0, 620, records.LUNCH, "Soup"))
    assert "62 g saved" in bench.read()


def test_a_dose_is_back_dated_corrected_and_deleted():
    bench = worn(new_folder())
    bench.press("udo" + "uuuo")
    bench.choose("When")
    bench.press("u" + "d" * 18 + "oo")
    equal(entries(bench, records.BOLUS), [(90, 2500, 0, "")])
    bench.press("u")
    bench.choose("Correct or delete")
    bench.press("o")
    bench.choose("Amount")
    bench.press("doo")
    equal(entries(bench, records.BOLUS), [(90, 2000, 0, "")])
    bench.press("o" + "doo")  # Delete, then Cancel
    equal(len(bench.logged(records.BOLUS)), 1)
    bench.press("odo")
    assert bench.logged(records.BOLUS) == [] and "Nothing logged" in bench.read()


def test_the_same_dose_twice_needs_confirming():
    bench = worn(new_folder())
    bench.press("udooo" + "udooo")
    assert "already logged at 12:00" in bench.read() and len(bench.logged(records.BOLUS)) == 1
    bench.press("do")
    equal(len(bench.logged(records.BOLUS)), 2)


def test_a_fingerstick_in_mmol_is_logged_and_calibrates_only_on_request():
    bench = worn(new_folder(), mmol=True)
    link = bench.receiver.link
    link.calibration_due = True
    bench.wait(1)
    bench.receiver.acknowledge()
    bench.press("u")
    bench.choose("Fingerstick")
    bench.press("uuoo")
    equal((entries(bench, records.FINGERSTICK), link.calibration), ([(0, 1243, 0, "")], ""))
    bench.press("do")
    assert link.calibrated_x10 == 1243 and "Accepted" in bench.read()


def test_a_meal_gets_a_spelled_name():
    bench = worn(new_folder())
    bench.press("uoo")
    bench.choose("Name")
    bench.press("o" + "dddddo" + "d" * 7 + "o" + "dob" + "d" * 7 + "oo" + "o")
    equal(entries(bench, records.CARBS), [(0, 400, records.LUNCH, "Egg")])


def test_a_failed_save_says_so_and_keeps_the_form():
    bench = worn(new_folder())

    def fail(*_events):
        raise OSError(5)

    bench.press("uoo")
    bench.receiver.log = fail
    bench.press("o")
    assert "Not saved" in bench.read()
    bench.press("o")
    assert "40 g ✓ Save" in bench.read()


def test_entries_page_back_through_ties_and_gaps():
    bench = worn(new_folder())
    now_s = bench.receiver.clock.now_s()
    for grams in range(1, 46):
        bench.receiver.journal.add(Event(now_s - 86400 * (20 if grams < 9 else 1), records.CARBS, grams * 10))
    bench.press("u")
    bench.choose("Correct or delete")
    seen = []
    for _ in range(3):
        seen += [event.value // 10 for event in bench.shell.top().items()[:20]]
        bench.press("uo")
    equal(seen, list(range(45, 0, -1)))


def test_a_response_is_marked_afterwards():
    bench = worn(new_folder())
    bench.press("o")
    bench.choose("Meals and diary")
    bench.choose("Mark")
    bench.press("ddo" + "uo" + "do")
    equal(entries(bench, records.NOTE), [(190, 125, records.LUNCH, "")])


def test_a_reminder_is_set_and_removed():
    bench = worn(new_folder())
    reminders = bench.receiver.insights.reminders
    bench.press("o")
    bench.choose("Reminders")
    bench.press("o" + "do" + "uo" + "do" + "do")
    equal([(each.value, each.text, each.repeats) for each in reminders.all], [(485, "Take insulin", True)])
    bench.press("do" + "do")
    equal(reminders.all, [])


def test_every_setting_is_on_a_screen_and_its_dial_stays_valid():
    from vigil.ui.screens.settings import GROUPS

    listed = [item[0] for items in GROUPS.values() for item in items]
    equal(sorted(listed + ["setup_done"]), sorted(SCHEMA))
    for mmol in (False, True):
        bench = worn(new_folder(), mmol=mmol)
        bench.reading(1100, after_s=300)  # inside any limits
        settings = bench.receiver.settings
        for name in listed:
            if SCHEMA[name][0] is not int:
                continue
            before, reached = getattr(settings, name), []
            for end in (0, 1):
                bench.shell.open("settings.editor", name)
                bench.shell.top().value = bench.shell.top().limits[end]
                bench.press("o")
                bench.receiver.faults.pop("tables", None)  # a new age looks for them again
                bench.wait(2)
                equal((name, bench.shell.top().title), (name, "Home"))
                reached.append(getattr(settings, name))
            least, most = SCHEMA[name][2:]
            assert reached[0] <= least + 1 and most - reached[1] <= most // 50, (name, reached)
            settings.set(name, before)


def test_a_limit_shows_the_digits_that_were_dialled():
    bench = worn(new_folder(), mmol=True)
    open_setting(bench, "Alarm limits", "Low, by day")
    for tenths in range(40, 56):
        bench.press("uo")
        equal(units.steps(bench.receiver.settings.low_mg_dl * 10, True), tenths)
        bench.press("o")


def test_switching_the_low_alarm_off_needs_confirming():
    bench = worn(new_folder())
    open_setting(bench, "Alarms on or off", "Low")
    bench.press("o")
    assert bench.receiver.settings.low_on
    bench.press("odo")
    assert not bench.receiver.settings.low_on
    bench.press("o")
    assert bench.receiver.settings.low_on


def advised():
    """With the dose for 30 g on the screen."""
    bench = worn(new_folder(), carb_ratio_g_x10=100, sensitivity_mg_dl=50, max_bolus_mu=10000)
    for _ in range(12):
        bench.reading(1500, after_s=300)
    bench.press("bo")
    bench.choose("Bolus advice")
    assert "not a medical device" in bench.read()
    bench.press("oo" + "do" + "u" * 30 + "o")
    assert "units for 30 g at 150 mg/dL" in bench.read(), bench.read()
    return bench


def test_advice_is_logged_only_once_confirmed_and_may_be_lowered():
    bench = advised()
    dose_mu = bench.shell.top()._advice.dose_mu
    bench.press("oooo")
    equal(bench.logged(records.BOLUS), [])
    bench.press("o" + "ddo" + "do" + "do")
    equal(entries(bench, records.BOLUS), [(0, dose_mu - 500, 0, "")])
    equal(entries(bench, records.CARBS), [(0, 300, records.LUNCH, "")])
    equal([name for name in sys.modules if "dosing." in name], [])


def test_the_risk_screen_and_the_advice_agree_on_what_is_on_board():
    bench = advised()
    bench.press("b", held=True)
    now_s = bench.receiver.clock.now_s()
    bench.receiver.log(Event(now_s, records.BOLUS, 4000))
    bench.receiver.log(Event(now_s, records.CARBS, 600))
    for _ in range(24):
        bench.reading(1800, after_s=300)
    bench.press("bdo")
    on_board = "Insulin on board 2.5 units Carbs on board 22 g"  # two hours into lags of 55 minutes
    assert on_board in bench.read(), bench.read()
    bench.press("b", held=True)
    bench.press("o")
    bench.choose("Bolus advice")
    bench.press("od")
    assert on_board in bench.read(), bench.read()


def test_expired_advice_leaves_the_screen_and_cannot_be_logged():
    bench = advised()
    bench.press("od")
    bench.wait(300)
    assert "expired" in bench.read() and "units" not in bench.read()
    bench.press("o")
    assert "expired" in bench.read() and bench.logged(records.BOLUS) == []


def test_advice_asks_for_the_therapy_settings_first():
    bench = worn(new_folder())
    bench.press("o")
    bench.choose("Bolus advice")
    bench.press("o")
    equal(bench.shell.top().title, "Therapy")


def test_settings_that_contradict_are_refused_in_the_screens_own_words():
    bench = worn(new_folder(), max_bolus_mu=500)
    open_setting(bench, "Therapy", "Pen step")
    bench.press("uo")
    assert "Largest bolus must be at least pen step." in bench.read(), bench.read()
