"""A lithium-polymer cell, which sags under load, and its charger."""

import numpy as np

BROWN_OUT_MV = 2700  # the chip's 2.44 V, behind a regulator
MOTOR_START_MA = 120

_CHARGE_PCT = (-2, 0, 10, 20, 50, 60, 80, 100)
_RESTING_MV = (2600, 3400, 3650, 3730, 3840, 3870, 4020, 4190)
_CHARGING_HOURS = 3


def resting_mv(charge_pct: float) -> float:
    return float(np.interp(charge_pct, _CHARGE_PCT, _RESTING_MV))


def adc_u16(cell_mv: float) -> int:
    """Halved by the board's divider, against 3.3 V."""
    return round(cell_mv / 2 / 3300 * 65535)


class Cell:
    """With no `capacity_mah` it keeps its charge. A worn one has several `ohms`."""

    def __init__(self, capacity_mah: float) -> None:
        self.capacity_mah = capacity_mah
        self.charge_pct = 100.0
        self.ohms = 0.2
        self.load_ma = 0.0

    @property
    def millivolts(self) -> float:
        return resting_mv(self.charge_pct) - self.ohms * self.load_ma

    def drain(self, used_mas: float) -> None:
        self.charge_pct = max(self.charge_pct - used_mas / 36 / self.capacity_mah, _CHARGE_PCT[0])

    def charge(self, seconds: float) -> None:
        self.charge_pct = min(self.charge_pct + seconds / 36 / _CHARGING_HOURS, 100)
