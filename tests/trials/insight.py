"""What the statistics cost on the device: `python tests/trials/insight.py heap|chip`.

heap  14 days on 32-bit MicroPython with the firmware frozen
chip  one day on the emulated RP2040, the code loaded from .mpy files
"""

import json
import sys
import tempfile
from pathlib import Path

MICRO = Path(__file__).resolve().parents[1] / "micro"
sys.path.insert(0, str(MICRO))

import meal_days  # noqa: E402
from vigil.store.journal import Journal  # noqa: E402
from vigil_host.deploy import toolchain  # noqa: E402


def fill(root, days):
    journal = Journal(root)
    for number in range(days):
        journal.add_many(meal_days.lived_day(number))
    return meal_days.MIDNIGHT_S + days * meal_days.DAY_S


def heap(root):
    now_s = fill(root, 30)
    probe = MICRO / "insight_probe.py"
    printed = toolchain.unix32(True).run(
        probe, root, now_s, meal_days.OFFSET_S, 14, heap_kb=150, path=[MICRO]
    )
    for name, _, heap_bytes, _, _ in map(json.loads, printed.splitlines()):
        print(f"{name:<12} {heap_bytes / 1024:5.1f} KB")


def chip(root):
    from vigil_host.deploy import bundle, flash_image
    from vigil_host.deploy.boards import EMULATED
    from vigil_host.deploy.toolchain import rp2
    from vigil_host.emulator import scripts
    from vigil_host.emulator.chip import Chip

    now_s = fill(root, 3)
    files = bundle.modules(EMULATED)
    files |= {
        f"data/{path.relative_to(root)}": path.read_bytes()
        for path in Path(root).rglob("*")
        if path.is_file()
    }
    files |= {name: (MICRO / name).read_bytes() for name in ("checks.py", "meal_days.py", "insight_probe.py")}
    board = Chip(flash_image.regions(EMULATED, rp2.bare_program(EMULATED), files))
    scripts.enter_raw_repl(board)
    names = ("journal", "summary", "variability", "profile", "day")
    call = f"import insight_probe as p; p.main('/data', {now_s}, {meal_days.OFFSET_S}, 1, {names}, False)"
    for name, _, _, longest_us, total_us in map(json.loads, scripts.execute(board, call).splitlines()[:-1]):
        print(
            f"{name:<12} {total_us / 1000:5.0f} ms in all, {longest_us / 1000:3.0f} ms at most between pauses"
        )


if __name__ == "__main__":
    if sys.argv[1:] not in (["heap"], ["chip"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        (heap if sys.argv[1] == "heap" else chip)(folder)
