from checks import equal, raises
from stand_ins import NOON_S, Rig
from vigil import records
from vigil.alarms import conditions, kinds
from vigil.alarms.gate import PressGate
from vigil.alarms.rules import Alarms
from vigil.store.settings import Settings

MIDNIGHT_S = NOON_S + 12 * 3600


def thresholds(**settings):
    """Without the forecast, whose opinion of these short traces is not under test."""
    return Rig(low_soon_on=False, **settings)


def test_each_limit_raises_exactly_at_its_value():
    for mg_dl, kind in (
        (55, "urgent_low"),
        (56, "low"),
        (69.9, "low"),
        (70, None),
        (249, None),
        (250, "high"),
    ):
        rig = thresholds()
        rig.read(mg_dl)
        equal(rig.sounding(), kind)


def test_clearing_has_hysteresis():
    rig = thresholds()
    for mg_dl, active in (
        (55, ["urgent_low", "low"]),
        (60, ["urgent_low", "low"]),
        (61, ["low"]),
        (74, ["low"]),
    ):
        rig.follow(mg_dl)
        equal(rig.active(), active)
    for mg_dl, active in ((75, []), (72, []), (250, ["high"]), (241, ["high"]), (240, [])):
        rig.follow(mg_dl)
        equal(rig.active(), active)


def test_a_low_vibrates_then_sounds_then_gets_louder():
    rig = thresholds()
    rig.read(65)
    rig.wait(15)
    assert rig.motor.starts and not rig.buzzer.starts
    rig.wait(30)
    assert rig.buzzer.starts and not any(loud for _, (_, loud) in rig.buzzer.starts)
    rig.wait(100)
    assert rig.buzzer.starts[-1][1][1]


def test_the_urgent_low_sounds_at_once_in_bursts_of_three_and_two():
    rig = thresholds(vibrate_only=True, low_on=False)
    rig.read(50)
    assert rig.buzzer.is_on and rig.motor.is_on
    rig.wait(5)
    starts = [ms for ms, _ in rig.buzzer.starts]
    equal([b - a for a, b in zip(starts, starts[1:])], [260, 260, 520, 260, 880, 260, 260, 520, 260])


def test_vibrate_only_keeps_everything_else_off_the_buzzer():
    rig = thresholds(vibrate_only=True)
    rig.follow(65, 300, 300, 300)
    assert rig.motor.starts and not rig.buzzer.starts


def test_lows_fall_in_pitch_and_highs_rise():
    for mg_dl, falls in ((65, True), (300, False)):
        rig = thresholds()
        rig.read(mg_dl)
        rig.wait(30)
        pitches = [pitch for _, (pitch, _) in rig.buzzer.starts[:3]]
        equal(pitches, sorted(set(pitches), reverse=falls))


def test_each_kind_returns_when_its_own_snooze_ends():
    for mg_dl, kind, minutes in ((50, "urgent_low", 15), (65, "low", 30), (300, "high", 120)):
        rig = thresholds()
        rig.read(mg_dl)
        rig.receiver.acknowledge()
        assert not (rig.buzzer.is_on or rig.motor.is_on)
        rig.follow(*[mg_dl] * (minutes // 5 - 1))
        rig.wait(299)
        equal(rig.sounding(), None)
        rig.wait(1)
        equal(rig.sounding(), kind)


def test_a_worse_level_ends_a_snooze():
    for first, worse, kind in ((65, 55, "urgent_low"), (260, 400, "high")):
        rig = thresholds()
        rig.read(first)
        rig.receiver.acknowledge()
        rig.follow(worse)
        equal(rig.sounding(), kind)


def test_a_low_that_has_risen_past_its_limit_does_not_wake_the_wearer_again():
    rig = thresholds()
    rig.read(65)
    rig.receiver.acknowledge()
    rig.follow(*[72] * 8)
    equal((rig.active(), rig.sounding()), (["low"], None))


def test_an_unanswered_low_outlasts_the_signal_but_a_high_does_not():
    for mg_dl, kind in ((50, "urgent_low"), (300, "signal_loss")):
        rig = thresholds()
        rig.read(mg_dl)
        rig.wait(1800)
        equal((rig.sounding(), rig.receiver.current()), (kind, None))


def test_signal_loss_comes_after_20_minutes_and_sooner_after_a_low():
    for mg_dl, minutes in ((120, 20), (65, 11)):
        rig = thresholds()
        rig.read(mg_dl)
        rig.receiver.acknowledge()
        rig.wait(60 * minutes - 1)
        equal(rig.sounding(), None)
        rig.wait(1)
        equal(rig.sounding(), "signal_loss")


def test_a_sensor_that_sends_no_values_is_a_fault_not_a_lost_signal():
    rig = thresholds()
    rig.read(120)
    for _ in range(4):
        rig.wait(300)
        rig.read(0, records.NO_VALUE)
    equal(rig.active(), ["sensor_fault"])
    rig.boot()
    rig.wait(30)
    equal(rig.active(), ["sensor_fault"])


def test_no_signal_is_expected_while_warming_up():
    rig = thresholds()
    rig.receiver.link.warm_until_s = rig.true_s() + 3600
    rig.wait(3600 + 1100)
    equal(rig.active(), [])
    rig.wait(120)
    equal(rig.active(), ["signal_loss"])


def test_night_has_its_own_limits():
    for local_s, kind in ((NOON_S, None), (MIDNIGHT_S, "low")):
        rig = thresholds(local_s=local_s, night_low_mg_dl=85)
        rig.read(80)
        equal(rig.sounding(), kind)
    settings = Settings()
    settings.update({"night_low_mg_dl": 85, "high_mg_dl": 200})
    equal(conditions.limits(settings, -1), (85, 200))


def test_a_high_can_wait_but_a_very_high_cannot():
    rig = thresholds(high_delay_min=15)
    rig.follow(260, 260, 240, 260, 260, 260)
    equal(rig.sounding(), None)
    rig.follow(260)
    equal(rig.sounding(), "high")
    rig = thresholds(high_delay_min=15)
    rig.read(401, records.ABOVE_RANGE)
    equal(rig.sounding(), "high")


def test_rate_alarms_are_off_until_asked_for():
    fall = [240 - 22 * step for step in range(7)]
    for on in (False, True):
        rig = thresholds(falling_fast_on=on, rising_fast_on=on)
        rig.follow(240, 240, 240, *fall)
        equal(rig.sounding(), "falling_fast" if on else None)
        rig.follow(*reversed(fall))
        equal(rig.sounding(), "rising_fast" if on else None)


def test_a_steady_fall_is_announced_before_the_low():
    rig = Rig()
    rig.follow(*([150] * 12 + list(range(150, 75, -8))))
    equal(rig.sounding(), "low_soon")
    rig.follow(69)
    equal(rig.active(), ["low"])


def test_with_the_estimate_shown_the_urgent_low_fires_on_either():
    for shown, kind in ((False, "low"), (True, "urgent_low")):
        rig = thresholds(show_estimate=shown)
        rig.follow(*range(138, 57, -10))
        equal(rig.sounding(), kind)
    rig = thresholds(show_estimate=True)
    rig.follow(40, 40, 40, 45, 55)
    assert rig.receiver.engine.estimate_x10() > 560
    equal((rig.sounding(), rig.receiver.shown_x10()), ("urgent_low", 550))


def test_an_alarm_raised_by_the_estimate_is_not_cleared_and_raised_at_each_reading():
    rig = thresholds(show_estimate=True)
    for mg_dl in [160] * 20 + list(range(160, 63, -3)):
        rig.wait(60)
        rig.read(mg_dl)
    history = [(event.tag, event.value) for event in rig.receiver.journal.events(kind=records.ALARM)]
    equal(history, [(kinds.LOW, records.ALARM_RAISED), (kinds.URGENT_LOW, records.ALARM_RAISED)])
    rig.follow(90, 110, 120)
    equal(rig.active(), [])


def test_battery_and_sensor_alarms_rise_as_the_end_nears():
    rig = thresholds()
    alarms = rig.receiver.alarms
    for pct, sounds, priority in ((21, False, 0), (20, True, 0), (15, False, 0), (10, True, 0), (5, True, 1)):
        rig.receiver.battery_pct = pct
        rig.follow(120)
        equal((rig.sounding() == "battery", alarms.priority(kinds.BATTERY)), (sounds, priority))
        rig.receiver.acknowledge()
    rig.receiver.battery_pct = 90
    for hours, sounds, priority in ((25, False, 0), (23, True, 0), (5, False, 0), (1, True, 0), (0, True, 1)):
        rig.receiver.link.ends_s = rig.true_s() + 3600 * hours
        rig.follow(120)
        equal((rig.sounding() == "sensor_ending", alarms.priority(kinds.SENSOR_ENDING)), (sounds, priority))
        rig.receiver.acknowledge()


def test_a_short_session_is_ending_only_in_its_last_quarter():
    for run_h, left_min, is_ending in ((20, 1190, False), (20, 310, False), (20, 290, True), (1, 50, False)):
        rig = thresholds()
        link = rig.receiver.link
        link.ends_s = rig.true_s() + 60 * left_min
        link.started_s = link.ends_s - 3600 * run_h
        rig.follow(120)
        equal(rig.active(), ["sensor_ending"] * is_ending)


def test_what_can_wait_until_morning_does():
    rig = thresholds(local_s=MIDNIGHT_S + 7 * 3600 - 600)
    rig.receiver.link.calibration_due = True
    rig.receiver.link.ends_s = rig.true_s() + 20 * 3600
    rig.follow(120)
    equal(rig.active(), [])
    rig.follow(120)
    equal(rig.active(), ["sensor_ending", "calibrate"])


def test_each_further_fault_is_announced():
    rig = thresholds()
    for name in ("display", "storage"):
        rig.receiver.report_fault(name)
        rig.follow(120)
        equal(rig.sounding(), "device_fault")
        rig.receiver.acknowledge()


def test_a_new_fault_is_announced_after_another_was_dismissed():
    for names in (["display"], ["display", "storage"]):
        rig = thresholds()
        for name in names:
            rig.receiver.report_fault(name)
        rig.follow(120)
        rig.receiver.acknowledge()
        rig.receiver.dismiss_fault("display")
        equal(rig.sounding(), None)
        rig.receiver.report_fault("sound")
        rig.follow(120)
        equal(rig.sounding(), "device_fault")


def test_the_snooze_of_one_sensors_end_does_not_hide_the_next_ones():
    rig = thresholds()
    for state in ("ended", "connected", "ended"):
        rig.receiver.link.state = state
        rig.wait(600)
        equal(rig.sounding(), "sensor_ending" if state == "ended" else None)
        rig.receiver.acknowledge()


def test_a_sensor_that_outlives_its_stated_end_is_missed_when_it_stops():
    for readings_after, kind in ((0, None), (3, "signal_loss")):
        rig = thresholds()
        rig.receiver.link.ends_s = rig.true_s() + 300
        rig.follow(120)
        rig.receiver.acknowledge()
        rig.follow(*[120] * readings_after)
        rig.receiver.link.state = "ended"
        rig.wait(1200)
        equal(rig.sounding(), kind)


def test_silence_after_a_low_ends_the_snooze_of_an_ordinary_signal_loss():
    rig = thresholds()
    rig.read(120)
    rig.wait(1200)
    rig.receiver.acknowledge()
    rig.read(50)
    rig.receiver.acknowledge()
    rig.wait(660)
    equal(rig.sounding(), "signal_loss")
    rig.receiver.acknowledge()
    rig.read(0, records.NO_VALUE)
    equal((rig.active(), rig.sounding()), (["sensor_fault"], None))


def test_alarms_and_snoozes_survive_a_reboot():
    for rtc_runs in (True, False):
        rig = thresholds()
        rig.read(50)
        rig.boot(5, rtc_runs)
        assert rig.buzzer.is_on
        rig.receiver.acknowledge()
        rig.boot(60, rtc_runs)
        rig.follow(50)
        equal(rig.sounding(), None)
        rig.boot(300, rtc_runs)
        rig.follow(50)
        equal(rig.sounding(), "urgent_low")


def test_a_snooze_of_unknown_age_is_dropped():
    rig = thresholds()
    rig.read(50)
    rig.receiver.acknowledge()
    rig.boot(86400, False)
    equal((rig.receiver.current(), rig.receiver.age_s()), (None, None))
    clock = rig.receiver.clock
    clock.write_off()
    equal(rig.receiver.current(), None)
    rig.receiver.on_readings([records.Reading(clock.now_s(), 500, 0, -1, 2, 60)], True)
    equal((rig.sounding(), "clock" in rig.receiver.faults), ("urgent_low", True))


def test_the_history_has_each_onset_answer_and_end():
    rig = thresholds()
    rig.follow(65, 66)
    rig.receiver.acknowledge()
    rig.follow(100)
    history = [(event.tag, event.value) for event in rig.receiver.journal.events(kind=records.ALARM)]
    steps = (records.ALARM_RAISED, records.ALARM_ACKNOWLEDGED, records.ALARM_CLEARED)
    equal(history, [(kinds.LOW, step) for step in steps])


def test_the_self_test_plays_once_and_gives_way_to_an_alarm():
    rig = thresholds(vibrate_only=True)
    rig.receiver.test_alarm()
    rig.wait(60)
    equal((len(rig.motor.starts), len(rig.buzzer.starts), rig.motor.is_on), (19, 16, False))
    rig.receiver.test_alarm()
    rig.read(50)
    assert rig.buzzer.is_on and not rig.receiver.cues


def test_a_saved_state_of_another_shape_is_refused():
    alarms = Alarms(Settings())
    for data in (b"", alarms.snapshot()[:-1], b"\x02" + alarms.snapshot()[1:]):
        with raises(ValueError):
            alarms.restore(data, 1000)


def test_presses_meant_for_a_menu_do_not_answer_an_alarm():
    gate = PressGate()
    assert not gate.press(10000)
    gate.watch(kinds.LOW, 10300)
    assert not any(gate.press(ms) for ms in range(10600, 16000, 600))
    assert gate.press(18000)
    gate.watch(kinds.HIGH, 30000)
    equal([gate.press(30500), gate.press(31100)], [False, True])
