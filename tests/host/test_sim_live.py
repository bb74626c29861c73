"""The simulator on the wall clock, with nothing outside it."""

import json
import time
from datetime import datetime
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from vigil_host.data.trace import EPOCH
from vigil_host.errors import VigilError
from vigil_host.sim.live import headless, kept
from vigil_host.sim.live.bench import LiveBench
from vigil_host.sim.live.plan import LivePlan
from vigil_host.sim.live.simulator import Outside
from vigil_host.sim.web.server import Server


def rtc_lead_s(sim):
    return sim.device.services["time"]() - sim.started_s - sim.now_s


def test_it_keeps_the_wall_clock_and_its_data_through_a_sleep_and_a_second_run(tmp_path):
    plan = LivePlan(Outside(), tmp_path / "data", settings={"low_mg_dl": 80})
    with plan.running() as (sim, scene, _, _):
        scene.run_until(sim.wall_s() + 0.5)
        assert sim.now_s <= sim.wall_s() + 0.001
        sim.console("log carbs 250")
        with pytest.raises(VigilError, match="another 'vigil sim'"), plan.running():
            pass
        lead_s = rtc_lead_s(sim)
    summary = headless.run(LivePlan(Outside(), plan.folder), 1, tmp_path / "out")
    assert summary == json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["faults"] == summary["alarms"] == []
    assert all((tmp_path / "out" / name).exists() for name in ("screens/01-home.png", "ble.btsnoop"))
    with LivePlan(Outside(), plan.folder).running() as (sim, scene, _, life):
        assert abs(rtc_lead_s(sim) - lead_s) < 4
        assert abs(sim.status()["local_s"] - (sim.now - EPOCH).total_seconds()) < 3
        assert abs(sim.now - datetime.now()).total_seconds() < 60
        assert b'"low_mg_dl": 80' in sim.flash.read()["state/settings.v1"]
        sim.wall_s._elapsed_s += 7200  # the lid was shut
        scene.run_until(sim.wall_s() + 2)
        assert len(sim.device.boots) == 2 and abs(rtc_lead_s(sim) - lead_s) < 4
        assert abs(sim.status()["local_s"] - (sim.now - EPOCH).total_seconds()) < 31
        assert 250 in [deed.value for deed in life.deeds]


def test_the_page_may_press_buttons_and_nothing_else(tmp_path):
    fetch = build_opener(ProxyHandler({})).open

    def act(action, value):
        body = json.dumps({"action": action, "value": value}).encode()
        fetch(Request(server.url + "act", body, {"Content-Type": "application/json"}))

    with Server(0) as server, server.running(LivePlan(Outside(), tmp_path), LiveBench):
        act("press", "ok")
        act("release", "ok")
        for action in ("pause", "answer_alarms", "power_cut"):
            with pytest.raises(HTTPError, match="400"):
                act(action, True)
        time.sleep(0.3)
        state = json.load(fetch(server.url + "state"))
    assert state["is_live"] and state["speed"] == 1 and not state["stopped_because"]


def test_a_damaged_flash_is_named_and_left_alone(tmp_path):
    (tmp_path / "flash.v1").write_bytes(b"rubbish!" * 8192)
    with pytest.raises(VigilError, match="flash.v1: is damaged"):
        kept.flash(tmp_path, 548)
    assert (tmp_path / "flash.v1").read_bytes() == b"rubbish!" * 8192
