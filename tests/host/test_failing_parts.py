"""With any other part failing, the urgent low still sounds and the wearer is told of the fault."""

import pytest

from support.eyes import large_number, shows
from vigil_host.sim.simulator import Refused, Simulator

PARTS = [
    ("filter", "vigil.glucose.estimator.Estimator.add_reading"),
    ("filter", "vigil.tracker.Tracker.add"),
    ("forecast", "vigil.glucose.forecast.Forecaster.update"),
    ("tables", "vigil.glucose.risk.RiskTable.expected_q8"),
    ("ea1c", "vigil.glucose.ea1c.Ea1c.add_reading"),
    ("display", "vigil.drivers.st7789.St7789.flush"),
    ("display", "vigil.ui.canvas.Canvas.write"),
    ("storage", "vigil.store.journal.Journal.add_many"),
    ("storage", "vigil.store.slots.Slots.save"),
]


def sounds_and_can_be_acknowledged(sim):
    sim.wear([50])
    assert sim.buzzes_within(1) and sim.motor.since(sim.now_s - 1)
    sim.run(25)
    assert sim.status()["sounding"] == "urgent_low"
    sim.acknowledge()
    assert sim.status()["sounding"] != "urgent_low"


@pytest.mark.parametrize("error", ["RuntimeError", "MemoryError"])
@pytest.mark.parametrize(("part", "function"), PARTS)
def test_an_exception_in_any_part(part, function, error):
    with Simulator() as sim:
        sim.wear([120, 120])
        sim.break_function(function, error)
        sounds_and_can_be_acknowledged(sim)
        assert sim.vibrates_within(1)
        status = sim.status()
        assert status["sounding"] == "device_fault" and part in status["faults"]
        assert any(error in entry for entry in sim.crashes())
        assert len(sim.device.boots) == 1


@pytest.mark.parametrize(
    "function",
    [
        "vigil.glucose.estimator.Estimator.__init__",
        "vigil.glucose.risk.RiskTable.__init__",
        "vigil.drivers.st7789.St7789.__init__",
        "vigil.store.journal.Journal.__init__",
        "vigil.insight.service.Insights.__init__",
        "vigil.drivers.battery.Battery.__init__",
    ],
)
def test_a_part_that_cannot_even_start(function):
    with Simulator() as sim:
        sim.wear([120, 120])
        sim.break_function(function)
        sim.reboot()
        sounds_and_can_be_acknowledged(sim)
        assert "device_fault" in sim.status()["active"]


@pytest.mark.parametrize("method", ["on", "off", "__init__"])
@pytest.mark.parametrize("broken", ["buzzer.Buzzer", "motor.Motor"])
def test_buzzer_and_motor_each_work_without_the_other(broken, method):
    with Simulator() as sim:
        sim.wear([120])
        sim.break_function(f"vigil.drivers.{broken}.{method}")
        if method == "__init__":
            sim.reboot()
        sim.wear([50])
        sim.run(20)
        other = sim.motor if broken == "buzzer.Buzzer" else sim.buzzer
        assert len(other.since(sim.now_s - 20)) >= 10
        assert (sim.status()["sounding"], sim.status()["faults"]) == ("urgent_low", ["sound"])
        assert len(sim.device.boots) == 1 + (method == "__init__")


def test_a_flash_that_refuses_every_write_loses_nothing_once_it_recovers():
    with Simulator() as sim:
        sim.wear([120])
        sim.device.set_flash_faults(fails=True)
        sounds_and_can_be_acknowledged(sim)
        assert "storage" in sim.status()["faults"]
        with pytest.raises(Refused):
            sim.console("log bolus 1000")
        sim.device.set_flash_faults(fails=False)
        sim.wear([80, 90, 100])
        assert [reading.mg_dl_x10 for reading in sim.stored().readings] == [1200, 500, 800, 900, 1000]


@pytest.mark.parametrize("damage", ["flipped", "missing"])
def test_a_damaged_table_turns_risk_off_and_says_so(damage):
    with Simulator() as sim:
        sim.power_off()
        table = bytearray(sim.flash.read()["tables/adult.bin"])
        table[len(table) // 2] ^= 4
        sim.flash.write({"tables/adult.bin": bytes(table) if damage == "flipped" else None})
        sim.power_on()
        sim.wear([120, 120])
        assert sim.status()["risk_q8"] == -1
        assert shows(sim.screen(), "Risk table")
        sounds_and_can_be_acknowledged(sim)


def test_damage_to_the_journal_is_announced_once():
    with Simulator(expose=["vigil.receiver.Receiver"]) as sim:
        sim.wear([120] * 80)
        sim.power_off()
        name, data = max(sim.flash.read().items(), key=lambda file: "journal" in file[0] and len(file[1]))
        sim.flash.write({name: data[:20] + bytes([data[20] ^ 1]) + data[21:]})
        sim.power_on()
        assert sim.vibrates_within(60)
        assert shows(sim.screen(), "damaged")
        sim.evaluate("receiver.dismiss_fault('damage')")
        sim.reboot()
        sim.wear([120])
        assert sim.status()["faults"] == []
        assert len(sim.stored().readings) == 81  # the sensor still had them


def test_a_hang_is_ended_by_the_watchdog_and_a_crash_loop_by_safe_mode():
    with Simulator() as sim:
        sim.wear([120, 120])
        sim.break_function("vigil.glucose.estimator.Estimator.add_reading", "hang")
        sim.wear([110])
        sim.run(120)
        assert len(sim.device.boots) == 4
        assert sim.status()["faults"] == ["safe_mode"]
        assert shows(sim.screen(), "Safe mode")
        assert any("watchdog" in entry for entry in sim.crashes())
        sounds_and_can_be_acknowledged(sim)
        assert len(sim.stored().readings) == 4
        sim.mend_function("vigil.glucose.estimator.Estimator.add_reading")
        sim.reboot()
        sim.wear([100])
        assert sim.status()["faults"] == []


def test_a_hang_in_the_display_ends_in_alarms_without_one():
    with Simulator() as sim:
        sim.break_function("vigil.ui.canvas.Canvas.write", "hang")
        sim.reboot()
        sim.run(180)
        assert len(sim.device.boots) == 7
        sounds_and_can_be_acknowledged(sim)
        assert not sim.device.panel.is_lit


def test_the_watchdog_is_not_fed_once_the_alarm_task_has_stalled():
    with Simulator(expose=["vigil.app.App"]) as sim:
        sim.evaluate("app._sound_task.cancel()")
        sim.run(20)
        assert len(sim.device.boots) == 2
        sounds_and_can_be_acknowledged(sim)


def test_when_even_safe_mode_crashes_the_wearer_hears_it():
    with Simulator() as sim:
        sim.break_function("vigil.alarms.rules.Alarms.update")
        assert sim.buzzes_within(120)
        assert any("RuntimeError" in entry for entry in sim.crashes())


def test_an_alarm_from_before_a_crash_can_be_acknowledged_in_safe_mode():
    with Simulator(expose=["vigil.app.App"]) as sim:
        sim.wear([50])
        with sim.out_of_range():
            for _ in range(4):
                sim.evaluate("setattr(app._watchdog, 'feed', lambda: None)")
                sim.run(20)
            assert sim.status()["faults"] == ["safe_mode"] and sim.buzzes_within(5)
            sim.acknowledge()
            assert sim.status()["sounding"] == "device_fault"


def test_the_radio_restarts_even_if_reporting_its_failure_fails():
    with Simulator() as sim:
        sim.wear([120])
        sim.run(300)
        sim.break_function("vigil.monitor.Monitor.refresh", "MemoryError")
        sim.reading(120)
        sim.run(0.5)
        sim.mend_function("vigil.monitor.Monitor.refresh")
        sim.wear([50])
        assert sim.buzzes_within(1) and len(sim.device.boots) == 1


def test_losing_the_choice_of_sensor_is_a_lost_signal():
    with Simulator() as sim:
        sim.wear([120])
        sim.power_off()
        sim.flash.write({"state/sensor.v1": b"damaged"})
        sim.power_on()
        sim.run(1260)
        assert sim.status()["sounding"] == "signal_loss"


def test_switching_off_and_on_is_no_crash_loop():
    with Simulator() as sim:
        for _ in range(6):
            sim.reboot()
        sim.wear([120])
        assert (sim.status()["faults"], sim.crashes()) == ([], [])


def test_a_sensor_that_stopped_while_the_receiver_was_off_gives_no_number():
    with Simulator() as sim:
        sim.wear([120])
        sim.power_off()
        sim.wear([100, 50])
        sim.loop.call(sim.sensor.stop)
        sim.run(8 * 3600)
        sim.power_on()
        sim.run(30)
        status = sim.status()
        assert (status["mg_dl_x10"], status["active"]) == (None, ["sensor_ending"])
        assert len(sim.stored().readings) == 3


@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_dose_logged_just_after_switching_on_is_on_board(is_replaced):
    with Simulator(sensor={"interval_min": 15}) as sim:
        sim.wear([120])
        sim.power_off()
        if is_replaced:
            sim.new_sensor()
        sim.wear([150] * 24)
        with sim.out_of_range():
            sim.power_on()
            sim.run(30)
            sim.console("log bolus 5000")
        if is_replaced:
            sim.pair()
        sim.run(60)
        assert 4900 < sim.status()["insulin_on_board_mu"] <= 5000


@pytest.mark.parametrize("clock_battery", [False, True])
def test_after_a_power_cut_all_is_as_it_would_have_been(clock_battery):
    def night(cut):
        with Simulator(clock_battery=clock_battery, settings={"high_mg_dl": 200}) as sim:
            sim.wear([150] * 6)
            sim.run(100)
            sim.console("log bolus 6000")
            sim.run(200)
            sim.reading(210)
            sim.acknowledge()
            snoozed_s = sim.now_s
            if cut:
                sim.power_off()
            sim.wear([215] * 12)
            if cut:
                sim.run(120)
                with sim.out_of_range():
                    sim.power_on()
                    sim.run(1)
                    assert not large_number(sim.screen(wake=True), "210")
            sim.run_until(snoozed_s + 3900)
            sim.reading(220)
            sim.run(30)
            assert not sim.motor.since(snoozed_s)
            assert sim.sensor.pairings == 1
            status = sim.status()
            return (
                status["insulin_on_board_mu"],
                status["ea1c_x1000"],
                len(sim.stored().readings),
                status["local_s"],
            )

    with_cut, without = night(True), night(False)
    assert with_cut[0] == pytest.approx(without[0], rel=0.02)
    assert with_cut[1:3] == without[1:3]
    assert with_cut[3] == pytest.approx(without[3], abs=60)
