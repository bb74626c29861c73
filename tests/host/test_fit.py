"""The firmware fits the smallest boards: their heap on every screen, and the Pico W's file system."""

import ast
import io
import zipfile

import pytest

from support import needs
from vigil.faults import MPY_HEAP_BYTES
from vigil_host import runtime
from vigil_host.deploy import boards, bundle
from vigil_host.deploy.boards import KB
from vigil_host.deploy.toolchain import freezing
from vigil_host.measure.bench import heap, power
from vigil_host.sim.simulator import Simulator

MOST_FOR_A_SCREEN_KB = 50  # as .mpy: its modules, those of the statistics or of dosing, and their work


@pytest.mark.slow
def test_every_screen_leaves_25_kb_of_a_190_kb_heap():
    result = heap.measure(needs.micropython32(frozen=True))
    kinds = {name.removeprefix("first run, ").split(":")[0] for name in result["screens"]}
    assert {"Welcome", "Home", "Trend", "Pattern", "Diary", "Alarm"} <= kinds
    assert any("dvice" in name for name in result["screens"])
    assert {name: used for name, used in result["screens"].items() if used > 165 * KB} == {}
    assert result["largest_piece_bytes"] > 8 * KB


@pytest.mark.slow
def test_the_heap_that_vigil_flash_asks_for_is_enough_for_mpy_files():
    """The unix port keeps machine code outside its heap, so every module that has any is added whole."""
    with Simulator(runtime=needs.micropython32(), heap_kb=MPY_HEAP_BYTES // KB) as sim:
        sim.wear([120, 125])
        assert sim.status()["faults"] == []
        free_bytes = sim.heap().free_bytes
    with zipfile.ZipFile(io.BytesIO(bundle.modules(boards.PICO_W)[bundle.ARCHIVE])) as archive:
        native_bytes = sum(len(data) for data in map(archive.read, archive.namelist()) if data[2] >> 2)
    assert free_bytes - native_bytes >= (MOST_FOR_A_SCREEN_KB + heap.SPARE_KB) * KB


def test_mpy_firmware_tables_and_90_heavy_days_fit_the_pico_w(tmp_path):
    """On MicroPython's own LittleFS, where the journal would drop its oldest days if they did not."""
    files = bundle.files(boards.PICO_W)
    files |= {f"data/state/slot{number}.v1": bytes(4040) for number in range(12)}
    files["data/crashes.v1"] = bytes(4000)
    (tmp_path / "fill.py").write_text(f"""
import heavy_days
from flash import Flash
from vigil.store import files
from vigil.store.journal import Journal

with Flash({boards.PICO_W.storage_bytes} // 4096).format().mounted() as root:
    for name, size in {[(name, len(data)) for name, data in files.items()]}:
        files.make_folder((root + "/" + name).rsplit("/", 1)[0])
        with open(root + "/" + name, "wb") as file:
            file.write(bytes(size))
    journal = Journal(root + "/data")
    heavy_days.fill(journal, 90)
    print(sum(1 for _ in journal.records()), 90 * (heavy_days.READINGS_A_DAY + heavy_days.EVENTS_A_DAY))
""")
    printed = runtime.find().run(tmp_path / "fill.py", path=[needs.ROOT / "tests" / "micro"], heap_kb=16384)
    kept, written = map(int, printed.split())
    assert kept == written > 90 * 288


def test_no_module_needs_the_names_that_images_leave_out():
    """`const` only as a whole assignment, `micropython` only in decorators, the casts only in viper."""
    casts = {"ptr8", "ptr16", "ptr32", "uint"}
    for name, source in freezing.package_sources().items():
        nodes, known = list(ast.walk(ast.parse(source))), set()
        for node in nodes:
            match node:
                case ast.Assign(targets=[ast.Name()], value=ast.Call(func=ast.Name(id="const") as call)):
                    known.add(call)
                case ast.FunctionDef(decorator_list=[ast.Attribute(value=module, attr=emitter)]):
                    known.add(module)
                    if emitter == "viper":
                        known |= {each for each in ast.walk(node) if getattr(each, "id", "") in casts}
        left_out = casts | {"const", "micropython", "TYPE_CHECKING"}
        needed = [node.lineno for node in nodes if getattr(node, "id", "") in left_out and node not in known]
        assert name == "vigil/compat.py" or not needed, f"{name}: line {needed[0]}"


def test_battery_life_follows_the_duty_cycle():
    idle, busy = (power.estimate(pct, 0, 0)["boards"]["esp32"] for pct in (0, 100))
    assert round(busy["mean_ma"] - idle["mean_ma"]) == 44 - 27
    assert busy["hours"] < idle["hours"] < 2000 / 27
    assert power.estimate(0, 3000, 0)["processor_awake_pct"] == 1


def test_bench_names_a_missing_baseline(vigil, tmp_path):
    assert vigil("bench", "--baseline", tmp_path / "none.py") == (
        2,
        "",
        f"vigil: {tmp_path}/none.py: no such file\n",
    )
