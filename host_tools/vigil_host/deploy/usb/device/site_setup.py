"""Stores or removes a site's set-up in a data folder. It runs on the board, so secrets need not leave it."""

import json
import os
import sys

from vigil.store import files
from vigil.store.settings import Settings
from vigil.store.slots import Slots

_ROLES = ("follow", "upload")
_MOST_ROOTS = 7
# What a followed person's settings take from the wearer's. Never their body or their therapy.
_INHERITED = ("mmol", "clock_24h", "low_mg_dl", "high_mg_dl", "night_low_mg_dl", "night_high_mg_dl")


def _plan(root: str) -> tuple:
    for role in _ROLES:
        if saved := Slots(root).load(role + "-site"):
            return role, json.loads(saved)
    return "", {}


def _site(plan: dict) -> str:
    return plan["origin"] + plan["api"].replace("/api/v1", "")


def shown(root: str) -> dict:
    """All but the secrets."""
    role, plan = _plan(root)
    return {role: _site(plan), "site_name": plan["name"], "wifi": plan["wifi"]} if role else {}


def store_in_use(root: str) -> str:
    return root + "/followed" if _plan(root)[0] == "follow" else root


def sensor_in_use(root: str) -> str:
    from vigil.sensor.pairing import Choice

    choice = Choice()
    choice.load(Slots(store_in_use(root)))
    return choice.name


def can_import(name: str) -> bool:
    try:
        return bool(__import__(name))
    except ImportError:
        return False


def has_site_code() -> bool:
    return can_import("vigil.net") and hasattr(sys.modules["vigil.net"], "run")


def amend(root: str, changes: dict) -> None:
    role, plan = _plan(root)
    if not role:
        raise ValueError("no site is set up: give follow= or upload= too")
    plan.update(changes)
    Slots(root).save(role + "-site", json.dumps(plan).encode())


def set_up(root: str, role: str, plan: dict, roots: list) -> None:
    """What belongs to another site goes first, so a power cut cannot leave two people's data together."""
    slots, before = Slots(root), _plan(root)[1]
    if "wifi" not in plan:
        if not before:
            raise ValueError("name the Wi-Fi network too: wifi=NAME")
        plan["wifi"], plan["password"] = before["wifi"], before["password"]
    is_new = slots.load(role + "-origin") != _site(plan).encode()
    for other in _ROLES:
        if is_new or other != role:
            slots.remove(other + "-site")
    if is_new:
        forget(root, role)
        if role == "follow":
            own = Settings(slots)
            Settings(Slots(root + "/followed")).update(
                dict([(name, getattr(own, name)) for name in _INHERITED] + [("setup_done", True)])
            )
        slots.save(role + "-origin", _site(plan).encode())
    for index, certificate in enumerate(roots):
        slots.save(f"root{index}", certificate)
    plan["roots"] = len(roots)
    slots.save(role + "-site", json.dumps(plan).encode())


def switch_off(root: str, role: str) -> None:
    slots = Slots(root)
    slots.remove(role + "-site")
    for index in range(0 if _plan(root)[0] else _MOST_ROOTS):
        slots.remove(f"root{index}")


def forget(root: str, role: str) -> None:
    slots = Slots(root)
    slots.remove(role + "-origin")
    if role == "upload":
        # The next address may lead to the same site: a record sent again must keep its time and identifier.
        if saved := slots.load("upload"):
            _places, removed, _first_s, *naming = json.loads(saved)
            slots.save("upload", json.dumps([[0, 0], removed, 0] + naming).encode())
        return
    for folder in ("/followed/journal", "/followed/state"):
        for name in list(files.names(root + folder)):
            os.remove(root + folder + "/" + name)
