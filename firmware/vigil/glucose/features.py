"""The forecast's inputs. `vigil train` runs this very code, so a change here calls for new weights.

Training centres and scales each input, so their units only have to use the range well.
"""

from array import array

from vigil.compat import TYPE_CHECKING, const, micropython, ptr32
from vigil.glucose.fixed import PAD, clamp, decay, sqrt
from vigil.glucose.history import History
from vigil.glucose.transition import INFLUX, MEAL, SENSED, TISSUE
from vigil.records import BASAL, BOLUS, CARBS, LONG_ACTING, STEP, Event

if TYPE_CHECKING:
    from typing import Any

    from vigil.glucose.estimator import Estimator

# The inputs come in this order: what is typical of the wearer; the present; the model's forecast of the
# change by each horizon; the clock; the wearer's usual day.
PRESENT = const(14)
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
_QUICK_MIN = const(15)
_SLOW_MIN = const(240)
_GAP_S = const(20 * 60)
_LAGS = bytes((1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 24, 30, 36))


@micropython.viper
def _put(inputs: ptr32, at: int, numbers: object, as_roots: int) -> int:
    """Square roots tame the inputs that have long tails. Returns the next place."""
    values: Any = numbers  # viper knows no narrower annotation than `object`
    for index in range(int(len(values))):
        value = int(values[index])
        sign = 1
        if value < 0:
            sign = -1
            value = 0 - value
        if value > _LIMIT:
            value = _LIMIT
        if as_roots:
            value = int(sqrt(value << 8))
        inputs[at + index] = sign * value
    return at + int(len(values))


@micropython.viper
def _put_shape(inputs: ptr32, at: int, grid: ptr32) -> int:
    """The changes between ever older points, then how far now is from the extremes of 1 and 3 hours."""
    newer = 0
    for lag in _LAGS:
        inputs[at] = grid[newer] - grid[int(lag)]
        newer = int(lag)
        at += 1
    lowest = highest = grid[0]
    for point in range(newer + 1):
        if grid[point] < lowest:
            lowest = grid[point]
        if grid[point] > highest:
            highest = grid[point]
        if point == 12 or point == newer:
            inputs[at] = int(sqrt(grid[0] - lowest << 8))
            inputs[at + 1] = int(sqrt(highest - grid[0] << 8))
            at += 2
    return at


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

    def update(
        self, estimator: "Estimator", time_s: int, minute_of_day: int, value: int, flags: int, learn: bool
    ) -> int:
        """Fill `inputs`, for a reading newer than the last. Returns the steps it stands for in `History`."""
        history, words = self.history, self.words
        spacing_s = time_s - words[_READING_S]
        if words[_READING_S] == _NEVER or spacing_s > _GAP_S or flags & STEP:
            words[_UNBROKEN_S], spacing_s = 0, 300
        else:
            words[_UNBROKEN_S] = min(words[_UNBROKEN_S] + spacing_s, 3600)
        words[_READING_S] = time_s
        resting = estimator.body.resting_q8() * 10 >> 8
        basal = 0
        if words[_BASAL_MU_H] != _NEVER:
            basal = min((words[_BASAL_MU_H] << 8) // (estimator.body.usual_basal_mu_h + 1) - 256, 768)
        knows_day = learn and minute_of_day >= 0
        steps = history.add(time_s, value, bool(flags & STEP))
        if steps:
            history.learn(steps, resting, basal, minute_of_day if knows_day else -1)
        at = self._put_wearer(resting, spacing_s)
        at = self._put_readings(at)
        at = self._put_logs(at, estimator, time_s, basal)
        at = self._put_filter(at, estimator, value)
        _put_day(self.inputs, at, minute_of_day, history.day_q8, knows_day)
        return steps

    def _put_wearer(self, resting: int, spacing_s: int) -> int:
        history, words = self.history, self.words
        means = history.means_q14
        at = _put(self.inputs, 0, (means[2] >> 12, means[4] >> 12, means[7] >> 14), 1)
        at = _put(self.inputs, at, history.nights(), 0)
        typical = (
            resting,
            means[5] >> 14,
            means[6] >> 14,
            _persistence(means, 2),
            (words[_BASAL_MU_H] != _NEVER) << 8,
            _fade(256, words[_READING_S] - words[_BOLUS], 720) if words[_BOLUS + 2] else 0,
            max(spacing_s, 300),
            words[_UNBROKEN_S],
        )
        return _put(self.inputs, at, typical, 0)

    def _put_readings(self, at: int) -> int:
        inputs, grid, means = self.inputs, self.history.grid, self.history.means_q14
        value = grid[0]
        change, before = value - grid[1], grid[1] - grid[2]
        lately, today = _persistence(means, 0), _persistence(means, 1)
        at = _put_shape(inputs, at, grid)
        rooted = (value, change, before, means[0] >> 12, means[1] >> 12, means[3] >> 12, means[8] >> 14)
        at = _put(inputs, at, rooted, 1)
        plain = (
            value,
            min(value, 1100),
            abs(change),
            abs(change - before),
            (value - grid[3] << 10) // value,
            lately,
            today,
            lately * change >> 4,
            today * change >> 4,
            _persistence(means, 2) * change >> 4,
        )
        return _put(inputs, at, plain, 0)

    def _put_logs(self, at: int, estimator: "Estimator", time_s: int, basal: int) -> int:
        words, lags = self.words, estimator.body.words
        unit_mu = estimator.body.unit_action_mu_h  # insulin counts by the wearer's own needs
        meal_s, bolus_s = time_s - words[_MEAL], time_s - words[_BOLUS]
        amounts = (
            lags[0] >> 12,
            lags[1] >> 12,
            lags[2] // unit_mu,
            lags[3] // unit_mu,
            lags[4] // unit_mu,
            lags[5] // unit_mu,
            lags[6] // unit_mu,
            lags[7] // unit_mu,
            _fade(words[_MEAL + 1], meal_s, _QUICK_MIN),
            _fade(words[_MEAL + 2], meal_s, _SLOW_MIN),
            (_fade(words[_BOLUS + 1], bolus_s, _QUICK_MIN) << 8) // unit_mu,
            (_fade(words[_BOLUS + 2], bolus_s, _SLOW_MIN) << 8) // unit_mu,
        )
        at = _put(self.inputs, at, amounts, 1)
        recent_basal = self.history.means_q14[15] >> 14
        timing = (
            _fade(256, meal_s, 30) if words[_MEAL + 2] else 0,
            _fade(256, bolus_s, _QUICK_MIN) if words[_BOLUS + 2] else 0,
            _fade(256, bolus_s, 120) if words[_BOLUS + 2] else 0,
            basal,
            recent_basal,
            basal - recent_basal,
            (words[_BASAL_MU_H] == 0) << 8,
        )
        return _put(self.inputs, at, timing, 0)

    def _put_filter(self, at: int, estimator: "Estimator", value: int) -> int:
        path, state, modes = self._path_q8, estimator.imm.combined, estimator.imm.probabilities_q16
        estimator.forecast(path)
        beliefs = (
            (estimator.glucose_q8 * 10 >> 8) - value,
            ((state[SENSED] >> 4) * 10 >> 8) - (value << 2),
            ((state[TISSUE] >> 4) * 10 >> 10) - value,
            state[INFLUX] >> 8,
            state[MEAL] >> 10,
            estimator.rate_q16 >> 8,
            modes[0] >> 8,
            modes[2] >> 8,
            estimator.rate_var_q16 >> 8,
            (path[2] * 10 >> 8) - value,
            (path[5] * 10 >> 8) - value,
            (path[11] * 10 >> 8) - value,
            (path[17] * 10 >> 8) - value,
            (path[23] * 10 >> 8) - value,
        )
        return _put(self.inputs, at, beliefs, 0)
