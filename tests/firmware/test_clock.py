from checks import equal
from stand_ins import Rtc, Ticks
from vigil import calendar
from vigil.clock import START_S, Clock

DAY_S = 86400


def test_known_dates():
    equal(calendar.to_fields(0), (2000, 1, 1, 0, 0, 0, 5))
    equal(calendar.to_fields(762525296), (2024, 2, 29, 12, 34, 56, 3))
    equal(calendar.to_fields(-1), (1999, 12, 31, 23, 59, 59, 4))
    equal(calendar.from_fields(2100, 3, 1) - calendar.from_fields(2100, 2, 28), DAY_S)


def test_dates_round_trip():
    for step in range(-40, 3600):
        local_s = step * (11 * DAY_S + 3601)
        equal(calendar.from_fields(*calendar.to_fields(local_s)[:6]), local_s)


def test_time_line_runs_through_tick_wraps_without_losing_a_millisecond():
    ticks = Ticks(2**30 - 5)
    clock = Clock(ticks)
    for _ in range(1000):
        ticks.ms += 3600001
        clock.now_s()
    equal(clock.now_s(), START_S + 3600001)
    equal(clock.uptime_ms(), 3600001000)


def test_setting_the_wall_clock_leaves_the_time_line_alone():
    clock = Clock(Ticks())
    equal(clock.minute_of_day(), -1)
    clock.set_local(calendar.from_fields(2026, 10, 25, 3, 0))
    clock.set_local(calendar.from_fields(2026, 10, 25, 2, 0))
    equal((clock.now_s(), clock.minute_of_day()), (START_S, 120))


def restarted(rtc_runs, off_s=3 * 3600):
    ticks = Ticks()
    rtc = Rtc(ticks)
    before = Clock(ticks, rtc)
    before.resume(None, 0)
    before.set_local(9000 * DAY_S)
    saved = before.snapshot()
    ticks.ms += 1000 * off_s
    after = Clock(ticks, rtc if rtc_runs else Rtc(ticks))
    after.resume(saved, START_S)
    return after


def test_a_running_rtc_tells_how_long_the_receiver_was_off():
    clock = restarted(True)
    equal((clock.is_certain, clock.now_s(), clock.minute_of_day()), (True, START_S + 3 * 3600, 180))


def test_without_one_the_sensor_tells():
    clock = restarted(False)
    equal((clock.is_certain, clock.now_s()), (False, START_S))
    clock.confirm(START_S + 3 * 3600)
    equal((clock.is_certain, clock.minute_of_day()), (True, 180))
    clock.confirm(START_S)
    equal(clock.now_s(), START_S + 3 * 3600)


def test_time_off_is_not_added_to_a_wall_clock_that_the_wearer_has_corrected():
    clock = restarted(False)
    clock.set_local(9000 * DAY_S + 3 * 3600)
    clock.confirm(START_S + 3 * 3600)
    equal((clock.now_s(), clock.minute_of_day()), (START_S + 3 * 3600, 180))


def test_a_new_sensor_cannot_tell_so_the_wearer_is_asked():
    clock = restarted(False)
    clock.write_off()
    assert clock.is_certain and clock.was_written_off and clock.needs_setting
    clock.set_local(9001 * DAY_S)
    assert not clock.needs_setting


def test_an_rtc_that_a_tool_set_to_today_is_not_believed():
    ticks = Ticks()
    rtc = Rtc(ticks)
    rtc.datetime((2026, 12, 20, 6, 12, 0, 0, 0))
    clock = Clock(ticks, rtc)
    clock.resume(None, START_S + 500)
    equal((clock.is_certain, clock.now_s()), (False, START_S + 500))
