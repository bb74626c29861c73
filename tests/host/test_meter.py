"""A Bluetooth fingerstick meter, with the whole firmware."""

import json
import struct
from datetime import timedelta
from pathlib import Path

import pytest

from support import needs
from support.meters import EXPOSED, METER, live_on_a_meter, pair_meter, prick
from vigil import records
from vigil.sensor.pairing import JUST_WORKS, SHOWN
from vigil_host.sim import packets
from vigil_host.sim.simulator import Simulator

SAMPLE = Path(__file__).parents[1] / "samples" / "link-v2"


def wait_for(sim, condition):
    give_up_s = sim.now_s + 30
    while not condition():
        assert sim.now_s < give_up_s
        sim.run(0.1)


def logged(sim):
    return [event for event in sim.stored().events if event.kind == records.FINGERSTICK]


def values(sim):
    return [round(event.value / 10) for event in logged(sim)]


def are_dated(sim, times_s, within_s=2):
    return [event.time_s for event in logged(sim)] == pytest.approx(times_s, abs=within_s)


@pytest.fixture
def sim():
    with Simulator(expose=EXPOSED, settings={"signal_loss_on": False}) as sim:
        yield sim
        assert not sim.crashes()


def test_its_code_is_loaded_only_with_a_meter(sim):
    is_loaded = "'vigil.sensor.meter' in __import__('sys').modules"
    assert not sim.evaluate(is_loaded)
    meter = pair_meter(sim)
    sim.reboot()
    prick(sim, meter, 111)
    assert sim.evaluate(is_loaded) and values(sim) == [111]
    sim.evaluate(f"{METER}.forget()")
    sim.reboot()
    prick(sim, meter, 112)
    assert not sim.evaluate(is_loaded) and values(sim) == [111]
    assert (meter.pairings, sim.sensor.pairings, sim.sensor.connected) == (1, 1, True)


@pytest.mark.parametrize("options", [{}, {"tells_time": "inline", "mmol": True}], ids=str)
def test_each_result_once_and_at_its_true_time(sim, options):
    meter = pair_meter(sim, **options)
    times_s = [prick(sim, meter, 90)]
    with sim.out_of_range():
        times_s.append(prick(sim, meter, 180, then_s=7200))
        prick(sim, meter, 126, True)  # control solution
        prick(sim, meter, 54, False, 0x04)  # too little blood
        meter.user_offset_min = 60
        times_s += [prick(sim, meter, mg_dl, then_s=3600) for mg_dl in (15, 700)]
    meter.lose = 0.2
    times_s.append(prick(sim, meter, 90))
    sim.loop.call(meter.switch_on, 120)
    sim.run(200)
    assert values(sim) == [90, 180, 20, 600, 90] and are_dated(sim, times_s)
    assert [event.text for event in logged(sim)] == ["", "", "LO", "HI", ""]
    assert sim.evaluate(f"{METER}.skipped") == 2


@pytest.mark.slow
def test_a_power_cut_at_any_write_repeats_no_result(sim):
    meter = pair_meter(sim)
    for writes in range(1, 7):
        sim.device.set_flash_faults(writes_until_cut=writes)
        prick(sim, meter, 100 + writes, then_s=1200)
    assert len(sim.device.boots) > 3
    assert values(sim) == list(range(101, 107))


def test_a_result_that_was_typed_in_is_not_logged_again(sim):
    meter = pair_meter(sim)
    with sim.out_of_range():
        prick(sim, meter, 143, then_s=60)
        sim.console("log fingerstick 1430")
    prick(sim, meter, 150)
    assert values(sim) == [143, 150]


def test_a_meter_that_was_reset(sim):
    meter = pair_meter(sim)
    times_s = [prick(sim, meter, 101), prick(sim, meter, 102)]
    meter.results, meter.sequence = {}, 0
    meter.base_time -= timedelta(days=3000)
    times_s.append(prick(sim, meter, 103))
    assert values(sim) == [101, 102, 103] and are_dated(sim, times_s)


def test_a_long_memory_is_fetched_whole_while_a_low_sounds_at_once(sim):
    meter = pair_meter(sim)
    with sim.out_of_range():
        for number in range(100):
            sim.loop.call(meter.test, 100 + number)
            sim.run(60)
    sim.run(30)
    sim.loop.call(meter.switch_on)
    wait_for(sim, lambda: meter.connected)
    sim.run(1.8)
    assert meter.connected
    sim.reading(45)
    assert sim.buzzes_within(0.2)
    sim.run(30)
    assert values(sim) == list(range(100, 200))


@pytest.mark.slow
def test_the_sensor_is_back_as_soon_with_a_meter_calling(sim):
    def seconds_to_reconnect(meter, ahead_s):
        sim.run(120)
        sim.loop.call(sim.sensor.drop_link)
        began_s = sim.now_s
        offset_min = sim.reading(100)
        sim.run(ahead_s)
        if meter:
            sim.loop.call(meter.test, 100)
        wait_for(sim, lambda: sim.evaluate("receiver.latest and receiver.latest.offset_min") == offset_min)
        return sim.now_s - began_s

    alone_s = seconds_to_reconnect(None, 0)
    meter = pair_meter(sim)
    # Each connection that the meter begins costs the search one advertisement.
    assert max(seconds_to_reconnect(meter, tenths / 10) for tenths in range(0, 16, 3)) <= alone_s + 0.7
    sim.run(60)
    assert len(values(sim)) == 6


def test_a_new_sensor_leaves_the_meters_bond_alone(sim):
    meter = pair_meter(sim)
    sim.new_sensor()
    sim.pair()
    meter.pin = 1
    prick(sim, meter, 99)
    assert values(sim) == [99] and sim.sensor.connected


@pytest.mark.slow
def test_a_meter_alone_gives_the_ea1c_of_the_command():
    """`tests/trials/meter_alone.py` does ninety days."""
    _, device_pct, command_pct = live_on_a_meter(8)
    assert device_pct == pytest.approx(command_pct, abs=0.0011)


def test_results_are_fetched_by_hand_while_power_is_saved(sim):
    meter = pair_meter(sim)
    sim.set(power_saving=True)
    sim.wear([120] * 3)
    sim.run(60)
    assert sim.evaluate("receiver.link.is_resting")
    time_s = prick(sim, meter, 123, then_s=5)
    sim.evaluate(f"{METER}.scan()")
    sim.run(40)
    assert values(sim) == [123] and are_dated(sim, [time_s], 5)
    assert sim.evaluate("receiver.link.is_resting")


@pytest.mark.slow
def test_the_simulator_plays_a_file_of_fingersticks_through_a_meter(vigil, tmp_path):
    trace = tmp_path / "meter.csv"
    trace.write_text(
        "time,fingerstick_mg_dl\n2025-03-03T07:00,140\n2025-03-03T09:00,201\n2025-03-03T12:00,99"
    )
    status, out, _ = vigil("sim", trace, "--meter", "--headless", "--out", tmp_path / "out", "--json")
    summary = json.loads(out)
    assert (status, summary["events_logged"], summary["alarms"], summary["faults"]) == (0, 3, [], [])
    capture = (tmp_path / "out/ble.btsnoop").read_bytes()
    assert all(struct.pack("<HB", 0xB000 | mg_dl, 0x12) in capture for mg_dl in (140, 201, 99))


def test_the_stored_sample_opens(sim):
    sim.power_off()
    sim.flash.write({f"state/{path.name}": path.read_bytes() for path in (SAMPLE / "state").iterdir()})
    sim.power_on()
    sim.run(1)
    assert sim.evaluate("receiver.link.name, receiver.link._choice.pin") == ["Nordic_CGMS", JUST_WORKS]
    assert sim.evaluate(f"{METER}.name, {METER}._choice.pin") == ["Meter+0123", SHOWN]
    progress = f"[(number, dating.skew_s) for number, dating in [{METER}._load({METER}._choice.address)]][0]"
    assert sim.evaluate(progress) == [417, -790000000]
    assert not sim.status()["faults"]


def test_the_published_meter_packets_decode_on_the_device(sim):
    vectors = json.loads(needs.reference("data/ble-vectors.json").read_text())
    vectors = [each for each in vectors if each["characteristic"] == "glucose_measurement"]
    assert vectors
    for vector in vectors:
        module, expect = "__import__('vigil.sensor.results').sensor.results", vector["expect"]
        *head, raw, sample, status = sim.evaluate(f"{module}.decode(bytes.fromhex({vector['hex']!r}))")
        assert head == [expect["sequence"], expect["base_time"], expect["time_offset_min"]]
        assert (packets.sfloat_value(raw), status) == (expect["concentration"], expect["status"])
        assert divmod(sample, 16) == (expect["location"], expect["type"])
