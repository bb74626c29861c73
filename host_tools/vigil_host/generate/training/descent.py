"""Fits the network by stochastic gradient descent (AdamW), with the same bits on any machine.

A matrix product adds in an order that depends on the processor and the threads. So every factor is first
rounded to a binary grid, coarse enough that the sums are exact in 64-bit floats, whatever their order.
The other operations are those that IEEE 754 rounds one way.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from vigil.glucose import features, network
from vigil.glucose.fixed import decay
from vigil_host.generate.training.outcomes import Floats

Layer = tuple[Floats, Floats]  # weights, a column for each unit; biases

_BATCH = 512
_EPOCHS = 7
_RATE = 0.004
_WEIGHT_DECAY = 0.7
_MAX_PULL = 1.5  # Huber's loss: no one miss pulls harder
_TAIL = 0.1  # on each side of the band
# What is typical of a wearer also names them. Noise keeps the network from learning the people by heart.
_NOISE = np.zeros(features.INPUTS)
_NOISE[: features.PRESENT] = 0.5
_NOISE[features.CLOCK :] = 0.1
_NOISE_ROWS = 4096
# What one unit of each output is worth in the firmware's units.
OUTPUT_SCALES = np.array([120, 200, 330, 420, 460] * 3 + [256] * (network.OUTPUTS - network.DROP), np.float64)
_FALLING = np.array([decay(1 << 24, step << 10) for step in range(769)]) / (1 << 24)
_SIGMOID = np.concatenate(((_FALLING / (1 + _FALLING))[:0:-1], 1 / (1 + _FALLING)))  # -12 to 12, by 1/64


def _on_grid(values: Floats, bits: int) -> Floats:
    """Round in place to multiples of 2 ** -bits."""
    lift = float(3 << 51 - bits)
    values += lift
    values -= lift
    return values


def _layers(flat: Floats) -> list[Layer]:
    layers, at = [], 0
    for count, units in pairwise(network.WIDTHS):
        end = at + count * units
        layers.append((flat[at:end].reshape(count, units), flat[end : end + units]))
        at = end + units
    return layers


def forward(layers: Sequence[Layer], inputs: Floats) -> list[Floats]:
    """The inputs, then what each layer makes of them."""
    levels = [inputs]
    for weights, biases in layers:
        level = levels[-1] @ weights
        level += biases
        if len(levels) < len(layers):
            np.clip(level, 0, network.MAX_UNIT / 256, out=level)
        levels.append(_on_grid(level, 8))
    return levels


def _pull(outputs: Floats, targets: Floats) -> Floats:
    """The slope of the loss at each output: Huber for the forecast, pinball for the band, log for odds."""
    below, above, drop = network.BELOW, network.ABOVE, network.DROP
    pull = np.empty_like(outputs)
    miss = outputs[:, :below] - targets[:, :below] / OUTPUT_SCALES[:below]
    pull[:, :below] = miss.clip(-_MAX_PULL, _MAX_PULL)
    pull[:, below:above] = _TAIL - (miss > outputs[:, below:above])
    pull[:, above:drop] = _TAIL - (-miss > outputs[:, above:drop])
    pull[:, below:drop] *= 2
    place = (outputs[:, drop:].clip(-12, 12) * 64 + 768.5).astype(np.intp)
    pull[:, drop:] = _SIGMOID[place] - targets[:, drop:]
    return pull


def _start(random: np.random.RandomState) -> tuple[Floats, Floats]:
    """The first parameters, and how fast each decays."""
    flat = np.zeros(sum((count + 1) * units for count, units in pairwise(network.WIDTHS)))
    decays = flat.copy()
    for (weights, _), (rates, _), size in zip(_layers(flat), _layers(decays), (0.7, 1.7, 0.5), strict=True):
        weights[:] = (2 * random.random_sample(weights.shape) - 1) * size / np.sqrt(len(weights))
        rates[:] = _WEIGHT_DECAY
    biases = _layers(flat)[-1][1]
    biases[network.BELOW : network.DROP] = 1
    biases[network.DROP :] = [1 - drop / 130 for drop in network.DROPS_X10] + [-1.5, 0.5]
    return flat, decays


def fit(
    scaled: NDArray[np.int16],
    targets: NDArray[np.float32],
    emphasis: NDArray[np.float32],
    blank: NDArray[np.int16],
    seed: int,
    advance: Callable[[float], None],
) -> list[Layer]:
    """`scaled` holds standardised inputs, and `blank` is what an input of zero becomes."""
    random = np.random.RandomState(seed)  # unlike Generator's, its stream is frozen
    flat, decays = _start(random)
    rounded, slope, momentum, power = (np.zeros_like(flat) for _ in range(4))
    layers, slopes = _layers(rounded), _layers(slope)
    noise = random.random_sample((3, _NOISE_ROWS + _BATCH, features.INPUTS))
    noise = _on_grid((noise[0] + noise[1] + noise[2] - 1.5) * 2 * _NOISE, 6)
    batches = len(scaled) // _BATCH
    steps, unsettled = _EPOCHS * batches, 1.0
    for step in range(steps):
        if step % batches == 0:
            order = random.permutation(len(scaled))
            advance(step / steps)
        rows = order[step % batches * _BATCH :][:_BATCH]
        batch = scaled.take(rows, 0)
        # Some wearers have set no clock, and some have turned learning off.
        batch[:24, features.CLOCK :] = blank[features.CLOCK :]
        batch[24:64, features.USUAL_DAY :] = blank[features.USUAL_DAY :]
        rounded[:] = flat
        _on_grid(rounded, 14)
        levels = forward(layers, batch / 64 + noise[rows[0] % _NOISE_ROWS :][:_BATCH])
        pull = _pull(levels.pop(), targets.take(rows, 0).astype(np.float64)) * emphasis.take(rows, 0)
        for depth in reversed(range(len(layers))):
            _on_grid(pull, 16)
            np.matmul(levels[depth].T, pull, out=slopes[depth][0])
            np.matmul(np.ones(_BATCH), pull, out=slopes[depth][1])
            if depth:
                pull = pull @ layers[depth][0].T * (levels[depth] > 0)
        momentum += 0.1 * (slope - momentum) + 1e-30  # never subnormal, which is slow
        power += 0.01 * (slope * slope - power) + 1e-30
        unsettled *= 0.99
        rate = _RATE * min((step + 1) / 100, 1 - step / steps)
        flat -= rate * (momentum / (np.sqrt(power / (1 - unsettled)) + 0.001) + decays * flat)
    return _layers(_on_grid(flat, 14))
