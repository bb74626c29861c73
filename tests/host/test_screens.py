"""Every screen as a picture, and random presses. `python tests/trials/pictures.py` renews the hashes."""

import ast
import json

import pytest

from support import needs, pictures
from vigil_host import paths
from vigil_host.generate import tables
from vigil_host.sim.simulator import Simulator

UI_DIR = paths.FIRMWARE_PACKAGE_DIR / "ui"


@pytest.fixture(scope="module")
def shot():
    return pictures.shoot()


def screen_classes():
    """Every class in the package that descends from Screen and is not only a base for others."""
    bases, modules = {}, {}
    for path in UI_DIR.rglob("*.py"):
        module = ".".join(path.relative_to(UI_DIR.parents[1]).with_suffix("").parts)
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ClassDef) and node.bases and isinstance(node.bases[0], ast.Name):
                bases[node.name], modules[node.name] = node.bases[0].id, module

    def is_screen(name):
        return name == "Screen" or (name in bases and is_screen(bases[name]))

    return {
        f"{modules[name]}.{name}" for name in bases if is_screen(name) and name[0] != "_" and name != "Fields"
    }


def test_every_screen_is_pictured_in_both_units(shot):
    assert len(screen_classes()) > 30
    for mmol in (False, True):
        assert {picture.screen_class for picture in shot if picture.mmol == mmol} == screen_classes()


def test_no_text_is_clipped_shortened_or_overlapped_and_nothing_raises(shot):
    assert [(each.name, each.variant, each.problems) for each in shot if each.problems] == []


def test_the_pictures_are_the_approved_ones(shot):
    assert pictures.hash_lines(shot) == pictures.HASHES.read_text("utf-8").splitlines()


@pytest.mark.slow
def test_ten_thousand_random_presses(tmp_path):
    script = pictures.TESTS / "micro" / "ui_monkey.py"
    printed = needs.micropython32().run(script, tmp_path, tables.default_dir(), "1", "10000", heap_kb=1024)
    outcome = json.loads(printed)
    assert outcome["problems"] == []
    assert len(outcome["reached"]) >= 0.75 * len(screen_classes())


def test_the_display_dims_sleeps_and_is_then_left_alone():
    with Simulator(expose=["vigil.ui.shell.Shell"]) as sim:
        panel = sim.device.panel
        sim.reading(120)
        sim.press("back")
        bright = panel.backlight
        sim.run(32)
        assert 0 < panel.backlight < bright / 2
        sim.run(5)
        assert not panel.is_lit
        sent = panel.bytes_received
        sim.break_function("vigil.ui.shell.Shell.work", "RuntimeError")
        sim.wear([122, 121, 123])
        assert panel.bytes_received == sent
        assert sim.evaluate("sorted(shell.receiver.faults)") == []


def test_the_night_is_dimmer_and_less_blue():
    with Simulator() as sim:
        sim.reading(120)
        day = sim.screen(wake=True).getchannel("B").getextrema()[1], sim.device.panel.backlight
        sim.set(night_start_min=600, night_end_min=900)
        sim.run(1)
        night = sim.screen(wake=True).getchannel("B").getextrema()[1], sim.device.panel.backlight
        assert night[0] < 0.8 * day[0] and 0 < night[1] < day[1] / 4


def test_first_run_over_the_radio_with_one_wrong_digit_put_right():
    with Simulator(
        factory_new=True, sensor={"pin": 100001, "age_min": 10}, expose=["vigil.ui.shell.Shell"]
    ) as sim:
        sim.press("back", *["ok"] * 12)
        sim.run(4)
        sim.press("ok", "ok", "up", *["ok"] * 6)
        sim.run(20)
        assert sim.evaluate("shell.receiver.link.problem") == "wrong_pin"
        sim.press("ok", "ok", "ok", *["ok"] * 5, "up", "ok")
        sim.run(10)
        assert sim.evaluate("shell.receiver.link.state") == "warming_up"
        sim.press("ok", "ok")
        assert sim.buzzes_within(15)
        sim.press("ok")
        assert sim.evaluate("shell.top().title") == "Home"
