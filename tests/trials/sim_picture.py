"""Renews docs/images/simulator.png."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support import browser, needs
from vigil_host.sim.plan import Plan
from vigil_host.sim.web.server import Server

_LUNCH_RISE_S = 6.2 * 3600


def pause_after_lunch(bench):
    bench.is_paused = True
    bench.running.scene.run_until(_LUNCH_RISE_S)
    bench.running.sim.screen(wake=True)


with Server(0) as server, server.running(Plan()):
    with server.lock:
        pause_after_lunch(server.bench)
    with browser.page_at(server.url) as page:
        page.wait_for_selector("#plot .forecast")
        page.wait_for_timeout(500)
        page.screenshot(path=needs.ROOT / "docs" / "images" / "simulator.png")
