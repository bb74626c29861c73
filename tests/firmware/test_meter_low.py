"""A low that only a fingerstick saw: alarm, treat, test again. Judged at the buzzer and motor."""

from checks import equal, raises
from stand_ins import Rig
from vigil.records import FINGERSTICK, Event


def worn(mg_dl=120, **settings):
    """With None, the meter is all that there is."""
    rig = Rig(low_soon_on=False, **settings)
    rig.level = mg_dl
    restart(rig)
    if mg_dl:
        rig.read(mg_dl)
    return rig


def restart(rig, off_s=0, rtc_runs=True):
    rig.boot(off_s, rtc_runs)
    if rig.level:
        rig.receiver.clock.confirm(rig.true_s())  # as the sensor does when it reconnects
    else:
        rig.receiver.link.name = ""


def woken(rig, minutes):
    """(minute, kind) of each alarm, which is answered at once."""
    found = []
    for minute in range(minutes + 1):
        if rig.sounding():
            rig.motor.starts.clear()
            rig.wait(12)
            assert rig.motor.starts
            found.append((minute, rig.sounding()))
            rig.receiver.acknowledge()
        rig.wait(60)
        if rig.level and minute % 5 == 4:
            rig.read(rig.level + minute % 2)
    return found


def test_it_alarms_at_once_and_once_more_for_the_next_test():
    for level, mg_dl, kind, minutes, settings in (
        (120, 62, "low", 35, {"snooze_low_min": 60}),
        (None, 62, "low", 100, {"snooze_low_min": 5}),
        (290, 48, "urgent_low", 15, {"low_on": False}),
        (None, 55, "urgent_low", 35, {}),
    ):
        rig = worn(level, **settings)
        rig.log(FINGERSTICK, 10 * mg_dl, 120)
        equal(woken(rig, minutes), [(0, kind), (15, kind)])
        equal(rig.active(), ["high"] * (level == 290))


def test_an_old_a_superseded_or_a_normal_one_does_not_sound():
    for sticks in (((480, 901),), ((480, 86400),), ((1100, 60), (480, 300)), ((700, 0),)):
        rig = worn()
        for value, age_s in sticks:
            rig.log(FINGERSTICK, value, age_s)
        restart(rig)
        equal((rig.active(), rig.motor.starts), ([], []))


def test_unanswered_it_outlasts_a_restart_and_a_sensor_that_disagrees():
    for level, rtc_runs in ((None, False), (120, True)):
        rig = worn(level)
        rig.log(FINGERSTICK, 620, 600)
        rig.wait(600)
        restart(rig, 30, rtc_runs)
        if level:
            rig.read(level)
        rig.buzzer.starts.clear()
        rig.wait(35)
        assert rig.buzzer.starts and rig.sounding() == "low"


def test_a_restart_neither_forgets_nor_repeats_the_second_alarm():
    """Time that the receiver cannot account for is waited again."""
    for level, rtc_runs, minute in ((120, True, 10), (None, False, 15)):
        rig = worn(level)
        rig.log(FINGERSTICK, 620)
        equal(woken(rig, 4), [(0, "low")])
        restart(rig, 0, rtc_runs)
        equal(woken(rig, 16), [(minute, "low")])
        restart(rig, 0, rtc_runs)
        equal(woken(rig, 20), [])


def test_the_second_alarm_comes_when_the_sugar_has_had_its_time():
    rig = worn(None)
    rig.log(FINGERSTICK, 480)
    equal(woken(rig, 2), [(0, "urgent_low")])
    rig.receiver.log_rescue(15)
    equal(woken(rig, 35), [(15, "urgent_low")])


def test_the_next_test_ends_it_or_begins_it_again():
    for second, expected in ((950, []), (640, [(0, "low"), (15, "low")])):
        rig = worn()
        rig.log(FINGERSTICK, 620)
        woken(rig, 10)
        rig.log(FINGERSTICK, second)
        restart(rig)
        equal(woken(rig, 35), expected)


def test_a_slip_that_is_corrected_or_deleted_ends_it():
    for corrected in (1480, 0):
        rig = worn(None)
        slip = rig.log(FINGERSTICK, 480)
        if corrected:
            rig.receiver.log(Event(slip.time_s, FINGERSTICK, corrected), slip)
        rig.receiver.remove(slip)
        equal((rig.active(), woken(rig, 20)), ([], []))


def test_one_that_confirms_the_sensor_adds_no_alarm_unless_it_is_urgent():
    for mg_dl, expected in ((60, []), (45, [(0, "urgent_low"), (15, "urgent_low")])):
        rig = worn(65)
        rig.receiver.acknowledge()
        rig.log(FINGERSTICK, 10 * mg_dl)
        rig.level = 100
        restart(rig)
        equal(woken(rig, 35), expected)


def test_its_answer_covers_a_lagging_sensor_but_no_worse_or_later_low():
    for minutes, mg_dl, kind in ((5, 66, None), (5, 54, "urgent_low"), (17, 66, "low")):
        rig = worn(78)
        rig.log(FINGERSTICK, 620)
        woken(rig, minutes)
        rig.read(mg_dl)
        equal(rig.sounding(), kind)


def test_it_alarms_even_if_it_cannot_be_stored():
    def fail(_event):
        raise OSError(5)

    rig = worn()
    rig.receiver.journal.add = fail
    with raises(OSError):
        rig.log(FINGERSTICK, 480)
    equal(woken(rig, 0), [(0, "urgent_low")])
