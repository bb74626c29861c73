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
    """Changes nothing within the limit, so callers test only the magnitudes' bits, or-ed together."""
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
    sizes = 0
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
        while column - row - 1:
            value = target[place] << pad >> pad
            gap = (other[place] << pad >> pad) - value + rest * (spread[column] << pad >> pad)
            value += (gap >> 14) * weight + ((gap & _LOW) * weight + _HALF >> 14)
            sizes = value >> 31 ^ value | sizes
            target[place] = value
            target[mirror] = value
            place += 1
            mirror += 5
            column += 1
        row += 1
    if sizes >= _LIMIT:
        _scale_back(gaussian)
    return None


@micropython.viper
def _multiply(matrix: ptr32, part: int, source: ptr32, target: ptr32) -> object:
    """Multiply each five words of `source` from `part` on, and write the results as columns.

    The mean stays first. Only the entries of the matrix that are neither 0 nor 1 are read. A pass that
    leaves out the mean is the second, and its product is symmetric: it skips the last two columns' tops.
    """
    pad = int(PAD)
    start = part
    multiplied = 20 if start else _WORDS
    place = start
    while _WORDS - start:
        stride = 5 if start else 1
        influx = source[start + 3] << pad >> pad
        meal = source[start + 4] << pad >> pad
        target[3 * stride + place] = influx
        target[4 * stride + place] = meal
        if start < multiplied:
            value = source[start + 1] << pad >> pad
            part = value >> 14
            high0 = matrix[1] * part
            high1 = matrix[6] * part
            high2 = matrix[11] * part
            part = value & _LOW
            low0 = matrix[1] * part + _HALF
            low1 = matrix[6] * part + _HALF
            low2 = matrix[11] * part + _HALF
            value = source[start + 2] << pad >> pad
            part = value >> 14
            high0 = matrix[2] * part + high0
            high1 = matrix[7] * part + high1
            high2 = matrix[12] * part + high2
            part = value & _LOW
            low0 = matrix[2] * part + low0
            low1 = matrix[7] * part + low1
            low2 = matrix[12] * part + low2
            part = influx >> 14
            high0 = matrix[3] * part + high0
            high1 = matrix[8] * part + high1
            high2 = matrix[13] * part + high2
            part = influx & _LOW
            low0 = matrix[3] * part + low0
            low1 = matrix[8] * part + low1
            low2 = matrix[13] * part + low2
            value = source[start] << pad >> pad
            part = value >> 14
            high0 = matrix[0] * part + high0
            part = value & _LOW
            low0 = matrix[0] * part + low0
            part = meal & _LOW
            high0 = (matrix[4] * part + low0 >> 14) + high0
            high1 = (matrix[9] * part + low1 >> 14) + high1
            high2 = (matrix[14] * part + low2 >> 14) + high2
            part = meal >> 14
            target[place] = matrix[4] * part + high0
            target[stride + place] = matrix[9] * part + high1
            target[2 * stride + place] = matrix[14] * part + high2
        place = place + 1 if start else COVARIANCE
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
    scratch = _scratch
    product = ptr32(scratch)
    _multiply(matrix, 0, gaussian, scratch)
    _multiply(matrix, COVARIANCE, scratch, gaussian)
    sizes = 0
    for row in range(5):
        state[row] = (product[row] << pad >> pad) + (noise[row] << pad >> pad)
        place = COVARIANCE + 5 * row
        mirror = COVARIANCE + row
        end = place + row + 1
        while end - place:
            value = noise[place]
            if value:
                value = (value >> 12) * noise_q12 + ((value & 0xFFF) * noise_q12 + 0x800 >> 12)
            value += state[place] << pad >> pad
            sizes = value >> 31 ^ value | sizes
            state[place] = value
            state[mirror] = value
            place += 1
            mirror += 5
    if sizes >= _LIMIT:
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
        index = 5
        while index:
            index -= 1
            weight = weights[index] << pad >> pad
            if weight:
                value = state[start + index] << pad >> pad
                high = (value >> 14) * weight + high
                low = (value & _LOW) * weight + low
        out[place] = high + (low >> 14)
        start += 5
    return None


@micropython.viper
def correct(gaussian: object, measured: int, variance: int, residual: int, shrink: int) -> object:
    """x += K residual and P -= shrink K S K', where S is `variance` and -7 <= shrink <= 1."""
    pad = int(PAD)
    state = ptr32(gaussian)
    shrunk = ptr32(_scratch)
    sizes = 0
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
        mirror = COVARIANCE + row
        column = 0
        while column - row - 1:
            value = shrunk[column] << pad >> pad
            value = (value >> 14) * gain + ((value & _LOW) * gain + _HALF >> 14)
            value = (state[place] << pad >> pad) - value
            sizes = value >> 31 ^ value | sizes
            state[place] = value
            state[mirror] = value
            place += 1
            mirror += 5
            column += 1
        if value < _MIN_VARIANCE:
            state[place - 1] = _MIN_VARIANCE
    if sizes >= _LIMIT:
        _scale_back(gaussian)
    return None
