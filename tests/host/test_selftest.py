"""The self-test on the simulated and the emulated board: whole, and with each part broken."""

import io
import json
from contextlib import contextmanager

import pytest

from support import emulated
from support.eyes import shows
from vigil import selftest as firmware
from vigil_host.commands import selftest as command
from vigil_host.deploy import selftest
from vigil_host.sim.simulator import Refused, Simulator
from vigil_host.sim.witnesses import AtTheSimulator

SHELL = ["vigil.ui.shell.Shell"]


def statuses(report):
    return {check["part"]: check["status"] for check in report["checks"]}


def test_the_known_answer_is_the_filters():
    assert hex(firmware.filter_checksum()) == hex(firmware.KNOWN_ANSWER), "renew it if the filter changed"


@pytest.mark.parametrize("options", [{"factory_new": True}, {"settings": {"button_lock": True}}])
def test_a_whole_board_passes_from_a_dark_screen_and_is_left_as_it_was(options):
    with Simulator(expose=SHELL, **options) as sim:
        sim.run(60)
        report = selftest.run(sim.console, AtTheSimulator(sim))
        assert statuses(report) == dict.fromkeys(firmware.CHECKS, "pass") | {"clock": "skipped"}
        assert report["passed"] and report["complete"]
        assert sim.evaluate("len(shell.stack)") == 1 and sim.crashes() == []


def swap_up_and_down(sim):
    set_button, other = sim.device.set_button, {"up": "down", "down": "up"}
    sim.device.set_button = lambda name, pressed: set_button(other.get(name, name), pressed)


def cut_ok(sim):
    set_button = sim.device.set_button
    sim.device.set_button = lambda name, pressed: name == "ok" or set_button(name, pressed)


def swap_red_and_blue(sim):
    image = sim.device.panel.image
    sim.device.panel.image = lambda: image().convert("RGB", (0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 0, 0))


def spoil_a_kernel(sim):
    sim.evaluate("setattr(__import__('sys').modules['vigil.glucose.estimator'], 'mul', lambda a, b: a >> 3)")


def at_the_start(function):
    return lambda sim: (sim.break_function(function, "OSError"), sim.reboot(), sim.run(30))


BREAKAGES = {
    "display: no data": (["display"], lambda sim: setattr(sim.device.panel, "write", lambda _: None)),
    "display: colours": (["display"], swap_red_and_blue),
    "display: driver": (["display"], at_the_start("vigil.drivers.st7789.St7789.__init__")),
    "buttons: swapped": (["up", "down"], swap_up_and_down),
    "buttons: open": (["ok"], cut_ok),
    "buttons: stuck": (["back"], lambda sim: sim.device.set_button("back", True)),
    "buzzer: open": (["buzzer"], lambda sim: setattr(sim.buzzer, "drive", lambda *_: None)),
    "buzzer: driver": (["buzzer"], at_the_start("vigil.drivers.buzzer.Buzzer.__init__")),
    "motor: open": (["motor"], lambda sim: setattr(sim.motor, "drive", lambda *_: None)),
    "battery": (["battery"], lambda sim: sim.device.emit("analogue", "battery", 65535)),
    "flash": (["flash"], lambda sim: sim.device.set_flash_faults(True)),
    "filter": (["filter"], spoil_a_kernel),
    "radio": (["radio"], at_the_start("vigil.sensor.central.Central.start")),
}


@pytest.mark.parametrize("name", BREAKAGES)
def test_the_broken_part_is_named_and_no_other(name):
    parts, spoil = BREAKAGES[name]
    with Simulator(expose=SHELL) as sim:
        spoil(sim)
        if name == "battery":  # the simulator would measure the cell afresh at the motor's edges
            sim.device.services["motor"] = lambda level: (sim.motor.drive(0, level), 65535)[1]
        report = selftest.run(sim.console, AtTheSimulator(sim))
    assert report["failed"] == parts and not report["passed"]
    assert all(check["advice"] for check in report["checks"] if check["part"] in parts)


def test_too_small_a_heap_is_named():
    with Simulator(expose=SHELL) as sim:
        assert sim.console("selftest heap")["status"] == "pass"
        sim.evaluate("setattr(shell, 'leak', None)")
        while (spare_bytes := sim.heap().free_bytes - 18_000) > 0:
            blocks = f"[bytearray(64) for _ in range({min(spare_bytes // 400 + 1, 200)})]"
            sim.evaluate(f"setattr(shell, 'leak', (shell.leak, {blocks}))")
        answer = sim.console("selftest heap")
    assert answer["status"] == "fail" and "frozen image" in answer["advice"]


def test_a_low_is_neither_answered_nor_hidden():
    with Simulator() as sim:
        sim.reading(50)
        sim.run(2)
        report = selftest.run(sim.console, AtTheSimulator(sim))
        assert report["passed"] and statuses(report)["ok"] == "unconfirmed"
        assert sim.status()["sounding"] == "urgent_low" and shows(sim.screen(), "URGENT LOW")
        with pytest.raises(Refused, match="the checks are display"):
            sim.console("selftest made")


def test_the_command_asks_a_person_and_reports(vigil, monkeypatch):
    with Simulator(radio=None) as sim:

        @contextmanager
        def opened(_port):
            yield sim.console

        monkeypatch.setattr(command.console, "opened", opened)
        status, printed, _ = vigil("selftest", "--json")
        report = json.loads(printed)
        assert (status, report["complete"], statuses(report)["radio"]) == (0, False, "skipped")

        typed = io.StringIO("what\ny\nn\n\n")
        typed.isatty = lambda: True
        monkeypatch.setattr("sys.stdin", typed)
        monkeypatch.setattr(command.Person, "presses", lambda _, button: sim.press(button) or True)
        status, printed, asked = vigil("selftest")
    assert status == 1 and "Do you hear three tones? [y/n" in asked
    assert "buzzer   FAIL" in printed and "motor    unconfirmed" in printed and "FAILED: buzzer." in printed


@pytest.mark.parametrize("setting", ["bgr", "invert"])
def test_the_settings_that_the_advice_names_change_the_colours(setting):
    with Simulator(expose=SHELL) as sim:
        sim.console("selftest display")
        sim.run(1)
        red, green, blue = sim.screen().getpixel((4, 50))
        sim.evaluate(f"setattr(shell.display, {setting!r}, not shell.display.{setting})")
        sim.evaluate("__import__('asyncio').create_task(shell.display.start()) and 0")
        sim.run(1)
        sim.press("ok")
        found = sim.screen().getpixel((4, 50))
    wanted = (blue, green, red) if setting == "bgr" else (255 - red, 255 - green, 255 - blue)
    assert red > 2 * blue and found == pytest.approx(wanted, abs=2)


def open_from_the_menu(sim):
    sim.screen(wake=True)
    sim.press("ok")
    for label in ("Settings", "Self-test"):
        sim.press(*["down"] * sim.evaluate("[item[0] for item in shell.top().items()]").index(label), "ok")


def marks(sim):
    return dict(sim.evaluate("[item[:2] for item in shell.top().items()]"))


def test_from_the_menu_the_cursor_moves_on_and_only_its_labels_answer_a_question():
    with Simulator(expose=SHELL) as sim:
        open_from_the_menu(sim)
        sim.press("down", "ok", "up", "down")
        assert shows(sim.screen(), "GREEN")
        sim.press("back")
        assert shows(sim.screen(), "bgr=True") and not shows(sim.screen(), "wires")
        sim.press("ok", "ok", "ok", "ok")
        assert shows(sim.screen(), "Press UP.")
        sim.press("up")
        assert [marks(sim)[label] for label in ("Display", "UP button", "DOWN button")] == ["✓", "✓", ""]


def test_all_goes_on_past_a_failure_and_the_verdicts_outlast_the_screen():
    with Simulator(expose=SHELL) as sim:
        open_from_the_menu(sim)
        sim.press("ok", "ok", "up", "back")
        assert shows(sim.screen(), "It failed.")
        sim.press("ok", "ok", "back")
        assert sim.buzzes_within(1)
        sim.press("ok", "ok", "back", "back", "back")
        open_from_the_menu(sim)
        sim.run(1)
        others = {label: mark for label, mark in marks(sim).items() if mark != "✓"}
    assert others == {"Test all": "", "DOWN button": "⚠ Failed"}


@pytest.mark.slow
def test_the_emulated_rp2040_passes_and_then_fails_where_its_wires_are_cut():
    emulated.require()
    with command._board(command.argparse.Namespace(emulator=True, cut=[])) as (ask, witness):
        report = selftest.run(ask, witness)
        assert statuses(report) == dict.fromkeys(firmware.CHECKS, "pass") | dict.fromkeys(
            ("radio", "clock"), "skipped"
        )
        cut = ["display", "ok", "buzzer", "motor", "battery"]
        for part in cut:
            witness._rig.cut(part)
        results = [selftest._check(ask, witness, part) for part in cut]
    assert [result.status for result in results] == ["fail"] * 5
    assert "dc 20" in results[0].advice and results[2].advice.endswith("GPIO: buzzer 15.")
