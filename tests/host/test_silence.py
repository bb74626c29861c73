"""Each way for a low to go unheard, or a warning to nag, in the whole firmware and at its pins."""

from datetime import datetime

import pytest

from support.eyes import shows
from support.meters import EXPOSED, pair_meter, prick
from vigil import records
from vigil_host.sim.simulator import Simulator


@pytest.fixture
def sim():
    with Simulator(settings={"low_soon_on": False, "snooze_signal_min": 120}) as simulator:
        simulator.wear([120])
        yield simulator


def test_the_link_drops_again_after_a_second_low(sim):
    sim.wear([65])
    sim.acknowledge()
    with sim.out_of_range():
        assert sim.vibrates_within(690)
        sim.acknowledge()
    sim.run(120)
    sim.reading(45)
    sim.acknowledge()
    with sim.out_of_range():
        assert not sim.vibrates_within(590)
        assert sim.vibrates_within(95)


@pytest.mark.parametrize(("answered", "later"), [(65, [105, 58]), (55, ["LOW"])])
def test_a_new_or_clearly_worse_low_within_the_snooze(sim, answered, later):
    sim.wear([answered])
    sim.acknowledge()
    sim.wear(later)
    assert sim.vibrates_within(1) and sim.buzzes_within(30)


def test_vibrate_only_with_a_failed_motor(sim):
    sim.set(vibrate_only=True)
    sim.break_function("vigil.drivers.motor.Motor.on")
    sim.wear([65])
    assert sim.buzzes_within(1)


@pytest.mark.parametrize("is_answered", [False, True])
def test_vibrate_only_and_a_low_or_its_silence_goes_unanswered(sim, is_answered):
    sim.set(vibrate_only=True)
    sim.wear([65])
    if is_answered:
        sim.acknowledge()
        sim.run_until(sim.now_s + 700, or_motor=True)
    assert not sim.buzzes_within(290)
    assert sim.buzzes_within(25)


def test_the_sensor_ends_behind_an_unanswered_battery_notice(sim):
    sim.device.battery_pct = 18
    sim.wear([120] * 3)
    assert sim.status()["sounding"] == "battery"
    sim.loop.call(sim.sensor.stop)
    sim.run(400)
    assert sim.status()["sounding"] == "sensor_ending"
    assert len(sim.motor.since(sim.now_s - 45)) >= 12


def test_a_gap_hides_a_48_and_the_records_after_it_have_no_value(sim):
    with sim.out_of_range():
        sim.wear([48, None])
    assert sim.buzzes_within(120)
    assert shows(sim.screen(), "URGENT LOW") and shows(sim.screen(), "You were low.")


def test_a_low_that_only_the_bluetooth_meter_saw_is_treated_and_asked_about_after_a_restart():
    with Simulator(expose=EXPOSED) as sim:
        sim.wear([120])
        prick(sim, pair_meter(sim), 48)
        assert sim.buzzes_within(5) and shows(sim.screen(), "URGENT LOW") and shows(sim.screen(), "Meter")
        sim.run(2)
        sim.press("up", "ok")
        treated_s = sim.now_s
        sim.reading(120)
        sim.reboot()
        for _ in range(4):
            sim.run_until(sim.now_s + 200)
            sim.reading(121)
        assert not sim.motor.since(treated_s + 5)
        assert sim.buzzes_within(treated_s + 925 - sim.now_s) and shows(sim.screen(), "Meter was 48.")


def test_a_night_in_the_70s_wakes_the_wearer_once_in_90_minutes_and_the_low_sounds():
    with Simulator(start=datetime(2025, 3, 3, 1)) as sim:
        woken, shown = [], []
        for mg_dl in [96, 92, 88, 84, 80, 77, 74, 72, 75, 78, 76, 73, 71, 74, 77, 75, 72, 71, 73, 72, 68]:
            sim.wear([mg_dl])
            if sim.vibrates_within(1):
                woken.append(sim.status()["sounding"])
                sim.acknowledge()
            shown.append("low_soon" in sim.status()["active"])
        assert woken == ["low_soon", "low"]
        assert sum(now and not before for before, now in zip(shown, shown[1:], strict=False)) >= 2


@pytest.mark.parametrize("button_lock", [False, True])
def test_two_presses_take_a_sounding_low_to_logged_sugar(sim, button_lock):
    sim.set(button_lock=button_lock)
    sim.press("back")  # they lock as the screen goes dark
    sim.wear([52])
    sim.run(2)
    sim.press("up", "ok")
    assert not sim.vibrates_within(10) and shows(sim.screen(), "Check again at")
    assert [event.tag for event in sim.stored().events if event.kind == records.CARBS] == [records.RESCUE]
    sim.press("ok")
    assert shows(sim.screen(), "Locked:") == button_lock
