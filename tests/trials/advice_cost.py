"""What one bolus advice costs: `python tests/trials/advice_cost.py heap|chip`.

heap  on 32-bit MicroPython with the firmware frozen
chip  on the emulated RP2040, without ulab, likewise frozen
"""

import sys
import tempfile
from pathlib import Path

from vigil.clock import Clock
from vigil.receiver import Receiver
from vigil_host.deploy import bundle, flash_image, toolchain
from vigil_host.deploy.boards import EMULATED
from vigil_host.deploy.toolchain import rp2
from vigil_host.emulator import scripts
from vigil_host.emulator.chip import Chip
from vigil_host.measure.bench.device import wearer

PROBE = Path(__file__).resolve().parents[1] / "micro" / "advice_probe.py"
_STEPS = 288 + 225  # until just before the second day's dinner


class StoppedTicks:
    def ticks_ms(self):
        return 0


def fill(root):
    receiver = Receiver(root, Clock(StoppedTicks()))
    receiver.settings.update(wearer.SETTINGS)
    for step in range(_STEPS):
        reading = wearer.reading(step)
        receiver.clock.advance_to(reading.time_s)
        for event in wearer.events(step):
            receiver.log(event)
        receiver.on_readings([reading], True)
    receiver.save("engine0", receiver.engine.snapshot())  # spares the emulator a replay


def heap(root):
    print(toolchain.unix32(True).run(PROBE, root, heap_kb=150), end="")


def chip(root):
    stored = {f"data/{p.relative_to(root)}": p.read_bytes() for p in Path(root).rglob("*") if p.is_file()}
    files = stored | {
        "advice_probe.mpy": bundle.compile_module(PROBE.name, PROBE.read_bytes(), EMULATED.arch)
    }
    board = Chip(flash_image.regions(EMULATED, rp2.frozen_program(EMULATED), files))
    scripts.enter_raw_repl(board)
    print(scripts.execute(board, "import advice_probe; advice_probe.main('/data', False)"), end="")


if __name__ == "__main__":
    if sys.argv[1:] not in (["heap"], ["chip"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        fill(folder)
        (heap if sys.argv[1] == "heap" else chip)(folder)
