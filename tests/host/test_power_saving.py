"""Power saving and the battery, on the whole firmware in the simulator."""

import json
from datetime import datetime
from pathlib import Path

import pytest

from support import needs
from vigil.power.gauge import Gauge
from vigil.store.slots import Slots
from vigil_host.errors import VigilError
from vigil_host.sim import energy, soak
from vigil_host.sim.radio.models import MODELS
from vigil_host.sim.simulator import Simulator

SHELL = "vigil.ui.shell.Shell"
WORDS = "__import__('vigil.ui.notices').ui.notices"
NOTICES = f"[one[1] for one in {WORDS}.current(shell.receiver)]"


def saving(**options):
    return Simulator(settings={"power_saving": True}, expose=[SHELL], **options)


def share(sim, state, action):
    """Of the time that `action` takes."""
    before, began_s = sim.device.meter.seconds[state], sim.now_s
    action()
    return (sim.device.meter.seconds[state] - before) / (sim.now_s - began_s)


def is_resting(sim):
    return not sim.device.meter.is_on("radio")


def clock_error_s(sim):
    return sim.status()["local_s"] - (sim.now - datetime(2000, 1, 1)).total_seconds()


def rested(sim):
    """Ends 100 s after a reading."""
    sim.wear([120] * 3)
    sim.run(100)
    assert is_resting(sim)


def values(sim):
    return [reading.mg_dl_x10 // 10 for reading in sim.stored().readings]


@pytest.mark.parametrize(("sleep_clock_pct", "interval_min"), [(-2, 1), (2, 5), (-2, 15)])
def test_it_sleeps_between_readings_and_is_there_for_a_sudden_low(sleep_clock_pct, interval_min):
    with saving(sleep_clock_pct=sleep_clock_pct, sensor={"interval_min": interval_min}) as sim:
        sim.wear([120] * 5)
        assert share(sim, "radio", lambda: sim.wear([120] * 6)) < 0.12 / interval_min
        assert share(sim, "asleep", lambda: sim.wear([120] * 2)) > 1 - 0.12 / interval_min
        sim.wear([50])
        assert sim.buzzes_within(0.5)
        assert values(sim) == [120] * 13 + [50]
        assert (len(sim.device.boots), sim.sensor.pairings, sim.status()["faults"]) == (1, 1, [])
        assert abs(clock_error_s(sim)) < 3


@pytest.mark.slow
@pytest.mark.parametrize("sleep_clock_pct", [-2, 2])
def test_a_gap_moves_neither_the_readings_times_nor_the_clock(sleep_clock_pct):
    with saving(sleep_clock_pct=sleep_clock_pct) as sim:
        sim.wear([120] * 3)
        with sim.out_of_range():
            sim.run(2 * 3600)
        sim.wear([120] * 4)
        times_s = [reading.time_s for reading in sim.stored().readings]
        assert [time_s - times_s[0] for time_s in times_s] == [0, 300, 600, 8100, 8400, 8700, 9000]
        assert (sim.status()["age_s"], clock_error_s(sim)) == (0, 0)


def test_a_lost_notification_is_asked_for_soon_and_teaches_the_sleep_clock_nothing():
    with saving() as sim:
        sim.run(40)
        sim.reading(120)
        sim.wear([120] * 4)
        sim.sensor.lose = 1
        sim.wear([120])
        sim.sensor.lose = 0
        sim.run(25)
        assert len(values(sim)) == 6
        sim.run(275)
        sim.reading(120)
        sim.wear([120] * 3)
        assert abs(clock_error_s(sim)) < 2
        assert sim.evaluate("shell.receiver.link.schedule.error_ppm") == pytest.approx(5000, abs=500)


def test_after_a_restart_a_fast_sensor_does_not_pull_the_clock():
    with Simulator(sensor={"drift_ppm": 10_000}) as sim:
        sim.wear([120])
        sim.reboot(100)
        sim.run(200)
        sim.reading(120)
        sim.wear([120] * 22)
        assert abs(clock_error_s(sim)) < 5


@pytest.mark.parametrize(
    "options",
    [
        {"sensor": MODELS["smartguide"]},
        {"sensor": {"private": "bonded", "nameless": "bonded"}},
        {"sensor": {"pin": None}, "radio": "btstack"},
    ],
    ids=["smartguide", "private", "btstack"],
)
def test_it_rests_with_other_sensors_and_fetches_a_reading_that_came_early(options):
    with saving(**options) as sim:
        rested(sim)
        sim.run(180)
        sim.reading(50)
        assert sim.buzzes_within(30)
        assert values(sim) == [120, 120, 120, 50]


@pytest.mark.parametrize("private", ["bonded", "always"])
def test_it_goes_on_saving_with_a_sensor_whose_address_changes(private):
    with saving(sensor={"private": private}) as sim:
        sim.wear([120] * 4)
        assert share(sim, "radio", lambda: sim.wear([120] * 2)) < 0.02


def test_it_is_off_unless_chosen_and_takes_effect_at_once():
    with Simulator() as sim:
        assert share(sim, "radio", lambda: sim.wear([120] * 3)) == pytest.approx(1)
        assert sim.device.meter.naps == 0
        sim.set(power_saving=True)
        sim.run(10)
        assert is_resting(sim)
        sim.set(power_saving=False)
        sim.run(5)
        assert sim.sensor.connected
        assert not sim.device.meter.is_on("slow")


def test_the_link_is_kept_while_low():
    with saving() as sim:
        rested(sim)
        sim.run(200)
        sim.reading(62)
        sim.acknowledge()
        assert share(sim, "linked", lambda: sim.wear([60, 64])) == pytest.approx(1)
        assert sim.status()["saving"] == "low"
        sim.wear([85, 105, 120, 125])
        sim.run(10)
        assert is_resting(sim)


@pytest.mark.parametrize("wakes_on_any_pin", [True, False])
def test_a_quick_press_wakes_it_and_the_buttons_go_on_working(wakes_on_any_pin):
    with saving(wakes_on_any_pin=wakes_on_any_pin) as sim:
        rested(sim)
        assert share(sim, "asleep", lambda: sim.run(20)) > 0.9
        assert sim.device.meter.is_on("slow")
        sim.press("up")
        assert sim.device.panel.is_lit
        sim.press("ok")
        assert sim.evaluate("shell.top().title") == "Menu"
        assert not sim.device.meter.is_on("slow")
        assert len(sim.device.boots) == 1


def test_a_reminder_rings_and_a_calibration_is_sent_while_it_rests():
    with saving() as sim:
        rested(sim)
        sim.console("calibrate 1300")
        sim.run(20)
        assert len(sim.sensor.calibrations) == 1
        minute = sim.now.hour * 60 + sim.now.minute + 2
        kind = "__import__('vigil.insight.reminders').insight.reminders.AT"
        sim.evaluate(f"shell.receiver.insights.reminders.add({kind}, {minute}, 'Pills') and 0")
        assert is_resting(sim)
        assert sim.buzzes_within(150)


def test_on_usb_it_neither_sleeps_nor_rests_and_shows_that_it_charges():
    with saving() as sim:
        rested(sim)
        sim.device.usb = True
        sim.run(10)
        assert sim.sensor.connected
        assert share(sim, "asleep", lambda: sim.run(60)) == 0
        assert sim.status()["charging"]


def test_a_hang_while_saving_still_brings_the_watchdog():
    with saving() as sim:
        rested(sim)
        sim.break_function("vigil.power.gauge.Gauge.sample", "hang")
        sim.run(135)
        assert sim.device.boots[1].cause == "watchdog"


@pytest.mark.parametrize("function", ["drivers.power.Esp32Power.nap", "power.schedule.Schedule.heard"])
def test_a_failure_of_the_saving_costs_no_alarm(function):
    with saving() as sim:
        rested(sim)
        sim.break_function("vigil." + function)
        sim.run(200)
        sim.reading(120)
        sim.wear([120, 50])
        assert sim.buzzes_within(30)
        assert sim.status()["faults"]
        assert len(sim.device.boots) == 1


@pytest.mark.parametrize("is_away", [False, True])
def test_after_a_missed_reading_it_keeps_listening_and_then_looks_in_often_enough(is_away):
    with saving() as sim:
        rested(sim)
        sim.radio.in_range = not is_away
        sim.run(250)
        assert share(sim, "radio", lambda: sim.run(240 if is_away else 60)) == pytest.approx(1)
        assert sim.status()["saving"] == "missed"
        assert is_away or "Power saving paused" in sim.evaluate(NOTICES)
        sim.run(120)
        assert share(sim, "radio", lambda: sim.run(300)) < 0.3
        while not is_resting(sim):
            sim.run(0.5)
        sim.radio.in_range = True
        sim.reading(50)
        assert sim.buzzes_within(30)


@pytest.mark.parametrize(("gap_s", "late_s"), [(900, 0.5), (1000, 25)])
def test_after_a_gap_it_is_there_on_the_old_beat_and_soon_rests_on_a_new_one(gap_s, late_s):
    with saving() as sim:
        sim.wear([120] * 4)
        sim.run(gap_s)
        sim.reading(120)
        sim.run(late_s)
        assert len(values(sim)) == 5
        assert share(sim, "radio", lambda: sim.run(300 - late_s)) < 0.12
        sim.reading(50)
        assert sim.buzzes_within(0.5)


def test_a_sensor_that_does_not_advertise_between_readings_gets_its_link_kept():
    with saving() as sim:
        rested(sim)
        sim.run(200)
        for _ in range(10):
            sim.radio.in_range = True
            sim.reading(120)
            sim.run(60)
            sim.radio.in_range = sim.sensor.connected
            sim.run(240)
        assert sim.status()["saving"] == "unsuited"
        assert "Power saving paused" in sim.evaluate(NOTICES)
        assert sim.sensor.connected
        assert len(values(sim)) == 13


def test_a_sensor_that_will_not_open_its_records_is_never_left():
    with saving() as sim:
        sim.sensor.answers_access = False
        sim.reboot()
        sim.wear([120] * 2)
        assert share(sim, "radio", lambda: sim.wear([120] * 3)) == pytest.approx(1)
        assert sim.status()["saving"] == "unsuited"


def test_a_new_sensor_can_be_found_and_paired_while_it_rests():
    with saving() as sim:
        rested(sim)
        sim.radio.remove_sensor(sim.sensor)
        sim.new_sensor()
        sim.console(f"pair {sim.sensor.pin}")
        sim.run(30)
        assert sim.sensor.pairings == 1
        rested(sim)
        assert len(values(sim)) == 6


@pytest.mark.parametrize("has_reading", [False, True])
@pytest.mark.parametrize("cause", ["restart", "new sensor"])
def test_no_beat_is_assumed_after(cause, has_reading):
    with saving() as sim:
        sim.wear([120] * 2)
        sim.run(10)
        if cause == "restart":
            sim.power_off()
        else:
            sim.new_sensor()
        sim.run(70)
        if has_reading:
            sim.reading(120)
        sim.run(70)
        sim.power_on() if cause == "restart" else sim.pair()
        sim.run(100)
        assert sim.status()["saving"] == "learning"
        sim.reading(50)
        assert sim.buzzes_within(0.5)


def test_the_simulator_refuses_a_sleep_that_would_break_the_link():
    with saving() as sim:
        sim.evaluate("setattr(shell.receiver.link, 'is_resting', True)")
        with pytest.raises(VigilError, match="slept with radio on"):
            sim.run(200)


def test_the_meter_turns_time_into_current():
    now_s = 0
    meter = energy.Meter(lambda: now_s)
    meter.set(powered=True, slow=True, radio=True)
    now_s = 10
    meter.set(radio=False)
    now_s = 100
    meter.slept(80, 0)
    summary, ma = meter.summary(), energy.BOARDS["esp32_s3"]
    assert (summary["radio_on_pct"], summary["awake_pct"]) == (10, 20)
    assert summary["mean_ma"] == round(0.1 * ma.listening + 0.1 * ma.slow + 0.8 * ma.asleep, 2)


@pytest.mark.slow
def test_the_summary_tells_the_energy(vigil, tmp_path):
    arguments = ("sim", "--headless", "--json", "--out", tmp_path, "--days", 0.1, "--set", "power_saving=on")
    summary = json.loads(vigil(*arguments)[1])
    spent = summary["energy"]
    assert summary["readings_stored"] == summary["readings_sent"]
    assert 0 < spent["display_on_pct"] < spent["radio_on_pct"] < spent["awake_pct"] < 15
    assert spent["mean_ma"] < spent["boards"]["esp32_s3"]["mean_ma"] < 15
    assert spent["worst_alarm_delay_s"] <= 30


def test_a_battery_that_will_not_last_warns_at_bedtime_and_at_its_end_stops_in_order():
    with Simulator(cell_mah=900, start=datetime(2025, 3, 3, 17), expose=[SHELL]) as sim:

        def wear_until_alarm():
            while not (status := sim.status())["sounding"]:
                sim.wear([120])
            assert status["sounding"] == "battery"
            return status

        status = wear_until_alarm()
        assert (sim.now.hour, status["battery_pct"] > 50) == (21, True)
        warned_s = sim.now_s
        while sim.device.battery_pct > 1.5:
            if sim.status()["sounding"]:
                sim.acknowledge()
            sim.wear([120])
        assert status["battery_left_min"] == pytest.approx((sim.now_s - warned_s) / 60, rel=0.15)
        sim.acknowledge()
        while not sim.evaluate("shell.receiver.battery.is_empty"):
            sim.run(10)
            assert sim.device.battery_pct > -1
        assert sim.buzzes_within(5)
        assert "NO ALARMS" in sim.evaluate(f"{WORDS}.advice(shell.receiver, shell.receiver.alarms.sounding)")
        sim.run(310)
        flash = sim.flash.path.read_bytes()
        assert is_resting(sim) and not sim.device.panel.is_lit
        assert sim.device.cell.millivolts > 3000
        sim.wear([120, 120])
        assert sim.flash.path.read_bytes() == flash
        sim.device.usb = True
        sim.run(60)
        status = sim.status()
        assert (status["mg_dl_x10"], status["active"], sim.crashes()) == (1200, [], [])
        assert len(values(sim)) == len(sim.sensor.records)


def test_on_an_empty_battery_a_low_goes_on_sounding_and_only_the_writing_stops():
    with Simulator() as sim:
        sim.wear([50])
        sim.device.battery_pct = -0.6
        sim.run(200)
        flash = sim.flash.path.read_bytes()
        sim.wear([48])
        assert sim.buzzes_within(5)
        assert (sim.status()["sounding"], sim.status()["mg_dl_x10"]) == ("urgent_low", 480)
        assert sim.flash.path.read_bytes() == flash
        sim.device.usb = True
        sim.run(330)
        assert values(sim) == [50, 48]


def test_a_watch_that_has_run_out_sounds_as_it_goes_and_starts_again_on_the_charger():
    with Simulator(board="t_watch_s3", expose=[SHELL]) as sim:
        sim.device.battery_pct = -0.1
        while not sim.evaluate("shell.receiver.battery.is_empty"):
            sim.run(4)
        sim.acknowledge()
        assert sim.evaluate(NOTICES) == ["Switching off: NO ALARMS"]
        assert sim.buzzes_within(30)
        assert not sim.device.is_on
        sim.device.usb = True
        sim.run(30)
        assert sim.status()["charging"]


def test_on_a_flat_cell_it_beeps_and_writes_nothing_until_it_is_charged():
    with Simulator() as sim:
        sim.power_off()
        sim.device.battery_pct = -1
        flash = sim.flash.path.read_bytes()
        sim.power_on()
        assert sim.buzzes_within(2)
        sim.run(600)
        assert sim.flash.path.read_bytes() == flash
        sim.device.battery_pct = 30
        sim.run(30)
        assert (sim.status()["link"], sim.crashes()) == ("connected", [])


@pytest.mark.parametrize(("ohms", "brown_outs"), [(7, 0), (12, 2)])
def test_a_cell_that_sags_under_the_motor_still_sounds_a_low(ohms, brown_outs):
    with Simulator() as sim:
        sim.device.cell.ohms, sim.device.battery_pct = ohms, 40
        sim.wear([120, 65])
        sim.run(60)
        assert sim.buzzes_within(15)
        assert not sim.vibrates_within(15)
        assert sim.status()["sounding"] == "low"
        assert len(sim.device.boots) - 1 <= brown_outs
        assert brown_outs or "weak_cell" in sim.status()["faults"]


def test_the_stored_gauge_of_version_1_opens():
    gauge = Gauge()
    gauge.restore(Slots(str(Path(__file__).parents[1] / "samples" / "battery-v1")).load("battery"))
    for is_saving, hours in ((False, 10), (True, 100)):
        gauge.sample(1000, 50, is_saving)
        assert gauge.left_min == 60 * hours


@pytest.mark.slow
@pytest.mark.parametrize(("days", "interval_min", "sleep_clock_pct"), [(2, 5, -2), (2, 15, 2)])
def test_a_short_soak_while_saving(days, interval_min, sleep_clock_pct):
    options = {"power_saving": True, "interval_min": interval_min, "sleep_clock_pct": sleep_clock_pct}
    result = soak.soak(needs.micropython32(frozen=True), days, pace=3, **options)
    assert not soak.failures(result), result
    assert result["radio_on_pct"] < 50
