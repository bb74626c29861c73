import os

import damage
from checks import Dice, equal, new_folder, raises
from vigil.store import crashlog
from vigil.store.slots import MAX_BYTES, Slots


def test_saving_loading_and_removing():
    root = new_folder() + "/not/yet/made"
    slots = Slots(root)
    equal(slots.load("bonds"), None)
    for data in (b"keys", b"", bytearray(MAX_BYTES)):
        slots.save("bonds", data)
        equal(Slots(root).load("bonds"), bytes(data))
    slots.remove("bonds")
    slots.remove("bonds")
    equal((slots.load("bonds"), slots.damaged), (None, []))


def test_bad_names_and_sizes_are_refused():
    slots = Slots(new_folder())
    for name, data in (("", b""), ("a/b", b""), ("big", bytes(MAX_BYTES + 1))):
        with raises(ValueError, "slot"):
            slots.save(name, data)


def test_fuzzed_slots_are_reported_and_spare_the_others():
    root, dice = new_folder(), Dice(1)
    Slots(root).save("other", b"fine")
    for _ in range(200):
        slots = Slots(root)
        slots.save("state", damage.noise(dice, dice.between(0, 60)))
        path = root + "/state/state.v1"
        damage.write(path, damage.spoil(dice, damage.read(path)))
        equal((slots.load("state"), slots.load("other"), slots.damaged), (None, b"fine", ["state"]))


def test_one_slot_cannot_pass_for_another():
    root = new_folder()
    Slots(root).save("a", b"data")
    os.rename(root + "/state/a.v1", root + "/state/b.v1")
    equal(Slots(root).load("b"), None)


def test_a_newer_format_is_left_alone():
    root = new_folder()
    slots = Slots(root)
    slots.save("other", b"")
    damage.write(root + "/state/bonds.v2", b"from the future")
    equal((slots.load("bonds"), slots.damaged, slots.newer()), (None, [], ["bonds.v2"]))
    slots.save("bonds", b"now")
    slots.remove("bonds")
    equal(damage.read(root + "/state/bonds.v2"), b"from the future")


def test_the_crash_log_keeps_the_newest_within_its_size():
    root = new_folder()
    equal(crashlog.read(root), [])
    for number in range(30):
        assert crashlog.record(root, f"crash {number}\n" + "é" * number * 50 + "\nValueError")
        assert os.stat(root + "/crashes.v1")[6] <= crashlog.MAX_BYTES
    entries = crashlog.read(root)
    equal([entry[:8] for entry in entries], ["crash 27", "crash 28", "crash 29"])
    assert entries[-1].endswith("ValueError")
    crashlog.clear(root)
    equal(crashlog.read(root), [])


def test_the_crash_log_outlasts_damage_and_never_raises():
    root, dice = new_folder(), Dice(2)
    for number in range(50):
        assert crashlog.record(root, f"crash {number}")
        equal(crashlog.read(root)[-1], f"crash {number}")
        damage.write(root + "/crashes.v1", damage.spoil(dice, damage.read(root + "/crashes.v1")))
    assert not crashlog.record(root + "/crashes.v1", "its folder is a file")
