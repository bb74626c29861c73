"""The shipped part of the forecast: two hidden layers in integers.

The weights are bytes, read one at a time: frozen, they stay in flash, where they may not be aligned.
Numbers of two bytes are little-endian; signed numbers are stored with half their range added.

    warning threshold (2)
    for each input: centre (2), gain (2, unsigned)
    for each layer, four units at a time: for each input, four weights (1 each)
                    then, for each unit: shift (1, unsigned), bias (2)
"""

from array import array

from vigil.compat import const, micropython, ptr8, ptr32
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
WIDTHS = (INPUTS, 40, 24, OUTPUTS)
MAX_INPUT = const(511)  # a standard deviation is 64
MAX_UNIT = const(8191)


@micropython.viper
def _standardise(inputs: ptr32, weights: ptr8, scaled: ptr32, count: int) -> object:
    pad = int(PAD)
    for index in range(count):
        at = 2 + 4 * index
        value = (inputs[index] << pad >> pad) - (weights[at] | weights[at + 1] << 8) + 0x8000
        value = value * (weights[at + 2] | (weights[at + 3] & 0x3F) << 8) + 512 >> 10
        if value > MAX_INPUT:
            value = MAX_INPUT
        elif value < 0 - MAX_INPUT:
            value = 0 - MAX_INPUT
        scaled[index] = value
    return None


@micropython.viper
def _layer(weights: ptr8, at: int, value: int, inputs: ptr32, count: int, outputs: ptr32, units: int) -> int:
    """Returns where the next layer starts. `value` is the least output.

    Viper keeps only the first three names in registers, so `value` is put to other use as well.
    """
    pad = int(PAD)
    floor = value
    offset = 0
    for index in range(count):
        offset += inputs[index] << 7
    for unit in range(0, units, 4):
        first = second = third = fourth = 0
        for index in range(count):
            value = inputs[index]
            first = weights[at] * value + first
            at += 1
            second = weights[at] * value + second
            at += 1
            third = weights[at] * value + third
            at += 1
            fourth = weights[at] * value + fourth
            at += 1
        outputs[unit] = first
        outputs[unit + 1] = second
        outputs[unit + 2] = third
        outputs[unit + 3] = fourth
    for unit in range(units):
        shift = weights[at] & 15
        value = outputs[unit] - offset + (1 << shift >> 1) << pad >> pad >> shift
        value += (weights[at + 1] | weights[at + 2] << 8) - 0x8000
        outputs[unit] = floor if value < floor else MAX_UNIT if value > MAX_UNIT else value
        at += 3
    return at


def size_bytes() -> int:
    return 2 + 4 * INPUTS + sum((3 + count) * units for count, units in zip(WIDTHS, WIDTHS[1:]))


class Network:
    def __init__(self, weights: bytes) -> None:
        if len(weights) != size_bytes():
            raise ValueError("the weights are for another network")
        self.weights = weights
        self.threshold_q8 = (weights[0] | weights[1] << 8) - 0x8000
        self.scaled, self._first, self._second, self.outputs = (array("i", [0] * width) for width in WIDTHS)

    def run(self, inputs: "array[int]") -> None:
        weights, first, second = self.weights, self._first, self._second
        _standardise(inputs, weights, self.scaled, INPUTS)
        at = _layer(weights, 2 + 4 * INPUTS, 0, self.scaled, INPUTS, first, len(first))
        at = _layer(weights, at, 0, first, len(first), second, len(second))
        _layer(weights, at, -MAX_UNIT, second, len(second), self.outputs, OUTPUTS)
