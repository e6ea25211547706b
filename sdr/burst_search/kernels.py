"""The loops that go symbol by symbol, compiled by numba.

They keep to scalars: array expressions would add seconds of compiling to the first run.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sdr.burst_search.level_series import Floats
from sdr.burst_search.target import MIN_BITS
from sdr.machine_code import compiled

PHASE_WANDER = 0.015
RATE_WANDER = 5e-4
"""Standard deviations, in symbols, of the steps that a tag's clock takes in one symbol."""
EDGE_JITTER = 0.06
MAX_IMBALANCE = 0.7
"""Of two tones: the difference of their amplitudes over their sum."""
PATIENCE = 10.0
"""Symbols that do not fit, net of those that do, before the tracker gives up."""


@compiled
def _mean(totals: Floats, middle: float, width: float) -> float:
    last = len(totals) - 1
    low = min(max(middle - width / 2, 0.0), last - 1e-3)
    high = max(min(middle + width / 2, last - 1e-6), low + 1e-4)
    i, j = int(low), int(high)
    below = totals[i] + (low - i) * (totals[i + 1] - totals[i])
    return (totals[j] + (high - j) * (totals[j + 1] - totals[j]) - below) / (high - low)


@compiled
def means(totals: Floats, middles: Floats, width: float) -> Floats:
    """The mean level over `width` points around each position, from the trace's running sums."""
    values = np.empty(len(middles))
    for index in range(len(middles)):
        values[index] = _mean(totals, middles[index], width)
    return values


@compiled
def _kth_largest(values: Floats, k: int) -> float:
    """By insertion: the rows are short, and numba takes seconds to compile its own sort."""
    top = np.full(k, -np.inf)
    for value in values:
        place = k - 1
        if value > top[place]:
            while place and value > top[place - 1]:
                top[place] = top[place - 1]
                place -= 1
            top[place] = value
    return top[k - 1]


@compiled
def _longest_sound(sizes: Floats) -> tuple[int, int]:
    """The longest stretch of tones with no silence of three symbols in it."""
    least = 0.25 * _kth_largest(sizes, 3)
    best, first, last = (0, 0), 0, -9
    for index in range(len(sizes)):
        if sizes[index] > least:
            first = index if index - last > 3 else first
            last = index
            best = (first, last + 1) if last + 1 - first > best[1] - best[0] else best
    return best


@compiled
def open_eye(
    totals: Floats, position: float, period: float, count: int, width: float, has_tones: bool
) -> tuple[float, float, float, float]:
    """The two levels of `count` symbols, of which some at either end may be outside the burst.

    Returns the noise in swings (infinite if there are no two levels), the middle level, the swing,
    and the position of a symbol well inside the burst.
    """
    values, sizes = np.empty(count), np.empty(count)
    for index in range(count):
        values[index] = _mean(totals, position + index * period, width * period)
        sizes[index] = abs(values[index])
    first, stop = _longest_sound(sizes) if has_tones else (0, count)
    if stop - first < MIN_BITS:
        return np.inf, 0.0, 0.0, 0.0

    # The large steps are the burst's edges, and the middle level lies halfway up them.
    for index in range(first, stop - 1):
        sizes[index] = abs(values[index + 1] - values[index])
    least = 0.55 * _kth_largest(sizes[first : stop - 1], max(3, (stop - first) // 8))
    edges, halfway, found = np.empty(count), np.empty(count), 0
    for index in range(first, stop - 1):
        if sizes[index] > least:
            edges[found], halfway[found] = index, (values[index] + values[index + 1]) / 2
            found += 1
    if found < 3:
        return np.inf, 0.0, 0.0, 0.0
    middle = _kth_largest(halfway[:found], (found + 1) // 2)

    swing = power = 0.0
    inside = values[int(edges[0]) + 1 : int(edges[found - 1]) + 1]
    for value in inside:
        swing += abs(value - middle) / len(inside)
        power += (value - middle) * (value - middle) / len(inside)
    if not swing > (abs(middle) / MAX_IMBALANCE if has_tones else 0.0):
        return np.inf, 0.0, 0.0, 0.0
    noise = math.sqrt(abs(power - swing * swing)) / swing
    return noise, middle, swing, position + period * edges[found // 2]


@compiled
def follow(
    totals: Floats,
    position: float,
    step: float,
    middle: float,
    swing: float,
    noise: float,
    width: float,
    has_tones: bool,
) -> Floats:
    """Follow symbols from `position`, backwards if `step` is negative, until they stop fitting.

    The levels are `middle` ± `swing`, `noise` is in swings and `width` in symbols. A Kalman filter
    on phase and rate takes each edge: it is quick on a clean signal and steady on a noisy one.
    Each row is a symbol's position, its level and the trace's zero in swings, and the swing.
    """
    rows = np.empty((int(len(totals) / abs(step) * 1.5) + 2, 4))
    nominal, stretch = abs(step), 1.0
    phase_var, cross_var, rate_var = 0.01, 0.0, 1e-4
    variance = noise**2
    bias = misfit = previous = 0.0
    run = count = 0
    while 0 <= position <= len(totals) - 1 and misfit < PATIENCE and count < len(rows):
        period = nominal * stretch
        level = (_mean(totals, position, width * period) - middle) / swing
        sign = 1.0 if level > 0 else -1.0
        zero = -middle / swing
        idle = zero if has_tones else 0.0
        if sign == -previous and abs(level) < 4:
            if run > 2 and not has_tones and variance < 0.06:
                phase_var += 0.1  # a sync pulse need not last a whole number of chips
            edge = _mean(
                totals, position - step * stretch / 2, period * (width if has_tones else 1)
            )
            late = min(max(-sign * (edge - middle) / (2 * swing), -0.5), 0.5)
            late -= sign * bias  # pulses may be longer than gaps
            bias = min(max(bias + 0.08 * sign * late, -0.25), 0.25)
            total_var = phase_var + variance / 4 + EDGE_JITTER**2
            position += step * stretch * late * phase_var / total_var
            stretch = min(max(stretch + late * cross_var / total_var, 0.75), 1.33)
            rate_var -= cross_var**2 / total_var
            cross_var *= 1 - phase_var / total_var
            phase_var *= 1 - phase_var / total_var
            level = (_mean(totals, position, width * period) - middle) / swing
        run = run + 1 if sign == previous else 1
        rows[count, 0], rows[count, 1] = position, level
        rows[count, 2], rows[count, 3] = zero, swing
        count += 1

        is_level = abs(level - idle) > 0.5 * abs(sign - idle) and abs(level) < 4
        if is_level and (has_tones or run <= 2):
            misfit = max(0.0, misfit - (0.4 if has_tones else 0.55))
        else:
            misfit += 2.0 if run > 4 and variance < 0.06 and not has_tones else 1.0
        if abs(level) < 4 and (is_level or not has_tones) and (has_tones or run <= 2):
            error = min(max(level - sign, -1.0), 1.0)
            variance += (error**2 - variance) / 24
            if has_tones:
                swing *= 1 + sign * error * 0.06
                middle = swing * min(max(error * 0.01 - zero, -MAX_IMBALANCE), MAX_IMBALANCE)
            else:
                middle += swing * error * (0.3 if variance < 0.1 else 0.08)
                swing *= 1 + sign * error * 0.04
        previous = sign
        position += step * stretch
        phase_var += 2 * cross_var + rate_var + PHASE_WANDER**2
        cross_var += rate_var
        rate_var += RATE_WANDER**2
    return rows[:count]


@compiled
def best_runs(gains: Floats, stride: int, opening_cost: float) -> NDArray[np.int64]:
    """The runs of steps that gain most in all, when each run costs `opening_cost`.

    A step from symbol i gains `gains[i]` and takes up `stride` symbols. Each row is a run's first
    symbol and the one after its last.
    """
    count = len(gains) + stride
    closed, running = np.zeros(count), np.full(count, -np.inf)
    opened = np.zeros(count, np.int64)
    for stop in range(1, count):
        closed[stop] = closed[stop - 1]
        if stop >= stride:
            first = stop - stride
            fresh = closed[first] - opening_cost
            running[stop] = max(fresh, running[first]) + gains[first]
            opened[stop] = first if fresh > running[first] else opened[first]
            closed[stop] = max(closed[stop], running[stop])
    runs = np.empty((count, 2), np.int64)
    found, stop = 0, count - 1
    while stop > 0:
        if closed[stop] > closed[stop - 1]:
            runs[found, 0], runs[found, 1] = opened[stop], stop
            found, stop = found + 1, opened[stop]
        else:
            stop -= 1
    return runs[:found][::-1]
