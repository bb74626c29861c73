"""The schedule of the readings, the sleep clock, and the battery's gauge."""

from checks import equal, near
from stand_ins import NOON_S, Rig, Ticks
from vigil.alarms import kinds
from vigil.clock import Clock
from vigil.power.gauge import Gauge
from vigil.power.schedule import Schedule

BEAT_MS = 300_000
NIGHT = (22 * 60, 7 * 60)


class Sleeper:
    """Naps until the schedule says, on a clock that is wrong by `error_ppm`, then waits for the reading."""

    def __init__(self, error_ppm, interval_ms=BEAT_MS):
        self.error_ppm, self.interval_ms = error_ppm, interval_ms
        self.ticks = Ticks(2**30 - 10**6)
        self.clock = Clock(self.ticks)
        self.schedule = Schedule()
        self.true_ms = self.beat_ms = 0

    def next(self, jitter_ms=0):
        """How long it waited with the link up; negative if it came too late."""
        schedule, clock = self.schedule, self.clock
        while (nap_ms := min(schedule.ready_ms - clock.uptime_ms(), 4000)) > 0:
            self.ticks.ms += nap_ms
            self.true_ms += nap_ms * 1000 // (1000 + self.error_ppm // 1000)
            clock.adjust(schedule.slept(nap_ms))
        self.beat_ms += self.interval_ms
        waited_ms = self.beat_ms + jitter_ms - self.true_ms
        if waited_ms < 0:
            schedule.fetched(clock.uptime_ms(), self.interval_ms, True)
        else:
            self.ticks.ms += waited_ms
            self.true_ms += waited_ms
            schedule.heard(clock.uptime_ms(), self.interval_ms)
        return waited_ms


def test_a_wrong_sleep_clock_costs_no_reading_and_the_time_line_keeps_the_sensors_pace():
    for error_ppm in (-20_000, 0, 20_000):
        for interval_ms in (60_000, BEAT_MS, 900_000):
            sleeper = Sleeper(error_ppm, interval_ms)
            waits_ms = [sleeper.next() for _ in range(60)]
            assert min(waits_ms) >= 0, (error_ppm, interval_ms, waits_ms)
            assert max(waits_ms[30:]) < 1500, waits_ms
            near(sleeper.clock.uptime_ms(), sleeper.true_ms, 500)


def test_jitter_widens_the_margin_and_does_not_pull_the_clock():
    sleeper = Sleeper(10_000)
    waits_ms = [sleeper.next((turn * 7919) % 4001 - 2000) for turn in range(200)]
    assert sum(wait_ms < 0 for wait_ms in waits_ms) < 10 and min(waits_ms) > -5000
    near(sleeper.clock.uptime_ms(), sleeper.true_ms, 5000)


def test_a_beat_that_moves_is_followed_and_not_taken_for_drift():
    for shift_ms in (-100_000, -25_000, 25_000, 100_000):
        sleeper = Sleeper(10_000)
        for _ in range(10):
            sleeper.next()
        sleeper.beat_ms += shift_ms
        waits_ms = [sleeper.next() for _ in range(20)]
        assert min(waits_ms[2:]) >= 0 and waits_ms[-1] < 3000, waits_ms
        near(sleeper.schedule.error_ppm, 10_000, 1000)


def _drain(gauge, hours, down_to_pct, is_saving=False, from_pct=100, start_s=1000):
    """With up to 3 points of noise, which is 9 mV in the flat of the curve."""
    for step in range(hours * 30 * (from_pct - down_to_pct) // 100):
        pct = from_pct - 100 * step // (hours * 30)
        gauge.sample(start_s + 120 * step, max(0, min(pct + step * 7919 % 7 - 3, 100)), is_saving)


def test_the_time_left_is_learned_from_the_discharge_and_not_claimed_before():
    for hours in (5, 20, 200):
        gauge = Gauge()
        _drain(gauge, hours, 96)
        equal(gauge.left_min, None)
        gauge = Gauge()
        _drain(gauge, hours, 50)
        near(gauge.left_min, hours * 30, hours * 6)
        assert not gauge.is_charging


def test_each_pace_is_learned_apart_and_outlives_a_restart():
    gauge = Gauge()
    _drain(gauge, 200, 70, True)
    gauge.sample(10**6, 70, False)
    equal(gauge.left_min, None)
    restarted = Gauge()
    restarted.restore(gauge.snapshot())
    restarted.sample(1000, 50, True)
    near(restarted.left_min, 6000, 1200)


def test_a_rising_charge_shows_as_charging_on_a_board_that_cannot_tell():
    gauge = Gauge()
    for step in range(30):
        gauge.sample(1000 + 120 * step, 30 + step, False)
    assert gauge.is_charging and not gauge.is_plugged
    _drain(gauge, 20, 50, from_pct=60, start_s=5000)
    assert not gauge.is_charging


def test_the_night_is_judged_from_an_hour_before_it():
    for minute, left_h, is_short in (
        (20 * 60, 3, False),
        (21 * 60, 12, True),
        (21 * 60, 13, False),
        (3 * 60, 4, True),
        (3 * 60, 6, False),
        (8 * 60, 1, False),
        (-1, 1, False),
    ):
        gauge = Gauge()
        gauge.left_min = 60 * left_h
        gauge.judge_night(minute, *NIGHT)
        equal((minute, left_h, gauge.is_short), (minute, left_h, is_short))


def test_the_bedtime_warning_and_the_last_alarm_each_end_a_snooze_and_a_charger_ends_both():
    rig = Rig(NOON_S, vibrate_only=True)
    receiver = rig.receiver
    receiver.battery_pct = 18
    for change in ("", "is_short", "is_empty"):
        if change:
            setattr(receiver.battery, change, True)
        rig.follow(120)
        equal(rig.sounding(), "battery")
        priority = receiver.alarms.priority(kinds.BATTERY)
        equal(bool(rig.buzzer.starts), priority == kinds.PRIORITY_HIGH)
        receiver.acknowledge()
    equal(priority, kinds.PRIORITY_HIGH)
    receiver.battery.is_empty, receiver.battery.is_plugged = False, True
    rig.follow(120)
    equal(rig.active(), [])
