"""The whole application on the emulated board, watched from outside: boot, screens and duty cycles."""

from collections.abc import Callable
from functools import partial
from statistics import mean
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
_PRESSES = {"open_menu": "ok", "move_in_menu": "down", "back_to_home": "back"}
_ROUNDS = 4  # enough for garbage collections to fall among them
_FRAME_ON_WIRE_MS = 240 * 240 * 16 / 24_000  # at the 24 MHz that MicroPython gives the RP2040's SPI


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
    screen = {"new_reading": _cost(rig, send_reading)}
    rounds = [
        [_cost(rig, partial(rig.press, button)) for button in _PRESSES.values()] for _ in range(_ROUNDS)
    ]
    for name, costs in zip(_PRESSES, zip(*rounds, strict=True), strict=True):
        times_ms = [cost["ms"] for cost in costs]
        screen[name] = costs[0] | {"ms": round(mean(times_ms)), "worst_ms": max(times_ms)}
    chip.run(_DARK_AFTER_S, lambda: not rig.panel.is_lit)
    if rig.panel.is_lit or rig.panel.backlight:
        raise VigilError(f"the display was still lit {_DARK_AFTER_S} s after the last press")
    dark_reading = _cost(rig, send_reading)
    duty = {
        "idle_dark_pct": _awake_pct(rig),
        "dark_reading_ms": dark_reading["ms"],
        "lit_reading_ms": screen["new_reading"]["ms"],
    }
    return {"boot_ms": round(boot_ms), "frame_on_wire_ms": _FRAME_ON_WIRE_MS, "screen": screen, "duty": duty}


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
