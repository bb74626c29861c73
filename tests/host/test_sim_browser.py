"""The simulator's page, in headless Chromium."""

import re

import pytest

from support.browser import page_at, serving
from vigil import records
from vigil.alarms import kinds
from vigil_host.sim.plan import Plan
from vigil_host.sim.web.server import Server

pytestmark = pytest.mark.slow

KEYS = {"u": "ArrowUp", "d": "ArrowDown", "o": "Enter", "b": "Escape"}
# The page's own sound, as the volumes it asks of the browser.
LISTEN = """() => {
  const setTarget = AudioParam.prototype.setTargetAtTime;
  AudioParam.prototype.setTargetAtTime = function (volume, ...rest) {
    if (volume > 0) document.body.classList.add("sounded");
    return setTarget.call(this, volume, ...rest);
  };
  const device = document.getElementById("device");
  new MutationObserver(() => device.classList.contains("shaking") && document.body.classList.add("shook"))
    .observe(device, { attributes: true });
}"""
CORNER_PIXEL = """() => {
  const canvas = new OffscreenCanvas(240, 240).getContext("2d");
  canvas.drawImage(document.getElementById("screen"), 0, 0, 240, 240);
  return [...canvas.getImageData(2, 2, 1, 1).data];
}"""


def until(page, is_done):
    for _ in range(1200):
        if is_done():
            return
        page.wait_for_timeout(100)
    raise AssertionError("it never happened")


def test_from_first_run_to_an_acknowledged_low_by_the_buttons_alone():
    with Server(0) as server, server.running(Plan(factory_new=True)), page_at(server.url) as page:
        sim = server.bench.running.sim

        def press(keys, then_s=0):
            for key in keys:
                with page.expect_response(lambda answer: "release" in (answer.request.post_data or "")):
                    page.keyboard.press(KEYS[key])
            end_s = sim.now_s + then_s
            until(page, lambda: sim.now_s >= end_s)

        def is_red_banner():
            red, green, blue, _ = page.evaluate(CORNER_PIXEL)
            return red > 200 and green < 130 and blue < 130

        page.wait_for_selector("#link:text-is('unpaired')")
        page.evaluate(LISTEN)
        press("o" * 12, then_s=4)  # welcome, units, date, time, age, weight, mode, limits
        press("oo")  # the sensor in the list; it has a PIN
        for digit in map(int, page.inner_text("#sensor-pin")):
            press(("u" * digit if digit <= 5 else "d" * (10 - digit)) + "o")
        page.wait_for_selector("#link:text-is('connected')")
        assert sim.sensor.pairings == 1
        press("oo")  # on to the alarm test, and play it
        page.wait_for_selector("body.shook.sounded")
        press("o", then_s=15)

        for button in ("up", "ok", "ok", "ok"):  # Log, Carbs, the amount, Save: now by mouse
            page.click(f"[data-button={button}]")
        page.fill("[data-deed=dose] input", "6.5")
        page.fill("[data-deed=eat] input", "40")
        page.uncheck("#logged")
        page.click("[data-deed=eat] button")
        page.click("[data-deed=dose] button")
        page.click("[data-speed='3600']")
        while (alarm := page.wait_for_selector("#alarm:not(:empty)").text_content()) == "low soon":
            press("", then_s=2)
            press("o")
            page.wait_for_selector("#alarm:not(:text('low soon'))", state="attached")
        assert alarm == "low"
        page.evaluate("document.body.className = ''")
        until(page, is_red_banner)
        page.wait_for_selector("body.shook")
        press("", then_s=2)
        page.click("#pause")
        press("o")
        page.wait_for_selector("#alarm:empty", state="attached")
        until(page, lambda: not is_red_banner())

        with server.lock:
            events = [(event.kind, event.value, event.tag) for event in sim.stored().events]
    assert [value for kind, value, _ in events if kind == records.CARBS] == [400]
    assert events[-1] == (records.ALARM, records.ALARM_ACKNOWLEDGED, kinds.LOW)


def test_the_command_serves_a_page_whose_controls_reach_the_receiver(tmp_path):
    trace = tmp_path / "<img src=x>.csv"
    rows = [f"2024-06-01T{8 + step // 12:02}:{step % 12 * 5:02}:00,{100 + step}" for step in range(100)]
    trace.write_text("time,glucose_mg_dl\n" + "\n".join(rows))
    (tmp_path / "broken.csv").write_text("time,glucose_mg_dl\nyesterday,lots\n")
    with serving() as url, page_at(url) as page:
        page.wait_for_selector("#link:text-is('connected')")
        for series in ("truth", "sensor", "estimate", "forecast"):
            page.wait_for_selector(f"#plot path.{series}[d^=M]", state="attached")
        page.check("[data-switch=answer_alarms]")
        page.click("[data-speed='3600']")
        page.click("[data-deed=exercise] button")
        page.wait_for_selector("#plot .exercise")
        for mishap, alarm in (("out_of_range", "signal loss"), ("sensor_broken", "sensor fault")):
            page.click(f"[data-switch={mishap}]")
            page.wait_for_selector(f"#story :text('alarm: {alarm}')")
            page.click(f"[data-switch={mishap}].engaged")
            page.wait_for_selector("#link:text-is('connected')")
        page.fill("#battery", "3")
        page.wait_for_selector("#story :text('alarm: battery')")
        page.click("[data-switch=power_cut]")
        page.wait_for_selector("#link:text-is('no power')")
        page.click("[data-switch=power_cut].engaged")
        page.wait_for_selector("#link:text-is('connected')")

        page.set_input_files("#file", tmp_path / "broken.csv")
        assert re.match(r"broken\.csv: ", page.wait_for_selector("#problem").inner_text())
        page.set_input_files("#file", trace)
        page.wait_for_selector("#about:has-text('<img src=x>.csv')")
        page.wait_for_selector("#clock:has-text('1 Jun')")
        assert page.is_disabled("[data-deed=eat] button")
        page.click("[data-value=factory_new]")
        page.wait_for_selector("#link:text-is('unpaired')")
