"""What must hold when nobody knows how long the receiver was off."""

from checks import equal
from stand_ins import NOON_S, Rig
from vigil import records


def switched_on_after(hours, **settings):
    rig = Rig(low_soon_on=False, **settings)
    rig.follow(150, 150)
    rig.boot(3600 * hours, False)
    rig.wait(60)
    return rig


def bolus_ages_s(rig):
    now_s = rig.receiver.clock.now_s()
    return [now_s - event.time_s for event in rig.receiver.journal.events(kind=records.BOLUS)]


def test_a_dose_logged_before_the_sensor_tells_the_time_keeps_its_age():
    rig = switched_on_after(8)
    rig.log(records.BOLUS, 5000)
    rig.log(records.BOLUS, 1000, 1800)
    rig.receiver.remove(rig.log(records.BOLUS, 9000))
    rig.follow(150)
    for _ in range(2):
        equal((bolus_ages_s(rig), rig.receiver.faults), ([2100, 300], {}))
        assert 5000 < rig.receiver.engine.estimator.insulin_on_board_mu(rig.true_s()) <= 6000
        rig.boot()


def test_a_corrected_dose_from_before_the_restart_stays_where_it_was():
    rig = Rig()
    rig.follow(150)
    wrong = rig.log(records.BOLUS, 5000)
    rig.boot(8 * 3600, False)
    rig.wait(60)
    rig.receiver.log(records.Event(wrong.time_s, records.BOLUS, 4000), wrong)
    rig.receiver.remove(wrong)
    rig.read(150)
    equal(bolus_ages_s(rig), [8 * 3600 + 60])


def test_the_last_record_of_a_stopped_sensor_is_not_current():
    rig = switched_on_after(8)
    receiver, last = rig.receiver, rig.reading(50, age_s=7 * 3600)
    receiver.clock.advance_to(last.time_s)  # all that a stopped sensor can tell
    receiver.on_readings([last], True)
    equal((receiver.current(), receiver.age_s(), rig.sounding()), (None, None, None))


def test_a_clock_known_to_be_behind_gives_the_more_cautious_limits():
    rig = switched_on_after(12, night_low_mg_dl=85)
    receiver = rig.receiver
    receiver.clock.write_off()
    receiver.on_readings([records.Reading(receiver.clock.now_s(), 800, 0, -1, 2, 60)], True)
    equal((rig.sounding(), receiver.limits()), ("low", (85, 250)))
    rig.boot()
    equal((rig.receiver.limits(), list(rig.receiver.faults)), ((85, 250), ["clock"]))
    rig.receiver.set_clock(NOON_S)
    rig.boot()
    equal((rig.receiver.limits(), rig.receiver.faults), ((70, 250), {}))
