"""What may be shown of the learned forecast.

It was fitted to people who treat their lows, so near one it expects sugar that nobody may have eaten.
"""

from vigil.compat import TYPE_CHECKING, const
from vigil.ledger.action import STEP_MIN

if TYPE_CHECKING:
    from vigil.glucose.engine import Engine
    from vigil.ledger.account import Ledger

_FOOD_S = const(30 * 60)
_FOOD_G = const(10)


class Outlook:
    """`warned`: an alarm about a low is active. While `is_guarded`, nothing shown may rise."""

    def __init__(self, ledger: "Ledger", engine: "Engine", warned: bool = False) -> None:
        self.ledger = ledger
        self._forecaster = engine.forecaster
        self.is_ready = bool(engine.forecaster.ready and ledger.curve_x10)
        self.is_ready &= "contradicted" not in ledger.doubts
        self.is_warned = warned or bool(engine.forecaster.low_soon) or ledger.is_low_soon()
        self.is_guarded = self.is_warned and (ledger.eaten_g(_FOOD_S) < _FOOD_G or ledger.sugar_g(True) > 0)

    def has_chances(self) -> bool:
        """The learned chance of a low would reassure someone whose insulin is about to cause one."""
        return self.is_ready and not (self.ledger.may_go_low or self.ledger.doubts)

    def forecast_x10(self, minutes: int) -> int | None:
        """The best guess, or None if it may not be shown."""
        if not self.is_ready:
            return None
        guess_x10 = self._forecaster.mg_dl_x10(minutes)
        return None if self.is_guarded and guess_x10 > self._ceiling_x10(minutes) else guess_x10

    def band_x10(self, minutes: int) -> tuple[int, int, int]:
        """Low, middle and high, for a graph. Only if `is_ready`."""
        low_x10, high_x10 = self._forecaster.band_x10(minutes)
        most_x10 = self._ceiling_x10(minutes) if self.is_guarded else high_x10
        guess_x10 = self._forecaster.mg_dl_x10(minutes)
        return min(low_x10, most_x10), min(guess_x10, most_x10), min(high_x10, most_x10)

    def _ceiling_x10(self, minutes: int) -> int:
        curve = self.ledger.curve_x10
        step, part = divmod(minutes, STEP_MIN)
        return min(curve[0], curve[step] + (curve[step + 1] - curve[step]) * part // STEP_MIN)
