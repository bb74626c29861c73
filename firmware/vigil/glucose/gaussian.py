"""Kalman filter kernels for a five-state Gaussian: 30 words in Q14, the mean and then the covariance.

Covariances are computed below the diagonal and mirrored, so they stay exactly symmetric, and every
stored word saturates at 2**28. The chip has no 64-bit product: a word is multiplied in two pieces,
above and below its binary point, by a Q14 coefficient smaller than 8.
"""

from array import array

from vigil.compat import const, micropython, ptr8, ptr32
from vigil.glucose.fixed import PAD

COVARIANCE = const(5)
_WORDS = const(30)
_ONE = const(1 << 14)
_HALF = const(1 << 13)
_LOW = const(_ONE - 1)
_LIMIT = const(1 << 28)
_MIN_VARIANCE = const(16)
_MAX_GAIN = const(6)
_MAX_SPREAD_Q7 = const(32767)
_FIRST_COLUMNS = b"\0\1\1\3\4"  # of each row of a matrix: those before it are zero
_scratch = array("i", [0] * _WORDS)


def new() -> "array[int]":
    return array("i", [0] * _WORDS)


@micropython.viper
def copy(target: ptr32, source: ptr32, words: int) -> object:
    while words:
        words -= 1
        target[words] = source[words]
    return None


@micropython.viper
def blend(target: ptr32, other: ptr32, weight: int) -> object:
    """Give `target` the moments of a mixture in which `other` has this Q14 weight."""
    pad = int(PAD)
    spread = ptr32(_scratch)
    row = 0
    while row < 5:
        value = target[row] << pad >> pad
        gap = (other[row] << pad >> pad) - value
        moved = (gap >> 14) * weight + ((gap & _LOW) * weight + _HALF >> 14)
        target[row] = value + moved
        gap = gap + 64 >> 7
        if gap > _MAX_SPREAD_Q7:
            gap = _MAX_SPREAD_Q7
        elif gap < -_MAX_SPREAD_Q7:
            gap = -_MAX_SPREAD_Q7
        spread[row] = gap
        rest = gap * (_ONE - weight) + _HALF >> 14
        place = COVARIANCE + 5 * row
        mirror = COVARIANCE + row
        column = 0
        while column <= row:
            value = target[place] << pad >> pad
            gap = (other[place] << pad >> pad) - value + rest * (spread[column] << pad >> pad)
            value += (gap >> 14) * weight + ((gap & _LOW) * weight + _HALF >> 14)
            if value > _LIMIT:
                value = _LIMIT
            elif value < -_LIMIT:
                value = -_LIMIT
            target[place] = value
            target[mirror] = value
            place += 1
            mirror += 5
            column += 1
        row += 1
    return None


@micropython.viper
def transform(matrix: ptr32, source: ptr32, target: ptr32, rows: int, noise: ptr32, noise_q12: int) -> object:
    """x = A x + b and P = A P A' + q Q, for the first `rows` rows of A. `noise` holds b and Q.

    `target` may be `source`. The magnitudes in a row of A must sum to less than 4.
    """
    pad = int(PAD)
    first_columns = ptr8(_FIRST_COLUMNS)
    product = ptr32(_scratch)
    # The mean and the five rows of P are six vectors in a row: one pass multiplies them all.
    place = 0
    for row in range(rows):
        first = first_columns[row]
        end = 5 * row + 5
        start = first
        while start < _WORDS:
            high = 0
            low = _HALF
            column = 5 * row + first
            while column < end:
                value = source[start] << pad >> pad
                factor = matrix[column] << pad >> pad
                high += (value >> 14) * factor
                low += (value & _LOW) * factor
                start += 1
                column += 1
            start += first
            high += low >> 14
            if high > _LIMIT:
                high = _LIMIT
            elif high < -_LIMIT:
                high = -_LIMIT
            product[place] = high
            place += 1
    for row in range(rows):
        target[row] = (product[6 * row] << pad >> pad) + (noise[row] << pad >> pad)
        first = first_columns[row]
        end = 5 * row + 5
        for other in range(row + 1):
            place = COVARIANCE + 5 * row + other
            value = noise[place]
            high = (value >> 12) * noise_q12 + ((value & 0xFFF) * noise_q12 + 0x800 >> 12)
            low = _HALF
            start = 6 * other + 1 + first
            column = 5 * row + first
            while column < end:
                value = product[start] << pad >> pad
                factor = matrix[column] << pad >> pad
                high += (value >> 14) * factor
                low += (value & _LOW) * factor
                start += 1
                column += 1
            high += low >> 14
            if high > _LIMIT:
                high = _LIMIT
            elif high < -_LIMIT:
                high = -_LIMIT
            target[place] = high
            target[COVARIANCE + 5 * other + row] = high
    return None


@micropython.viper
def correct(state: ptr32, measured: int, variance: int, residual: int, shrink: int) -> object:
    """x += K residual and P -= shrink K S K', where S is `variance` and -7 <= shrink <= 1."""
    pad = int(PAD)
    shrunk = ptr32(_scratch)
    copy(_scratch, state, _WORDS)
    shift = 0
    while variance >> shift > 0xFFFF:
        shift += 1
    variance >>= shift
    for row in range(5):
        value = shrunk[COVARIANCE + 5 * measured + row] << pad >> pad
        gain = (value >> shift) // variance
        if gain >= _MAX_GAIN:
            gain = _MAX_GAIN << 14
        elif gain < -_MAX_GAIN:
            gain = -_MAX_GAIN << 14
        else:
            gain = (gain << 14) + (((value >> shift) - gain * variance << 14) + (variance >> 1)) // variance
        value = (value >> 14) * shrink + ((value & _LOW) * shrink + _HALF >> 14)
        if value > _LIMIT:
            value = _LIMIT
        elif value < -_LIMIT:
            value = -_LIMIT
        shrunk[row] = value
        value = state[row] << pad >> pad
        state[row] = value + (residual >> 14) * gain + ((residual & _LOW) * gain + _HALF >> 14)
        place = COVARIANCE + 5 * row
        for column in range(row + 1):
            value = shrunk[column] << pad >> pad
            value = (value >> 14) * gain + ((value & _LOW) * gain + _HALF >> 14)
            value = (state[place + column] << pad >> pad) - value
            if value > _LIMIT:
                value = _LIMIT
            elif value < -_LIMIT:
                value = -_LIMIT
            state[place + column] = value
            state[COVARIANCE + 5 * column + row] = value
        if value < _MIN_VARIANCE:
            state[place + row] = _MIN_VARIANCE
    return None
