"""Battery life, calculated from typical currents and the measured duty cycles. No current was measured."""

from typing import Any, NamedTuple

CELL_MAH = 2000
_USABLE = 0.85  # the rest is lost to ageing and to the regulator's cut-off
_READINGS_A_DAY = 288
_LOOKS_A_DAY = 48
_LOOK_S = 35  # the default timeout, and the dimming after it
_LIT_MA = 32  # a 1.3-inch panel at the default brightness
_ALARM_S_A_DAY = 120
_ALARM_MA = 90  # motor and buzzer together
_RADIO_MA = 110
_RADIO_DUTY = 0.02  # about a millisecond in each 50 ms connection interval


class _Currents(NamedTuple):
    resting_ma: float
    working_ma: float


_BOARDS = {
    "esp32": _Currents(27, 44),  # modem sleep at 160 MHz, in the ESP32 series datasheet
    "esp32_s3": _Currents(28, 45),
    "nano_rp2040_connect": _Currents(47, 55),  # an RP2040, and an ESP32 as its radio
    "pico_w": _Currents(23, 31),
}


def estimate(idle_dark_pct: float, dark_reading_ms: float, lit_reading_ms: float) -> dict[str, Any]:
    """Each look at the screen is counted as three redraws."""
    working_s = (_READINGS_A_DAY * dark_reading_ms + 3 * _LOOKS_A_DAY * lit_reading_ms) / 1000
    awake = idle_dark_pct / 100 + working_s / 86400
    lit = _LOOKS_A_DAY * _LOOK_S / 86400
    extras_ma = lit * _LIT_MA + _ALARM_S_A_DAY / 86400 * _ALARM_MA + _RADIO_DUTY * _RADIO_MA
    boards = {}
    for name, (resting_ma, working_ma) in _BOARDS.items():
        mean_ma = resting_ma + awake * (working_ma - resting_ma) + extras_ma
        boards[name] = {"mean_ma": round(mean_ma, 1), "hours": round(CELL_MAH * _USABLE / mean_ma)}
    return {
        "basis": "calculated from typical currents, not measured",
        "cell_mah": CELL_MAH,
        "processor_awake_pct": round(100 * awake, 3),
        "display_lit_pct": round(100 * lit, 1),
        "boards": boards,
    }
