"""What the forecast learns of its wearer: a linear correction, and the width of the band.

Each forecast is kept for an hour, and judged when the readings 15, 30 and 60 minutes later arrive.
Glucose is in tenths of a mg/dL.
"""

from array import array

from vigil.compat import const, micropython, ptr8, ptr32
from vigil.glucose.features import INPUTS, PRESENT
from vigil.glucose.fixed import PAD, clamp

_HORIZONS = const(3)
_SLOTS = const(12)
_TERMS = INPUTS - PRESENT + 1  # the inputs that change from hour to hour, and a constant
_SLACK_S = const(150)
_MAX_WEIGHT_Q16 = const(160_000)  # 8 mg/dL for a standard deviation; the sum of all stays within 31 bits
_MAX_CORRECTION = (150, 250, 400)
_MAX_ERROR = (300, 500, 800)  # an unlogged meal should teach no more than this
_ONE_Q12 = const(4096)
_NARROWEST_Q12 = const(2800)
_WIDEST_Q12 = const(6600)

# Places in `words`, after the time of each slot.
_NEXT = const(12)
_LESSONS = const(13)
_ADVANTAGE = const(14)  # the squared error that the correction has saved over the last few days
_BAND_Q12 = const(15)


@micropython.viper
def _remember(terms: ptr8, at: int, scaled: ptr32, count: int) -> object:
    """A term is a byte: 128, and 32 for each standard deviation."""
    pad = int(PAD)
    first = int(PRESENT)
    for index in range(count - 1):
        value = ((scaled[first + index] << pad >> pad) + 1 >> 1) + 128
        terms[at + index] = 1 if value < 1 else 255 if value > 255 else value
    terms[at + count - 1] = 160
    return None


@micropython.viper
def _predict(weights: ptr32, terms: ptr8, start: int, at: int, count: int) -> int:
    pad = int(PAD)
    total = 0x8000
    for index in range(count):
        total += weights[start + index] * (terms[at + index] - 128)
    return total << pad >> pad >> 16


@micropython.viper
def _adjust(weights: ptr32, terms: ptr8, start: int, at: int, count: int, step_q12: int) -> object:
    """A step of normalised least mean squares: an unusual moment moves the weights less."""
    pad = int(PAD)
    power = count << 10
    for index in range(count):
        term = terms[at + index] - 128
        power += term * term
    step_q12 = step_q12 * count // (power >> 10)
    for index in range(count):
        weight = (weights[start + index] << pad >> pad) + (step_q12 * (terms[at + index] - 128) + 2048 >> 12)
        if weight > _MAX_WEIGHT_Q16:
            weight = _MAX_WEIGHT_Q16
        elif weight < 0 - _MAX_WEIGHT_Q16:
            weight = 0 - _MAX_WEIGHT_Q16
        weights[start + index] = weight
    return None


class Personal:
    def __init__(self) -> None:
        self.words = array("i", [0] * _BAND_Q12 + [_ONE_Q12] * _HORIZONS)
        self.weights_q16 = array("i", bytearray(4 * _HORIZONS * _TERMS))
        self.terms = bytearray((_SLOTS + 1) * _TERMS)  # the last slot is for a forecast that is not kept
        # For each slot and horizon: the shipped forecast, the correction, and the band's two edges.
        self.issued = array("h", bytearray(2 * _SLOTS * _HORIZONS * 4))
        self._slot = _SLOTS

    def is_trusted(self) -> bool:
        """False while the correction does worse than none. It goes on learning, unused."""
        return self.words[_ADVANTAGE] >= 0

    def band_q12(self, horizon: int) -> int:
        return self.words[_BAND_Q12 + horizon]

    def judge(self, time_s: int, value: int, steps: int) -> None:
        """Learn from the forecasts that were made for this moment."""
        words = self.words
        judged = 0
        for slot in range(_SLOTS):
            age_s = time_s - words[slot] + _SLACK_S
            if age_s % 900 < 2 * _SLACK_S and words[slot]:
                quarters = age_s // 900
                if quarters in (1, 2, 4) and not judged & quarters:
                    judged |= quarters
                    self._learn(slot, quarters >> 1, value, steps)
        words[_LESSONS] = min(words[_LESSONS] + steps, 100_000)

    def _learn(self, slot: int, horizon: int, value: int, steps: int) -> None:
        words, issued, at = self.words, self.issued, 4 * (slot * _HORIZONS + horizon)
        limit = _MAX_ERROR[horizon]
        without = value - issued[at]
        error = clamp(without - issued[at + 1], -limit, limit)
        without = clamp(without, -limit, limit)
        words[_ADVANTAGE] += without * without - error * error - (words[_ADVANTAGE] * steps >> 12)
        rate_q4 = 210 + 5_000_000 // (3000 + words[_LESSONS])  # bold at first, then steady
        step_q12 = error * rate_q4 * (steps + 1) >> 5
        _adjust(self.weights_q16, self.terms, horizon * _TERMS, slot * _TERMS, _TERMS, step_q12)
        # Four steps out for a miss and one in for a hit balance where the band holds 80%.
        change = -2 if issued[at + 2] <= value <= issued[at + 3] else 8
        place = _BAND_Q12 + horizon
        words[place] = clamp(words[place] + change * steps, _NARROWEST_Q12, _WIDEST_Q12)

    def begin(self, time_s: int, scaled: "array[int]", keep: bool) -> None:
        """Start on the forecast for a reading. If it is to be kept, `issue` each of its horizons."""
        words = self.words
        self._slot = words[_NEXT] if keep else _SLOTS
        if keep:
            words[self._slot] = time_s
            words[_NEXT] = (self._slot + 1) % _SLOTS
        _remember(self.terms, self._slot * _TERMS, scaled, _TERMS)

    def correction(self, horizon: int) -> int:
        limit = _MAX_CORRECTION[horizon]
        total = _predict(self.weights_q16, self.terms, horizon * _TERMS, self._slot * _TERMS, _TERMS)
        return clamp(total, -limit, limit)

    def issue(self, horizon: int, shipped: int, correction: int, low: int, high: int) -> None:
        if self._slot < _SLOTS:
            issued, at = self.issued, 4 * (self._slot * _HORIZONS + horizon)
            issued[at], issued[at + 1], issued[at + 2], issued[at + 3] = shipped, correction, low, high
