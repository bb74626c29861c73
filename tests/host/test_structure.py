"""Imports run one way, and what moved keeps its released name."""

import ast
import importlib
import subprocess
import sys

import pytest

from vigil_host import moved
from vigil_host.deploy.toolchain.folding import folded
from vigil_host.paths import FIRMWARE_PACKAGE_DIR

# Lowest first. A module may import from its own floor and from those below; any not named is on the ground.
FLOORS = (
    ("",),
    ("core.archive",),
    ("core.alarm_core", "core.replayer", "core.timekeeper", "monitor", "tracker"),
    ("core.bookkeeper",),
    ("receiver",),
    ("net", "power.link", "power.supply", "dosing.advice"),
    ("ui", "selftest"),
    ("app", "console", "commands"),
    ("boot",),
)


def floor_of(module):
    name = module.removeprefix("vigil.") + "."
    return max(
        at for at, names in enumerate(FLOORS) for one in names if not one or name.startswith(one + ".")
    )


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("vigil"):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_firmware_module_imports_from_above():
    upward = set()
    for path in FIRMWARE_PACKAGE_DIR.rglob("*.py"):
        module = ".".join(path.relative_to(FIRMWARE_PACKAGE_DIR).with_suffix("").parts)
        upward |= {
            (module, name) for name in imports(path.read_text("utf-8")) if floor_of(name) > floor_of(module)
        }
    assert upward == set()
    assert floor_of("vigil.receiver.Receiver") > floor_of("alarms.annunciator")


@pytest.mark.parametrize("name", ["trace", "tables", "tables.grid", "usb.session", "bench.heap"])
def test_a_released_name_gives_the_very_module_that_moved(name):
    old = importlib.import_module("vigil_host." + name)
    assert old is importlib.import_module(moved.new_name("vigil_host." + name))
    assert old.__spec__.name == old.__name__ != "vigil_host." + name


def test_a_name_that_never_was_stays_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("vigil_host.tables.chairs")


def test_a_released_entry_point_still_runs():
    command = [sys.executable, "-m", "vigil_host.image", "--help"]
    assert "board" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_builds_fold_constants_but_not_names_that_are_bound_again():
    imports = "from vigil import a\nfrom vigil.a import X, Z\n"
    sources = {
        "vigil/a.py": b"X = const(2)\nY = const(X - 5)\nZ = 7\n",
        "vigil/b.py": (imports + "v = ('é', a.Y ** X, Z, f'{X}')\n").encode(),
        "vigil/c.py": b"from vigil import a\ndef f(a):\n    return a.X\n",
    }
    result = folded(sources)
    assert result["vigil/b.py"].decode().splitlines()[2] == "v = ('é', (-3) ** (2), Z, f'{X}')"
    assert result["vigil/c.py"] == sources["vigil/c.py"]
