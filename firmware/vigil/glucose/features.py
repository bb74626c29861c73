"""The forecast's inputs. `vigil train` runs this very code, so a change here calls for new weights.

Training centres and scales each input, so their units only have to use the range well.
"""

from array import array

from vigil.compat import TYPE_CHECKING, const, micropython, ptr8, ptr32
from vigil.glucose.fixed import PAD, clamp, decay, limited, sqrt
from vigil.glucose.history import LAST_NADIR, History
from vigil.records import BASAL, BOLUS, CARBS, LONG_ACTING, STEP, Event

if TYPE_CHECKING:
    from typing import Any

    from vigil.glucose.estimator import Estimator

# The inputs come in this order: what is typical of the wearer; the present; the model's forecast of the
# change by each horizon; the clock; the wearer's usual day.
_PERSISTENCE = const(9)
PRESENT = const(14)
_EXTREMES = const(28)
_READINGS = const(32)
_LEVEL = const(39)
_AMOUNTS = const(49)
_TIMING = const(61)
_BELIEFS = const(68)
MODEL = const(77)
CLOCK = const(82)
USUAL_DAY = const(86)
INPUTS = const(90)

_LIMIT = const(16383)
_NEVER = const(-1)
# Places in `words`. A meal or a bolus has its time, then recent ones summed with a short and a long memory.
_MEAL = const(0)
_BOLUS = const(3)
_BASAL_MU_H = const(6)
_READING_S = const(7)
_UNBROKEN_S = const(8)
# Places in the filter's state.
_SENSED = const(0)
_TISSUE = const(2)
_INFLUX = const(3)
_MEAL_SHARE = const(4)
_QUICK_MIN = const(15)
_SLOW_MIN = const(240)
_GAP_S = const(20 * 60)
_ROOTED = bytes(at < 3 or _EXTREMES <= at < _LEVEL or _AMOUNTS <= at < _TIMING for at in range(CLOCK))
_LAGS = bytes((1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 24, 30, 36))


@micropython.viper
def _persistence(means_q14: ptr32, index: int) -> int:
    """How well one change foretells the next, in Q8, less the usual. It tells a noisy sensor from a trend."""
    pad = int(PAD)
    return (means_q14[9 + index] << pad >> pad) // (((means_q14[12 + index] << pad >> pad) >> 8) + 800) - 140


@micropython.viper
def _fade(amount: int, age_s: int, memory_min: int) -> int:
    if age_s > 86400:
        return 0
    return int(decay(amount, age_s * 1092 // memory_min)) if age_s > 0 else amount


@micropython.viper
def _put_wearer(
    inputs: ptr32, means: ptr32, words: ptr32, nights: ptr32, resting: int, spacing_s: int
) -> object:
    pad = int(PAD)
    inputs[0] = means[2] << pad >> pad >> 12
    inputs[1] = means[4] << pad >> pad >> 12
    inputs[2] = means[7] << pad >> pad >> 14
    first = int(LAST_NADIR)
    for index in range(3):
        inputs[3 + index] = nights[first + index]
    inputs[6] = resting
    inputs[7] = means[5] << pad >> pad >> 14
    inputs[8] = means[6] << pad >> pad >> 14
    inputs[10] = 0 if (words[_BASAL_MU_H] << pad >> pad) == _NEVER else 256
    inputs[11] = int(_fade(256, words[_READING_S] - words[_BOLUS], 720)) if words[_BOLUS + 2] else 0
    inputs[12] = spacing_s if spacing_s > 300 else 300
    inputs[13] = words[_UNBROKEN_S]
    return None


@micropython.viper
def _put_shape(inputs: ptr32, grid: ptr32) -> object:
    """The changes between ever older points, then how far now is from the extremes of 1 and 3 hours."""
    lags = ptr8(_LAGS)
    newer = 0
    for index in range(_EXTREMES - PRESENT):
        inputs[PRESENT + index] = grid[newer] - grid[lags[index]]
        newer = lags[index]
    lowest = highest = grid[0]
    point = 0
    for index in range(2):
        while point <= 12 + 24 * index:
            value = grid[point]
            if value < lowest:
                lowest = value
            elif value > highest:
                highest = value
            point += 1
        inputs[_EXTREMES + 2 * index] = grid[0] - lowest
        inputs[_EXTREMES + 2 * index + 1] = highest - grid[0]
    return None


@micropython.viper
def _put_readings(inputs: ptr32, grid: ptr32, means_q14: object) -> object:
    pad = int(PAD)
    means = ptr32(means_q14)
    value = grid[0]
    change = value - grid[1]
    before = grid[1] - grid[2]
    inputs[_READINGS] = value
    inputs[_READINGS + 1] = change
    inputs[_READINGS + 2] = before
    inputs[_READINGS + 3] = means[0] << pad >> pad >> 12
    inputs[_READINGS + 4] = means[1] << pad >> pad >> 12
    inputs[_READINGS + 5] = means[3] << pad >> pad >> 12
    inputs[_READINGS + 6] = means[8] << pad >> pad >> 14
    inputs[_LEVEL] = value
    inputs[_LEVEL + 1] = value if value < 1100 else 1100
    inputs[_LEVEL + 2] = change if change > 0 else 0 - change
    inputs[_LEVEL + 3] = change - before if change > before else before - change
    inputs[_LEVEL + 4] = (value - grid[3] << 10) // value
    for index in range(3):  # lately, today, and what is typical of the wearer
        persistence = int(_persistence(means_q14, index))
        inputs[_LEVEL + 5 + index if index < 2 else _PERSISTENCE] = persistence
        inputs[_LEVEL + 7 + index] = persistence * change >> 4
    return None


@micropython.viper
def _put_logs(inputs: ptr32, words: ptr32, lags: ptr32, means: ptr32, unit_mu: int, basal: int) -> object:
    """Insulin counts in `unit_mu`, by the wearer's own needs."""
    pad = int(PAD)
    fade = _fade
    meal_s = words[_READING_S] - (words[_MEAL] << pad >> pad)
    bolus_s = words[_READING_S] - (words[_BOLUS] << pad >> pad)
    for lag in range(8):
        level = lags[lag] << pad >> pad
        inputs[_AMOUNTS + lag] = level >> 12 if lag < 2 else level // unit_mu
    inputs[_AMOUNTS + 8] = int(fade(words[_MEAL + 1], meal_s, _QUICK_MIN))
    inputs[_AMOUNTS + 9] = int(fade(words[_MEAL + 2], meal_s, _SLOW_MIN))
    inputs[_AMOUNTS + 10] = (int(fade(words[_BOLUS + 1], bolus_s, _QUICK_MIN)) << 8) // unit_mu
    inputs[_AMOUNTS + 11] = (int(fade(words[_BOLUS + 2], bolus_s, _SLOW_MIN)) << 8) // unit_mu
    recent_basal = means[15] << pad >> pad >> 14
    inputs[_TIMING] = int(fade(256, meal_s, 30)) if words[_MEAL + 2] else 0
    inputs[_TIMING + 1] = int(fade(256, bolus_s, _QUICK_MIN)) if words[_BOLUS + 2] else 0
    inputs[_TIMING + 2] = int(fade(256, bolus_s, 120)) if words[_BOLUS + 2] else 0
    inputs[_TIMING + 3] = basal
    inputs[_TIMING + 4] = recent_basal
    inputs[_TIMING + 5] = basal - recent_basal
    inputs[_TIMING + 6] = 0 if words[_BASAL_MU_H] else 256
    return None


@micropython.viper
def _put_filter(inputs: ptr32, state: ptr32, modes: ptr32, path_q8: ptr32, now: object, value: int) -> object:
    pad = int(PAD)
    estimator: Any = now  # viper knows no narrower annotation than `object`
    inputs[_BELIEFS] = (int(estimator.glucose_q8) * 10 >> 8) - value
    inputs[_BELIEFS + 1] = ((state[_SENSED] << pad >> pad >> 4) * 10 >> 8) - (value << 2)
    inputs[_BELIEFS + 2] = ((state[_TISSUE] << pad >> pad >> 4) * 10 >> 10) - value
    inputs[_BELIEFS + 3] = state[_INFLUX] << pad >> pad >> 8
    inputs[_BELIEFS + 4] = state[_MEAL_SHARE] << pad >> pad >> 10
    inputs[_BELIEFS + 5] = int(estimator.rate_q16) >> 8
    inputs[_BELIEFS + 6] = modes[0] >> 8
    inputs[_BELIEFS + 7] = modes[2] >> 8
    inputs[_BELIEFS + 8] = int(estimator.rate_var_q16) >> 8
    for horizon in range(5):
        inputs[MODEL + horizon] = (path_q8[6 * horizon - 1 if horizon else 2] * 10 >> 8) - value
    return None


@micropython.viper
def _tame(inputs: ptr32, index: int) -> object:
    """Limit the inputs before `index`. Square roots shorten those that have long tails."""
    pad = int(PAD)
    root = sqrt
    rooted = ptr8(_ROOTED)
    while index:
        index -= 1
        value = inputs[index] << pad >> pad
        sign = value >> 31 | 1
        value *= sign
        if value >> 14:
            value = _LIMIT
        if value and rooted[index]:
            value = int(root(value << 8))
        inputs[index] = sign * value
    return None


@micropython.viper
def _put_day(inputs: ptr32, at: int, minute_of_day: int, day_q8: ptr32, knows_day: int) -> object:
    """Two waves of a day and two of half a day; then the usual day at 15 minutes ago and 15, 45, 75 on."""
    pad = int(PAD)
    for index in range(4):
        minute = ((minute_of_day << (index >> 1)) + 360 * (index & 1)) % 1440 - 720
        wave = minute * (720 - minute if minute > 0 else 720 + minute) >> 8  # nearly a sine
        inputs[at + index] = wave if minute_of_day >= 0 else 0
        place = (minute_of_day + 1410) // 30 + index
        part = (minute_of_day + 1410) % 30
        usual = day_q8[place % 48] * (30 - part) + day_q8[(place + 1) % 48] * part
        inputs[at + 4 + index] = (usual << pad >> pad >> 8) * knows_day
    return None


@micropython.viper
def _note_reading(words: ptr32, time_s: int, is_step: int) -> int:
    """Returns the time since the reading before, or five minutes after a break."""
    pad = int(PAD)
    last_s = words[_READING_S] << pad >> pad
    words[_READING_S] = time_s
    if last_s == _NEVER or time_s - last_s > _GAP_S or is_step:
        words[_UNBROKEN_S] = 0
        return 300
    unbroken_s = words[_UNBROKEN_S] + time_s - last_s
    words[_UNBROKEN_S] = unbroken_s if unbroken_s < 3600 else 3600
    return time_s - last_s


class Features:
    def __init__(self) -> None:
        self.history = History()
        self.words = array("i", (_NEVER, 0, 0, _NEVER, 0, 0, _NEVER, _NEVER, 0))
        self.inputs = array("i", [0] * INPUTS)
        self._path_q8 = array("i", [0] * 24)

    def add_event(self, event: Event) -> None:
        words, kind = self.words, event.kind
        if kind == BASAL:
            words[_BASAL_MU_H] = clamp(event.value, 0, 50_000)
        elif kind == LONG_ACTING:
            words[_BASAL_MU_H] = _NEVER
        elif kind in (CARBS, BOLUS) and event.value > 0:
            at = _MEAL if kind == CARBS else _BOLUS
            age_s, amount = event.time_s - words[at], min(event.value, 200_000)
            words[at] = max(words[at], event.time_s)
            words[at + 1] = min(_fade(words[at + 1], age_s, _QUICK_MIN) + amount, 200_000)
            words[at + 2] = min(_fade(words[at + 2], age_s, _SLOW_MIN) + amount, 200_000)

    @micropython.native
    def update(
        self, estimator: "Estimator", time_s: int, minute_of_day: int, value: int, flags: int, learn: bool
    ) -> int:
        """Fill `inputs`, for a reading newer than the last. Returns the steps it stands for in `History`."""
        history, words, inputs = self.history, self.words, self.inputs
        body, imm, means = estimator.body, estimator.imm, history.means_q14
        is_step = flags & STEP != 0
        spacing_s = _note_reading(words, time_s, is_step)
        resting = body.resting_q8() * 10 >> 8
        basal = words[_BASAL_MU_H]
        basal = (
            0 if basal == _NEVER else limited((basal << 8) // (body.usual_basal_mu_h + 1) - 256, -256, 768)
        )
        knows_day = learn and minute_of_day >= 0
        steps = history.add(time_s, value, is_step)
        if steps:
            history.learn(steps, resting, basal, minute_of_day if knows_day else -1)
        estimator.forecast(self._path_q8)
        _put_wearer(inputs, means, words, history.words, resting, spacing_s)
        _put_shape(inputs, history.grid)
        _put_readings(inputs, history.grid, means)
        _put_logs(inputs, words, body.words, means, body.unit_action_mu_h, basal)
        _put_filter(inputs, imm.combined, imm.probabilities_q16, self._path_q8, estimator, value)
        _tame(inputs, CLOCK)
        _put_day(inputs, CLOCK, minute_of_day, history.day_q8, knows_day)
        return steps
