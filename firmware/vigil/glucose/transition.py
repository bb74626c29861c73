"""The uncertain half of the glucose model, which is linear once insulin and carbohydrate are known.

The state, in Q14, is ordered so that the transition matrix is almost triangular. Its units keep
every variance and coefficient in one format.
"""

from array import array

from vigil.compat import const, micropython, ptr32
from vigil.glucose.fixed import PAD, decay
from vigil.glucose.model import absorb_steps, set_step

SENSED = const(0)  # interstitial glucose, mg/dL
PLASMA = const(1)  # mg/dL
TISSUE = const(2)  # the slow compartment, as the plasma level it would balance
INFLUX = const(3)  # what the model does not explain, in mg/dL per 4 minutes
MEAL = const(4)  # the share of the logged meal that really appears, in 64ths

# Rates are per minute.
TO_SENSOR_Q16 = const(10486)  # 0.16
TO_TISSUE_Q16 = const(6554)  # 0.1
FROM_TISSUE_Q16 = const(4325)  # 0.066
INFLUX_FADE_Q16 = const(4096)  # 1/16, in a forecast; between readings the influx holds
# Of glucose added to the plasma, this much is still there once the tissue has caught up.
PLASMA_SHARE_Q16 = const((FROM_TISSUE_Q16 << 16) // (FROM_TISSUE_Q16 + TO_TISSUE_Q16))
# Random jolts to plasma glucose, and to the sensor's own, as multiples of the noise on the influx.
_JOLT_RATIO = const(56)
_WANDER_RATIO = const(6)

MAX_STEP_S = const(390)
FORECAST_STEPS = const(24)
_FORECAST_STEP_S = const(300)
_ACTING_LAGS = const(6)  # the other two only count insulin on board
_ONE = const(1 << 14)
_HALF = const(1 << 13)
_MAX_GLUCOSE_Q6 = const(1000 << 6)

# The matrix has three rows, since INFLUX and MEAL stay as they are. After them come the responses of
# the first four states to a unit of influx and to a jolt.
_FLOW = const(15)
_JOLT = const(19)
_WORDS = const(23)
# Radau's three points and weights: exact to the fourth power, and the last point is the whole step.
_QUADRATURE_Q14 = array("i", (2540, 6167, 10567, 8397, 16384, 1820))
_RECIPROCALS_Q14 = array("i", (0, 16384, 8192, 5461, 4096, 3277, 2731, 2341))
_drives = array("i", bytearray(12 * FORECAST_STEPS))


@micropython.viper
def _respond(matrix: ptr32, minutes_q12: int, uptake_q16: int, fade_q16: int) -> object:
    """Both responses after some time, by Horner's rule. With no fading, the second is the first's slope."""
    reciprocals = ptr32(_RECIPROCALS_Q14)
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
    matrix[_FLOW] = sensed
    matrix[_FLOW + 1] = plasma
    matrix[_FLOW + 2] = tissue
    matrix[_FLOW + 3] = influx
    matrix[_JOLT] = TO_SENSOR_Q16 * (plasma - sensed) + _HALF >> 14
    matrix[_JOLT + 1] = _ONE - (TO_TISSUE_Q16 * (plasma - tissue) + uptake_q16 * plasma + _HALF >> 14)
    matrix[_JOLT + 2] = FROM_TISSUE_Q16 * (plasma - tissue) + _HALF >> 14
    return None


@micropython.viper
def _fill(matrix: ptr32, minutes_q12: int, uptake_q16: int) -> object:
    """The first four columns all follow from the responses over the whole step."""
    matrix[0] = int(decay(2 * _ONE, TO_SENSOR_Q16 * minutes_q12 >> 12)) + 1 >> 1
    rest = _ONE - matrix[0]
    for row in range(3):
        matrix[5 * row + PLASMA] = matrix[_JOLT + row]
        matrix[5 * row + INFLUX] = matrix[_FLOW + row]
        # The levels' entries sum to one less the uptake, exactly: rounding cannot move a steady level.
        rest -= (uptake_q16 * matrix[_FLOW + row] + _HALF >> 14) + matrix[_JOLT + row]
        if rest < 0:
            matrix[6 * row] += rest
            rest = 0
        matrix[5 * row + TISSUE] = rest
        rest = _ONE
    return None


def new_matrix() -> "array[int]":
    return array("i", [0] * _WORDS)


@micropython.viper
def discretise(step: object, noise: ptr32, drive: ptr32, step_s: int) -> object:
    """The model over a step of up to MAX_STEP_S.

    `noise` is a Gaussian: its mean is what the known inputs add, and its covariance, in the lower
    triangle, is what white noise adds: 1 (mg/dL/min)² a minute on the influx, and the jolts.
    """
    pad = int(PAD)
    matrix = ptr32(step)
    minutes_q12 = step_s * 69905 + 512 >> 10
    quadrature = ptr32(_QUADRATURE_Q14)
    for point in range(3):
        _respond(step, minutes_q12 * quadrature[2 * point] + _HALF >> 14, drive[0], 0)
        weight_q12 = minutes_q12 * quadrature[2 * point + 1] + _HALF >> 14
        for row in range(4):
            flow = matrix[_FLOW + row] * weight_q12 + 2048 >> 12
            jolt = matrix[_JOLT + row] * weight_q12 + 2048 >> 12
            place = 5 + 5 * row
            for column in range(row + 1):
                total = (jolt * matrix[_JOLT + column] >> 8) * _JOLT_RATIO
                total = total + (flow * matrix[_FLOW + column] >> 4) + 32 >> 6
                if point:
                    total += noise[place]
                noise[place] = total
                place += 1
    _fill(step, minutes_q12, drive[0])
    noise[5] += (_ONE - (matrix[0] * matrix[0] >> 14)) * ((_WANDER_RATIO << 23) // TO_SENSOR_Q16) >> 8
    for row in range(3):
        steady = matrix[_FLOW + row]
        matrix[5 * row + MEAL] = steady * (drive[2] >> 4) + 0x8000 >> 16
        noise[row] = steady * (drive[1] << pad >> pad >> 4) + 512 >> 10
    return None


@micropython.viper
def roll_out(step: object, state: ptr32, body: object, effect: object, out: ptr32, steps: int) -> object:
    """Expected sensor values in Q8, five minutes apart. Uses up `step` and `body`.

    The matrix is made once: later changes in uptake enter as one more input.
    """
    pad = int(PAD)
    matrix = ptr32(step)
    uptake_q16 = ptr32(effect)[0]
    if steps > FORECAST_STEPS:
        steps = FORECAST_STEPS
    _respond(step, 5 << 12, uptake_q16, 0)
    _fill(step, 5 << 12, uptake_q16)
    _respond(step, 5 << 12, uptake_q16, INFLUX_FADE_Q16)
    set_step(body, _FORECAST_STEP_S)
    absorb_steps(body, _ACTING_LAGS, _drives, steps)
    drive = ptr32(_drives)
    at = 0
    sensed = state[SENSED] >> 8
    plasma = state[PLASMA] >> 8
    tissue = state[TISSUE] >> 8
    influx = state[INFLUX] << pad >> pad >> 8
    meal_q8 = state[MEAL] >> 12
    for index in range(steps):
        steady = (drive[at + 1] << pad >> pad) + (drive[at + 2] * meal_q8 >> 8)
        steady = steady - ((drive[at] - uptake_q16) * plasma >> 6) + 128 >> 8
        at += 3
        sensed = matrix[0] * sensed + matrix[1] * plasma + matrix[2] * tissue
        sensed = sensed + matrix[3] * steady + matrix[_FLOW] * influx + _HALF >> 14
        level = matrix[6] * plasma + matrix[7] * tissue
        level = level + matrix[8] * steady + matrix[_FLOW + 1] * influx + _HALF >> 14
        tissue = matrix[11] * plasma + matrix[12] * tissue
        tissue = tissue + matrix[13] * steady + matrix[_FLOW + 2] * influx + _HALF >> 14
        influx = matrix[_FLOW + 3] * influx + _HALF >> 14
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
