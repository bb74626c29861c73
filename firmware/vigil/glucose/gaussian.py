"""Kalman filter kernels for a five-state Gaussian: 30 words in Q14, the mean and then the covariance.

Covariances are computed below the diagonal and mirrored, so they stay exactly symmetric. One
that outgrows 10,000 is scaled back as a whole, so it stays positive.

The chip has no 64-bit product: a word is multiplied in two pieces,
above and below its binary point, by a Q14 coefficient smaller than 8.
"""

from array import array

from vigil.compat import const, micropython, ptr32
from vigil.glucose.fixed import PAD

COVARIANCE = const(5)
_WORDS = const(30)
_ONE = const(1 << 14)
_HALF = const(1 << 13)
_LOW = const(_ONE - 1)
_LIMIT = const(10_000 << 14)
_MIN_VARIANCE = const(16)
_MAX_GAIN = const(6)
_MAX_SPREAD_Q7 = const(32767)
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
def _scale_back(state: ptr32) -> object:
    pad = int(PAD)
    largest = _LIMIT
    for place in range(COVARIANCE, _WORDS):
        value = state[place] << pad >> pad
        if value > largest:
            largest = value
        elif -value > largest:
            largest = -value
    factor = _LIMIT // (largest + _LOW >> 14)
    for place in range(COVARIANCE, _WORDS):
        value = state[place] << pad >> pad
        state[place] = (value >> 14) * factor + ((value & _LOW) * factor >> 14)
    return None


@micropython.viper
def blend(gaussian: object, other: ptr32, weight: int) -> object:
    """Give `target` the moments of a mixture in which `other` has this Q14 weight."""
    pad = int(PAD)
    target = ptr32(gaussian)
    spread = ptr32(_scratch)
    too_large = False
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
            if value > _LIMIT or value < -_LIMIT:
                too_large = True
            target[place] = value
            target[mirror] = value
            place += 1
            mirror += 5
            column += 1
        row += 1
    if too_large:
        _scale_back(gaussian)
    return None


@micropython.viper
def _multiply(matrix: ptr32, source: ptr32, target: ptr32, start: int) -> object:
    """Multiply each five words of `source` from `start` on, and write the results as columns.

    The mean stays first. Only the entries of the matrix that are neither 0 nor 1 are read.
    """
    pad = int(PAD)
    while start < _WORDS:
        place = 0
        stride = 1
        if start:
            place = 4 + (start * 52 >> 8)  # start / 5
            stride = 5
        low0 = source[start] << pad >> pad
        low1 = source[start + 1] << pad >> pad
        low2 = source[start + 2] << pad >> pad
        low3 = source[start + 3] << pad >> pad
        low4 = source[start + 4] << pad >> pad
        target[place + 3 * stride] = low3
        target[place + 4 * stride] = low4
        high0 = low0 >> 14
        high1 = low1 >> 14
        high2 = low2 >> 14
        high3 = low3 >> 14
        high4 = low4 >> 14
        low0 &= _LOW
        low1 &= _LOW
        low2 &= _LOW
        low3 &= _LOW
        low4 &= _LOW
        low = matrix[0] * low0 + matrix[1] * low1 + matrix[2] * low2 + matrix[3] * low3 + matrix[4] * low4
        high = matrix[0] * high0 + matrix[1] * high1 + matrix[2] * high2 + matrix[3] * high3
        target[place] = high + matrix[4] * high4 + (low + _HALF >> 14)
        place += stride
        low = matrix[6] * low1 + matrix[7] * low2 + matrix[8] * low3 + matrix[9] * low4
        high = matrix[6] * high1 + matrix[7] * high2 + matrix[8] * high3 + matrix[9] * high4
        target[place] = high + (low + _HALF >> 14)
        place += stride
        low = matrix[11] * low1 + matrix[12] * low2 + matrix[13] * low3 + matrix[14] * low4
        high = matrix[11] * high1 + matrix[12] * high2 + matrix[13] * high3 + matrix[14] * high4
        target[place] = high + (low + _HALF >> 14)
        start += 5
    return None


@micropython.viper
def propagate(gaussian: object, noise: ptr32, matrix: object, noise_q12: int) -> object:
    """x = A x + b and P = A P A' + q Q, where `noise` holds b and Q.

    A has the shape that `transition.discretise` gives it, no negative entry, and rows that sum to
    less than 3.5: twice through it, a saturated word still fits.
    """
    pad = int(PAD)
    state = ptr32(gaussian)
    product = ptr32(_scratch)
    _multiply(matrix, gaussian, _scratch, 0)
    _multiply(matrix, _scratch, gaussian, COVARIANCE)
    too_large = False
    for row in range(5):
        state[row] = (product[row] << pad >> pad) + (noise[row] << pad >> pad)
        place = COVARIANCE + 5 * row
        mirror = COVARIANCE + row
        while mirror <= COVARIANCE + 6 * row:
            value = noise[place]
            value = (value >> 12) * noise_q12 + ((value & 0xFFF) * noise_q12 + 0x800 >> 12)
            value += state[place] << pad >> pad
            if value > _LIMIT or value < -_LIMIT:
                too_large = True
            state[place] = value
            state[mirror] = value
            place += 1
            mirror += 5
    if too_large:
        _scale_back(gaussian)
    return None


@micropython.viper
def project(state: ptr32, weights: ptr32, out: ptr32) -> object:
    """For y = weights . x, put its mean, its covariance with each state and its variance in `out`.

    The magnitudes of the five weights must sum to less than 1.
    """
    pad = int(PAD)
    start = 0
    for place in range(7):
        if start == _WORDS:
            state = out
            start = 1
        high = 0
        low = _HALF
        for index in range(5):
            value = state[start + index] << pad >> pad
            weight = weights[index] << pad >> pad
            high += (value >> 14) * weight
            low += (value & _LOW) * weight
        out[place] = high + (low >> 14)
        start += 5
    return None


@micropython.viper
def correct(gaussian: object, measured: int, variance: int, residual: int, shrink: int) -> object:
    """x += K residual and P -= shrink K S K', where S is `variance` and -7 <= shrink <= 1."""
    pad = int(PAD)
    state = ptr32(gaussian)
    shrunk = ptr32(_scratch)
    too_large = False
    for row in range(5):
        value = state[COVARIANCE + 5 * measured + row] << pad >> pad
        shrunk[row] = value
        if value < 0:
            value = -value
        if (value >> 14) * shrink < -_LIMIT:
            shrink = -(_LIMIT // (value >> 14))
    shift = 0
    while variance >> shift > 0xFFFF:
        shift += 1
    variance >>= shift
    for row in range(5):
        value = shrunk[row] << pad >> pad
        gain = (value >> shift) // variance
        if gain >= _MAX_GAIN:
            gain = _MAX_GAIN << 14
        elif gain < -_MAX_GAIN:
            gain = -_MAX_GAIN << 14
        else:
            gain = (gain << 14) + (((value >> shift) - gain * variance << 14) + (variance >> 1)) // variance
        value = (value >> 14) * shrink + ((value & _LOW) * shrink + _HALF >> 14)
        shrunk[row] = value
        value = state[row] << pad >> pad
        state[row] = value + (residual >> 14) * gain + ((residual & _LOW) * gain + _HALF >> 14)
        place = COVARIANCE + 5 * row
        for column in range(row + 1):
            value = shrunk[column] << pad >> pad
            value = (value >> 14) * gain + ((value & _LOW) * gain + _HALF >> 14)
            value = (state[place + column] << pad >> pad) - value
            if value > _LIMIT or value < -_LIMIT:
                too_large = True
            state[place + column] = value
            state[COVARIANCE + 5 * column + row] = value
        if value < _MIN_VARIANCE:
            state[place + row] = _MIN_VARIANCE
    if too_large:
        _scale_back(gaussian)
    return None
