"""Battery life, calculated from published currents and simulated duty cycles. No current was measured."""

from typing import Any

from vigil_host.sim import energy, headless
from vigil_host.sim.lives import DAY_S
from vigil_host.sim.plan import Plan

CELL_MAH = 2000
_READINGS_A_DAY = 288
_WORKING_MA = 17  # on top of waiting, in the ESP32 series datasheet
_ALARMS_MA = 90 * 120 / DAY_S  # motor and buzzer, for two minutes a day


def measure() -> dict[str, Any]:
    """A day of the built-in patient, with and without power saving."""
    results = {}
    for name, is_saving in (("saving_off", False), ("saving_on", True)):
        plan = Plan(days=1, settings={"power_saving": is_saving})
        with plan.running(plan.life()) as running:
            running.scene.run_until(DAY_S)
            results[name] = headless.energy(running)
    return results


def estimate(idle_dark_pct: float, dark_reading_ms: float, lit_reading_ms: float) -> dict[str, Any]:
    """With the link kept, from the processor's times on the emulator. A look is counted as three redraws."""
    working_s = (_READINGS_A_DAY * dark_reading_ms + 3 * energy.LOOKS_A_DAY * lit_reading_ms) / 1000
    awake = idle_dark_pct / 100 + working_s / DAY_S
    boards = {}
    for name, currents in energy.BOARDS.items():
        mean_ma = currents.linked + awake * _WORKING_MA + energy.LIT_SHARE * energy.LIT_MA + _ALARMS_MA
        boards[name] = {"mean_ma": round(mean_ma, 1), "hours": round(CELL_MAH * energy.USABLE / mean_ma)}
    return {
        "basis": "calculated from typical currents, not measured",
        "cell_mah": CELL_MAH,
        "processor_awake_pct": round(100 * awake, 3),
        "display_lit_pct": round(100 * energy.LIT_SHARE, 1),
        "boards": boards,
    }
