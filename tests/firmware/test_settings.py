import json

import damage
from checks import Dice, equal, new_folder, raises
from vigil.store.settings import SCHEMA, Settings, check
from vigil.store.slots import Slots

_CHOSEN = {"mmol": True, "low_mg_dl": 85, "mode": "wellness"}


def _saved():
    root = new_folder()
    Settings(Slots(root)).update(_CHOSEN)
    return root


def _expected(**more):
    values = Settings().as_dict()
    values.update(_CHOSEN)
    values.update(more)
    return values


def test_every_default_and_limit_is_allowed_and_nothing_beyond():
    for name, rule in SCHEMA.items():
        check(name, rule[1])
        if rule[0] == "int":
            check(name, rule[2])
            check(name, rule[3])
        for bad in (None, "x", 1.0, float("nan"), [], -1, rule[3] + 1 if rule[0] == "int" else 1):
            with raises(ValueError, name):
                check(name, bad)
    with raises(ValueError, "whole number"):
        check("age_years", True)
    with raises(ValueError, "no setting called colour"):
        check("colour", 1)


def test_no_low_limit_can_reach_a_high_limit():
    for prefix in ("", "night_"):
        assert SCHEMA[prefix + "low_mg_dl"][3] < SCHEMA[prefix + "high_mg_dl"][2]


def test_an_update_is_all_or_nothing():
    root = _saved()
    settings = Settings(Slots(root))
    for changes, cause in (
        ({"mmol": False, "low_mg_dl": 20}, "from 60 to 100"),
        ({"mmol": False, "max_bolus_mu": 100}, "at least pen_step_mu"),
        ({"advice_accepted": True, "target_mg_dl": 85}, "above the low limits"),
    ):
        with raises(ValueError, cause):
            settings.update(changes)
    equal(settings.as_dict(), _expected())
    equal(Settings(Slots(root)).as_dict(), _expected())


def test_a_change_that_cannot_be_saved_is_not_made():
    root = new_folder()
    damage.write(root + "/state", b"a file in the folder's place")
    settings = Settings(Slots(root))
    with raises(OSError):
        settings.set("mmol", True)
    assert not settings.mmol


def test_fuzzing_either_copy_loses_nothing_and_is_mended():
    root, dice = _saved(), Dice(1)
    for _ in range(100):
        path = root + dice.choice(("/state/settings.v1", "/state/settings-copy.v1"))
        damage.write(path, damage.spoil(dice, damage.read(path)))
        slots = Slots(root)
        settings = Settings(slots)
        equal((settings.as_dict(), settings.lost, len(slots.damaged)), (_expected(), False, 1))


def test_losing_both_copies_is_told_until_settings_are_saved_again():
    root = _saved()
    for name in ("settings", "settings-copy"):
        damage.write(f"{root}/state/{name}.v1", b"")
    assert Settings(Slots(root)).lost
    settings = Settings(Slots(root))
    assert settings.lost and not settings.setup_done
    settings.set("setup_done", True)
    assert not Settings(Slots(root)).lost


def test_a_bad_value_costs_only_itself_and_unknown_keys_are_kept():
    root = new_folder()
    stored = {"high_mg_dl": 9000, "max_bolus_mu": 100, "from_the_future": [1]}
    stored.update(_CHOSEN)
    slots = Slots(root)
    slots.save("settings", json.dumps(stored).encode())
    settings = Settings(slots)
    equal((settings.as_dict(), settings.lost, slots.damaged), (_expected(), True, ["settings"]))
    settings.set("age_years", 9)
    equal(json.loads(slots.load("settings"))["from_the_future"], [1])
    again = Settings(Slots(root))
    equal((again.as_dict(), again.lost), (_expected(age_years=9), False))


def test_fuzzed_text_under_a_valid_checksum_gives_only_valid_settings():
    slots, dice = Slots(new_folder()), Dice(2)
    good = json.dumps(dict(sorted(_expected().items())[:12])).encode()
    texts = [b"[" * 5000, b"[]", b"null", b'{"mode": {}}', b'{"low_mg_dl": 1e999}', b"{1: 2}"]
    for text in texts + [damage.spoil(dice, good) for _ in range(150)]:
        slots.remove("settings-copy")
        slots.save("settings", text)
        for name, value in Settings(slots).as_dict().items():
            check(name, value)
