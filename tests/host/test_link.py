"""The collector under MicroPython, against the Bumble sensor."""

import json
import shutil
import subprocess
from datetime import UTC, datetime

import pytest

from support import needs
from support.link_bench import NAME, PIN, Bench
from support.link_chaos import live_through
from vigil.records import ABOVE_RANGE, BELOW_RANGE, NO_VALUE, STEP, UNCALIBRATED
from vigil_host.errors import VigilError
from vigil_host.sim import packets
from vigil_host.sim.radio.sensor import ACCESS, START_TIME


@pytest.fixture
def make(tmp_path):
    benches = []

    def make(**options):
        benches.append(Bench(tmp_path, **options))
        return benches[-1]

    yield make
    for bench in benches:
        try:
            bench.check()
        finally:
            bench.close()


@pytest.fixture
def bench(make):
    return make()


def preload(sensor, offsets):
    for offset_min in offsets:
        sensor.measure(800 + offset_min % 1000, offset_min=offset_min)


def is_level(bench):
    return bench.offsets() == list(bench.sensor.records)


def flagged(bench, flag):
    return [key for key, each in sorted(bench.stored.items()) if each.flags & flag]


# Finding and pairing


def test_scan_choose_pair_and_read(bench):
    bench.set_clock()
    bench.radio.add_sensor("CGM-next-door", 111111, rssi=-80)
    bench.sensor = bench.radio.add_sensor(NAME, PIN, age_min=100)
    bench.link("scan()")
    bench.run(15)
    assert bench.link("found") == [[NAME, -60], ["CGM-next-door", -80]]
    bench.link(f"choose({NAME!r}, {PIN})")
    bench.run(10)
    bench.measure(1234)
    steps = list(dict.fromkeys(bench.states))
    assert steps == ["scanning", "unpaired", "connecting", "pairing", "connected"]
    assert [(each.mg_dl_x10, each.live) for each in bench.delivered] == [(1234, True)]
    assert START_TIME in dict(bench.sensor.writes)
    assert bench.link("ends_s") - bench.link("started_s") == 14 * 86400


def test_scanning_does_not_disturb_the_link(bench):
    bench.pair()
    bench.radio.add_sensor("CGM-new", 5)
    bench.link("scan()")
    bench.run(3)
    bench.measure()
    assert (bench.link("found"), bench.link("state"), len(bench.stored)) == (
        [["CGM-new", -60]],
        "connected",
        1,
    )


def test_no_new_pairing_after_a_reboot(bench):
    sensor = bench.pair()
    sensor.pin = 999  # a second pairing would fail
    bench.reboot()
    bench.run(20)
    assert (bench.link("state"), sensor.pairings) == ("connected", 1)


def test_a_wrong_pin_is_named_and_not_tried_for_ever(bench):
    sensor = bench.radio.add_sensor(NAME, PIN, age_min=100)
    bench.link(f"choose({NAME!r}, {PIN + 1})")
    bench.run(3600)
    assert (bench.link("state"), bench.link("problem")) == ("failed", "wrong_pin")
    assert "PIN" in bench.link("problem_text()")
    assert bench.states.count("connecting") == 2
    bench.link(f"choose({NAME!r}, {PIN})")
    bench.run(10)
    assert (bench.link("state"), bench.link("problem"), sensor.pairings) == ("connected", "", 1)


@pytest.mark.parametrize("after_s", [0.5, 0.65, 0.75, 0.85, 1.0, 1.3, 1.6, 1.9])
def test_a_link_lost_while_setting_up_is_retried(bench, after_s):
    bench.sensor = bench.radio.add_sensor(NAME, PIN, age_min=100)
    preload(bench.sensor, range(60, 101, 5))
    bench.link(f"choose({NAME!r}, {PIN})")
    bench.run(after_s)
    bench.radio.in_range = False
    bench.run(30)
    bench.radio.in_range = True
    bench.run(30)
    assert (bench.link("state"), bench.link("problem")) == ("connected", "")
    assert is_level(bench)


def test_a_lost_bond_is_made_again_with_the_stored_pin(bench):
    sensor = bench.pair()
    bench.do(sensor.forget_bond)
    bench.wear(10)
    assert (sensor.pairings, bench.link("problem")) == (2, "")
    assert is_level(bench)


def test_the_bond_outlives_a_spell_of_failures(bench):
    sensor = bench.pair()
    bonds, sensor.pin = sensor.bonds, 999
    bench.do(sensor.forget_bond)
    bench.wear(20)
    assert (bench.link("problem"), bench.stored) == ("bond_lost", {})
    sensor.bonds = bonds
    bench.wear(10)
    assert (sensor.pairings, bench.link("problem")) == (1, "")
    assert is_level(bench)


def test_a_link_that_is_not_authenticated_is_never_used(bench):
    bench.pair()
    bench.radio.remove_sensor(bench.sensor)
    bench.sensor = bench.radio.add_sensor(NAME, None, age_min=101)  # the same name and address, but open
    bench.wear(30)
    assert (bench.link("problem"), bench.delivered, bench.sensor.writes) == ("not_secure", [], [])
    with pytest.raises(VigilError, match="paired with a PIN"):
        bench.link(f"choose({NAME!r}, None)")


def test_a_neighbours_sensor_is_left_alone(bench):
    mine = bench.pair(pin=None)
    others = [bench.radio.add_sensor(name, None, age_min=100, rssi=-30) for name in (NAME, NAME + "5")]
    bench.radio.remove_sensor(mine)
    bench.run(600)
    for other in others:
        bench.do(other.measure, 500)
    bench.run(600)
    assert (bench.link("state"), bench.delivered) == ("lost", [])
    assert not any(other.connected or other.writes for other in others)


def test_forgetting_stops_the_data_and_pairing_again_repeats_none(bench):
    sensor = bench.pair()
    bench.wear(15)
    bench.link("forget()")
    bench.wear(15)
    assert (bench.link("state"), sensor.connected, len(bench.stored)) == ("unpaired", False, 3)
    bench.reboot()
    bench.run(10)
    assert bench.link("name") == ""
    bench.link(f"choose({NAME!r}, {PIN})")
    bench.run(10)
    assert is_level(bench)


@pytest.mark.parametrize(
    ("flavour", "pin", "problem"),
    [("btstack", PIN, "cannot_pair"), ("btstack", None, "cannot_pair"), ("nimble", None, "needs_pin")],
)
def test_a_sensor_that_demands_pairing_gets_a_plain_message(make, flavour, pin, problem):
    bench = make(flavour=flavour)
    bench.radio.add_sensor(NAME, PIN, age_min=100)
    bench.link(f"choose({NAME!r}, {pin})")
    bench.run(30)
    assert (bench.link("state"), bench.link("problem")) == ("failed", problem)
    assert "PIN" in bench.link("problem_text()")


@pytest.mark.parametrize(("flavour", "crc"), [("btstack", True), ("btstack", False), ("nimble", False)])
def test_an_open_sensor_works_through_a_failed_connection(make, flavour, crc):
    bench = make(flavour=flavour)
    bench.pair(pin=None, crc=crc)
    bench.wear(10)
    bench.do(bench.sensor.drop_link)
    while bench.link("state") != "connecting":
        bench.run(0.1)
    bench.radio.in_range = False
    bench.wear(60)
    assert bench.link("state") == "lost"
    bench.radio.in_range = True
    bench.run(10)
    assert is_level(bench)


# Packets


def test_special_values(bench):
    bench.pair()
    for flags in (0, BELOW_RANGE, ABOVE_RANGE, NO_VALUE):
        bench.run(300)
        bench.measure(1000, flags)
    found = [(each.mg_dl_x10, each.flags) for each in bench.delivered]
    assert found == [(1000, STEP), (390, BELOW_RANGE), (4010, ABOVE_RANGE), (0, NO_VALUE)]


def test_malformed_packets_are_counted_and_the_link_goes_on(bench):
    sensor = bench.pair()
    good = packets.measurement(500, 100, crc=True)
    far_ahead = packets.measurement(500, 60000, crc=True)
    junk = [b"", b"\x00" * 20, good[:-1], good[:-1] + b"\x00", packets.measurement(500, 100), far_ahead]
    for data in junk:
        bench.do(sensor.send_raw, data)
        bench.run(1)
    bench.wear(5)
    assert bench.link("dropped_packets") == len(junk)
    assert bench.states.count("connecting") == 1
    assert [each.offset_min for each in bench.delivered] == [105]


@pytest.mark.parametrize(("fault", "within_s"), [("corrupt", 1), ("lose", 21), ("reorder", 21)])
def test_a_low_that_goes_astray_is_fetched_and_is_live(bench, fault, within_s):
    sensor = bench.pair()
    bench.wear(10)
    bench.run(300)
    setattr(sensor, fault, 1)
    bench.measure(450)
    setattr(sensor, fault, 0)
    bench.run(within_s)
    assert [each.live for each in bench.delivered if each.mg_dl_x10 == 450] == [True]


def test_old_records_are_never_live_and_never_repeated(bench):
    sensor = bench.pair()
    bench.wear(15)
    bench.run(300)
    bench.measure(500)
    sensor.measure(900, offset_min=118)
    for offset_min in (118, 105, 120, 118):
        bench.do(sensor.send_raw, sensor.records[offset_min])
        bench.run(400)
    assert [(each.offset_min, each.live) for each in bench.delivered[3:]] == [(120, True), (118, False)]


def test_a_record_that_is_always_corrupt_does_not_block_the_rest(bench):
    sensor = bench.pair()
    bench.radio.in_range = False
    bench.wear(600)
    sensor.records[150] = b"\x06\x00"
    bench.radio.in_range = True
    bench.run(30)
    assert bench.offsets() == [offset for offset in sensor.records if offset != 150]


@pytest.mark.parametrize(
    ("seed", "model"),
    [(1, {}), (2, {"interval_min": 1, "crc": False}), (3, {"basic_access": True, "drift_ppm": 2000})],
)
def test_each_reading_once_through_everything(make, seed, model):
    bench = make(seed=seed)
    sensor = bench.pair(**model)
    sensor.corrupt = sensor.repeat = sensor.reorder = sensor.lose = 0.1
    for turn in range(24):
        bench.radio.in_range = turn % 5 != 1
        bench.store_fails = turn % 7 == 3
        bench.wear(12 * sensor.model.interval_min)
        bench.run(turn % 4 * 0.7)
        if turn % 4 == 2:
            bench.reboot()
    sensor.corrupt = sensor.repeat = sensor.reorder = sensor.lose = 0
    bench.run(700)
    assert is_level(bench)
    assert all(each.mg_dl_x10 == 800 + each.offset_min % 1000 for each in bench.delivered)
    assert sensor.pairings == 1


@pytest.mark.parametrize("seed", [100, 101])
def test_a_random_life(tmp_path, seed):
    assert live_through(tmp_path, seed, 150) > 140


def test_a_link_lost_while_encrypting_does_not_cost_the_bond(bench):
    sensor = bench.pair()
    bench.do(sensor.drop_link)
    while not sensor.connected:
        bench.run(0.01)
    bench.do(sensor.drop_link)
    bench.run(20)
    assert (bench.link("state"), sensor.pairings) == ("connected", 1)


def test_a_failing_store_still_gets_live_readings_and_catches_up(bench):
    bench.pair()
    bench.store_fails = True
    bench.wear(60)
    assert {each.offset_min for each in bench.delivered if each.live} == set(bench.sensor.records)
    assert {each.offset_min for each in bench.delivered if each.flags & STEP} == {105}
    bench.store_fails = False
    bench.run(700)
    assert is_level(bench)


def test_readings_lost_from_the_store_are_fetched_again(bench):
    bench.pair()
    bench.wear(600)
    del bench.stored[1, 150], bench.stored[1, 155]
    bench.reboot()
    bench.run(30)
    assert is_level(bench)


@pytest.mark.parametrize("slot", ["session", "bonds"])
def test_a_lost_slot_costs_no_reading_and_repeats_none(bench, slot):
    bench.pair()
    bench.wear(30)
    bench.ask(f"collector._slots.remove({slot!r})")
    bench.device.power_off()
    bench.wear(30)
    bench.device.power_on()
    bench.run(30)
    assert is_level(bench)
    assert len(bench.stored) == 12


# Backfill


@pytest.mark.parametrize("reboots", [False, True])
@pytest.mark.parametrize("minutes", [15, 180, 1440])
def test_out_of_range(bench, minutes, reboots):
    bench.pair()
    bench.wear(10)
    bench.radio.in_range = False
    bench.wear(minutes - 5)
    if reboots:
        bench.reboot()
    bench.wear(5)
    assert bench.link("state") == "lost"
    bench.radio.in_range = True
    bench.run(30)
    first, *rest = bench.delivered[2:]
    assert is_level(bench)
    assert (first.offset_min, first.live) == (max(bench.sensor.records), True)
    assert first.age_s < 60
    assert not any(each.live for each in rest)
    assert bench.backfills == [True, False]


@pytest.mark.parametrize(
    "model",
    [{"interval_min": 1}, {"basic_access": True}, {"records_per_s": 4}, {"records_per_s": 10000}],
    ids=str,
)
def test_a_day_of_backfill_loses_nothing_and_lets_a_live_low_through(bench, model):
    sensor = bench.sensor = bench.radio.add_sensor(NAME, PIN, age_min=1501, **model)
    preload(sensor, range(60, 1501, sensor.model.interval_min))
    bench.link(f"choose({NAME!r}, {PIN})")
    while len(bench.stored) < 50:
        bench.run(0.05)
    bench.run(0.15)  # into the next report
    sent_s = bench.loop.time()
    offset_min = bench.measure(450)
    bench.run(200)
    low = bench.stored[1, offset_min]
    assert low.live
    assert low.at_s - sent_s < 1.2
    assert low.at_s < bench.delivered[-1].at_s
    assert is_level(bench)
    assert max(bench.batches) <= 32


def test_a_sensor_that_has_forgotten_its_older_records(bench):
    sensor = bench.pair(history_h=8)
    bench.wear(480)
    bench.radio.in_range = False
    bench.wear(720)
    bench.radio.in_range = True
    bench.run(30)
    assert bench.offsets()[96:] == list(sensor.records)


def test_live_readings_flow_while_the_sensor_will_not_open_its_records(bench):
    sensor = bench.sensor = bench.radio.add_sensor(NAME, PIN, age_min=100)
    preload(sensor, range(60, 101, 5))
    sensor.answers_access = False
    bench.link(f"choose({NAME!r}, {PIN})")
    bench.wear(30)
    assert [each.live for each in bench.delivered] == [True] * 6
    assert bench.states.count("connecting") == 1
    sensor.answers_access = True
    bench.run(700)
    assert is_level(bench)


def test_a_quiet_link_costs_few_requests(bench):
    sensor = bench.pair()
    sensor.writes.clear()
    bench.wear(600)
    assert len([uuid for uuid, _ in sensor.writes if uuid == ACCESS]) <= 25
    assert bench.backfills == []


# Time


@pytest.mark.parametrize("drift_ppm", [-5000, 5000])
def test_times_follow_a_drifting_sensor(bench, drift_ppm):
    bench.pair(drift_ppm=drift_ppm)
    began_s = bench.ask("clock.now_s()") - bench.loop.time()
    taken_s = {}
    for turn in range(576):
        bench.radio.in_range = not 200 < turn < 480
        bench.wear(5)
        taken_s[max(bench.sensor.records)] = began_s + bench.loop.time()
    assert is_level(bench)
    assert all(-30 < taken_s[each.offset_min] - each.time_s < 91 for each in bench.delivered)
    assert abs(bench.ask("clock.now_s()") - bench.loop.time() - began_s) <= 1


def test_the_sensor_tells_how_long_the_receiver_was_off(bench):
    bench.pair()
    bench.wear(10)
    began_s = bench.ask("clock.now_s()") - bench.loop.time()
    for minutes in (180, 5, 1440, 10, 35):
        bench.device.power_off()
        bench.wear(minutes)
        bench.run(100 + minutes % 60)
        bench.device.power_on()
        bench.run(20)
        assert bench.ask("clock.is_certain")
        assert 0 <= began_s + bench.loop.time() - bench.ask("clock.now_s()") < 120
        bench.wear(10)
    assert is_level(bench)


def test_irregular_readings_are_all_live_at_once(bench):
    bench.pair()
    for wait_s in (299, 301, 151, 777, 59, 61, 45, 7200, 333, 150) * 3:
        bench.run(wait_s)
        offset_min = bench.measure()
        bench.run(0.5)
        assert bench.delivered[-1].offset_min == offset_min
    assert all(each.live and each.age_s < 90 for each in bench.delivered)


@pytest.mark.parametrize("interval_min", [1, 15])
def test_other_intervals(bench, interval_min):
    bench.pair(interval_min=interval_min)
    bench.wear(20 * interval_min)
    assert bench.link("interval_min") == interval_min
    assert [each.live for each in bench.delivered] == [True] * 20


# A sensor's life


def test_warm_up_and_expiry(bench):
    bench.pair(age_min=0, run_time_h=3)
    assert bench.link("state") == "warming_up"
    assert 3500 < bench.link("warm_until_s") - bench.ask("clock.now_s()") <= 3600
    bench.wear(60)
    assert (bench.link("state"), bench.link("warm_until_s")) == ("connected", None)
    bench.wear(130)
    assert (bench.link("state"), bench.link("calibration_allowed")) == ("ended", False)
    assert bench.offsets() == list(range(60, 181, 5))


def test_a_stopped_sensor_does_not_make_its_last_reading_look_new(make):
    bench = make(clock_battery=True)
    bench.pair(run_time_h=3)
    bench.wear(10)
    bench.device.power_off()
    bench.wear(300)
    bench.device.power_on()
    bench.run(20)
    assert bench.link("state") == "ended"
    assert is_level(bench)
    assert min(each.age_s for each in bench.delivered[2:]) > 3 * 3600


def test_a_stopped_sensor_proves_nothing_about_the_time(bench):
    sensor = bench.pair()
    bench.wear(10)
    bench.device.power_off()
    bench.do(sensor.stop)
    bench.run(7200)
    bench.device.power_on()
    bench.run(20)
    assert (bench.link("state"), bench.ask("clock.is_certain")) == ("ended", False)


def test_a_sensor_that_had_stopped_before_pairing_gives_nothing(bench):
    sensor = bench.radio.add_sensor(NAME, PIN, age_min=500, run_time_h=3)
    preload(sensor, range(60, 181, 5))
    bench.link(f"choose({NAME!r}, {PIN})")
    bench.run(900)
    assert (bench.link("state"), bench.delivered) == ("ended", [])


def test_replacement_drains_the_old_sensor_and_skips_the_overlap(bench):
    old = bench.pair()
    new = bench.radio.add_sensor("CGM-2", 2, age_min=60)
    bench.wear(55)
    old.lose = 1
    bench.wear(5)
    old.lose = 0
    preload(new, range(60, 116, 5))
    bench.sensor = new
    bench.link("choose('CGM-2', 2)")
    bench.wear(15)
    assert bench.offsets(1) == list(old.records)
    assert bench.offsets(2) == [125, 130, 135]
    assert flagged(bench, STEP) == [(1, 105), (2, 125)]
    assert not old.connected


def test_replacement_while_the_receiver_was_off(bench):
    bench.pair()
    bench.wear(10)
    bench.device.power_off()
    bench.radio.remove_sensor(bench.sensor)
    bench.sensor = bench.radio.add_sensor("CGM-2", 2)
    bench.wear(240)
    bench.device.power_on()
    bench.run(5)
    bench.link("choose('CGM-2', 2)")
    bench.run(20)
    assert is_level(bench)
    assert (2, 60) in flagged(bench, STEP)
    assert bench.ask("clock.was_written_off")


@pytest.mark.parametrize("is_off", [False, True])
def test_a_session_restarted_by_someone_else_is_a_new_one(bench, is_off):
    sensor = bench.pair()
    bench.wear(10)
    if is_off:
        bench.device.power_off()
    sensor.start_session()
    bench.wear(180)
    bench.device.power_on()
    bench.run(20)
    assert (bench.offsets(1), bench.offsets(2)) == ([105, 110], list(range(60, 181, 5)))


def test_two_calibrations_make_a_sensor_fit_for_dosing(bench):
    sensor = bench.pair(calibration="required", calibrate_from_min=120)
    sensor.bias_x10 = -300
    bench.wear(15)
    assert not bench.link("calibration_due")
    with pytest.raises(VigilError, match="no calibration now"):
        bench.link("calibrate(1000)")
    bench.wear(5)
    for mg_dl_x10 in (920, 950):
        assert bench.link("calibration_due")
        bench.link(f"calibrate({mg_dl_x10})")
        assert bench.link("calibration") == "pending"
        bench.run(2)
        assert bench.link("calibration") == "accepted"
        bench.wear(30)
    assert not bench.link("calibration_due")
    assert (bench.stored[1, 120].mg_dl_x10, bench.stored[1, 125].mg_dl_x10) == (620, 925)
    assert flagged(bench, STEP) == [(1, 105), (1, 125), (1, 155)]
    assert flagged(bench, UNCALIBRATED) == [(1, offset) for offset in range(105, 121, 5)]


def test_a_missed_second_calibration_marks_the_readings(bench):
    bench.pair(calibration="required", calibrate_from_min=60)
    bench.link("calibrate(1000)")
    bench.wear(190)
    assert flagged(bench, UNCALIBRATED) == [(1, 285), (1, 290)]


def test_a_rejected_calibration_is_no_step(bench):
    bench.pair().accepts_calibration = False
    bench.wear(5)
    with pytest.raises(VigilError, match="40 to 400"):
        bench.link("calibrate(4010)")
    bench.link("calibrate(1500)")
    bench.wear(10)
    assert (bench.link("calibration"), flagged(bench, STEP)) == ("rejected", [(1, 105)])


@pytest.mark.parametrize("reboots", [False, True])
def test_a_slow_calibration_marks_the_reading_that_jumps(bench, reboots):
    bench.pair().calibration_takes_s = 599
    bench.wear(5)
    bench.link("calibrate(1500)")
    bench.wear(5)
    assert (bench.link("calibration"), bench.link("calibration_allowed")) == ("pending", False)
    if reboots:
        bench.reboot()
    bench.wear(15)
    assert bench.link("calibration") == ("" if reboots else "accepted")
    assert flagged(bench, STEP) == [(1, 105), (1, 115)]


def test_a_fingerstick_is_not_sent_late(bench):
    sensor = bench.pair()
    bench.radio.in_range = False
    bench.link("calibrate(1500)")
    bench.run(2400)
    assert bench.link("calibration") == "failed"
    bench.radio.in_range = True
    bench.run(30)
    assert (bench.link("state"), sensor.calibrations) == ("connected", [])


# The stand-in for `bluetooth` must be no kinder than the real module.

_STAND_IN = "collector._central._ble"


@pytest.mark.parametrize(("flavour", "errno"), [("nimble", "16"), ("btstack", "114")])
def test_the_stand_in_takes_one_request_at_a_time(make, flavour, errno):
    bench = make(flavour=flavour)
    bench.pair(pin=None)
    assert bench.ask(f"hasattr({_STAND_IN}, 'gap_pair')") == (flavour == "nimble")
    with pytest.raises(VigilError, match=errno):
        bench.ask(f"[{_STAND_IN}.gattc_read(1, 3) for _ in range(2)]")


def test_the_stand_in_destroys_what_it_lent_to_the_handler(bench):
    bench.pair()
    bench.ask(f"{_STAND_IN}.irq(lambda event, data: setattr(clock, 'lent', (data[2], bytes(data[2]))))")
    offset_min = bench.measure()
    lent, copied = bench.ask("clock.lent")
    assert copied == bench.sensor.records[offset_min] != lent


# The capture


@pytest.mark.slow
def test_tshark_reads_the_same_values_from_the_capture(make, tmp_path):
    if not shutil.which("tshark"):
        needs.missing_tool("needs tshark")
    capture = tmp_path / "ble.btsnoop"
    bench = make(capture=capture)
    bench.pair()
    for mg_dl_x10 in (1234, 400, 2045, 3870, 551):
        bench.run(300)
        bench.measure(mg_dl_x10)
    bench.run(3600)  # a gap, in which asking must not make the sensor repeat itself
    bench.radio.close()
    fields = [
        "frame.time_epoch",
        "btatt.cgm_measurement.glucose_concentration",
        "btatt.cgm_measurement.time_offset",
    ]
    command = ["tshark", "-r", capture, "-Y", "btatt.cgm_measurement.size || _ws.malformed", "-T", "json"]
    printed = subprocess.run(
        command + [f"-e{name}" for name in fields], capture_output=True, check=True
    ).stdout
    rows = [[float(frame["_source"]["layers"][name][0]) for name in fields] for frame in json.loads(printed)]
    start_s = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
    expected = [[start_s + each.at_s, each.mg_dl_x10 / 10, each.offset_min] for each in bench.delivered]
    assert len(rows) == 5
    assert rows == expected
