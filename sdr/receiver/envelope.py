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

# For results and for sums, where single precision would lose a shallow reflection.
_REAL_KINDS = np.dtype(np.float32), np.dtype(np.float64)
_COMPLEX_KINDS = np.dtype(np.complex64), np.dtype(np.complex128)
_FLOATS_AT_ONCE = 1 << 16  # their squares stay in the cache


@lru_cache(maxsize=64)
def _weights(count: int, over: int) -> Levels:
    return np.full(count, 1 / over, np.float32)


def mean(values: Levels) -> np.float32:
    """In a fifth of the time of `values.mean()`, for a short array."""
    return values.dot(_weights(len(values), len(values)))


def block_power(samples: Samples | Levels, samples_per_point: int) -> Levels:
    """Mean power of each whole block of `samples_per_point` samples, real or complex."""
    points = len(samples) // samples_per_point
    kind, parts = (np.complex64, 2) if samples.dtype.kind == "c" else (np.float32, 1)
    width = parts * samples_per_point
    blocks = np.ndarray((points, width), np.float32, np.ascontiguousarray(samples, kind))
    weights = _weights(width, samples_per_point)
    rows = _FLOATS_AT_ONCE // width + 1
    if points <= rows:
        return (blocks * blocks).dot(weights)  # np.square takes over twice as long
    pieces = (blocks[row : row + rows] for row in range(0, points, rows))
    return np.concatenate([(piece * piece).dot(weights) for piece in pieces])


def running_totals(values: Levels | Samples) -> NDArray[Any]:
    """The sum of the first n values, for each n from 0 to all of them."""
    # Single precision would lose a shallow reflection in a long sum.
    totals = np.zeros(len(values) + 1, np.complex128 if values.dtype.kind == "c" else np.float64)
    totals[1:] = values
    return np.add.accumulate(totals, out=totals)


def moving_average(values: Signal, window: int) -> Signal:
    """The mean of `window` values around each one. At the ends it holds the last full window."""
    count = len(values)
    if window <= 1 or count <= 1:
        return values
    kind, wide = _COMPLEX_KINDS if values.dtype.kind == "c" else _REAL_KINDS
    averaged: Any = np.empty(count, kind)
    if window >= count:
        averaged.fill(np.add.reduce(values) / count)
        return averaged
    totals = np.add.accumulate(values.astype(wide))
    first = window // 2 + 1
    stop = first + count - window
    averaged[:first] = totals.item(window - 1)
    averaged[first:stop] = totals[window:] - totals[:-window]
    averaged[stop:] = averaged.item(stop - 1)
    averaged *= 1 / window
    return averaged


def average_envelope(
    samples: Samples | Levels, samples_per_point: int, window_points: int = 1
) -> Levels:
    """Stage 1: the RMS amplitude, one point for each `samples_per_point` samples.

    Each point is averaged over the `window_points` around it. One chip is the matched length.
    """
    power = block_power(samples, samples_per_point)
    return np.sqrt(moving_average(power, window_points) if window_points > 1 else power)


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
