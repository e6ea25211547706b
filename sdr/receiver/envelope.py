"""The backscatter decoder's three stages: envelope averaging, threshold and comparator.

Source: Huynh et al., "Optimal and Low-Complexity Dynamic Spectrum Access for RF-Powered Ambient
Backscatter System with Online Reinforcement Learning", section II.
"""

from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sdr.samples import Bits, Levels, Samples

Signal = TypeVar("Signal", Levels, Samples)

_FLOATS_AT_ONCE = 1 << 16  # their squares stay in the cache


@lru_cache(maxsize=16)
def _mean_weights(samples_per_point: int, width: int) -> Levels:
    return np.full(width, 1 / samples_per_point, np.float32)


def block_power(samples: Samples | Levels, samples_per_point: int) -> Levels:
    """Mean power of each whole block of `samples_per_point` samples, real or complex."""
    points = len(samples) // samples_per_point
    kind, parts = (np.complex64, 2) if samples.dtype.kind == "c" else (np.float32, 1)
    width = parts * samples_per_point
    whole = np.ascontiguousarray(samples[: points * samples_per_point], kind)
    blocks = whole.view(np.float32).reshape(points, width)
    weights = _mean_weights(samples_per_point, width)
    rows = _FLOATS_AT_ONCE // width + 1
    if points <= rows:
        return np.square(blocks).dot(weights)
    return np.concatenate(
        [np.square(blocks[row : row + rows]).dot(weights) for row in range(0, points, rows)]
    )


def running_totals(values: Levels | Samples) -> NDArray[Any]:
    """The sum of the first n values, for each n from 0 to all of them."""
    # Single precision would lose a shallow reflection in a long sum.
    totals = np.zeros(len(values) + 1, np.complex128 if values.dtype.kind == "c" else np.float64)
    totals[1:] = values
    return np.add.accumulate(totals, out=totals)


def moving_average(values: Signal, window: int) -> Signal:
    """The mean of `window` values around each one. At the ends it holds the last full window."""
    window = min(window, len(values))
    if window <= 1:
        return values
    kind = np.complex64 if values.dtype.kind == "c" else np.float32
    averaged: Any = np.empty(len(values), kind)
    if window == len(values):
        averaged.fill(np.add.reduce(values) / window)
        return averaged
    totals = running_totals(values)
    first = window // 2
    last = first + len(values) - window
    averaged[first : last + 1] = (totals[window:] - totals[:-window]) * (1 / window)
    averaged[:first] = averaged[first]
    averaged[last:] = averaged[last]
    return averaged


def average_envelope(
    samples: Samples | Levels, samples_per_point: int, window_points: int = 1
) -> Levels:
    """Stage 1: the RMS amplitude, one point for each `samples_per_point` samples.

    Each point is averaged over the `window_points` around it. One chip is the matched length.
    """
    return np.sqrt(moving_average(block_power(samples, samples_per_point), window_points))


def compute_threshold(envelope: Levels, window_points: int) -> Levels:
    """Stage 2: the level midway between low and high, as the envelope's local mean.

    The line must be balanced over `window_points`, as Manchester and FM0 are over a few bits.
    """
    return moving_average(envelope, window_points)


def compare(envelope: Levels, threshold: Levels) -> Bits:
    """Stage 3: 1 where the envelope is above the threshold, else 0."""
    return (envelope > threshold).view(np.uint8)


def has_gap(power: Levels, points: int) -> bool:
    """Whether the incumbent was 20 dB down for `points` on end, away from the slot's ends."""
    margin = len(power) // 20
    sums = np.correlate(power[margin:-margin], np.ones(points, np.float32))
    return bool(sums.min() * len(power) < 0.01 * points * power.sum())
