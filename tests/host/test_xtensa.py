"""The ESP32's machine code for filter, forecast and risk, in qemu-user, against the host's bits."""

import importlib
import math
import pkgutil
import shutil
from contextlib import closing

import pytest

from support import needs, xtensa
from vigil import glucose, records
from vigil.glucose import fixed
from vigil.glucose.engine import Engine
from vigil.records import Event, Reading
from vigil.store.settings import Settings
from vigil_host.generate import tables

pytestmark = pytest.mark.slow
START_S = 30 * 86400
DIARY = (
    (records.CARBS, 600),
    (records.BOLUS, 5000),
    (records.FINGERSTICK, 1500),
    (records.BASAL, 900),
    (records.LONG_ACTING, 14000),
)


@pytest.fixture(autouse=True)
def _qemu():
    if not shutil.which("qemu-xtensa"):
        needs.missing_tool("qemu-xtensa: not found; install qemu-user")


def live_two_days(engine):
    """From under 40 to over 400 mg/dL, with all that can be logged, a gap, spikes and poor readings."""
    for step in range(576):
        time_s = START_S + 300 * step
        mg_dl_x10 = (
            round(1500 + 1150 * math.sin(step / 17) + 2000 * math.sin(step / 90) ** 9) + step * 37 % 61
        )
        mg_dl_x10 = min(max(mg_dl_x10 + 900 * (step % 97 == 50), 390), 4010)
        if not 300 < step < 310:
            engine.add_reading(Reading(time_s, mg_dl_x10, 0, 40 if step % 31 == 0 else 100), time_s)
        if step % 9 == 4:
            engine.add_event(Event(time_s + 70, *DIARY[step // 9 % len(DIARY)]), time_s + 70)
    engine.reset()
    for step in range(12):  # wild and far apart, until the variances reach their limit
        engine.add_reading(Reading(time_s + 1200 * step, (400, 4000)[step % 2]))
        engine.add_event(Event(time_s + 1200 * step + 1, records.CARBS, 5000))
    assert engine.faults == []


def sparsely(count):
    """The first sixteen calls, then sixteen in each doubling."""
    return count % (1 << max(count.bit_length() - 5, 0)) == (count.bit_length() > 5)


def test_every_kernel_gives_the_hosts_bits(tmp_path, monkeypatch):
    names = [each.name for each in pkgutil.iter_modules(glucose.__path__, "vigil.glucose.")]
    with closing(xtensa.Twins(tmp_path, map(importlib.import_module, names), monkeypatch, sparsely)) as twins:
        fixed._first(fixed.array("i", [-1]))  # otherwise it runs only on import
        with tables.open_table("adult") as table:
            live_two_days(Engine(Settings(), table))
    print(f"{len(twins.calls)} kernels, {twins.compared.total()} of {twins.calls.total()} calls compared")
    assert twins.differences == []
    assert len(twins.calls) > 30
    assert [name for name in twins.calls if not twins.compared[name]] == []


def test_it_notices_where_the_chip_would_differ(tmp_path, monkeypatch):
    with closing(xtensa.Twins(tmp_path, [fixed], monkeypatch, lambda _: True)) as twins:
        fixed.mul(1 << 29, 1 << 16)
        assert twins.differences == []
        fixed.mul(1 << 29, 1 << 20)  # beyond 32 bits
    assert twins.differences == [("vigil.glucose.fixed.mul", 2, 0, 1 << 33)]
