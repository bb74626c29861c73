import pytest

from support.eyes import large_number, shows
from vigil_host.sim import packets
from vigil_host.sim.simulator import Refused, Simulator

BAD_LINES = {
    "dance": "the commands are",
    "log": "usage: log",
    "log cake 5": "the kinds are",
    "log bolus -5": "not a whole number",
    "log bolus 999999": "0 to 200 U",
    "log note 0 0 " + "x" * 41: "at most 40 bytes",
    "set low_mg_dl 10": "from 60 to 100",
    "set low_mg_dl {": "JSON",
    "set colour 1": "no setting",
    "clock soon": "not a whole number",
    "pair 1234567 x": "not a whole number",
    "cgm 0600640005": "only in a demonstration",
    "demo": "a sensor is paired",
    "x" * 5000: "at most 200 bytes",
}


def test_a_bad_line_is_refused_by_name_and_changes_nothing():
    with Simulator() as sim:
        before = sim.flash.read()
        for line, cause in BAD_LINES.items():
            with pytest.raises(Refused, match=f": .*{cause}"):
                sim.console(line)
        assert sim.flash.read() == before
        assert sim.status()["faults"] == []


def test_half_a_line_does_not_hold_up_an_alarm():
    with Simulator() as sim:
        sim.device.emit("serial", b"log bol\xff")
        sim.wear([50])
        assert sim.buzzes_within(1)
        with pytest.raises(Refused):
            sim.console("")


def test_a_demonstration_is_marked_and_never_mixes_with_the_wearers_data():
    with Simulator(radio=None) as sim:
        sim.console("log carbs 400")
        sim.console("demo")
        sim.console("log bolus 3000")
        for offset_min, mg_dl in enumerate((100, 85, 70, 54)):
            status = sim.console("cgm " + packets.measurement(10 * mg_dl, 5 * offset_min).hex())
        assert (status["sounding"], status["demo"], status["faults"]) == ("urgent_low", True, [])
        assert sim.buzzes_within(1)
        assert large_number(sim.screen(), "54") == "red" and shows(sim.screen(), "DEMO")
        with pytest.raises(Refused, match="must rise"):
            sim.console("cgm " + packets.measurement(900, 5).hex())
        sim.reboot()
        stored = sim.stored()
        assert stored.readings == [] and [event.value for event in stored.events if event.kind < 8] == [400]
        assert not any("demo" in name for name in sim.flash.read())
        assert not sim.buzzes_within(30)
