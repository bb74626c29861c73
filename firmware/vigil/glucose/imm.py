"""The interacting multiple model filter: one Kalman filter for each mode, and the odds between them.

The modes differ only in how much noise drives them: steady, drifting and surging.
"""

from array import array

from vigil.compat import TYPE_CHECKING, const, micropython, ptr32
from vigil.glucose import gaussian
from vigil.glucose.fixed import PAD, decay, mul, ratio, sqrt
from vigil.glucose.gaussian import blend, copy, correct, propagate
from vigil.glucose.transition import FROM_TISSUE_Q16, TO_SENSOR_Q16, TO_TISSUE_Q16, discretise, new_matrix

if TYPE_CHECKING:
    from typing import Any

MODES = const(3)
# The noise that drives the influx, in (mg/dL/min)² a minute: the squares of 0.07, 0.45 and 1.35.
MODE_NOISE_Q12 = (20, 829, 7465)
# About every _DWELL_S the mode is drawn afresh, with these probabilities.
MODE_SHARE_Q16 = (22938, 29491, 13107)
_NOISES_Q12 = array("i", MODE_NOISE_Q12)
_SHARES_Q16 = array("i", MODE_SHARE_Q16)
_DWELL_S = const(24 * 60)
MEAL_SHARE_Q16 = const(52429)  # 0.8
_MEAL_VARIANCE = const(6039798)  # (0.3 * 64)²

_ONE_Q16 = const(1 << 16)
_WORDS = const(30)
_COVARIANCE = const(5)
_INFLUX = const(3)
_MEAL = const(4)
_MAX_GLUCOSE = const(1000 << 14)
_MAX_INFLUX = const(256 << 14)
_MAX_MEAL = const(128 << 14)
_MAX_SURPRISE_Q8 = const(64 << 8)
_ANYWHERE = const(4)  # shifts a Q16 probability to a Q29 density over 512 mg/dL
_GAUSSIAN_PEAK_Q14 = const(6536)  # 1 / sqrt(2 pi)
# How far each state would be from level, in Q7, had glucose been rising by 1.5 mg/dL/min for a while.
_RISING = (
    0,
    (192 << 16) // TO_SENSOR_Q16,
    (192 << 16) // TO_SENSOR_Q16 - (192 << 16) // FROM_TISSUE_Q16,
    4 * 192 + 4 * 192 * TO_TISSUE_Q16 // FROM_TISSUE_Q16,
)


@micropython.viper
def _confine(state: ptr32) -> object:
    """Keep a mean where the model, and the arithmetic, make sense."""
    pad = int(PAD)
    index = 5
    while index:
        index -= 1
        value = state[index] << pad >> pad
        if index == _INFLUX:
            if (value ^ value >> 31) >= _MAX_INFLUX:
                state[index] = _MAX_INFLUX if value > 0 else -_MAX_INFLUX
        elif value >> 21:  # negative, or as large as the lower of the two limits
            high = _MAX_MEAL if index == _MEAL else _MAX_GLUCOSE
            state[index] = 0 if value < 0 else high if value > high else value
    return None


@micropython.viper
def _predict(
    probabilities: ptr32, step_s: int, modes: object, combined: object, noise: object, matrix: object
) -> object:
    states: Any = modes  # viper knows no narrower annotation than `object`
    shares = ptr32(_SHARES_Q16)
    noises = ptr32(_NOISES_Q12)
    stay_q16 = int(decay(_ONE_Q16, (step_s << 16) // _DWELL_S))
    for mode in range(MODES):
        state = states[mode]
        arriving = (_ONE_Q16 - stay_q16) * shares[mode] + 0x8000 >> 16
        staying = probabilities[mode]
        staying = ((staying & 1) * stay_q16 >> 1) + (staying >> 1) * stay_q16 + 0x4000 >> 15
        probabilities[mode] = staying + arriving
        blend(state, combined, int(ratio(arriving, staying + arriving)) + 2 >> 2)
        propagate(state, noise, matrix, noises[mode])
    return None


@micropython.viper
def _update(weights: ptr32, modes: object, measured: int, value: int, noise: int, wrong_q16: int) -> int:
    """Correct each mode, and weigh it by the density, in Q29, of the measurement being right and so."""
    pad = int(PAD)
    states: Any = modes
    times = mul
    over = ratio
    wrong_q30 = wrong_q16 << _ANYWHERE + 1
    total = 0
    for mode in range(MODES):
        belief = states[mode]
        state = ptr32(belief)
        residual = value - (state[measured] << pad >> pad)
        variance = state[_COVARIANCE + 6 * measured] << pad >> pad
        if variance < 0:
            variance = 0
        variance += noise
        size = residual
        if size < 0:
            size = -size
        surprise_q8 = int(times(size >> 6, over(size, variance)))
        if surprise_q8 > _MAX_SURPRISE_Q8:
            surprise_q8 = _MAX_SURPRISE_Q8
        peak_q29 = _GAUSSIAN_PEAK_Q14 * (_ONE_Q16 - wrong_q16) // int(sqrt(variance)) << 6
        right_q29 = int(decay(peak_q29, surprise_q8 << 7))
        trust_q14 = int(over(right_q29, right_q29 + (wrong_q16 << _ANYWHERE))) + 2 >> 2
        # The moments of "corrected if right, unchanged if wrong": doubt can widen the covariance.
        shrink_q14 = trust_q14 - ((trust_q14 * (16384 - trust_q14) >> 12) * surprise_q8 + 512 >> 10)
        if shrink_q14 < -7 << 14:
            shrink_q14 = -7 << 14
        residual = (residual >> 14) * trust_q14 + ((residual & 0x3FFF) * trust_q14 >> 14)
        correct(belief, measured, variance, residual, shrink_q14)
        _confine(belief)
        weights[mode] = int(times(2 * right_q29 + wrong_q30, weights[mode])) + 1
        total += weights[mode]
    for mode in range(MODES):
        weight = int(over(weights[mode], total))
        weights[mode] = weight if weight else 1
    return _ONE_Q16 - int(over(wrong_q30, total)) if total > wrong_q30 else 0


@micropython.viper
def _merge(weights: ptr32, modes: object, combined: object) -> object:
    states: Any = modes
    copy(combined, states[0], _WORDS)
    blend(combined, states[1], int(ratio(weights[1], weights[0] + weights[1])) + 2 >> 2)
    blend(combined, states[2], weights[2] + 2 >> 2 if weights[2] < _ONE_Q16 else 1 << 14)
    return None


class Imm:
    """`modes` and their mixture, `combined`, are Gaussians over the state in `vigil.glucose.transition`."""

    def __init__(self) -> None:
        self.modes = tuple(gaussian.new() for _ in range(MODES))
        self.combined = gaussian.new()
        self.probabilities_q16 = array("i", MODE_SHARE_Q16)
        self.matrix = new_matrix()
        self._noise = gaussian.new()

    def restart(self, glucose: int, variance: int, drive: "array[int]") -> None:
        """Begin level at a reading, unsure of the rate."""
        state = self.combined
        balance_q14 = mul(glucose, drive[0]) - (drive[1] + mul(drive[2], MEAL_SHARE_Q16) >> 2)
        for row in range(4):
            state[row] = glucose
            for column in range(4):
                shared = variance if row < _INFLUX and column < _INFLUX else 0
                state[_COVARIANCE + 5 * row + column] = shared + _RISING[row] * _RISING[column]
            state[_COVARIANCE + 6 * row] += 1 << 14
        state[_INFLUX] = 4 * balance_q14
        _forget_meal(state)
        _confine(state)
        for mode in range(MODES):
            copy(self.modes[mode], state, _WORDS)
            self.probabilities_q16[mode] = MODE_SHARE_Q16[mode]

    def start_meal(self) -> None:
        _forget_meal(self.combined)
        for state in self.modes:
            _forget_meal(state)

    def predict(self, drive: "array[int]", step_s: int) -> None:
        """Mix, then move each mode on. `combined` is out of date until `update` or `combine`.

        A switch forgets the old mode, so each mode mixes with one Gaussian, the combined one.
        """
        discretise(self.matrix, self._noise, drive, step_s)
        _predict(self.probabilities_q16, step_s, self.modes, self.combined, self._noise, self.matrix)

    @micropython.native
    def update(self, measured: int, value: int, noise: int, wrong_q16: int) -> int:
        """Take in a measurement of one state, and return the probability that it was right.

        A wrong one says nothing: it is anywhere in 512 mg/dL. That floor under each likelihood
        also means that they cannot all underflow.
        """
        weights, modes = self.probabilities_q16, self.modes
        right_q16 = _update(weights, modes, measured, value, noise, wrong_q16)
        _merge(weights, modes, self.combined)
        return right_q16

    def combine(self) -> None:
        """End a step that has no measurement."""
        for state in self.modes:
            _confine(state)
        _merge(self.probabilities_q16, self.modes, self.combined)


def _forget_meal(state: "array[int]") -> None:
    state[_MEAL] = MEAL_SHARE_Q16 << 4
    for other in range(_MEAL):
        state[_COVARIANCE + 5 * other + _MEAL] = state[_COVARIANCE + 5 * _MEAL + other] = 0
    state[_COVARIANCE + 6 * _MEAL] = _MEAL_VARIANCE
