"""The T-Watch S3's wiring file and drivers, under MicroPython, against register-level fakes of its chips."""

import io
import json
import random
import runpy
import sys
import zipfile
from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest

from support import brushes
from support.eyes import shows
from vigil.drivers.buttons import BACK, DOWN, OK, UP
from vigil_host.deploy import boards, bundle, selftest
from vigil_host.deploy.toolchain import freezing
from vigil_host.deploy.usb import session, suitability
from vigil_host.errors import VigilError
from vigil_host.sim.cell import Cell
from vigil_host.sim.simulator import Simulator
from vigil_host.sim.watch import ZONES, chips
from vigil_host.sim.witnesses import AtTheSimulator

gestures = brushes.watch_module("gestures")


def watch(**options):
    return Simulator(board="t_watch_s3", expose=["vigil.ui.shell.Shell"], **options)


def tap(sim, *zones):
    for zone in zones:
        sim.device.touch(ZONES.get(zone, zone))
        sim.run(0.12)
        sim.device.touch()
        sim.run(0.3)


def click(sim, seconds=0.1):
    sim.device.set_crown(True)
    sim.run(seconds)
    sim.device.set_crown(False)
    sim.run(0.2)


def unlock(sim):
    click(sim)
    assert shows(sim.screen(), "Slide along here")
    for x in range(30, 210, 12):
        sim.device.touch((x, 215 + x % 7))
        sim.run(0.03)
    sim.device.touch()
    sim.run(0.2)


def title(sim):
    return sim.evaluate("shell.top().title")


def test_by_touch_from_first_run_to_an_urgent_low_heard_and_felt():
    with watch(factory_new=True, sensor={"pin": 100000}) as sim:
        device = sim.device
        unlock(sim)
        for words in ("VIGIL", "tap upper half", "tap lower half", "tap last row", "press crown"):
            assert shows(sim.screen(), words)
        for _ in range(20):
            if sim.evaluate("type(shell.top()).__name__") == "Find":
                break
            tap(sim, "ok")
        sim.run(4)
        tap(sim, "ok", "ok", "up", *["ok"] * 6)
        sim.run(12)
        assert sim.status()["link"] == "connected"
        for _ in range(6):
            if title(sim) != "Home":
                tap(sim, "ok")
        assert title(sim) == "Home"
        assert sim.evaluate("shell.receiver.settings.power_saving")
        sim.run(60)

        sim.wear([110, 104])
        device.sound.clear()
        sim.wear([50])
        start_s, felt = sim.now_s, []
        for _ in range(170):
            sim.run(0.01)
            felt.append(device.haptics.read(0x01, 2))
        assert [state for state, _ in groupby(felt)][:10] == [b"\x05\x7f", b"\x40\x00"] * 5
        assert device.sound[0][0] - start_s < 0.5
        pitches_hz = []
        for _, rate_hz, samples in device.sound:
            wave = np.frombuffer(samples, "<i2").astype(float)
            assert wave.std() > 20_000
            pitches_hz.append(np.count_nonzero(np.diff(wave >= 0, append=True)) / 2 * rate_hz / len(wave))
        assert [pitch for pitch, _ in groupby(pitches_hz)] == pytest.approx([988, 784, 659, 988, 784], 0.005)
        assert shows(sim.screen(), "URGENT LOW") and shows(sim.screen(), "Press the crown")

        tap(sim, "ok")
        assert sim.status()["sounding"] == "urgent_low"
        unlock(sim)
        tap(sim, "up")  # only the last row answers
        assert sim.status()["sounding"] == "urgent_low"
        unlock(sim)
        tap(sim, "ok")
        status = sim.status()
        assert (status["sounding"], status["faults"]) == (None, [])
        sim.run(0.1)
        assert not sim.buzzes_within(5) and not device.haptics.strength


def test_a_restless_night_answers_no_alarm_logs_nothing_and_cannot_switch_it_off():
    with watch() as sim:
        sim.reading(120)
        unlock(sim)
        sim.wear([50])
        for (points, is_click), run in groupby(brushes.restless(random.Random(2), 60)):
            sim.device.touch(*points)
            if is_click:
                click(sim)
            sim.run(len(list(run)) * brushes.SAMPLE_MS / 1000)
        click(sim, 20)
        assert sim.status()["sounding"] == "urgent_low" and len(sim.device.boots) == 1
        assert sim.buzzes_within(4)


def test_an_alarm_locks_a_watch_that_was_in_use():
    with watch() as sim:
        unlock(sim)
        sim.reading(50)
        sim.run(3)
        tap(sim, "ok")
        assert sim.status()["sounding"] == "urgent_low"
        unlock(sim)
        tap(sim, (90, 222))
        assert sim.evaluate("type(shell.top()).__name__") == "Treat"
        sim.wear([45] * 4)
        sim.run(2)
        sim.press("up")  # as the browser page would
        assert sim.evaluate("type(shell.top()).__name__") == "Treat"


def test_two_thousand_brushes_and_bumps_press_no_ok():
    presses, clicks, _ = brushes.presses_from(random.Random(0), 2000)
    assert clicks > 150 and OK not in presses


SLIDE = [(1, x, 220) for x in range(30, 200, 20)] + [(0, 0, 0)]
LIFT = [(0, 0, 0)]


@pytest.mark.parametrize(
    ("samples", "presses"),
    [
        (SLIDE + [(1, 200, 220)] * 4 + LIFT, [(OK, False)]),
        (SLIDE + [(1, 100, 50)] * 40 + LIFT, [(UP, False), (UP, True), (UP, True)]),
        (SLIDE + [(1, 100, 150)] * 4 + LIFT, [(DOWN, False)]),
        (SLIDE + [(1, 200, 220)] + LIFT, []),  # a graze
        (SLIDE + [(1, 200, 220)] * 60 + LIFT + [(1, 200, 220)] * 4 + LIFT, []),  # something lay on it
        (SLIDE + [(2, 9, 9)] + LIFT + [(1, 200, 220)] * 4 + LIFT, []),
        (SLIDE + [(1, 200, 220), (1, 160, 220), (1, 160, 220)] + LIFT, []),
        (SLIDE + LIFT * 1001 + [(1, 200, 220)] * 4 + LIFT, []),
        (LIFT * 301 + SLIDE + [(1, 200, 220)] * 4 + LIFT, []),
        (SLIDE[-2::-1] + LIFT + [(1, 200, 220)] * 4 + LIFT, []),
        ([(1, x, 100) for _, x, _ in SLIDE] + LIFT + [(1, 200, 220)] * 4 + LIFT, []),
    ],
)
def test_after_a_click_only_a_slide_unlocks_and_only_clean_touches_press(samples, presses):
    got = []
    keys = gestures.Gestures(lambda *press: got.append(press))
    keys.click(False)
    for sample in samples:
        keys.sample(20, *sample)
    assert got == presses
    was_open = keys.state == gestures.OPEN
    keys.click(False)
    assert got[len(presses) :] == [(BACK, False)] * was_open


def test_the_labels_of_the_last_row_are_its_buttons_and_the_picture_is_the_right_way_up():
    with watch() as sim:
        sim.reading(120)
        unlock(sim)
        assert shows(sim.screen().crop((0, 210, 240, 450)), "OK Menu")
        titles = []
        for x in (30, 120, 210):
            tap(sim, (x, 228))
            titles.append(sim.evaluate("type(shell.top()).__name__"))
            click(sim)
        assert titles == ["Log", "Trend", "Main"]
        tap(sim, "ok", (90, 228), (90, 228), (20, 228))
        assert sim.evaluate("shell.top().index") == 1
        click(sim, 1.2)
        assert title(sim) == "Home"


def test_the_power_chip_is_set_up_and_the_clock_chip_outlasts_the_power():
    with watch() as sim:
        device, chip = sim.device, sim.device.power_chip
        rails = {name: chip.rail_mv(name) for name in ("ALDO2", "ALDO3", "BLDO2", "ALDO4")}
        assert rails == {"ALDO2": 3300, "ALDO3": 3300, "BLDO2": 3300, "ALDO4": 0}
        assert (chip.registers[0x80] & 0x1F, chip.registers[0x24], chip.registers[0x64]) == (1, 4, 3)
        assert not chip.is_interrupting
        power = "__import__('board').power()"
        assert sim.evaluate(f"{power}.on_usb(), {power}.is_charging()") == [False, False]
        device.usb, device.battery_pct = True, 50
        assert sim.evaluate(f"{power}.on_usb(), {power}.is_charging()") == [True, True]

        sim.reading(120)
        before_s = sim.status()["local_s"]
        with sim.out_of_range():
            with pytest.raises(VigilError, match="not running"):
                sim.evaluate(f"{power}.switch_off()")
            assert not device.is_on
            sim.reboot(7200)
            sim.run(1)
            assert sim.status()["local_s"] - before_s == pytest.approx(7202, abs=2)
            assert sim.status()["battery_pct"] == 50
            device.clock_chip.reset()
            sim.reboot(7200)
            sim.run(1)
            assert sim.status()["local_s"] - before_s < 7300, "it believed a clock that had lost its power"


def test_with_touch_dead_the_crown_still_answers_and_a_lost_callback_does_not_end_the_sound():
    with watch() as sim:
        sim.device.glass.is_broken = True
        sim.reading(50)
        sim.run(0.3)
        sim.device._pieces += 1  # the end of the piece under way is never reported
        sim.run(1)
        assert sim.buzzes_within(5) and sim.buzzer.since(sim.now_s - 4)[0].start_s > sim.now_s - 5
        click(sim)
        click(sim)
        assert shows(sim.screen(), "No touch") and sim.status()["sounding"] == "urgent_low"
        click(sim)
        assert sim.status()["sounding"] is None


@pytest.mark.parametrize(
    ("chip", "failed"),
    [(None, []), ("haptics", ["motor"]), ("glass", ["up", "down", "ok"]), ("clock_chip", ["clock"])],
)
def test_the_self_test_names_the_chip(chip, failed):
    with watch() as sim:
        if chip:
            getattr(sim.device, chip).is_broken = True
        report = selftest.run(sim.console, AtTheSimulator(sim))
    assert (report["board"], report["failed"]) == ("t_watch_s3", failed)
    assert report["complete"] or chip
    assert all("I2C 0x" in check["advice"] for check in report["checks"] if check["part"] in failed)


def test_without_its_power_chip_it_still_sounds():
    with watch() as sim:
        sim.device.power_chip.is_broken = True
        sim.reboot()
        sim.wear([50])
        assert sim.buzzes_within(1) and sim.status()["sounding"] == "urgent_low"


def test_an_unfinished_update_beeps():
    with watch(factory_new=True, main=session.DEVICE_DIR / "unfinished_watch.py") as sim:
        assert [pulse.pitch_hz for pulse in sim.buzzer.since(50)] == [2000] * 2


def test_the_flashing_agent_finds_the_power_chip(monkeypatch):
    def bus(scl, sda):
        def read(address, register, count):
            if (sda, scl, address) not in found:
                raise OSError(19)
            return found[sda, scl, address].read(register, count)

        return SimpleNamespace(readfrom_mem=read)

    machine = SimpleNamespace(WDT=lambda timeout: SimpleNamespace(feed=None), Pin=int, SoftI2C=bus)
    monkeypatch.setitem(sys.modules, "machine", machine)
    is_watch, found = runpy.run_path(session.DEVICE_DIR / "agent.py")["is_watch"], {}
    assert not is_watch()
    found[10, 11, 0x34] = chips.Drv2605()
    assert not is_watch()
    found[10, 11, 0x34] = chips.Axp2101(None, Cell(0), None)
    assert is_watch()


def test_flash_knows_it_by_its_power_chip_and_only_it_gets_its_drivers(monkeypatch):
    def survey(is_watch):
        machine = "Generic ESP32S3 module with ESP32S3"
        return session.Survey(machine, (1, 26, 0), 0, 240 * 1024, False, False, is_watch)

    assert suitability.choose_board(survey(True), "port", None, False) is boards.T_WATCH_S3
    assert suitability.choose_board(survey(False), "port", None, False) is boards.ESP32_S3
    with pytest.raises(VigilError, match="is a T-Watch S3, not esp32_s3"):
        suitability.choose_board(survey(True), "port", boards.ESP32_S3, False)
    assert "SPIRAM_OCT" in suitability.heap_shortfall(survey(True), boards.T_WATCH_S3)
    assert not any("watch/" in name for name in freezing.frozen_sources())
    assert list(bundle.board_sources(boards.ESP32_S3)) == ["board.py"]
    monkeypatch.setattr(freezing, "package_sources", dict)
    with zipfile.ZipFile(io.BytesIO(bundle.modules(boards.T_WATCH_S3)[bundle.ARCHIVE])) as archive:
        assert {"board.mpy", "watch/__init__.mpy", "watch/keys.mpy"} <= set(archive.namelist())


@pytest.mark.slow
def test_vigil_sim_can_be_it(vigil, tmp_path):
    words = ("--board", "t_watch_s3", "--days", 0.15, "--set", "power_saving=on", "--json")
    words += ("--fault", "out-of-range@2h+40m")
    status, printed, _ = vigil("sim", "--headless", "--out", tmp_path, *words)
    summary = json.loads(printed)
    assert status == 0 and summary["readings_stored"] == summary["readings_sent"] > 40
    assert summary["alarms"] and not summary["faults"]
    assert summary["energy"]["board"] == "t_watch_s3" and summary["energy"]["awake_pct"] < 50
