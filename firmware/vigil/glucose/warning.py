"""When to warn of a coming low."""

from array import array

from vigil.compat import const, micropython, ptr32
from vigil.glucose.fixed import clamp

# Log odds are in Q8.
_ALL_CLEAR_Q8 = const(-900)  # 3%
_UNLIKELY_Q8 = const(-500)  # under any threshold, but no all-clear
_CERTAIN_Q8 = const(2048)
_STANDS_S = const(34 * 60)
_DOUBTED_S = const(39 * 60)
_FALSE_STEP_Q16 = const(6554)
_FALSE_ALLOWED_S = const(30 * 3600)  # one false warning in this long leaves the threshold where it is
_MAX_SHIFT_Q16 = const(26214)
# How far each value of the setting `warnings` moves the threshold: from 34% to 20%, or to 56%.
_MOVES_Q8 = {"early": -192, "few": 232}
# Places in `LowWarning.words`.
_ON = const(0)
_RAISED_S = const(1)
_UNPROVEN = const(2)
_SHIFT_Q16 = const(3)
_WAS_LOW = const(4)


@micropython.viper
def overrule(odds_q8: int, grid: ptr32, low_x10: int) -> int:
    """The odds to warn by, given `History.grid`. Two plain cases are not left to what was learned.

    The people in the data treated their falls, so the odds count on a rescue that nobody may make unless
    warned: half an hour's steady fall that would reach the limit in 20 minutes always warns.
    An hour with no fall at all never does, however near the limit.
    """
    fall = grid[6] - grid[0]
    is_steady = 3 * (grid[0] - low_x10) < 2 * fall
    has_fallen = False
    for point in range(12):
        unevenness = 6 * (grid[point + 1] - grid[point]) - fall
        if point < 6 and (unevenness if unevenness > 0 else 0 - unevenness) > (fall >> 2) + 30:
            is_steady = False
        if grid[point + 1] - grid[0] >= 30:
            has_fallen = True
    if not has_fallen:
        return odds_q8 if odds_q8 < _UNLIKELY_Q8 else _UNLIKELY_Q8
    return _CERTAIN_Q8 if is_steady else odds_q8


class LowWarning:
    """Turns the odds of a low into `low_soon`.

    A warning speaks of the next half hour, and stands that long unless the danger has clearly passed or
    the low has come and gone. If a low is then still likely, the next reading raises a new warning.
    """

    def __init__(self, threshold_q8: int) -> None:
        self.threshold_q8 = threshold_q8
        self.words = array("i", [0] * 5)

    @micropython.native
    def update(self, time_s: int, odds_q8: int, is_low: bool, adapt_s: int = 0) -> bool:
        """`adapt_s` is the time that this reading stands for, if the threshold is to follow the wearer."""
        words = self.words
        age_s = time_s - words[_RAISED_S]
        shift_q16 = words[_SHIFT_Q16] - adapt_s * _FALSE_STEP_Q16 // _FALSE_ALLOWED_S
        if words[_UNPROVEN] and (is_low or age_s >= _DOUBTED_S):
            words[_UNPROVEN] = 0
            shift_q16 += 0 if is_low else _FALSE_STEP_Q16
        words[_SHIFT_Q16] = shift_q16 = clamp(shift_q16, -_MAX_SHIFT_Q16, _MAX_SHIFT_Q16) if adapt_s else 0
        is_likely = odds_q8 > self.threshold_q8 + (shift_q16 >> 8)
        if is_low:
            words[_ON] = 1
        elif words[_ON] and age_s < 2 * _STANDS_S:
            words[_ON] = odds_q8 > _ALL_CLEAR_Q8 and age_s < _STANDS_S and not words[_WAS_LOW]
        elif is_likely and not words[_WAS_LOW]:
            words[_ON] = words[_UNPROVEN] = 1
            words[_RAISED_S] = time_s
        else:
            words[_ON] = 0
        words[_WAS_LOW] = is_low
        return self.is_on()

    def is_on(self) -> bool:
        return bool(self.words[_ON])


class ChosenWarning:
    """The warning at the wearer's own trade between lows caught and false warnings.

    The balanced one runs beside it whatever is chosen, because bolus advice relies on that one.
    This one is not saved: it takes over the other's state whenever it starts.
    """

    def __init__(self, balanced: LowWarning) -> None:
        self._balanced = balanced
        self._own: LowWarning | None = None

    @micropython.native
    def update(self, choice: str, time_s: int, odds_q8: int, is_low: bool) -> bool | None:
        """Call it before the balanced one's `update`. None if that is the one chosen."""
        if choice == "balanced":
            self._own = None
            return None
        if not self._own:
            self._own = LowWarning(0)
            self._own.words[:] = self._balanced.words
        self._own.threshold_q8 = self._balanced.threshold_q8 + _MOVES_Q8[choice]
        return self._own.update(time_s, odds_q8, is_low)
