"""Growing a seed both ways into a row of timed symbols, and finding the bursts in that row."""

from dataclasses import dataclass

import numpy as np

from sdr.burst_search.candidates import Seed
from sdr.burst_search.kernels import best_runs, follow, open_eye
from sdr.burst_search.level_series import Floats, LevelSeries, TonePair

TONE_WIDTH = 0.15
"""The part of a symbol that is averaged, on a trace that is already filtered."""
CHIP_WIDTHS = (1.0, 0.5)
"""All of a chip is best in noise, and its middle when pulses are too long or too short."""
STRANGE = 9.0
"""The misfit, in nats, of something that is neither a burst nor its resting level."""
MAX_GAIN, MAX_LOSS, OPENING_COST = 3.0, 9.0, 12.5
"""In nats. One broken bit does not end a burst, but two do, and so does a slip of one chip."""


@dataclass(frozen=True)
class Track:
    """Symbols at `positions`. Their `levels` are near ±1 in a burst, and `zeros` is no signal."""

    positions: Floats
    levels: Floats
    zeros: Floats
    swings: Floats
    period: float
    width: float


def grow(trace: LevelSeries, seed: Seed) -> Track | None:
    """Follow a seed's clock both ways. None if the seed has no two levels to follow."""
    reach = int(seed.length / seed.period / 2)
    first = seed.edge - (reach - 0.5) * seed.period
    has_tones = trace.pair is not None
    eyes = {
        width: open_eye(trace.totals, first, seed.period, 2 * reach, width, has_tones)
        for width in ((TONE_WIDTH,) if has_tones else CHIP_WIDTHS)
    }
    # The narrower average must be clearly better, as a few noisy symbols can mislead.
    width = min(eyes, key=lambda width: eyes[width][0] / width**0.3)
    noise, middle, swing, start = eyes[width]
    if noise > (0.48 if has_tones else 0.62):  # noise alone gives 0.76
        return None
    back, ahead = (
        follow(trace.totals, start, step, middle, swing, noise, width, has_tones)
        for step in (-seed.period, seed.period)
    )
    positions, levels, zeros, swings = np.ascontiguousarray(np.concatenate((back[:0:-1], ahead)).T)
    return Track(positions, levels, zeros, swings, seed.period, width)


def burst_extents(trace: LevelSeries, track: Track) -> list[range]:
    """The runs of symbols that are likelier a burst than not."""
    levels = track.levels
    scale = _misfit_scale(np.abs(levels) - 1, 0.25)
    # A first pulse often overshoots, so a level that is too large counts for less.
    soft = np.where(np.abs(levels) > 1, np.sign(levels) * (1 + (np.abs(levels) - 1) / 3), levels)
    high, low = (soft - 1) ** 2 / scale, (soft + 1) ** 2 / scale
    if trace.pair:
        silent = (soft - track.zeros) ** 2 / scale
        gains = np.minimum(silent, STRANGE) - np.minimum(high, low)
        # A bit too many at an end is a smaller harm than a bit lost.
        gains = (gains + _loudness_gains(trace.pair, track)) / 2 + 1
    else:
        # Both chip codes are rows of unlike pairs: Manchester's bits, and FM0's boundaries.
        midway = soft**2 / scale + 1  # most tags rest on one of their two levels
        resting = np.min([rest[:-1] + rest[1:] for rest in (high, low, midway)], axis=0)
        gains = np.minimum(resting, STRANGE) - np.minimum(high[:-1] + low[1:], low[:-1] + high[1:])
    gains = np.clip(gains, -MAX_LOSS, MAX_GAIN)
    if not trace.pair:
        # Equal bits in a row pair up either way. The tie goes to pairs that start high.
        gains += 1e-4 * np.sign(levels[:-1])
    runs = best_runs(gains, 1 if trace.pair else 2, OPENING_COST)
    return [range(first, stop) for first, stop in runs.tolist()]


def _misfit_scale(errors: Floats, least_deviation: float) -> float:
    """Twice the variance of the errors, whatever a few of them do."""
    ranked = np.sort(np.abs(errors))  # much quicker than np.median on a short row
    median = float(ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
    return 2 * max(1.5 * median, least_deviation) ** 2


def _loudness_gains(pair: TonePair, track: Track) -> Floats:
    """Nats for each symbol being as loud as the others of its tone, rather than silent."""
    zero, one = pair.at(track.positions) / track.swings
    is_one = track.levels > 0
    loud = np.maximum(zero, one)
    sure = np.abs(track.levels - track.zeros) > 0.5
    if not (np.any(sure & is_one) and np.any(sure & ~is_one)):
        return np.full(len(loud), -MAX_LOSS)
    usual = np.where(is_one, np.median(one[sure & is_one]), np.median(zero[sure & ~is_one]))
    floor = np.minimum(1.3 * np.median(np.minimum(zero, one)), 0.35 * usual)
    share = np.minimum((loud - floor) / np.maximum(usual - floor, 1e-9), 1.5)
    return (2 * share - 1) / _misfit_scale(share - 1, 0.2)
