"""The uncertain half of the glucose model, which is linear once insulin and carbohydrate are known.

The state, in Q14, is ordered so that the transition matrix is almost triangular. Its units keep
every variance and coefficient in one format.
"""

from array import array

from vigil.compat import const, micropython, ptr32
from vigil.glucose.fixed import PAD, decay
from vigil.glucose.model import absorb, set_step

SENSED = const(0)  # interstitial glucose, mg/dL
PLASMA = const(1)  # mg/dL
TISSUE = const(2)  # the slow compartment, as the plasma level it would balance
INFLUX = const(3)  # what the model does not explain, in mg/dL per 4 minutes
MEAL = const(4)  # the share of the logged meal that really appears, in 64ths

# Rates are per minute.
TO_SENSOR_Q16 = const(9830)  # 0.15
TO_TISSUE_Q16 = const(6554)  # 0.1
FROM_TISSUE_Q16 = const(4325)  # 0.066
INFLUX_FADE_Q16 = const(3641)  # 1/18

MAX_STEP_S = const(390)
FORECAST_STEPS = const(24)
_FORECAST_STEP_S = const(300)
_ACTING_LAGS = const(6)  # the other two only count insulin on board
_ONE = const(1 << 14)
_HALF = const(1 << 13)
_MAX_GLUCOSE_Q6 = const(1000 << 6)

# The matrix has no fifth row, since MEAL stays as it is. After the other four come two responses:
# to a steady influx, and to one that fades.
_STEADY = const(20)
_FADING = const(24)
_WORDS = const(28)
# Radau's three points and weights: exact to the fourth power, and the last point is the whole step.
_QUADRATURE_Q14 = array("i", (2540, 6167, 10567, 8397, 16384, 1820))
_RECIPROCALS_Q14 = array("i", (0, 16384, 8192, 5461, 4096, 3277, 2731, 2341))


@micropython.viper
def _respond(matrix: ptr32, place: int, minutes_q12: int, uptake_q16: int) -> object:
    """What a unit of influx has done to the first four states after some time, by Horner's rule."""
    reciprocals = ptr32(_RECIPROCALS_Q14)
    fade_q16 = INFLUX_FADE_Q16 * int(place == _FADING)
    sensed = plasma = tissue = 0
    influx = _ONE
    term = 7
    while term:
        span = minutes_q12 * reciprocals[term] + _HALF >> 14
        # Slopes are in Q16, so that rounding them costs less than rounding the result.
        slope = TO_TISSUE_Q16 * (tissue - plasma) - uptake_q16 * plasma + _HALF >> 14
        sensed = (TO_SENSOR_Q16 * (plasma - sensed) + _HALF >> 14) * span + _HALF >> 14
        tissue = (FROM_TISSUE_Q16 * (plasma - tissue) + _HALF >> 14) * span + _HALF >> 14
        plasma = (slope + influx) * span + _HALF >> 14
        influx = _ONE - ((fade_q16 * influx + _HALF >> 14) * span + _HALF >> 14)
        term -= 1
    matrix[place] = sensed
    matrix[place + 1] = plasma
    matrix[place + 2] = tissue
    matrix[place + 3] = influx
    return None


@micropython.viper
def _exchange(step: object, minutes_q12: int, uptake_q16: int) -> object:
    """Fill in how the three glucose levels move each other. It all follows from the steady response."""
    _respond(step, _STEADY, minutes_q12, uptake_q16)
    matrix = ptr32(step)
    sensed = matrix[_STEADY]
    plasma = matrix[_STEADY + 1]
    tissue = matrix[_STEADY + 2]
    matrix[0] = int(decay(2 * _ONE, TO_SENSOR_Q16 * minutes_q12 >> 12)) + 1 >> 1
    matrix[1] = TO_SENSOR_Q16 * (plasma - sensed) + _HALF >> 14
    matrix[7] = TO_TISSUE_Q16 * (plasma - tissue) + _HALF >> 14
    matrix[11] = FROM_TISSUE_Q16 * (plasma - tissue) + _HALF >> 14
    # Each row sums to one less the uptake, exactly, so rounding cannot move a steady level.
    rest = _ONE - (uptake_q16 * sensed + _HALF >> 14) - matrix[0] - matrix[1]
    if rest < 0:
        matrix[0] += rest
        rest = 0
    matrix[2] = rest
    matrix[6] = _ONE - (uptake_q16 * plasma + _HALF >> 14) - matrix[7]
    matrix[12] = _ONE - (uptake_q16 * tissue + _HALF >> 14) - matrix[11]
    return None


def new_matrix() -> "array[int]":
    return array("i", [0] * _WORDS)


@micropython.viper
def discretise(step: object, noise: ptr32, drive: ptr32, step_s: int) -> object:
    """The model over a step of up to MAX_STEP_S.

    `noise` is a Gaussian: its mean is what the known inputs add, and its covariance, in the lower
    triangle, is what white noise of 1 (mg/dL/min)² a minute on the influx adds.
    """
    pad = int(PAD)
    matrix = ptr32(step)
    minutes_q12 = step_s * 69905 + 512 >> 10
    _exchange(step, minutes_q12, drive[0])
    quadrature = ptr32(_QUADRATURE_Q14)
    for point in range(3):
        _respond(step, _FADING, minutes_q12 * quadrature[2 * point] + _HALF >> 14, drive[0])
        weight_q12 = minutes_q12 * quadrature[2 * point + 1] + _HALF >> 14
        for row in range(4):
            weighted = matrix[_FADING + row] * weight_q12 + 2048 >> 12
            for column in range(row + 1):
                place = 5 + 5 * row + column
                total = weighted * matrix[_FADING + column] + 512 >> 10
                if point:
                    total += noise[place]
                noise[place] = total
    for row in range(4):
        matrix[5 * row + INFLUX] = matrix[_FADING + row]
    for row in range(3):
        steady = matrix[_STEADY + row]
        matrix[5 * row + MEAL] = steady * (drive[2] >> 4) + 0x8000 >> 16
        noise[row] = steady * (drive[1] << pad >> pad >> 4) + 512 >> 10
    return None


@micropython.viper
def roll_out(step: object, state: ptr32, body: object, effect: object, out: ptr32, steps: int) -> object:
    """Expected sensor values in Q8, five minutes apart. Uses up `step`, `body` and `effect`.

    The matrix is made once: later changes in uptake enter as one more input.
    """
    pad = int(PAD)
    matrix = ptr32(step)
    drive = ptr32(effect)
    uptake_q16 = drive[0]
    _exchange(step, 5 << 12, uptake_q16)
    _respond(step, _FADING, 5 << 12, uptake_q16)
    set_step(body, _FORECAST_STEP_S)
    sensed = state[SENSED] >> 8
    plasma = state[PLASMA] >> 8
    tissue = state[TISSUE] >> 8
    influx = state[INFLUX] << pad >> pad >> 8
    meal_q8 = state[MEAL] >> 12
    for index in range(steps):
        absorb(body, effect, _ACTING_LAGS)
        steady = (drive[1] << pad >> pad) + (drive[2] * meal_q8 >> 8)
        steady = steady - ((drive[0] - uptake_q16) * plasma >> 6) + 128 >> 8
        sensed = matrix[0] * sensed + matrix[1] * plasma + matrix[2] * tissue
        sensed = sensed + matrix[_STEADY] * steady + matrix[_FADING] * influx + _HALF >> 14
        level = matrix[6] * plasma + matrix[7] * tissue
        level = level + matrix[_STEADY + 1] * steady + matrix[_FADING + 1] * influx + _HALF >> 14
        tissue = matrix[11] * plasma + matrix[12] * tissue
        tissue = tissue + matrix[_STEADY + 2] * steady + matrix[_FADING + 2] * influx + _HALF >> 14
        influx = matrix[_FADING + 3] * influx + _HALF >> 14
        plasma = level
        if plasma < 0:
            plasma = 0
        elif plasma > _MAX_GLUCOSE_Q6:
            plasma = _MAX_GLUCOSE_Q6
        level = sensed << 2
        if level < 20 << 8:
            level = 20 << 8
        elif level > 600 << 8:
            level = 600 << 8
        out[index] = level
    return None
