"""The collector against what real stacks and other people's sensors do."""

import struct

import pytest

from support.link_bench import NAME, PIN, Bench
from vigil.records import UNCALIBRATED
from vigil_host.errors import VigilError
from vigil_host.sim.radio import MODELS
from vigil_host.sim.radio.sensor import ACCESS, CONTROL, START_TIME


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    yield bench
    try:
        bench.check()
    finally:
        bench.close()


def place(bench, offsets=range(60, 101, 5), name=NAME, pin=PIN, **model):
    """A sensor in range that holds some records, and is not yet chosen."""
    bench.sensor = bench.radio.add_sensor(name, pin, **{"age_min": 100} | model)
    for offset_min in offsets:
        bench.sensor.measure(800 + offset_min % 1000, offset_min=offset_min)
    return bench.sensor


def choose(bench, arguments=PIN, seconds=10):
    bench.link(f"choose({bench.sensor.name!r}, {arguments})")
    bench.run(seconds)


def standing(bench):
    return bench.link("state"), bench.link("problem")


def is_level(bench):
    return bench.offsets() == list(bench.sensor.records) != []


def is_fit(bench):
    bench.wear(5)
    return not bench.delivered[-1].flags & UNCALIBRATED


# The stack


def test_a_security_request_does_not_cross_the_pairing(bench):
    sensor = place(bench, asks_security=True)
    choose(bench)
    assert is_level(bench)
    bench.reboot()
    bench.run(5)
    assert (standing(bench), sensor.pairings) == (("connected", ""), 1)


def test_a_sensor_that_asks_for_security_can_lose_its_bond(bench):
    sensor = bench.pair(asks_security=True)
    bench.do(sensor.forget_bond)
    bench.wear(5)
    assert is_level(bench) and sensor.pairings == 2


def test_links_that_drop_while_pairing_are_not_a_wrong_pin(bench):
    place(bench).drops_pairings = 3
    choose(bench, seconds=30)
    assert standing(bench) == ("connected", "") and is_level(bench)


def test_a_link_that_always_drops_is_named_and_not_tried_for_ever(bench):
    sensor = place(bench)
    sensor.drops_pairings = 100
    choose(bench, seconds=30)
    assert bench.link("problem") == "no_answer"
    bench.run(3600)
    assert (standing(bench), sensor.drops_pairings) == (("failed", "no_answer"), 90)


@pytest.mark.parametrize("reboots", [False, True])
@pytest.mark.parametrize(
    "model", [{"private": "bonded"}, {"private": "always", "nameless": "bonded"}], ids=["resolved", "unnamed"]
)
def test_a_bonded_sensor_is_known_behind_a_private_address(bench, model, reboots):
    sensor = bench.pair(**model)
    assert sensor.node.random_address.is_resolvable == (model["private"] == "always")
    bench.reboot() if reboots else bench.do(sensor.drop_link)
    bench.wear(10)
    assert sensor.node.random_address.is_resolvable
    assert is_level(bench) and sensor.pairings == 1


def test_a_nameless_sensor_is_listed_by_its_address(bench):
    address = place(bench, nameless="always").identity.to_string(False)
    bench.radio.add_sensor("CGM-named", 1, rssi=-80)
    bench.link("scan()")
    bench.run(15)
    assert bench.link("found") == [[address, -60], ["CGM-named", -80]]
    bench.link(f"choose({address!r}, {PIN})")
    bench.run(10)
    bench.reboot()
    bench.wear(5)
    assert is_level(bench)


# The service


@pytest.mark.parametrize("reboots", [False, True])
def test_rejected_calibrations_never_make_a_sensor_fit_for_dosing(bench, reboots):
    sensor = place(bench, calibration="required", calibrate_from_min=60, says_required=False)
    sensor.accepts_calibration = False
    for _ in range(2):  # from another collector
        sensor.control(struct.pack("<BHHBHHB", 4, 100, 100, 0x11, 0, 0, 0))
    choose(bench)
    if reboots:
        bench.reboot()
    assert not is_fit(bench)
    assert all(each.flags & UNCALIBRATED for each in bench.delivered)
    sensor.accepts_calibration = True
    bench.link("calibrate(1000)")
    assert is_fit(bench)


def test_an_accepted_calibration_is_found_behind_a_rejected_one(bench):
    sensor = bench.pair(calibration="required", calibrate_from_min=60, says_required=False)
    for sensor.accepts_calibration in (True, False):
        bench.link("calibrate(1000)")
        bench.run(30)
    bench.reboot()
    assert is_fit(bench)


@pytest.mark.parametrize("ignored", [1, 2, 3])
def test_unanswered_counts_do_not_hold_up_the_first_reading(bench, ignored):
    place(bench).ignores_counts = ignored
    choose(bench, seconds=15)
    assert [each.offset_min for each in bench.delivered if each.live] == [100]
    bench.run(30)
    assert is_level(bench)


def test_only_a_clock_that_is_set_is_written(bench):
    sensor = bench.pair()
    bench.wear(5)
    assert START_TIME not in dict(sensor.writes) and is_level(bench)
    bench.set_clock()
    bench.wear(5)
    bench.run(1)
    assert struct.unpack_from("<H", dict(sensor.writes)[START_TIME]) == (2025,)


@pytest.mark.parametrize(("age_min", "within_min"), [(0, 0), (100, 15)])
def test_a_sensor_that_waits_for_the_time_says_so(bench, age_min, within_min):
    bench.pair(time="insists", age_min=age_min)
    bench.wear(within_min)
    bench.run(30)
    assert bench.link("problem") == "needs_clock" and "clock" in bench.link("problem_text()")
    bench.set_clock()
    bench.wear(65)
    assert standing(bench) == ("connected", "") and is_level(bench)


def test_a_connected_sensor_that_sends_nothing_is_named(bench):
    bench.set_clock()
    bench.pair()
    bench.wear(10)
    bench.run(590)
    assert bench.link("problem") == ""
    bench.run(400)
    assert standing(bench) == ("connected", "silent")
    bench.measure()
    bench.run(1)
    assert bench.link("problem") == ""


def test_a_sensor_that_is_never_heard_is_named_and_still_sought(bench):
    bench.link(f"choose({NAME!r}, {PIN})")
    bench.run(70)
    assert standing(bench) == ("scanning", "not_heard")
    place(bench)
    bench.run(10)
    assert standing(bench) == ("connected", "")


# Other people's sensors


def test_the_nrf_connect_sample(bench):
    sensor = place(bench, range(10), **MODELS["ncs"] | {"age_min": 10, "interval_min": 3})
    choose(bench, "None, 'shown'", 20)
    assert bench.link("state") == "enter_pin"
    bench.link(f"enter_pin({sensor.pin})")
    bench.wear(15)
    assert (bench.link("interval_min"), bench.link("dropped_packets")) == (3, 0)
    assert bench.delivered[-1].live
    bench.reboot()
    bench.run(20)
    assert is_level(bench) and sensor.pairings == 1


@pytest.mark.parametrize("problem", ["wrong_pin", "late_pin"])
def test_a_shown_pin_that_is_wrong_or_late(bench, problem):
    sensor = place(bench, shows_pin=True)
    choose(bench, "None, 'shown'", 5)
    if problem == "wrong_pin":
        bench.link(f"enter_pin({(sensor.pin + 1) % 1000000})")
    bench.run(600)
    assert (standing(bench), bench.states.count("connecting")) == (("failed", problem), 1)
    with pytest.raises(VigilError, match="too late"):
        bench.link(f"enter_pin({sensor.pin})")


def test_a_link_that_drops_before_the_pin_is_entered_is_tried_again(bench):
    sensor = place(bench, shows_pin=True)
    sensor.drops_pairings = 1
    choose(bench, "None, 'shown'")
    bench.link(f"enter_pin({sensor.pin})")
    bench.run(10)
    assert standing(bench) == ("connected", "") and is_level(bench)


def test_the_nrf5_example(bench):
    sensor = place(bench, (), **MODELS["nrf5"])
    choose(bench, "None, 'just_works'", 600)
    assert (standing(bench), bench.link("can_start")) == (("connected", "not_started"), True)
    bench.check()  # nothing has been started unasked
    bench.destructive.remove((CONTROL, 0x1A))
    bench.link("start_session()")
    bench.wear(5)
    bench.reboot()
    bench.wear(3)
    assert standing(bench) == ("connected", "") and is_level(bench) and sensor.pairings == 1
    with pytest.raises(VigilError, match="running"):
        bench.link("start_session()")


@pytest.mark.parametrize("single_session", [False, True])
def test_what_a_stopped_sensor_holds_is_fetched_before_it_is_erased(bench, single_session):
    sensor = bench.pair(single_session=single_session)
    bench.wear(10)
    bench.do(sensor.stop)
    bench.run(400)
    sensor.measure(900, offset_min=107)
    bench.destructive.remove((CONTROL, 0x1A))
    bench.link("start_session()")
    bench.wear(60)
    bench.wear(5)
    assert bench.offsets(1) == [105, 107, 110]
    assert standing(bench) == (("ended", "cannot_start") if single_session else ("connected", ""))
    assert single_session or bench.offsets(2) == list(sensor.records)


def test_just_works_is_never_a_fall_back(bench):
    sensor = bench.pair()
    sensor.just_works = True
    bench.do(sensor.forget_bond)
    bench.wear(15)
    assert (bench.link("problem"), bench.delivered) == ("not_secure", [])
    with pytest.raises(VigilError, match="paired with a PIN"):
        bench.link(f"choose({NAME!r}, None, 'just_works')")


def test_without_a_pin_a_lost_bond_is_not_made_again_unasked(bench):
    sensor = place(bench, (), just_works=True)
    choose(bench, "None, 'just_works'")
    bench.do(sensor.forget_bond)
    bench.wear(15)
    assert (bench.link("problem"), sensor.pairings, bench.delivered) == ("bond_lost", 1, [])


def test_just_works_with_a_sensor_that_has_a_pin(bench):
    place(bench)
    choose(bench, "None, 'just_works'", 60)
    assert standing(bench) == ("failed", "needs_pin")


@pytest.mark.parametrize("name", ["AC-1R000123", "Renamed"])
def test_a_smartguide(bench, name):
    bench.set_clock()
    sensor = place(bench, range(60, 401, 5), name, **MODELS["smartguide"] | {"age_min": 401})
    choose(bench, seconds=40)
    assert is_level(bench) and bench.delivered[0].live
    bench.radio.in_range = False
    bench.wear(600)  # longer than it remembers
    bench.radio.in_range = True
    bench.wear(10)
    assert set(sensor.records) <= set(bench.offsets())
    assert max(bench.batches) <= 32
    if name.startswith("AC-"):
        assert {value[:2] for uuid, value in sensor.writes if uuid == ACCESS} == {b"\x01\x03"}
    sensor.writes.clear()
    bench.wear(180)
    assert not sensor.writes


def test_days_of_records_from_a_sensor_that_cannot_count_or_abort(bench):
    sensor = place(bench, range(60, 5001, 5), "AC-1", access="report_only", age_min=5001)
    sensor.lose = sensor.corrupt = 0.02
    choose(bench, seconds=60)
    sensor.lose = sensor.corrupt = 0
    bench.run(120)
    assert is_level(bench)
