"""What the forecast learns of its wearer: a linear correction, and the width of the band.

Each forecast is kept for an hour, and judged when the readings 15, 30 and 60 minutes later arrive.
Glucose is in tenths of a mg/dL.
"""

from array import array

from vigil.compat import const, micropython, ptr8, ptr16, ptr32
from vigil.glucose.features import INPUTS, PRESENT
from vigil.glucose.fixed import PAD, limited

_HORIZONS = const(3)
_SLOTS = const(12)
_TERMS = INPUTS - PRESENT + 1  # the inputs that change from hour to hour, and a constant
_SLACK_S = const(150)
_MAX_WEIGHT_Q16 = const(160_000)  # 8 mg/dL for a standard deviation; the sum of all stays within 31 bits
# For each horizon. An unlogged meal should teach no more than an error of twice this.
_MAX_CORRECTION = array("i", (150, 250, 400))
_ONE_Q12 = const(4096)
_NARROWEST_Q12 = const(2800)
_WIDEST_Q12 = const(6600)
_UNSIGNED = const(0x8000)

# Places in `words`, after the band's scale for each horizon.
_ADVANTAGE = const(3)  # the squared error that the correction has saved over the last two weeks or so
_LESSONS = const(4)
_NEXT = const(5)
_TIMES_S = const(6)
# Places in a draft, for each horizon.
_SHIPPED = const(0)
_CORRECTION = const(1)
_LOW_EDGE = const(2)
_HIGH_EDGE = const(3)
_DRAFT = const(12)


@micropython.viper
def _remember(at: int, value: int, terms: ptr8, scaled: ptr32) -> object:
    """A term is a byte: 128, and 32 for each standard deviation. `value` is the first input's place."""
    pad = int(PAD)
    for index in range(value, int(INPUTS)):
        value = (scaled[index] << pad >> pad) + 257 >> 1
        terms[at] = 1 if value < 1 else 255 if value > 255 else value
        at += 1
    terms[at] = 160
    return None


@micropython.viper
def _predict(at: int, index: int, weights: ptr32, terms: ptr8, draft: ptr32) -> object:
    """`index` is the number of terms."""
    pad = int(PAD)
    count = index
    end = at + count
    index = 0
    for horizon in range(_HORIZONS):
        total = 0x8000
        at = end - count
        while end - at:
            total = (terms[at] - 128) * weights[index] + total
            at += 1
            index += 1
        total = total << pad >> pad >> 16
        limit = ptr32(_MAX_CORRECTION)[horizon]
        draft[4 * horizon + _CORRECTION] = (
            limit if total > limit else 0 - limit if total + limit < 0 else total
        )
    return None


@micropython.viper
def _adjust(at: int, value: int, count: int, step_q12: int, weights: ptr32, terms: ptr8) -> object:
    """A step of normalised least mean squares: an unusual moment moves the weights less.

    `at` is the place of the first term, and `value` that of its weight.
    """
    pad = int(PAD)
    apart = value - at
    end = at + count
    power = count << 10
    while end - at:
        value = terms[at] - 128
        power = value * value + power
        at += 1
    step_q12 = step_q12 * count // (power >> 10)
    at -= count
    while end - at:
        value = (terms[at] - 128) * step_q12 + 2048 >> 12
        value = (weights[apart + at] << pad >> pad) + value
        if (value ^ value >> 31) >> 17:  # quicker than comparing, and seldom true
            value = int(limited(value, -_MAX_WEIGHT_Q16, _MAX_WEIGHT_Q16))
        weights[apart + at] = value
        at += 1
    return None


@micropython.viper
def _judge(
    words: ptr32, issued: ptr16, weights: object, terms: object, time_s: int, value: int, steps: int
) -> object:
    pad = int(PAD)
    count = int(_TERMS)
    rate_q4 = 210 + 5_000_000 // (3000 + words[_LESSONS])  # bold at first, then steady
    for horizon in range(_HORIZONS):
        made_s = time_s - (900 << horizon)
        for slot in range(_SLOTS):
            kept_s = words[_TIMES_S + slot]
            if kept_s and made_s - _SLACK_S <= kept_s and kept_s < made_s + _SLACK_S:
                at = slot * _DRAFT + 4 * horizon
                limit = 2 * ptr32(_MAX_CORRECTION)[horizon]
                without = value + _UNSIGNED - issued[at + _SHIPPED]
                error = int(limited(without + _UNSIGNED - issued[at + _CORRECTION], 0 - limit, limit))
                without = int(limited(without, 0 - limit, limit))
                saved = words[_ADVANTAGE] << pad >> pad
                words[_ADVANTAGE] = saved - (saved >> 12) * steps + (without * without - error * error >> 4)
                step_q12 = error * rate_q4 * (steps + 1) >> 5
                _adjust(slot * count, horizon * count, count, step_q12, weights, terms)
                # Four steps out for a miss and one in for a hit balance where the band holds 80%.
                change = 8 * steps
                if (
                    issued[at + _LOW_EDGE] <= value + _UNSIGNED
                    and value + _UNSIGNED <= issued[at + _HIGH_EDGE]
                ):
                    change = -2 * steps
                words[horizon] = int(limited(words[horizon] + change, _NARROWEST_Q12, _WIDEST_Q12))
                break
    if words[_LESSONS] < 100_000:
        words[_LESSONS] += steps
    return None


@micropython.viper
def _keep(words: ptr32, issued: ptr16, draft: ptr32, time_s: int) -> object:
    slot = words[_NEXT]
    for index in range(_DRAFT):
        issued[slot * _DRAFT + index] = draft[index] + _UNSIGNED & 0xFFFF
    words[_TIMES_S + slot] = time_s
    words[_NEXT] = (slot + 1) % _SLOTS
    return None


class Personal:
    """`words` begins with the band's scale in Q12 for each horizon.

    A draft has four words for each: the shipped forecast, the correction, and the band's two edges.
    """

    def __init__(self) -> None:
        self.words = array("i", [_ONE_Q12] * _HORIZONS + [0] * (_TIMES_S + _SLOTS - _HORIZONS))
        self.weights_q16 = array("i", bytearray(4 * _HORIZONS * _TERMS))
        self.terms = array("B", bytearray((_SLOTS + 1) * _TERMS))  # the last are of a forecast not kept
        self.issued = array("H", bytearray(2 * _SLOTS * _DRAFT))

    def is_trusted(self) -> bool:
        """False while the correction does worse than none. It goes on learning, unused."""
        return self.words[_ADVANTAGE] >= 0

    @micropython.native
    def judge(self, time_s: int, value: int, steps: int) -> None:
        """Learn from the forecasts that were made for this moment."""
        _judge(self.words, self.issued, self.weights_q16, self.terms, time_s, value, steps)

    def correct(self, scaled: "array[int]", draft: "array[int]", to_keep: bool) -> None:
        """Write the corrections into the draft."""
        at = (self.words[_NEXT] if to_keep else _SLOTS) * _TERMS
        _remember(at, PRESENT, self.terms, scaled)
        _predict(at, _TERMS, self.weights_q16, self.terms, draft)

    def keep(self, time_s: int, draft: "array[int]") -> None:
        _keep(self.words, self.issued, draft, time_s)
