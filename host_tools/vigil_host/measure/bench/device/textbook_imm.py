"""The default yardstick: one cycle of an interacting multiple model filter as a textbook gives it.

Three models of five states, in floats and lists, already discretised. Prints the microseconds it took.
"""

import gc
import math
import time

Vector = list
Matrix = list

STATES = range(5)
TRANSITION = [
    [0.62, 0.36, 0.02, 0.9, 0.0],
    [0.0, 0.87, 0.11, 4.6, 0.2],
    [0.0, 0.25, 0.75, 0.6, 0.0],
    [0.0, 0.0, 0.0, 0.76, 0.0],
    [0.0, 0.0, 0.0, 0.0, 1.0],
]
NOISE_SHAPE = [0.4, 2.3, 0.2, 1.0, 0.0]
NOISE_LEVELS = [0.01, 0.1, 1.0]
SENSOR_VARIANCE = 16.0
SWITCHING = [[0.9, 0.08, 0.02], [0.1, 0.8, 0.1], [0.05, 0.15, 0.8]]


def dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


def times_transposed(left: Matrix, right: Matrix) -> Matrix:
    return [[dot(row, other) for other in right] for row in left]


def add_outer(matrix: Matrix, scale: float, vector: Vector) -> Matrix:
    return [[matrix[r][c] + scale * vector[r] * vector[c] for c in STATES] for r in STATES]


def mix(estimates: list, weights: Vector) -> tuple:
    mean = [dot(weights, [state[r] for state, _ in estimates]) for r in STATES]
    mixed = [[0.0] * len(STATES) for _ in STATES]
    for weight, (state, covariance) in zip(weights, estimates):
        spread = [state[r] - mean[r] for r in STATES]
        for r in STATES:
            for c in STATES:
                mixed[r][c] += weight * (covariance[r][c] + spread[r] * spread[c])
    return mean, mixed


def kalman(state: Vector, covariance: Matrix, noise: float, reading: float) -> tuple:
    state = [dot(row, state) for row in TRANSITION]
    covariance = times_transposed(times_transposed(TRANSITION, covariance), TRANSITION)
    covariance = add_outer(covariance, noise, NOISE_SHAPE)
    innovation, variance = reading - state[0], covariance[0][0] + SENSOR_VARIANCE
    gain = [value / variance for value in covariance[0]]
    likelihood = math.exp(-0.5 * innovation * innovation / variance) / math.sqrt(variance)
    state = [state[r] + gain[r] * innovation for r in STATES]
    return (state, add_outer(covariance, -variance, gain)), likelihood


def cycle(estimates: list, probabilities: Vector, reading: float) -> tuple:
    updated, evidence = [], []
    for model, noise in enumerate(NOISE_LEVELS):
        arrivals = [row[model] * probability for row, probability in zip(SWITCHING, probabilities)]
        prior = sum(arrivals)
        state, covariance = mix(estimates, [arrival / prior for arrival in arrivals])
        estimate, likelihood = kalman(state, covariance, noise, reading)
        updated.append(estimate)
        evidence.append(prior * likelihood)
    return updated, [share / sum(evidence) for share in evidence]


def main() -> None:
    start = [110.0, 112.0, 108.0, 0.1, 0.8], [[8.0 if r == c else 0.5 for c in STATES] for r in STATES]
    gc.collect()
    began_us = time.ticks_us()
    cycle([start] * len(NOISE_LEVELS), [0.6, 0.3, 0.1], 113.0)
    print(time.ticks_diff(time.ticks_us(), began_us))


main()
