"""Fits the forecast's weights to people's traces."""

from collections.abc import Callable, Sequence

import numpy as np

from vigil.glucose import network
from vigil.glucose.warning import LowWarning
from vigil_host.errors import VigilError
from vigil_host.generate.training import descent, packing
from vigil_host.generate.training.examples import Examples
from vigil_host.generate.training.outcomes import Floats, Ints

MIN_READINGS = 2000
_LOW_X10 = 700
_FALSE_SHARE = 0.445  # of warnings, which sets the threshold
_THRESHOLDS_Q8 = range(-320, 1, 8)  # 22% to 50%
_USUAL_THRESHOLD_Q8 = -176  # one in three
_MIN_WARNINGS = 200


def fit(
    people: Sequence[Examples], seed: int = 0, advance: Callable[[float], None] = lambda share: None
) -> bytes:
    """The packed weights. `advance` is told what share of the work is done."""
    usable = sum(
        np.count_nonzero(each.emphasis[: len(each.times_s), network.CORRECTION + 1]) for each in people
    )
    if usable < MIN_READINGS:
        raise VigilError(f"{usable} readings have another 30 minutes later; training needs {MIN_READINGS}")
    centres, gains = _standardisation(people)
    scaled = [_standardise(each.inputs, centres, gains) for each in people]
    targets = np.concatenate([each.targets for each in people])
    emphasis = np.concatenate([each.emphasis for each in people])
    blank = _standardise(np.zeros_like(centres), centres, gains)
    layers = descent.fit(np.concatenate(scaled), targets, emphasis, blank, seed, advance)
    odds_q8 = [
        _low_odds_q8(descent.forward(layers, inputs[: len(each.times_s)] / 64)[-1], each.outcomes.values)
        for inputs, each in zip(scaled, people, strict=True)
    ]
    return packing.pack(_threshold_q8(people, odds_q8), centres, gains, layers)


def _standardisation(people: Sequence[Examples]) -> tuple[Ints, Ints]:
    count = sum(len(each.inputs) for each in people)
    means = np.sum([each.inputs.sum(0, np.int64) for each in people], 0) / count
    squares = np.sum([np.square(each.inputs, dtype=np.int64).sum(0) for each in people], 0) / count
    spreads = np.sqrt(np.maximum(squares - means * means, 0))
    # An input that never varied in training is left out.
    gains = np.where(spreads > 0, np.minimum(65536 / np.maximum(spreads, 1), 0x3FFF), 0)
    return np.rint(means).astype(np.int64), np.rint(gains).astype(np.int64)


def _standardise(inputs: np.ndarray, centres: Ints, gains: Ints) -> np.ndarray:
    return (
        ((inputs - centres) * gains + 512 >> 10).clip(-network.MAX_INPUT, network.MAX_INPUT).astype(np.int16)
    )


def _low_odds_q8(outputs: Floats, values: Floats) -> Ints:
    drops = np.array(network.DROPS_X10)
    room = (values - _LOW_X10).clip(drops[0], drops[-1] - 1)
    place, rows = np.searchsorted(drops, room, "right") - 1, np.arange(len(room))
    before, after = outputs[rows, network.DROP + place], outputs[rows, network.DROP + place + 1]
    odds = before + (after - before) * (room - drops[place]) / np.diff(drops)[place]
    return np.rint(odds * 256).astype(np.int64)


def _threshold_q8(people: Sequence[Examples], odds_q8: Sequence[Ints]) -> int:
    """The lowest at which no more than `_FALSE_SHARE` of the firmware's warnings are false."""
    low, high = 0, len(_THRESHOLDS_Q8) - 1
    while low < high:
        middle = (low + high) // 2
        verdicts = [
            is_false
            for each, odds in zip(people, odds_q8, strict=True)
            for is_false in _false_warnings(each, odds, _THRESHOLDS_Q8[middle])
        ]
        if len(verdicts) < _MIN_WARNINGS:
            return _USUAL_THRESHOLD_Q8
        low, high = (middle + 1, high) if sum(verdicts) > _FALSE_SHARE * len(verdicts) else (low, middle)
    return _THRESHOLDS_Q8[low]


def _false_warnings(person: Examples, odds_q8: Ints, threshold_q8: int) -> list[bool]:
    """For each warning, whether the next 45 minutes passed without a low."""
    warning, is_low = LowWarning(threshold_q8), person.outcomes.values < _LOW_X10
    is_on = np.array(list(map(warning.update, person.times_s.tolist(), odds_q8.tolist(), is_low.tolist())))
    raised_s = person.times_s[1:][is_on[1:] & ~is_on[:-1] & ~is_low[1:]]
    return (person.outcomes.lowest(raised_s, 45) >= _LOW_X10).tolist()
