"""Insulin on board across restarts, with the real link, and in what is pulled afterwards."""

import json

import pytest

from vigil import records
from vigil_host.data import nightscout_export, trace_format
from vigil_host.sim.simulator import Simulator

THERAPY = ("--carb-ratio", 10, "--sensitivity", 40, "--max-bolus", 15, "--accept-notice", "--json")


def test_a_sensor_worn_for_hours_leaves_insulin_on_board(vigil, tmp_path):
    with Simulator() as sim:
        sim.wear([280, 281])
        sim.console("log bolus 3500")
        sim.power_off()
        sim.radio.remove_sensor(sim.sensor)
        sim.new_sensor(age_min=60)
        sim.wear([280, 281] * 2)
        sim.power_on()
        sim.pair()
        sim.wear([280, 281, 280])
        sim.reboot(5)
        sim.wear([281])
        status = sim.status()
        assert status["insulin_on_board_mu"] > 3450 and status["doubts"] == ["time"]
        stored = sim.stored()
    (lost,) = (event for event in stored.events if event.kind == records.TIME_DOUBT)
    assert lost.value >= 15 * 60
    assert "Correction Bolus" in json.dumps(nightscout_export.treatments(stored))
    trace_format.write_trace(stored, tmp_path / "pulled.csv")
    answer = json.loads(vigil("advise", tmp_path / "pulled.csv", *THERAPY)[1])
    assert answer["refused"] == "incomplete"
    assert answer["insulin_on_board_u"] == status["insulin_on_board_mu"] / 1000


def test_the_sensor_overrules_an_rtc_that_is_two_hours_fast():
    with Simulator(clock_battery=True) as sim:
        sim.console("log bolus 6000")
        sim.wear([280, 281] * 6)
        before = sim.status()
        sim.power_off()
        sim.device._rtc.gain(7200)
        sim.power_on()
        assert sim.status()["insulin_on_board_mu"] == before["insulin_on_board_mu"]
        sim.wear([280])
        after = sim.status()
        assert after["insulin_on_board_mu"] == pytest.approx(5300, abs=100) and not after["doubts"]
        assert after["local_s"] - before["local_s"] == pytest.approx(300, abs=90)
