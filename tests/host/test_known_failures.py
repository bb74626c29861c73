"""What users of other receivers have reported, each judged at the buzzer, the motor or the pixels."""

from datetime import datetime, timedelta

import pytest

from support.eyes import large_number, shows
from vigil import records
from vigil_host.sim import packets
from vigil_host.sim.simulator import Simulator

NO_FORECAST = {"low_soon_on": False}


@pytest.fixture
def sim():
    with Simulator(settings=NO_FORECAST) as simulator:
        simulator.wear([120] * 4)
        yield simulator
        assert simulator.crashes() == []


def is_quiet_since(sim, time_s):
    return not (sim.buzzer.since(time_s) or sim.motor.since(time_s))


def look(sim):
    sim.run(1)
    return sim.screen(wake=True)


def test_a_snoozed_high_does_not_hide_a_low(sim):
    sim.wear([300])
    sim.acknowledge()
    snoozed_s = sim.now_s
    sim.wear([220, 140])
    assert is_quiet_since(sim, snoozed_s)
    sim.wear([65])
    assert sim.vibrates_within(1)
    assert large_number(sim.screen(), "65") == "red"
    assert sim.buzzes_within(30)


def test_a_backfilled_low_is_history_and_nothing_sounds(sim):
    def red_pixels_in_graph():
        graph = look(sim).crop((38, 140, 240, 216))
        return sum(count for count, (red, green, _) in graph.getcolors() if red > 230 and green < 110)

    assert red_pixels_in_graph() == 0
    with sim.out_of_range():
        sim.wear([60, 50, 120])
    sim.run(120)
    assert [reading.mg_dl_x10 for reading in sim.stored().readings[-3:]] == [600, 500, 1200]
    assert is_quiet_since(sim, 0)
    assert large_number(look(sim), "120") == "white"
    assert red_pixels_in_graph() > 0


def test_an_older_reading_does_not_end_an_alarm(sim):
    sim.run(600)
    offset_min = sim.reading(50)
    sim.send_raw(packets.measurement(900, offset_min - 5, crc=True))
    sim.run(10)
    assert sim.buzzes_within(5)
    assert large_number(sim.screen(), "50") == "red"


def test_below_range_with_the_malfunction_bit_is_an_urgent_low(sim):
    sim.wear(["LOW"])
    assert sim.buzzes_within(1)
    assert large_number(sim.screen(), "LOW") == "red"
    assert shows(sim.screen(), "URGENT LOW")


@pytest.mark.parametrize(
    ("glucose", "status"), [(0x07FF, 0), (0x0800, 0), (0x0801, 0), (0, 0), (45, 0x08), (45, 0x20)]
)
def test_no_value_gives_no_number_and_no_low(sim, glucose, status):
    before = sim.status()["filter"]
    sim.run(300)
    offset = sim.sensor.offset_min.to_bytes(2, "little")
    sim.send_raw(packets.with_crc(b"\x09\x80" + glucose.to_bytes(2, "little") + offset + bytes([status])))
    screen = look(sim)
    assert shows(screen, "Sensor gives no value")
    assert not any(large_number(screen, text) for text in ("120", "45", "0", "LOW"))
    sim.wear([120])
    assert is_quiet_since(sim, 0)
    assert abs(sim.status()["filter"][0] - before[0]) < 256
    assert [reading.mg_dl_x10 for reading in sim.stored().readings if reading.has_value()] == [1200] * 5


def test_a_snooze_holds_through_a_wobble_and_a_dropped_link_until_it_ends(sim):
    sim.wear([68])
    sim.acknowledge()
    snoozed_s = sim.now_s
    sim.wear([77, 68])
    with sim.out_of_range():
        sim.wear([77])
    sim.wear([66, 67])
    sim.run_until(snoozed_s + 1790)
    assert is_quiet_since(sim, snoozed_s)
    assert sim.vibrates_within(35)


def test_a_worse_level_ends_a_snooze(sim):
    sim.wear([68])
    sim.acknowledge()
    sim.wear([54])
    assert sim.buzzes_within(1)


@pytest.mark.parametrize("chip", ["rp2", "esp32"])
def test_a_low_after_days_of_uptime_and_a_tick_wrap(chip):
    wrap_s = 2 * 86400
    with Simulator(chip=chip, ticks_wrap_after_s=wrap_s, sensor={"interval_min": 15}) as sim:
        sim.wear([120] * 191)
        sim.run_until(wrap_s - 5)
        sim.reading(50)
        for _ in range(4):
            began_s = sim.now_s
            sim.run(6)
            for output in (sim.buzzer, sim.motor):
                assert len(output.since(began_s)) >= 8


def test_a_dip_from_lying_on_the_sensor_does_not_delay_the_urgent_low(sim):
    sim.wear([120] * 8 + [48])
    assert sim.buzzes_within(1)
    assert large_number(sim.screen(), "48") == "red"


@pytest.mark.parametrize("step", [-30, 30])
@pytest.mark.parametrize("cause", ["calibration", "new sensor"])
def test_a_step_is_no_rate_alarm(cause, step):
    with Simulator(settings={"falling_fast_on": True, "rising_fast_on": True}) as sim:
        sim.wear([140] * 8)
        if cause == "calibration":
            sim.console(f"calibrate {10 * (140 + step)}")  # the sensor shifts its own values
        else:
            sim.new_sensor()
            sim.pair()
        sim.wear([140 if cause == "calibration" else 140 + step] * 4)
        assert is_quiet_since(sim, 0)
        assert large_number(look(sim), str(140 + step)) == "white"


@pytest.mark.parametrize("repeats", [False, True])
def test_when_readings_stop_the_screen_ages_and_the_signal_is_lost(sim, repeats):
    last_s, packet = sim.now_s, sim.sensor.records[max(sim.sensor.records)]
    for minutes in (5, 10, 15):
        sim.run_until(last_s + 60 * minutes)
        if repeats:
            sim.send_raw(packet)
        screen = look(sim)
        assert bool(large_number(screen, "120")) == (minutes <= 10)
        assert shows(screen, f"{minutes} min")
    sim.run_until(last_s + 1130)
    assert is_quiet_since(sim, 0)
    assert sim.vibrates_within(95)
    assert shows(sim.screen(), "NO SIGNAL")


def test_a_lit_screen_ages_by_itself(sim):
    sim.set(screen_timeout_s=600)
    sim.run(200)
    assert large_number(look(sim), "120")
    sim.run(500)
    assert sim.device.panel.is_lit
    assert not large_number(sim.screen(), "120")


@pytest.mark.parametrize("shifts", [(timedelta(days=1), timedelta()), (timedelta(hours=-1),)])
def test_changing_the_clock_changes_nothing_but_the_clock(shifts):
    def evening(shifts):
        with Simulator(settings=NO_FORECAST, start=datetime(2025, 10, 26, 14)) as sim:
            sim.wear([120] * 3)
            sim.console("log bolus 4000")
            sim.wear([65])
            sim.acknowledge()
            snoozed_s = sim.now_s
            for shift in (*shifts, *shifts[-1:], *shifts[-1:])[:2]:
                sim.set_clock(sim.now + shift)
                sim.wear([66])
            sim.wear([67] * 3)
            screen = look(sim)
            assert large_number(screen, "67") == "red"
            assert shows(screen, (sim.now + shifts[-1]).strftime("%H:%M"))
            sim.run_until(snoozed_s + 1790)
            assert is_quiet_since(sim, snoozed_s)
            assert sim.vibrates_within(35)
            stored = sim.stored()
            days = {stored.local_time(reading.time_s).date() for reading in stored.readings[-3:]}
            return sim.status()["insulin_on_board_mu"], len(stored.readings), days

    assert evening(shifts) == evening((timedelta(),))


@pytest.mark.parametrize(
    ("mg_dl", "number", "change"),
    [(68, "3.8", "-0.6"), (69, "3.8", "-0.6"), (70, "3.9", "-0.5"), (71, "3.9", "-0.5"), (72, "4.0", "-0.4")],
)
def test_number_colour_change_and_alarm_agree_in_mmol(mg_dl, number, change):
    with Simulator(settings=NO_FORECAST | {"mmol": True}) as sim:
        sim.wear([80, 80, mg_dl])  # 80 shows as 4.4
        is_low = float(number) < 3.9
        assert sim.vibrates_within(1) == is_low
        screen = look(sim)
        assert large_number(screen, number) == ("red" if is_low else "white")
        assert shows(screen, change) or shows(screen, change.replace("-", "\N{MINUS SIGN}"))


def test_the_same_readings_twice_change_nothing(sim):
    sim.wear([130, 140, 150])
    before, stored = look(sim).tobytes(), len(sim.stored().readings)
    for packet in list(sim.sensor.records.values()):
        sim.send_raw(packet)
    assert look(sim).tobytes() == before
    assert len(sim.stored().readings) == stored


def test_a_dose_logged_90_minutes_late_is_as_if_on_time():
    def afternoon(late):
        with Simulator() as sim:
            sim.wear([150] * 3)
            sim.run(100)
            if not late:
                sim.console("log bolus 5000")
            sim.run(200)
            sim.reading(150)
            sim.wear([150] * 17)
            sim.run(100)
            if late:
                sim.console("log bolus 5000 5400")
            return look(sim).tobytes(), sim.status()["insulin_on_board_mu"], sim.stored().events[-1].kind

    on_time = afternoon(False)
    assert on_time[1] > 1000 and on_time[2] == records.BOLUS
    assert afternoon(True) == on_time
