"""The heap on every screen: 32-bit MicroPython, 90 days of data, and a sensor connected over Bluetooth."""

import json
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from vigil_host import bundle, paths
from vigil_host.bench import history
from vigil_host.boards import KB
from vigil_host.errors import VigilError
from vigil_host.runtime import MicroPython
from vigil_host.sim.simulator import Simulator

HEAP_KB = 150
SPARE_KB = 25
_PROBES = (paths.HOST_DIR / "device" / "tour.py", history.DEVICE_DIR / "heap_probe.py")
_AFTER_HISTORY = datetime(2025, 1, 1) + timedelta(minutes=5 * history.STEPS)
_LOAD = "__import__('sys').path.append({!r}) or globals().update(probe=__import__('heap_probe'))"


def measure(interpreter: MicroPython, heap_kb: int = HEAP_KB) -> dict[str, Any]:
    """Raises VigilError if any part of the firmware fails, as it does when the heap is too small."""
    options: dict[str, Any] = {"expose": ["vigil.ui.shell.Shell"], "start": _AFTER_HISTORY}
    with Simulator(factory_new=True, runtime=interpreter, heap_kb=heap_kb, **options) as sim:
        free_bytes = {f"first run, {name}": free for name, free in _tour(sim, _load_probe(sim)).items()}
        _wear_for_months(sim)
        resting_bytes = heap_kb * KB - sim.heap().free_bytes
        probe_bytes = _load_probe(sim)
        free_bytes |= _tour(sim, probe_bytes)
        sim.wear([50])
        free_bytes["Alarm"] = sim.evaluate("probe.follow(shell, '')")[1] + probe_bytes
        piece_bytes = sim.evaluate("probe.largest_piece()")
        _check_health(sim)
    used_bytes = {name: heap_kb * KB - free for name, free in free_bytes.items()}
    fullest = max(used_bytes, key=used_bytes.__getitem__)
    return {
        "heap_bytes": heap_kb * KB,
        "resting_bytes": resting_bytes,
        "peak_bytes": used_bytes[fullest],
        "spare_bytes": free_bytes[fullest],
        "largest_piece_bytes": piece_bytes,
        "fullest_screen": fullest,
        "screens": used_bytes,
    }


def _wear_for_months(sim: Simulator) -> None:
    sim.power_off()
    sim.flash.write(history.data_files())
    sim.power_on()
    sim.set_clock(sim.now)
    sim.pair()
    sim.wear(range(120, 150, 3))
    sim.console("log bolus 3000")
    sim.wear(range(150, 180, 5))
    sim.console("log carbs 450")  # since the last reading: the engine must be able to go back before it


def _load_probe(sim: Simulator) -> int:
    """Returns the heap it takes, which is not the firmware's."""
    sim.press("back")
    before_bytes = sim.heap().free_bytes
    with tempfile.TemporaryDirectory(prefix="vigil-") as folder:
        for path in _PROBES:
            Path(folder, path.stem + ".mpy").write_bytes(
                bundle.compile_module(path.name, path.read_bytes(), "x86")
            )
        sim.evaluate(_LOAD.format(folder))
        sim.evaluate("__import__('sys').path.pop()")
    return before_bytes - sim.heap().free_bytes


def _tour(sim: Simulator, probe_bytes: int) -> dict[str, int]:
    """The least free heap on each screen that can be reached from the present one."""
    start = len(sim.device.printed())
    sim.evaluate("probe.print_ways(shell)")
    lines = [line.split(" ", 2) for line in sim.device.printed(start).decode().splitlines()]
    free_bytes, pressed = {}, None
    for way, name in (words[1:] for words in lines if words[0] == "way"):
        if pressed is None or not way.startswith(pressed):
            sim.evaluate("probe.go_home(shell)")
            pressed = ""
        kind, least_bytes = sim.evaluate(f"probe.follow(shell, '{way[len(pressed) :]}')")
        free_bytes[name], pressed = least_bytes + probe_bytes, way
        if not name.startswith(kind):
            _check_health(sim)
            raise VigilError(f"the presses that led to '{name}' now lead to {kind}")
    sim.evaluate("probe.go_home(shell)")
    _check_health(sim)
    return free_bytes


def _check_health(sim: Simulator) -> None:
    if faults := sim.status()["faults"]:
        sim.run(30)  # until they reach the crash log
        raise VigilError(f"the firmware failed in {', '.join(faults)}: {json.dumps(sim.crashes())}")
