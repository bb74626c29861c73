"""The Pico W's sources, on the plain Pico that the emulator has."""

from dataclasses import replace

import pytest

from support import emulated
from vigil_host.deploy import bundle, flash_image
from vigil_host.deploy.boards import EMULATED, KB
from vigil_host.deploy.toolchain import rp2
from vigil_host.measure.bench import storage
from vigil_host.sim import packets

pytestmark = pytest.mark.slow


def test_they_fit_the_flash_that_its_radio_leaves():
    emulated.require()
    assert storage.frozen_bytes() <= 360 * KB


def test_they_forecast_draw_and_alarm():
    emulated.require()
    program = rp2.frozen_program(replace(EMULATED, is_tight=True))
    board = emulated.rig(flash_image.regions(EMULATED, program, bundle.table_files()))
    board.ask("demo")
    for at, mg_dl_x10 in enumerate((900, 700, 500)):
        board.ask("cgm " + packets.measurement(mg_dl_x10, 5 * at).hex())
    board.chip.run(1)
    status = board.ask("status")
    assert (status["faults"], status["sounding"]) == ([], "urgent_low")
    assert status["filter"] and status["risk_q8"] > 0 and board.panel.is_lit
