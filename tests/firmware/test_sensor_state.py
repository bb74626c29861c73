from checks import Dice, equal, new_folder, raises
from vigil.sensor.finder import Finder
from vigil.sensor.pairing import Bonds, Choice
from vigil.sensor.session import Ledger, Session
from vigil.store.slots import Slots

START_S = 3000000
SERVICE = b"\x03\x03\x1f\x18"


def test_ledger_is_a_set_of_the_last_sixteen_days():
    dice, ledger = Dice(1), Ledger()
    for top_min in (30000, 9000):
        ledger.clear()
        model = set()
        for base_min in range(0, top_min, 40):
            offset_min = base_min + dice.between(0, 300)
            ledger.add(offset_min)
            model.add(offset_min)
        equal(ledger.total, len(model))
        for offset_min in range(max(max(model) - 23000, 0), top_min + 400):
            assert (offset_min in ledger) == (offset_min in model)
        assert top_min < 23040 or ledger.count(0, 99) == 100


def test_times_follow_a_drifting_clock_and_never_cross():
    for drift_ppm in (-10000, -300, 0, 300, 10000):
        dice, session = Dice(3), Session("s", 1, 0, START_S)
        times, missed = {}, []
        offset_min = 0
        while offset_min < 20000:
            step_min = 900 if dice.between(0, 400) == 0 else dice.choice((1, 5, 15))
            missed += [offset_min + 1, offset_min + step_min - 1] if step_min > 1 else []
            offset_min += step_min
            now_s = START_S + 60 * offset_min - 6 * offset_min * drift_ppm // 100000
            session.shows(offset_min, now_s)
            session.newest_min = offset_min
            times[offset_min] = session.time_s(offset_min)
            assert 0 <= now_s - times[offset_min] <= 80
            if dice.between(0, 20) == 0:
                while missed:
                    late_min = missed.pop()
                    times[late_min] = session.time_s(late_min)
        ordered = [times[offset] for offset in sorted(times)]
        assert all(ordered[index] < ordered[index + 1] for index in range(len(ordered) - 1))


def test_the_first_value_after_a_boundary_is_a_step_in_any_order():
    session = Session("s", 1, 0, START_S)
    equal([session.is_step(offset) for offset in (100, 105, 60, 65)], [True, False, True, False])
    session.expect_step(106)
    equal([session.is_step(offset) for offset in (70, 115, 110, 120)], [False, True, True, False])


def test_version_1_session_still_loads():
    stored = bytes.fromhex(
        "01070040e20100c04e00003c000000e8030000bd0000000200000000003c000000d1020000d5020000"
        "0264000000c0c62d00e8030000b0992e00" + b"CGM-1".hex()
    )
    session = Session("", 0, 0, 0)
    session.restore(stored)
    equal((session.name, session.number, session.run_min, session.settled_min), ("CGM-1", 7, 20160, 1000))
    equal((session.time_s(100), session.time_s(1000), session.steps), (3000000, 3054000, [0, 60, 721, 725]))
    equal(session.snapshot(), stored)
    for bad in (b"", stored[:30], stored[:50], b"\x02" + stored[1:]):
        with raises(ValueError):
            session.restore(bad)


def test_version_1_choice_and_bonds_still_load():
    slots = Slots(new_folder())
    slots.save("sensor", b"\x01\x40\xe2\x01\x00\x01\x01\xc1bcdefCGM-1")
    slots.save("bonds", b"\x01\x02\x01\x00\x03\x00kltk")
    choice = Choice()
    choice.load(slots)
    equal((choice.name, choice.pin, choice.has_connected), ("CGM-1", 123456, True))
    assert choice.matches("", b"\x01\xc1bcdef") and not choice.matches("CGM-1", b"\x01\xc1other")
    equal(Bonds(slots).get(2, 0, b"k"), b"ltk")


def test_bonds_answer_as_the_stack_expects():
    slots = Slots(new_folder())
    bonds = Bonds(slots)
    for kind, key, value in ((10, b"irk", b"own"), (2, b"a", b"old"), (2, b"b", b"B"), (2, b"a", b"A")):
        assert bonds.put(kind, memoryview(key), memoryview(value))
    bonds.save()
    bonds = Bonds(slots)
    equal([bonds.get(2, index, None) for index in range(3)], [b"B", b"A", None])
    equal([bonds.put(2, b"b", None), bonds.put(2, b"b", None)], [True, False])
    bonds.forget_peers()
    equal([bonds.get(2, 0, b"a"), bonds.get(10, 0, b"irk")], [None, b"own"])


def test_fuzzed_state_loads_or_is_reported():
    dice, folder = Dice(9), new_folder()
    refused = 0
    for _ in range(150):
        data = b"\x01" + bytes(dice.between(0, dice.choice((2, 255))) for _ in range(dice.between(0, 70)))
        slots = Slots(folder)
        slots.save("bonds", data)
        slots.save("sensor", data)
        Bonds(slots).get(2, 0, None)
        Choice().load(slots)
        refused += len(slots.damaged)
        session = Session("", 0, 0, 0)
        try:
            session.restore(data)
        except ValueError:
            continue
        assert isinstance(session.time_s(100), int)
    assert refused > 150


def test_a_private_address_does_not_identify_a_sensor():
    choice = Choice("CGM-1", 1)
    choice.pin_address(b"\x01\x41bcdef")
    assert choice.matches("CGM-1", b"\x01\x52other") and not choice.matches("CGM-12", b"\x01\x41bcdef")


def test_finder_joins_packets_and_keeps_the_strongest():
    finder = Finder(None, None)
    finder.is_browsing = True
    finder.on_advert(b"lamp", -30, b"\x05\x09Lamp")
    for number in range(12):
        parts = [SERVICE, b"\x02\x09" + bytes([65 + number])]
        for data in parts if number % 2 else reversed(parts):
            finder.on_advert(bytes([number]), -40 - number, data)
    equal([name for name, _, _ in finder.strongest()], list("ABCDEFGL"))
