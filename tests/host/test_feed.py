"""What `vigil feed` sends for a trace, checked on the simulated receiver."""

import pytest

from vigil import records
from vigil.records import Event, Reading
from vigil_host.data.trace import START_S, Trace
from vigil_host.deploy.usb import console, feed
from vigil_host.errors import VigilError
from vigil_host.sim.simulator import Simulator


def test_the_firmware_takes_every_line_of_an_awkward_trace():
    readings = [
        Reading(START_S, 1200),
        Reading(START_S + 10, 1210),  # the same minute
        Reading(START_S + 301, 3000),
        Reading(START_S + 7200, records.BELOW_RANGE_X10, records.BELOW_RANGE),
        Reading(START_S + 7500, 0, records.NO_VALUE),
        Reading(START_S + 9000, 900),  # beyond the minutes asked for
    ]
    events = [
        Event(START_S - 3 * 86400, records.BOLUS, 1000),
        Event(START_S + 100, records.CARBS, 300, text="toast\ndemo"),
        Event(START_S + 200, records.BOLUS, 900_000),
        Event(START_S + 250, records.ALARM),
        Event(START_S + 3600, records.BOLUS, 2000),
    ]
    lines = list(feed.lines(Trace(readings, events), 130))
    assert [line.text for line in lines if line.text.startswith("log")] == [
        "log carbs 300 0",
        "log bolus 2000 3600",
    ]
    with Simulator(radio=None) as sim:
        answers = [sim.console(line.text) for line in lines]
    statuses = [answer for answer in answers if answer]
    assert [status["mg_dl_x10"] for status in statuses] == [1200, 3000, records.BELOW_RANGE_X10, None]
    assert [status["time_s"] - statuses[0]["time_s"] for status in statuses] == [0, 300, 7200, 7500]
    assert statuses[2]["sounding"] == "urgent_low"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--pause", "nan"], "--pause must be"),
        (["--pause", "-1"], "--pause must be"),
        (["--hours", "inf"], "--hours must be"),
        (["--hours", "0"], "--hours must be"),
        (["--screen", "a.png"], "--screen needs --emulator"),
        ([], "feed at most 1092"),
    ],
)
def test_bad_options_are_refused_before_a_port_is_opened(vigil, tmp_path, options, cause):
    trace = tmp_path / "long.csv"
    trace.write_text("time,glucose_mg_dl\n2025-01-01T00:00:00,100\n2025-03-01T00:00:00,100\n")
    status, printed, complaint = vigil("feed", trace, "--port", tmp_path / "no-such-port", *options)
    assert (status, printed) == (2, "") and cause in complaint


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([b"noise", b"error a sensor is paired"], "refuses 'demo': a sensor is paired"),
        ([b"", b">>> demo"], "Vigil is not running"),
        ([b"ok {"], "garbled"),
    ],
)
def test_a_board_that_does_not_say_ok(lines, cause):
    with pytest.raises(VigilError, match=cause):
        console.answer("demo", iter(lines).__next__)
