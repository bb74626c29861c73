"""The logarithmic scales of glucose, and sums, in integers: every interpreter gives the same digits."""

from vigil.compat import const

_LN_2_Q16 = const(45426)
_LN_4096_Q16 = const(545113)
_LN_NEUTRAL_Q16 = const(460426)  # of 1125 tenths of a mg/dL
_LN_PI_FLOOR_Q16 = const(407281)  # of 500 tenths
_SPILL = const(1 << 29)


def divide(top: int, bottom: int) -> int:
    """To the nearest whole number."""
    return (2 * top + bottom) // (2 * bottom)


def root(square: int) -> int:
    """To the nearest whole number."""
    if square <= 0:
        return 0
    guess = 1
    while guess * guess < square:
        guess <<= 4
    while (better := (guess + square // guess) >> 1) < guess:
        guess = better
    return guess + (square - guess * guess > guess)


def ln_q16(value: int) -> int:
    """The natural logarithm of a positive number, by the series for atanh around 4096."""
    result = _LN_4096_Q16
    while value < 2896:
        value <<= 1
        result -= _LN_2_Q16
    while value > 5792:
        value = (value + 1) >> 1
        result += _LN_2_Q16
    z_q18 = ((value - 4096) << 18) // (value + 4096)
    square_q16 = (z_q18 >> 2) * (z_q18 >> 2) >> 16
    return result + (
        (z_q18 + (z_q18 * (square_q16 // 3 + (square_q16 * square_q16 >> 16) // 5) >> 16) + 1) >> 1
    )


def risk_x1000(mg_dl_x10: int) -> int:
    """Kovatchev's risk, 10 [1.509 ((ln g)^1.084 - 5.381)]^2, negative below 112.5 mg/dL."""
    # The bracket as a Taylor series in ln(g / 112.5).
    d_q12 = (ln_q16(mg_dl_x10) - _LN_NEUTRAL_Q16 + 8) >> 4
    slope_q14 = 30533 + (d_q12 * (4344 + (d_q12 * (-281 + (d_q12 * 29 >> 12)) >> 12)) >> 16)
    f_q12 = (d_q12 * slope_q14 + 8192 >> 14) - 1
    size = ((f_q12 * f_q12 >> 10) * 625 + 512) >> 10
    return size if f_q12 > 0 else -size


def deviation_x100(ln_ratio_q16: int) -> int:
    """Schlichtkrull's |10 log10(g / ideal)|^3, from the logarithm of that ratio."""
    decibels_q10 = (abs(ln_ratio_q16) * 1112 + 8192) >> 14
    return (((decibels_q10 * decibels_q10 >> 12) * decibels_q10 >> 10) * 25 + 32) >> 6


def pi_ideal_q16(since_meal_s: int) -> int:
    """The logarithm of the geometric mean of 50 mg/dL and a limit that falls after a meal."""
    if since_meal_s < 7200:
        limit_x10 = 2000 - since_meal_s // 36
    else:
        limit_x10 = max(1800 - (since_meal_s - 7200) * 7 // 216, 1100)
    return (ln_q16(limit_x10) + _LN_PI_FLOOR_Q16) >> 1


class Spread:
    """The standard deviation of a stream of numbers of up to 14 bits."""

    def __init__(self) -> None:
        self.count = 0
        self._total = 0
        self._squares = 0
        self._spilled = 0  # a long integer allocates, so it is touched rarely

    def add(self, value: int) -> None:
        self.count += 1
        self._total += value
        self._squares += value * value
        if self._squares >= _SPILL:
            self._spilled += self._squares
            self._squares = 0

    def sd_x100(self) -> int:
        count = self.count
        if count < 2:
            return 0
        scatter = (self._spilled + self._squares) * count - self._total * self._total
        return root(scatter * 10000 // (count * (count - 1)))


class PiValue:
    """The M-value around an ideal that follows the meals: the simplified form."""

    def __init__(self) -> None:
        self._count = self._above = self._below = 0

    def add(self, mg_dl_x10: int, since_meal_s: int) -> None:
        ln_ratio_q16 = ln_q16(mg_dl_x10) - pi_ideal_q16(since_meal_s)
        self._count += 1
        if ln_ratio_q16 > 0:
            self._above += deviation_x100(ln_ratio_q16)
        else:
            self._below += deviation_x100(ln_ratio_q16)

    def value_x1000(self) -> int | None:
        return divide((self._above + self._below) * 10, self._count) if self._count else None

    def ratio_x1000(self) -> int | None:
        return divide(self._above * 1000, self._below) if self._below else None
