"""An old answer never covers a new or worse episode, and nothing nags. Judged at the buzzer and motor."""

import binascii

from checks import equal, raises
from stand_ins import NOON_S, Rig
from vigil import records
from vigil.alarms import conditions, kinds
from vigil.alarms.rules import Alarms
from vigil.store.settings import Settings


def thresholds(**settings):
    return Rig(low_soon_on=False, **settings)


def answer(rig):
    rig.receiver.acknowledge()
    rig.buzzer.starts.clear()
    rig.motor.starts.clear()


def fail(*_arguments):
    raise OSError(5)


def alarms_after(first, later, reboots=False):
    """Which alarm, if any, the last of `later` starts once `first` has been answered."""
    rig = thresholds(snooze_low_min=60)
    rig.read(first)
    answer(rig)
    for mg_dl in later:
        equal(rig.motor.starts, [])
        if reboots:
            rig.boot()
        rig.wait(240)
        rig.read(mg_dl, records.BELOW_RANGE if mg_dl < 40 else 0)
    equal(bool(rig.motor.starts), bool(rig.sounding()))
    return rig.sounding()


def test_a_recovery_ends_the_episode_and_a_wobble_does_not():
    for reboots in (False, True):
        for first, later, kind in (
            (65, (105, 64), "low"),
            (65, (84, 64), None),
            (52, (72, 53), "urgent_low"),
            (52, (90, 66), "low"),
            (52, (64, 53), None),
            (260, (195, 255), "high"),
            (260, (220, 255), None),
        ):
            equal((first, later, alarms_after(first, later, reboots)), (first, later, kind))


def test_clearly_worse_is_a_new_alarm():
    for reboots in (False, True):
        for first, later, kind in (
            (55, (50, 39), "urgent_low"),
            (42, (39,), "urgent_low"),
            (55, (50, 45), "urgent_low"),
            (55, (50, 46), None),
            (39, (42, 39), None),
            (69, (64, 59), "low"),
            (250, (300, 330), "high"),
            (250, (300, 329), None),
        ):
            equal((first, later, alarms_after(first, later, reboots)), (first, later, kind))


def test_silence_after_a_second_low_is_not_covered_by_the_answer_to_the_first():
    rig = thresholds(snooze_signal_min=120)
    for mg_dl in (65, 45):
        rig.read(mg_dl)
        answer(rig)
        rig.wait(659)
        equal(rig.motor.starts, [])
        rig.wait(1)
        assert rig.motor.starts
        answer(rig)
    rig.wait(1780)
    equal(rig.motor.starts, [])
    rig.wait(20)
    assert rig.motor.starts


def test_a_lost_signal_is_new_once_readings_have_been_back_for_half_an_hour():
    for readings, is_new in ((2, False), (7, True)):
        rig = thresholds(snooze_signal_min=120)
        rig.read(120)
        rig.wait(1200)
        answer(rig)
        rig.follow(*[120] * readings)
        rig.wait(1200)
        equal(bool(rig.motor.starts), is_new)


def test_silence_after_a_low_alarms_with_both_switched_off():
    rig = thresholds(low_on=False, signal_loss_on=False)
    rig.read(62)
    rig.boot()
    rig.wait(660)
    assert rig.motor.starts


def test_without_a_motor_the_buzzer_plays_at_once():
    for is_missing in (False, True):
        rig = thresholds(vibrate_only=True)
        rig.motor.on = fail
        if is_missing:
            rig.annunciator._motor = None
        rig.receiver.chime()
        assert rig.buzzer.is_on
        rig.wait(10)
        answer(rig)
        rig.read(300)
        assert rig.buzzer.is_on


def test_an_unanswered_low_or_the_silence_after_it_sounds_after_five_minutes():
    for is_quiet_time in (False, True):
        for cause in ("low", "signal_loss", "sensor_ending"):
            rig = thresholds(vibrate_only=not is_quiet_time, volume_pct=20)
            rig.receiver.alarms.mute(rig.true_s(), 360 * is_quiet_time)
            rig.read(65)
            if cause != "low":
                answer(rig)
                rig.receiver.link.state = "ended" if cause == "sensor_ending" else "lost"
                rig.wait(20 if cause == "sensor_ending" else 660)
            rig.wait(295)
            equal((rig.sounding(), rig.buzzer.starts), (cause, []))
            rig.wait(17)
            equal((rig.buzzer.starts[0][1][1], rig.buzzer.volume_pct), (True, 100))


def test_a_fault_and_a_lost_signal_in_turn_go_on_escalating():
    rig = thresholds(vibrate_only=True)
    rig.read(65)
    answer(rig)
    rig.wait(900)
    rig.read(0, records.NO_VALUE)
    rig.wait(75)
    assert rig.sounding() == "sensor_fault" and rig.buzzer.starts


def test_restarts_after_a_low_do_not_put_off_the_alarm_for_silence():
    rig = thresholds()
    rig.read(65)
    answer(rig)
    rig.boot(1800, False)
    rig.wait(140)
    assert rig.motor.starts


def test_the_higher_priority_plays_at_once():
    for state, pct, kind in (("ended", 20, "sensor_ending"), ("connected", 5, "battery")):
        rig = thresholds()
        rig.receiver.battery_pct = 20
        rig.read(120)
        rig.wait(5)
        rig.motor.starts.clear()
        rig.receiver.link.state, rig.receiver.battery_pct = state, pct
        rig.receiver.refresh()
        rig.wait(13)
        equal((rig.sounding(), len(rig.motor.starts)), (kind, 6))


def test_a_low_that_a_gap_hid_alarms_if_it_is_recent_and_the_newest_usable_value():
    for backfill, kind in (
        (((48, 300),), "urgent_low"),
        (((66, 900),), "low"),
        (((48, 600), (110, 300)), "sensor_fault"),
        (((48, 1900),), "sensor_fault"),
    ):
        rig = thresholds()
        rig.read(120)
        rig.wait(2400)
        rig.read(0, records.NO_VALUE)
        rig.receiver.on_readings([rig.reading(mg_dl, age_s=age_s) for mg_dl, age_s in backfill], False)
        equal((rig.sounding(), rig.receiver.current()), (kind, None))
        rig.wait(1)
        assert rig.buzzer.starts or kind != "urgent_low"
        rig.wait(600)
        equal(rig.sounding(), kind)


def test_a_hole_filled_behind_a_newer_usable_value_is_only_history():
    rig = thresholds()
    rig.follow(120, 120)
    rig.wait(60)
    rig.read(0, records.NO_VALUE)
    rig.read(48, age_s=200, live=False)
    equal(rig.motor.starts, [])


def test_the_sensors_last_record_alarms_though_it_comes_too_late_to_be_shown():
    rig = thresholds()
    rig.read(120)
    rig.wait(1100)
    rig.read(48, age_s=780)
    assert rig.buzzer.is_on and not rig.receiver.current()


class Warned:
    """The rules, told of warnings directly."""

    def __init__(self):
        self.alarms, self.now = Alarms(Settings()), conditions.Situation()
        self.now.now_s = NOON_S

    def calls(self, mg_dl, rate, after_min, low_soon=True):
        now = self.now
        now.now_s += 60 * after_min
        now.mg_dl_x10, now.rate_q16, now.low_soon = 10 * mg_dl, int(rate * 65536), low_soon
        self.alarms.update(now)
        called = self.alarms.sounding != kinds.NONE
        self.alarms.acknowledge(now.now_s)
        return called


def test_a_repeat_of_low_soon_is_silent_for_90_minutes_unless_it_is_worse():
    for mg_dl, rate, after_min, calls in (
        (76, -0.5, 40, False),
        (76, -0.5, 89, False),
        (76, -0.5, 90, True),
        (80, -1.6, 10, True),
        (73, -0.5, 20, False),
        (73, -0.5, 40, True),
        (69, -0.1, 10, True),
    ):
        night = Warned()
        assert night.calls(93, -0.5, 0)
        equal((mg_dl, after_min, night.calls(mg_dl, rate, after_min)), (mg_dl, after_min, calls))
        assert night.alarms.active()
    night = Warned()
    equal(
        [night.calls(84, -1, 0), night.calls(135, 0, 20, False), night.calls(90, -1, 20)], [True, False, True]
    )


def test_a_repeat_stays_silent_for_six_hours_while_glucose_hovers_near_the_limit():
    for between, rate, after_min, calls in (
        (83, -0.4, 20, False),
        (83, -0.4, 259, False),
        (83, -0.4, 260, True),
        (83, -0.5, 20, True),
        (95, -0.4, 20, True),
    ):
        night = Warned()
        assert night.calls(80, -0.5, 0) and not night.calls(between, 0, 100, False)
        equal((between, after_min, night.calls(73, rate, after_min)), (between, after_min, calls))
        assert night.alarms.active() and night.calls(69, 0, 5)


def test_quiet_time_ends_by_itself_and_outlasts_a_restart():
    rig = thresholds()
    rig.receiver.alarms.mute(rig.true_s(), 30)
    rig.receiver.refresh()
    rig.boot()
    rig.receiver.chime()
    rig.follow(*[300] * 5)
    rig.wait(295)
    assert rig.motor.starts and not rig.buzzer.starts
    rig.wait(20)
    assert rig.buzzer.starts
    with raises(ValueError, "six hours"):
        rig.receiver.alarms.mute(rig.true_s(), 361)


def test_quiet_time_of_unknown_age_is_dropped():
    rig = thresholds()
    rig.receiver.alarms.mute(rig.true_s(), 360)
    rig.read(120)
    rig.boot(86400, False)
    rig.receiver.clock.write_off()
    rig.wait(200)
    assert rig.buzzer.starts  # the notice to check the clock


def test_the_urgent_low_ignores_volume_and_quiet_time():
    rig = thresholds(volume_pct=40)
    rig.read(65)
    rig.wait(30)
    equal(rig.buzzer.volume_pct, 40)
    rig.receiver.alarms.mute(rig.true_s(), 60)
    rig.read(50)
    equal((rig.buzzer.is_on, rig.buzzer.volume_pct), (True, 100))


def warned_at(fall, **settings):
    rig = Rig(**settings)
    for mg_dl in fall:
        rig.follow(mg_dl)
        if rig.motor.starts:
            return mg_dl
    return None


UNEVEN_FALL = (115, 115, 115, 115, 112, 104, 104, 96, 96, 89, 89, 83, 83, 78, 78, 74, 74, 71, 71, 68)


def test_the_wearer_chooses_how_early_for_day_and_night_apart():
    early, balanced, few = (warned_at(UNEVEN_FALL, warnings=each) for each in ("early", "balanced", "few"))
    assert early > balanced > few, (early, balanced, few)
    night_s = NOON_S + 12 * 3600
    at_night = [warned_at(UNEVEN_FALL, warnings=each, local_s=night_s) for each in ("early", "few")]
    assert at_night[0] > at_night[1]
    equal(warned_at(UNEVEN_FALL, warnings="early", night_warnings="few", local_s=night_s), at_night[1])
    equal(warned_at(UNEVEN_FALL, warnings="early", night_warnings="few"), early)
    settings = Settings()
    for day, night, chosen in (("few", "early", "early"), ("balanced", "few", "balanced")):
        settings.update({"warnings": day, "night_warnings": night})
        equal(conditions.warnings(settings, -1), chosen)


def test_fewer_warnings_do_not_weaken_the_guard_on_advice():
    rigs = Rig(), Rig(warnings="few")
    for mg_dl in UNEVEN_FALL:
        for rig in rigs:
            rig.follow(mg_dl)
        assert rigs[1].receiver.engine.low_soon() >= rigs[0].receiver.engine.low_soon()


def test_in_wellness_mode_low_soon_is_off_until_asked_for():
    equal(warned_at(UNEVEN_FALL, mode="wellness"), 68)
    equal(warned_at(UNEVEN_FALL, mode="wellness", low_soon_on=True), warned_at(UNEVEN_FALL))


# Each has a low of 65, answered at 1000 s. The second also has an hour of quiet time.
SAVED_WITHOUT_TAIL = (
    "010100000000000000000000000000000001000000000000f00a000000000000000000f00a000000000000000000"
    "0000000000000000000000f00a000000000000000000000000000000000000000000000000000000000000000000"
    "00000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000"
)
SAVED_WITH_TAIL = SAVED_WITHOUT_TAIL + "02f811000000008a028a0200008a020000000000190000"


def test_saved_states_of_each_version_open():
    for saved, has_tail in ((SAVED_WITHOUT_TAIL, False), (SAVED_WITH_TAIL, True)):
        night = Warned()
        night.alarms.restore(binascii.unhexlify(saved), 1060)
        night.now.now_s = 1060
        equal((night.alarms.active(), night.alarms.is_muted(1060)), ([kinds.LOW], has_tail))
        equal(
            [night.calls(64, 0, 5), night.calls(100, 0, 5, False), night.calls(64, 0, 5)],
            [False, False, True],
        )
