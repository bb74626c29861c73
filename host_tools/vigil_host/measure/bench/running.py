"""The whole application on the emulated board, watched from outside: boot, screens and duty cycles."""

from collections.abc import Callable
from typing import Any

from vigil_host.deploy import bundle, flash_image
from vigil_host.deploy.boards import DATA_DIR, EMULATED
from vigil_host.deploy.toolchain import rp2
from vigil_host.emulator.rig import Rig
from vigil_host.errors import VigilError
from vigil_host.measure.bench import history
from vigil_host.sim import packets

_LONGEST_S = 30
_IDLE_S = 20  # one whole round of the application's timers
_DARK_AFTER_S = 60


def measure() -> dict[str, Any]:
    files = bundle.table_files() | {f"{DATA_DIR}/{name}": data for name, data in history.data_files().items()}
    rig = Rig(flash_image.regions(EMULATED, rp2.frozen_program(EMULATED), files))
    chip = rig.chip
    if not chip.run(_LONGEST_S, lambda: rig.panel.is_lit):
        raise VigilError(f"the emulated board showed nothing in {_LONGEST_S} s: {chip.received.decode()}")
    boot_ms = 1000 * chip.time_s
    if faults := rig.ask("status")["faults"]:
        raise VigilError(f"the emulated board reports faults: {', '.join(faults)}")

    offsets_min = iter(range(0, 1000, 5))

    def send_reading() -> None:
        offset_min = next(offsets_min)
        rig.ask("cgm " + packets.measurement(1200 + 4 * offset_min, offset_min).hex())

    rig.ask("demo")
    for _ in range(3):
        send_reading()
    _cost(rig, lambda: rig.press("back"))
    screen = {
        "new_reading": _cost(rig, send_reading),
        "open_menu": _cost(rig, lambda: rig.press("ok")),
        "move_in_menu": _cost(rig, lambda: rig.press("down")),
        "back_to_home": _cost(rig, lambda: rig.press("back")),
    }
    chip.run(_DARK_AFTER_S, lambda: not rig.panel.is_lit)
    if rig.panel.is_lit or rig.panel.backlight:
        raise VigilError(f"the display was still lit {_DARK_AFTER_S} s after the last press")
    dark_reading = _cost(rig, send_reading)
    duty = {
        "idle_dark_pct": _awake_pct(rig),
        "dark_reading_ms": dark_reading["ms"],
        "lit_reading_ms": screen["new_reading"]["ms"],
    }
    return {"boot_ms": round(boot_ms), "screen": screen, "duty": duty}


def _cost(rig: Rig, action: Callable[[], object]) -> dict[str, int]:
    """How long the processor is awake, and what it sends to the display, until it next rests."""
    awake_s, sent_bytes = rig.chip.awake_s, rig.panel.bytes_received
    action()
    rig.settle()
    return {
        "ms": round(1000 * (rig.chip.awake_s - awake_s)),
        "spi_bytes": rig.panel.bytes_received - sent_bytes,
    }


def _awake_pct(rig: Rig) -> float:
    awake_s = rig.chip.awake_s
    rig.chip.run(_IDLE_S)
    return round(100 * (rig.chip.awake_s - awake_s) / _IDLE_S, 3)
