"""The charge of one lithium-polymer cell, from its voltage."""

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from machine import ADC

_SAMPLES = const(8)
_REFERENCE_MV = const(3300)
_NO_CELL_MV = const(2500)  # no board runs from a cell this flat: it is on USB without one
# A typical cell's resting voltage at 0, 10, ... 100%.
_CURVE_MV = (3400, 3650, 3730, 3770, 3800, 3840, 3870, 3950, 4020, 4100, 4180)


class Battery:
    def __init__(self, adc: "ADC", divider_x100: int) -> None:
        self._adc = adc
        self._divider_x100 = divider_x100

    def millivolts(self) -> int:
        # The ESP32's ADC is far from linear, and read_uv applies its factory calibration.
        read_uv = getattr(self._adc, "read_uv", None)
        total_mv = 0
        for _ in range(_SAMPLES):
            total_mv += read_uv() // 1000 if read_uv else self._adc.read_u16() * _REFERENCE_MV >> 16
        return total_mv * self._divider_x100 // (100 * _SAMPLES)

    def percent(self) -> int:
        """0 to 100, or -1 without a cell."""
        cell_mv = self.millivolts()
        if cell_mv < _NO_CELL_MV:
            return -1
        for tenth in range(10):
            low_mv, high_mv = _CURVE_MV[tenth], _CURVE_MV[tenth + 1]
            if cell_mv < high_mv:
                return max(10 * tenth + 10 * (cell_mv - low_mv) // (high_mv - low_mv), 0)
        return 100
