"""The shipped part of the forecast: two hidden layers in integers.

The weights are bytes, read one at a time: frozen, they stay in flash, where they may not be aligned.
Numbers of two bytes are little-endian; signed numbers are stored with half their range added.

    warning threshold (2)
    for each input: centre (2), gain (2, unsigned)
    for each layer, four units at a time: for each input, four weights (1 each)
                    then, for each unit: shift (1, unsigned), bias (2)
"""

from array import array

from vigil.compat import const, micropython, ptr8, ptr32, uint
from vigil.glucose.features import INPUTS
from vigil.glucose.fixed import PAD

HORIZONS_MIN = (15, 30, 60, 90, 120)
DROPS_X10 = (-100, 0, 30, 60, 100, 150, 220, 320, 480, 750, 1200)
NIGHT_LIMITS_MG_DL = (70, 100)
# Outputs. For each horizon, in tenths of a mg/dL: what to add to the model, and the band's two sides.
CORRECTION = const(0)
BELOW = const(5)
ABOVE = const(10)
# Log odds in Q8: of falling by more than each drop within 30 minutes; of a night under each limit.
DROP = const(15)
NIGHT = const(26)
OUTPUTS = const(28)
_FIRST = const(40)
_SECOND = const(24)
WIDTHS = (INPUTS, _FIRST, _SECOND, OUTPUTS)
MAX_INPUT = const(511)  # a standard deviation is 64
MAX_UNIT = const(8191)


@micropython.viper
def _standardise(weights: ptr8, value: int, inputs: ptr32, scaled: ptr32) -> object:
    """`value` is the number of inputs."""
    pad = int(PAD)
    count = value
    index = 0
    while count - index:
        value = weights[3] << 8 | weights[2]
        value = (inputs[index] << pad >> pad) + 0x8000 - value
        value = ((weights[5] & 0x3F) << 8 | weights[4]) * value + 512 >> 10
        if (value ^ value >> 31) + 1 >> 9:
            value = MAX_INPUT if value > 0 else 0 - MAX_INPUT
        scaled[index] = value
        weights = ptr8(uint(weights) + 4)
        index += 1
    return None


@micropython.viper
def _layer(weights: ptr8, value: int, at: int, inputs: ptr32, count: int, outputs: ptr32, units: int) -> int:
    """Returns where the next layer starts. `value` is the least output, and `count` is even."""
    pad = int(PAD)
    floor = value
    weights = ptr8(uint(weights) + at)
    offset = 0
    index = count
    while index:
        index -= 1
        offset = (inputs[index] << 7) + offset
    for unit in range(0, units, 4):
        first = second = third = fourth = index = 0
        while count - index:
            value = inputs[index]
            if value:
                first = weights[0] * value + first
                second = weights[1] * value + second
                third = weights[2] * value + third
                fourth = weights[3] * value + fourth
            value = inputs[index + 1]
            if value:
                first = weights[4] * value + first
                second = weights[5] * value + second
                third = weights[6] * value + third
                fourth = weights[7] * value + fourth
            weights = ptr8(uint(weights) + 8)
            index += 2
        outputs[unit] = first
        outputs[unit + 1] = second
        outputs[unit + 2] = third
        outputs[unit + 3] = fourth
    index = 0
    while units - index:
        shift = weights[0] & 15
        value = outputs[index] - offset + (1 << shift >> 1) << pad >> pad >> shift
        value = (weights[2] << 8 | weights[1]) - 0x8000 + value
        outputs[index] = floor if value < floor else MAX_UNIT if value > MAX_UNIT else value
        weights = ptr8(uint(weights) + 3)
        index += 1
    return at + (count + 3) * units


def size_bytes() -> int:
    return 2 + 4 * INPUTS + sum((3 + count) * units for count, units in zip(WIDTHS, WIDTHS[1:]))


class Network:
    def __init__(self, weights: bytes) -> None:
        if len(weights) != size_bytes():
            raise ValueError("the weights are for another network")
        self.weights = weights
        self.threshold_q8 = (weights[0] | weights[1] << 8) - 0x8000
        self.scaled, self._first, self._second, self.outputs = (array("i", [0] * width) for width in WIDTHS)

    @micropython.native
    def run(self, inputs: "array[int]") -> None:
        weights, first, second = self.weights, self._first, self._second
        _standardise(weights, INPUTS, inputs, self.scaled)
        at = _layer(weights, 0, 2 + 4 * INPUTS, self.scaled, INPUTS, first, _FIRST)
        at = _layer(weights, 0, at, first, _FIRST, second, _SECOND)
        _layer(weights, -MAX_UNIT, at, second, _SECOND, self.outputs, OUTPUTS)
