"""However late a record comes, the engine ends up with the bits it would have had."""

import math

from checks import equal, raises
from stand_ins import Rig
from vigil import records


def glucose(step):
    return round(140 + 50 * math.sin(step / 11) + 10 * math.sin(step / 3))


def live(rig, first, last):
    for step in range(first, last):
        rig.ticks.ms += 300000
        rig.read(glucose(step))


def same_state(late, on_time):
    assert late.receiver.outlook() and late.receiver.tracker.is_complete()
    equal(late.receiver.engine.snapshot_pieces(), on_time.receiver.engine.snapshot_pieces())
    equal(late.receiver.faults, {})


def dosed_on_time(before, after):
    rig = Rig()
    live(rig, 0, before)
    rig.ticks.ms += 60000
    rig.log(records.BOLUS, 4000)
    rig.ticks.ms -= 60000 - 300000
    rig.read(glucose(before))
    live(rig, before + 1, before + after)
    return rig


def test_a_dose_logged_late():
    for before, after in ((5, 18), (90, 18)):
        late = Rig()
        live(late, 0, before + after)
        late.log(records.BOLUS, 4000, 300 * after - 60)
        same_state(late, dosed_on_time(before, after))
        assert late.receiver.engine.estimator.insulin_on_board_mu(late.true_s()) > 1000


def test_a_power_cut_before_the_replay_does_not_lose_a_late_dose():
    late = Rig()
    live(late, 0, 108)
    late.receiver.log(records.Event(late.true_s() - 18 * 300 + 60, records.BOLUS, 4000))
    assert not late.receiver.tracker.is_complete()
    late.boot()
    same_state(late, dosed_on_time(90, 18))


def test_a_deleted_dose():
    rig, never = dosed_on_time(5, 10), Rig()
    rig.receiver.remove(next(rig.receiver.journal.events(kind=records.BOLUS)))
    rig.settle()
    live(never, 0, 15)
    same_state(rig, never)


def test_a_backfill_that_comes_after_the_newest_reading():
    late, on_time = Rig(), Rig()
    live(on_time, 0, 130)
    live(late, 0, 10)
    late.ticks.ms += 119 * 300000
    live(late, 129, 130)
    missed = [late.reading(glucose(step), age_s=300 * (129 - step)) for step in range(10, 129)]
    late.receiver.on_readings(missed, False)
    late.settle()
    same_state(late, on_time)


def test_a_reading_stamped_before_the_last_event_is_taken_at_once():
    late, on_time = Rig(), Rig()
    for rig in (late, on_time):
        live(rig, 0, 5)
    live(on_time, 5, 6)
    on_time.ticks.ms += 30000
    on_time.log(records.CARBS, 400)
    late.ticks.ms += 330000
    late.log(records.CARBS, 400)
    late.receiver.on_readings([late.reading(glucose(5), age_s=30)], True)
    same_state(late, on_time)


def test_a_reading_stamped_before_many_events():
    late, on_time = Rig(), Rig()
    for rig in (late, on_time):
        live(rig, 0, 5)
    live(on_time, 5, 6)
    on_time.ticks.ms += 30000
    late.ticks.ms += 330000
    for rig in (late, on_time):
        for _ in range(12):
            rig.log(records.CARBS, 50)
    late.read(glucose(5), age_s=30)
    for rig in (late, on_time):
        live(rig, 6, 8)
    same_state(late, on_time)


def test_a_long_replay_is_never_done_in_one_go():
    late, on_time = Rig(), Rig()
    for rig in (late, on_time):
        live(rig, 0, 60)
        rig.ticks.ms += 3600000
    on_time.log(records.BOLUS, 4000, 600)
    for rig in (late, on_time):
        for _ in range(9):
            rig.log(records.CARBS, 50)
    late.receiver.log(records.Event(late.true_s() - 600, records.BOLUS, 4000))
    assert late.receiver.tracker.is_replaying()
    late.settle()
    for rig in (late, on_time):
        live(rig, 60, 62)
    same_state(late, on_time)


def test_a_live_reading_in_the_middle_of_a_replay():
    late = Rig()
    live(late, 0, 22)
    late.receiver.log(records.Event(late.true_s() - 17 * 300 + 60, records.BOLUS, 4000))
    replay = late.receiver.tracker.catch_up()
    next(replay)
    equal(late.receiver.outlook(), None)
    late.ticks.ms += 300000
    late.receiver.on_readings([late.reading(glucose(22))], True)
    for _ in replay:
        pass
    same_state(late, dosed_on_time(5, 18))


def test_a_reboot_changes_nothing():
    rebooted, steady = dosed_on_time(90, 18), dosed_on_time(90, 18)
    rebooted.boot()
    same_state(rebooted, steady)


def test_a_laboratory_value_from_last_week_still_calibrates():
    rig = Rig()
    for step in range(6 * 96):
        rig.ticks.ms += 900000
        rig.read(glucose(step))
    before = rig.receiver.engine.ea1c.pct_x1000
    rig.log(records.HBA1C, 800, 7 * 86400)
    after = rig.receiver.engine.ea1c.pct_x1000
    assert before < 7000 and abs(after - 8000) < 100, (before, after)
    rig.boot()
    equal(rig.receiver.engine.ea1c.pct_x1000, after)


def test_impossible_events_are_refused():
    rig = Rig()
    with raises(ValueError, "future"):
        rig.log(records.BOLUS, 1000, -60)
    with raises(ValueError, "0 to 200 U"):
        rig.log(records.BOLUS, -1000)
    with raises(ValueError, "logged"):
        rig.log(records.ALARM, 0)
    equal([event.kind for event in rig.receiver.journal.events()], [records.CLOCK])
