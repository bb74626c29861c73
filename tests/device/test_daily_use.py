"""What is done every day takes few presses, and the past can be read."""

from checks import Dice, equal, new_folder
from ui_bench import worn
from vigil import records, units
from vigil.alarms import kinds
from vigil.insight import reminders
from vigil.records import Event, Reading


def ago(bench, hours, kind, value, tag=0):
    journal, now_s = bench.receiver.journal, bench.receiver.clock.now_s()
    journal.add(Event(now_s - int(3600 * hours), kind, value, tag))


def live(bench, *values):
    for mg_dl in values:
        bench.reading(10 * mg_dl, after_s=300)
        bench.receiver.acknowledge()


def open_from_menu(bench, label):
    bench.wait(2)
    bench.press("b")
    bench.press("b", held=True)
    bench.press("o")
    bench.choose(label)


def test_the_usual_long_acting_dose_takes_five_presses_and_follows_a_change():
    bench = worn(new_folder())
    for days in range(9, 0, -1):
        ago(bench, 24 * days + 1, records.LONG_ACTING, 26000 if days > 1 else 24000)
        ago(bench, 24 * days - 11, records.LONG_ACTING, 9000)  # the other of two a day
    bench.press("uddo")
    assert "24 units Last: 9 units, 13 h ago" in bench.read()
    bench.press("o")
    equal(bench.logged(records.LONG_ACTING)[-1].value, 24000)
    assert "24 units saved" in bench.read()


def test_each_dial_starts_at_the_usual_amount():
    for keys, label, kind, usual, other in (
        ("u", "Bolus", records.BOLUS, 6500, 2000),
        ("u", "Activity", records.ACTIVITY, 45, 20),
        ("uo", "Something else", records.CARBS, 620, 150),
    ):
        bench = worn(new_folder())
        for days in (3, 2, 1):
            ago(bench, 24 * days, kind, usual)
            ago(bench, 24 * days - 6, kind, other)
        bench.press(keys)
        bench.choose(label)
        equal(bench.shell.top().value, usual)


def test_a_missed_long_acting_dose_is_reminded_of_and_a_taken_one_is_not():
    bench = worn(new_folder())
    open_from_menu(bench, "Reminders")
    bench.press("o" + "uo" + "o")  # by 23:00
    bench.press("b", held=True)
    receiver = bench.receiver
    receiver.link.name = ""  # no signal is missed meanwhile
    bench.wait(10 * 3600)
    ago(bench, 0, records.LONG_ACTING, 24000)
    for hours, rings in ((1, False), (23, False), (1, True)):
        bench.wait(3600 * hours)
        receiver.tick()
        equal(bool(receiver.cues), rings)
    assert "Long-acting insulin Not logged by 23:00" in bench.read()
    bench.press("oo")
    equal([event.value for event in bench.logged(records.LONG_ACTING)], [24000, 24000])
    kept = reminders.Reminders(receiver.slots, receiver.clock)
    equal([kept.due_s(each) for each in kept.all], [receiver.clock.now_s() - 2 + 86400])


def test_quiet_time_is_set_shown_and_ended():
    bench = worn(new_folder())
    alarms, now_s = bench.receiver.alarms, bench.receiver.clock.now_s()
    open_from_menu(bench, "Quiet")
    bench.press("u" * 15 + "o")
    equal(alarms.muted_until_s, bench.receiver.clock.now_s() + 6 * 3600)
    assert "Vibrate only for 6 h" in bench.read()
    open_from_menu(bench, "Quiet")
    bench.press("o")
    assert not alarms.is_muted(now_s)


def test_a_new_volume_is_played():
    bench = worn(new_folder())
    open_from_menu(bench, "Settings")
    bench.choose("Volume")
    bench.press("ddo")
    equal((bench.receiver.settings.volume_pct, len(bench.receiver.cues)), (60, 1))


def test_each_trade_is_explained_before_it_is_chosen():
    bench = worn(new_folder())
    open_from_menu(bench, "Settings")
    bench.choose("Alarm limits")
    bench.choose("Low soon, at night")
    assert "3 in 4 lows warned of in time. False warnings: 6 a week." in bench.read()
    bench.press("d")
    assert "9 in 10 lows" in bench.read()
    bench.press("o")
    equal((bench.receiver.settings.warnings, bench.receiver.settings.night_warnings), ("balanced", "early"))


def test_in_wellness_mode_the_switch_shows_that_low_soon_is_off():
    bench = worn(new_folder(), mode="wellness")
    open_from_menu(bench, "Settings")
    bench.choose("Alarms on or off")
    assert "Off Low soon" in bench.read()
    bench.choose("Low soon")
    assert "✓ On Low soon" in bench.read()


def test_the_cursor_reads_every_value_and_goes_to_earlier_days():
    bench = worn(new_folder())
    now_s, dice = bench.receiver.clock.now_s(), Dice(1)
    bench.receiver.journal.add_many(
        [
            Reading(now_s - 300 * back + dice.between(0, 50), 1000 + 10 * (back % 200), 0, -1, 2, 600 - back)
            for back in range(600, 0, -1)
        ]
    )
    ago(bench, 1 / 6, records.CARBS, 450, records.LUNCH)
    bench.press("du")
    assert "Wed 30 Sep 12:00 120" in bench.read()
    bench.press("d" + "uu")
    assert "11:50 102" in bench.read() and "45 g lunch" in bench.read()
    for back in range(3, 45):
        bench.press("u")
        assert f" {100 + back} " in bench.read()
    bench.press("o")
    assert "Tue 29 Sep 08:20 232" in bench.read()
    bench.press("ooo")
    assert "Mon 28 Sep 10:00 100" in bench.read()


def history(bench):
    open_from_menu(bench, "Alarm history")
    return shown(bench.shell.top())


def shown(screen):
    return [screen.row(item)[:2] for item in screen.items()]


def test_the_history_has_one_row_for_each_episode_with_its_glucose():
    bench = worn(new_folder())
    live(bench, 112, 104, 96, 88, 80, 72, 64, 52, 48, 66, 77, 68, 90, 150, 260, 305, 280, 200)
    bench.wait(1200)
    bench.receiver.acknowledge()
    rows = history(bench)
    equal(rows[:2], [("No signal after 200", "13:50, not over"), ("High: 305", "13:15, for 15 min")])
    equal(rows[2:], [("Urgent low: 48", "12:35, for 30 min")])
    bench.press("uo")
    assert "12:45 48" in bench.read()


def test_a_low_that_still_lasts_is_one_row():
    bench = worn(new_folder(), low_soon_on=False)
    live(bench, 68, 66, 66, 66, 54, 63, 66, 66, 66)
    equal(history(bench), [("Urgent low: 54", "12:05, not over")])


def test_the_history_pages_back_without_losing_or_splitting_an_episode():
    bench = worn(new_folder())
    for number in range(45, 0, -1):
        ago(bench, 7 * number + 2, records.ALARM, records.ALARM_RAISED, kinds.HIGH)
        ago(bench, 7 * number - 3, records.ALARM, records.ALARM_CLEARED, kinds.HIGH)
    rows = history(bench)[:20]
    for _ in range(2):
        bench.press("uo")
        rows += shown(bench.shell.top())[:20]
    equal((len(rows), len(set(rows))), (45, 45))
    assert all(when.endswith("for 5 h") for _, when in rows)


def test_a_notice_moves_no_item_of_the_menu():
    bench = worn(new_folder())
    bench.press("o")
    before = [item[0] for item in bench.shell.top().items()]
    live(bench, 300)
    bench.wait(2)
    bench.press("b", held=True)
    bench.press("o")
    equal([item[0] for item in bench.shell.top().items()], before)
    assert "▲ Notices" in bench.read()
    bench.press("uo")
    assert "High: quiet" in bench.read()


def test_shares_of_time_add_up_to_100():
    dice = Dice(2)
    for _ in range(200):
        parts = [dice.choice((0, 300, dice.between(1, 20000))) for _ in range(4)] + [20000]
        shares = units.whole_shares(parts)
        equal(sum(shares), 100)
        assert all(abs(share * sum(parts) - 100 * part) < sum(parts) for share, part in zip(shares, parts))
    bench = worn(new_folder())
    live(bench, *([200, 62, 120] * 48)[:143])
    open_from_menu(bench, "Time in range")
    shown = [int(word[:-1]) for word in bench.read().split() if word.endswith("%")][:5]
    equal(sorted(shown), [0, 0, 33, 33, 34])


def test_after_a_snooze_two_presses_log_the_sugar_and_the_low_is_checked_again():
    bench = worn(new_folder(), snooze_low_min=60)
    live(bench, 90, 78, 66)
    assert "▲ Treat" in bench.read()
    bench.press("u")
    assert "Take fast sugar now 15 g" in bench.read()
    bench.press("o")
    equal([(event.value, event.tag) for event in bench.logged(records.CARBS)], [(150, records.RESCUE)])
    assert "Check again at 12:30" in bench.read()
    bench.press("o")
    assert "▲ Treat" in bench.read() and len(bench.logged(records.CARBS)) == 1
    for sounding in (kinds.NONE, kinds.NONE, kinds.LOW):
        bench.reading(660, after_s=300)
        equal(bench.receiver.alarms.sounding, sounding)


def test_too_little_sugar_is_followed_by_the_rest_and_is_no_usual_meal():
    bench = worn(new_folder())
    live(bench, 90, 78, 66)
    bench.press("u" + "do" + "d" * 10 + "o")
    assert "5 g logged. Take 10 g more. Done" in bench.read(), bench.read()
    bench.choose("Log something else")
    bench.press("o")
    equal(bench.shell.top().value, 400)


def test_a_low_can_be_treated_without_the_ledger():
    bench = worn(new_folder())
    bench.receiver.bookkeeper = None
    live(bench, 50)
    bench.press("uo")
    assert "Check again at 12:20" in bench.read() and bench.logged(records.CARBS)[0].value == 150


def test_a_second_helping_and_an_implausible_dose_are_asked_about_once():
    bench = worn(new_folder(), max_bolus_mu=1000)
    bench.press("uooo" + "uooo")
    assert "already logged" in bench.read()
    bench.press("do")
    equal([event.tag for event in bench.logged(records.CARBS)], [records.LUNCH, records.SECOND_HELPING])
    bench.press("udo" + "uoo")
    assert "over your largest bolus" in bench.read() and not bench.logged(records.BOLUS)
    bench.press("do")
    equal(bench.logged(records.BOLUS)[0].value, 1500)


def test_no_snooze_outlasts_the_check_and_the_alarm_agrees_with_the_treatment():
    for later, kind in (((58, 52, 47), kinds.URGENT_LOW), ((), kinds.SIGNAL_LOSS), ((62,) * 3, kinds.LOW)):
        bench = worn(new_folder())
        live(bench, 110, 100, 90, 80, 72, 62)
        receiver = bench.receiver
        receiver.log(Event(receiver.clock.now_s(), records.CARBS, 400))
        if later:
            live(bench, later[0])
            bench.reading(10 * later[1], after_s=300)
            assert later[1] > 55 or "Sugar is logged" in bench.read()
        else:
            bench.wait(660)
            assert "You may be low" in bench.read()
        receiver.acknowledge()
        equal(receiver.alarms.sounding, kinds.NONE)
        bench.reading(10 * later[2], after_s=300) if later else bench.wait(240)
        equal(receiver.alarms.sounding, kind)


def test_a_low_that_only_the_meter_saw_is_shown_treated_and_tested_again():
    bench = worn(new_folder())
    receiver = bench.receiver
    bench.wait(10)
    receiver.log(Event(receiver.clock.now_s(), records.FINGERSTICK, 480))
    assert "URGENT LOW 48 Meter mg/dL just now Take fast sugar now" in bench.read(), bench.read()
    receiver.acknowledge()
    bench.shell.treat()
    bench.wait(2)
    bench.press("o")
    assert "Check again at 12:15" in bench.read(), bench.read()
    live(bench, 120, 121)
    bench.reading(1200, after_s=301)
    assert "TEST AGAIN" in bench.read() and "Sensor: 120" in bench.read()
    assert "Meter was 48. Test again, or take sugar." in bench.read(), bench.read()
    receiver.acknowledge()
    assert "Meter was low: test again" in bench.read()
    receiver.log(Event(receiver.clock.now_s(), records.FINGERSTICK, 1150))
    assert "test again" not in bench.read()
    open_from_menu(bench, "Alarm history")
    assert "48" in bench.read(), bench.read()
    equal(bench.inspector.problems, [])
