"""The heap on every screen: 32-bit MicroPython, 90 days of data, and a sensor connected over Bluetooth."""

import json
import subprocess
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from vigil_host import paths
from vigil_host.deploy import bundle
from vigil_host.deploy.boards import KB
from vigil_host.errors import VigilError
from vigil_host.measure.bench import history
from vigil_host.runtime import MicroPython
from vigil_host.sim.simulator import Simulator

HEAP_KB = 190
SPARE_KB = 25
_ROOMY_KB = 1024
_PROBES = (paths.HOST_DIR / "device" / "tour.py", history.DEVICE_DIR / "heap_probe.py")
_AFTER_HISTORY = datetime(2025, 1, 1) + timedelta(minutes=5 * history.STEPS)
_OK_DOWN_DOWN_OK = "2112"
_CAPACITY = "import gc; print(gc.mem_free() + gc.mem_alloc())"
_FORGET_CONSOLE = (
    "__import__('sys').modules.pop('vigil.commands', 0) and delattr(__import__('vigil'), 'commands')"
)
_LOAD = "__import__('sys').path.append({!r}) or globals().update(probe=__import__('heap_probe'))"


def measure(interpreter: MicroPython, heap_kb: int = HEAP_KB) -> dict[str, Any]:
    """Raises VigilError if any part of the firmware fails, as it does when the heap is too small."""
    # Finding the screens takes heap of its own, so a twin with plenty finds them.
    with _new_receiver(interpreter, _ROOMY_KB) as twin:
        first_run = _find_ways(twin)
        _wear_for_months(twin)
        from_home = _find_ways(twin)
    # The tour tries each screen once, and this one with its longest period is the heaviest of all.
    from_home["Grades: Variability, 30 days"] = from_home["Grades: Variability"] + _OK_DOWN_DOWN_OK
    capacity_bytes = _capacity_bytes(interpreter, heap_kb)
    with _new_receiver(interpreter, heap_kb) as sim:
        # The simulator enlarges the heap for its stand-ins, and the collector's table grows with it.
        credit_bytes = capacity_bytes - sum(sim.heap()[:2])
        weighed = _weigh(sim, first_run, credit_bytes + _load_probe(sim))
        free_bytes = {f"first run, {name}": free for name, free in weighed.items()}
        _wear_for_months(sim)
        resting_bytes = heap_kb * KB - credit_bytes - sim.heap().free_bytes
        credit_bytes += _load_probe(sim)
        free_bytes |= _weigh(sim, from_home, credit_bytes)
        sim.wear([50])
        free_bytes["Alarm"] = sim.evaluate("probe.follow(shell, '')")[1] + credit_bytes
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


def _capacity_bytes(interpreter: MicroPython, heap_kb: int) -> int:
    """What is left of a heap of this size beside the collector's table."""
    command = [*interpreter.command, "-X", f"heapsize={heap_kb}K", "-c", _CAPACITY]
    return int(subprocess.run(command, capture_output=True, check=True).stdout)


def _new_receiver(interpreter: MicroPython, heap_kb: int) -> Simulator:
    shell = "vigil.ui.shell.Shell"
    return Simulator(
        factory_new=True, start=_AFTER_HISTORY, expose=[shell], runtime=interpreter, heap_kb=heap_kb
    )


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
    sim.evaluate(_FORGET_CONSOLE)  # only this measurement typed on it
    sim.evaluate("__import__('vigil.ui.controls') and 0")  # the probe needs it, but so does any menu
    before_bytes = sim.heap().free_bytes
    with tempfile.TemporaryDirectory(prefix="vigil-") as folder:
        for path in _PROBES:
            Path(folder, path.stem + ".mpy").write_bytes(
                bundle.compile_module(path.name, path.read_bytes(), "x86")
            )
        sim.evaluate(_LOAD.format(folder))
        sim.evaluate("__import__('sys').path.pop()")
    return before_bytes - sim.heap().free_bytes


def _find_ways(sim: Simulator) -> dict[str, str]:
    """By the name of each screen, the buttons that lead to it from the present one."""
    _load_probe(sim)
    start = len(sim.device.printed())
    sim.evaluate("probe.print_ways(shell)")
    lines = [line.split(" ", 2) for line in sim.device.printed(start).decode().splitlines()]
    _check_health(sim)
    return {words[2]: words[1] for words in lines if words[0] == "way"}


def _weigh(sim: Simulator, ways: dict[str, str], credit_bytes: int) -> dict[str, int]:
    """The least free heap on each screen."""
    free_bytes, pressed = {}, None
    for name, way in ways.items():
        if pressed is None or not way.startswith(pressed):
            sim.evaluate("probe.go_home(shell)")
            pressed = ""
        kind, least_bytes = sim.evaluate(f"probe.follow(shell, '{way[len(pressed) :]}')")
        free_bytes[name], pressed = least_bytes + credit_bytes, way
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
