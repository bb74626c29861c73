"""The frozen RP2040 image, from the UF2 file to the pins, in rp2040py."""

from itertools import pairwise

import numpy as np
import pytest

from support import emulated
from vigil.clock import START_S
from vigil.glucose.engine import Engine
from vigil.records import BOLUS, Event, Reading
from vigil.store.settings import Settings
from vigil_host.data import stored
from vigil_host.data.trace import Trace
from vigil_host.deploy import flash_image, image
from vigil_host.deploy.usb import feed
from vigil_host.errors import VigilError
from vigil_host.generate import tables
from vigil_host.measure.bench import speed
from vigil_host.sim.simulator import Simulator

FALL_X10 = (1184, 1093, 972, 851, 744, 633, 527)

pytestmark = pytest.mark.slow
NOON_S = 9132 * 86400 + 12 * 3600


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    """One boot, since each second that the chip works costs twenty: a dose, then a fall to an urgent low."""
    emulated.require()
    folder = tmp_path_factory.mktemp("image")
    assert image.main(["emulated_rp2040", "--out", str(folder)]) == 0
    board = emulated.rig(flash_image.read_uf2(folder / "vigil.uf2"))
    readings = [Reading(START_S + 300 * at, value, 0, 100 - 3 * at) for at, value in enumerate(FALL_X10)]
    trace = Trace(readings, [Event(START_S - 900, BOLUS, 2500)], [(0, NOON_S - START_S)])
    board.lines = [line.text for line in feed.lines(trace)]
    board.answers = []
    for line in board.lines[:-1]:
        board.answers.append(board.ask(line))
        if line.startswith("log"):
            board.settle()
    board.chip.run(3)  # until the burst for the ordinary low is over
    board.before = board.panel.image()
    board.buzzer, board.motor = board.record("buzzer"), board.record("motor")
    board.sent_s = board.chip.time_s
    board.answers.append(board.ask(board.lines[-1]))
    board.chip.run(1.8)
    board.after = board.panel.image()
    board.data = folder / "data"
    for path, data in emulated.files_on(board).items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(data)
    return board


def bursts(edges, gap_s):
    """The times of the rising edges, split wherever they pause."""
    times = [time_s for time_s, level in edges if level]
    starts = [0, *(at for at, (a, b) in enumerate(pairwise(times), 1) if b - a > gap_s), len(times)]
    return [times[start:end] for start, end in pairwise(starts)]


def test_buzzer_pin_plays_the_falling_tune_within_a_second(board):
    assert board.answers[-1]["sounding"] == "urgent_low"
    assert board.answers[-1]["faults"] == []
    tones = bursts(board.buzzer, 0.02)
    assert len(tones) == 5
    assert 0 < tones[0][0] - board.sent_s < 1
    pitches_hz = [1 / np.median(np.diff(tone)) for tone in tones]
    # The low before it went unanswered, so it begins at the loud pitch.
    assert pitches_hz == pytest.approx([4 * hz for hz in (988, 784, 659, 988, 784)], rel=0.01)


def test_motor_pin_pulses_with_the_tones(board):
    assert [level for _, level in board.motor] == [True, False] * 5
    starts_s = [time_s for time_s, level in board.motor if level]
    assert starts_s == pytest.approx([tone[0] for tone in bursts(board.buzzer, 0.02)], abs=0.01)


def test_spi_frames_show_the_urgent_low_as_the_simulator_does(board):
    with Simulator(radio=None, factory_new=True) as sim:
        for line in board.lines:
            sim.console(line)
            sim.run(0.3)
        expected = sim.screen()
    assert board.after.tobytes() == expected.tobytes()
    assert board.after.tobytes() != board.before.tobytes()
    red, green, blue = np.median(np.asarray(board.after)[:40].reshape(-1, 3), axis=0)
    assert red > 200 and max(green, blue) < 100


def test_filter_forecast_and_risk_equal_the_hosts_bit_for_bit(board):
    trace = stored.read_trace(board.data / "demo")
    assert [reading.mg_dl_x10 for reading in trace.readings] == [1184, 1093, 972, 851, 744, 633, 527]
    on_host = []
    with tables.open_table("adult") as table:
        engine = Engine(Settings(), table)
        for record in trace.records():
            if isinstance(record, Event):
                engine.add_event(record, trace.local_s(record.time_s))
                continue
            engine.add_reading(record, trace.local_s(record.time_s))
            now = engine.estimator
            raw = [now.glucose_q8, now.rate_q16, now.glucose_var_q8, now.covariance_q12, now.rate_var_q16]
            on_host.append((raw, engine.risk_q8))
        forecast_x10 = [engine.forecaster.mg_dl_x10(minutes) for minutes in (30, 60, 90, 120)]
    on_chip = [(answer["filter"], answer["risk_q8"]) for answer in board.answers if answer]
    assert on_chip[1:] == on_host[1:]  # the dose was logged only after the first reading
    assert board.answers[-1]["forecast_x10"] == forecast_x10
    assert board.answers[-1]["insulin_on_board_mu"] > 1000


def test_the_demonstration_leaves_the_wearers_journal_empty(board):
    assert board.answers[-1]["demo"]
    assert not stored.read_trace(board.data).records()


def test_ok_button_silences_it_and_then_the_processor_sleeps(board):
    board.chip.run(1.5)
    board.press("ok")
    board.settle()
    assert board.ask("status")["sounding"] is None
    edges, awake_s = len(board.buzzer) + len(board.motor), board.chip.awake_s
    board.chip.run(12)
    assert len(board.buzzer) + len(board.motor) == edges
    assert board.chip.awake_s - awake_s < 0.12, "something polls"
    assert board.chip.resets == 0


def test_a_stray_ctrl_c_darkens_the_screen_and_then_restarts_the_receiver(board):
    board.chip.send(b"\x03")
    assert b"NO ALARMS" in board.chip.read_until(b">>> ", 1)
    assert not board.panel.is_lit
    with pytest.raises(VigilError, match="Vigil is not running"):
        board.chip.send(b"\r\nstatus\r")
        board.ask("status")
    stopped_s = board.chip.time_s
    assert board.chip.run(35, lambda: board.chip.resets)
    assert board.chip.time_s - stopped_s > 25, "the watchdog was not fed"
    board.chip.received.clear()
    status = board.ask("status")
    assert (status["demo"], status["faults"]) == (False, [])


def test_flashing_a_running_frozen_board_touches_only_its_tables(board, vigil):
    with emulated.serving(board) as port:
        status, printed, warnings = vigil("flash", "--port", port)
    assert (status, warnings) == (0, "")
    assert "firmware is frozen" in printed and "0 copied and verified, 2 already there" in printed
    assert all(path.startswith("data/") for path in emulated.files_on(board))


def test_the_filter_step_allocates_nothing_on_the_chip():
    emulated.require()
    costs = speed.costs(speed.prepared_chip(), 5)
    assert [heap_bytes for _, heap_bytes in costs["filter_step"]] == [0] * 5
