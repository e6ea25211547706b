"""Growing a seed both ways into a row of timed symbols, and finding the bursts in that row."""

from dataclasses import dataclass

import numpy as np

from sdr.bursts.kernels import best_runs, follow, means
from sdr.bursts.seeds import Seed
from sdr.bursts.target import MIN_BITS
from sdr.bursts.trace import Floats, Trace

TONE_WIDTH = 0.15
"""The part of a symbol that is averaged, on a trace that is already filtered."""
CHIP_WIDTHS = (1.0, 0.5)
"""All of a chip is best in noise, and its middle when pulses are too long or too short."""
MAX_GAIN, MAX_LOSS, OPENING_COST = 3.0, 9.0, 12.5
"""In nats. One broken bit does not end a burst, but two do, and so does a slip of one chip."""


@dataclass(frozen=True)
class Track:
    """Symbols at `positions`. Their `levels` are near ±1 in a burst, and `zeros` is no signal."""

    positions: Floats
    levels: Floats
    zeros: Floats
    period: float
    width: float


def grow(trace: Trace, seed: Seed) -> Track | None:
    """Follow a seed's clock both ways. None if the seed has no two levels to follow."""
    reach = int(seed.length / seed.period / 2)
    positions = seed.edge + seed.period * (np.arange(-reach, reach) + 0.5)
    widths = (TONE_WIDTH,) if trace.pair else CHIP_WIDTHS
    eyes = [(eye, w) for w in widths if (eye := _eye(trace, positions, w * seed.period))]
    if not eyes:
        return None
    (noise, middle, swing, start), width = min(eyes)
    back, ahead = (
        follow(trace.totals, start, step, middle, swing, noise, width, trace.pair is not None)
        for step in (-seed.period, seed.period)
    )
    positions, levels, zeros = np.ascontiguousarray(np.concatenate((back[:0:-1], ahead)).T)
    return Track(positions, levels, zeros, seed.period, width)


def _eye(trace: Trace, positions: Floats, width: float) -> tuple[float, float, float, float] | None:
    """Noise in swings, the middle level, the swing, and a symbol well inside the burst."""
    values = means(trace.totals, positions, width)
    steps = np.abs(values[1:] - values[:-1])
    if len(steps) < MIN_BITS - 1:
        return None
    edges = np.flatnonzero(steps > 0.55 * np.sort(steps)[-max(3, len(steps) // 8)])
    if len(edges) < 3:
        return None
    inside = values[edges[0] + 1 : edges[-1] + 1]
    halves = np.sort(values[edges] + values[edges + 1])
    middle = halves[len(halves) // 2] / 2
    heights = np.abs(inside - middle)
    swing = heights.mean()
    noise = np.sqrt(np.mean((heights - swing) ** 2))
    if not noise < 0.62 * swing:  # noise alone gives 0.76
        return None
    return noise / swing, middle, swing, positions[edges[len(edges) // 2]]


def burst_extents(track: Track, has_tones: bool) -> list[range]:
    """The runs of symbols that are likelier a burst than not.

    Both chip codes are rows of unlike pairs: Manchester's bits, and FM0's boundaries.
    """
    levels = track.levels
    if len(levels) < MIN_BITS:
        return []
    spread = 1.5 * np.median(np.abs(np.abs(levels) - 1))
    scale = 2 * max(spread, 0.25) ** 2
    # A first pulse often overshoots, so a level that is too large counts for less.
    soft = np.where(np.abs(levels) > 1, np.sign(levels) * (1 + (np.abs(levels) - 1) / 3), levels)
    high, low = (soft - 1) ** 2 / scale, (soft + 1) ** 2 / scale
    if has_tones:
        fit, other = np.minimum(high, low), (soft - track.zeros) ** 2 / scale
    else:
        fit = np.minimum(high[:-1] + low[1:], low[:-1] + high[1:])
        rests = (high, low, soft**2 / scale)
        other = np.min([rest[:-1] + rest[1:] for rest in rests], axis=0)
    gains = np.clip(np.minimum(other, 9) - fit, -MAX_LOSS, MAX_GAIN)
    if not has_tones:
        # Equal chips in a row pair up either way. The tie goes to pairs that start high.
        gains += 1e-4 * np.sign(levels[:-1])
    runs = best_runs(gains, 1 if has_tones else 2, OPENING_COST)
    return [range(first, stop) for first, stop in runs.tolist()]
