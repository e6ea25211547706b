"""Follow the tag's clock through a frame, from the line that its edges leave at the chip rate.

Source: Oerder and Meyr, "Digital Filter and Square Timing Recovery", 1988, here with a search for
the rate and with a window that is as short as the noise allows.

Positions and lengths are in points of a trace, which has two or more points per chip.
"""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sdr.filters import phasors, strongest_tone
from sdr.framing.frame_coding import PREAMBLE
from sdr.receiver.envelope import moving_average, running_totals
from sdr.samples import Levels

_STEPS_PER_CHIP = 5
_BLOCK_CHIPS = 8
_CHIP_RATE_TONE = np.exp(-2j * np.pi / _STEPS_PER_CHIP * np.arange(_STEPS_PER_CHIP * _BLOCK_CHIPS))
_ONES = np.ones(16, np.float32)
_RATE_STEPS = 1 + 0.0015 * np.arange(-7, 8)
_STRETCH_BLOCKS = 40
_LARGEST_RATE_ERROR, _LARGEST_DRIFT = 0.025, 0.05
_SHORTEST_WINDOW_CHIPS = 48
_WINDOW_CHIPS_AT_UNIT_SNR = 1500


def _even(start: float, step: float, count: int) -> NDArray[np.float64]:
    return np.arange(start, start + (count - 0.5) * step, step)


def chip_sums(trace: Levels, chip_length: float) -> Levels:
    """The sum over about one chip from each point on."""
    return np.correlate(trace, _ONES[: round(chip_length)])


def steady_chips(sums: Levels, start: float, chip_length: float, count: int) -> Levels:
    """Of `chip_sums`, those of each chip of a clock that keeps its rate, to the nearest point."""
    first = start + (chip_length - round(chip_length) + 1) / 2
    return sums.take(_even(first, chip_length, count).astype(np.intp), mode="clip")


@lru_cache(maxsize=32)
def _edges_by_rate(chip_length: float, count: int) -> tuple[NDArray[np.intp], Levels]:
    """For each of `_RATE_STEPS`, the points from the preamble's middle to each later edge."""
    chips = np.arange(count // 3, count) - len(PREAMBLE) // 2  # the early ones tell little
    places = np.rint(np.outer(chip_length * _RATE_STEPS, chips)).astype(np.intp)
    return places, np.ones(len(chips), np.float32)


def steady_clock(sums: Levels, start: float, chip_length: float, count: int) -> tuple[float, float]:
    """A better start and chip length than the preamble's, for a clock that is off but steady.

    Of the rates near the preamble's, it is the one that puts the edges of `count` chips on the
    most change.
    """
    points, middle = round(chip_length), start + len(PREAMBLE) // 2 * chip_length
    later = sums[round(middle) - points : round(middle + count * chip_length)]
    places, ones = _edges_by_rate(chip_length, count)
    change = np.abs(later[points:] - later[:-points]).take(places, mode="clip").dot(ones)
    better = chip_length * _RATE_STEPS.item(change.argmax())
    return middle - len(PREAMBLE) // 2 * better, better


def recovered_chips(
    trace: Levels, start: float, chip_length: float, count: int, swing: float, chip_snr: float
) -> Levels:
    """The level of each of a frame's `count` chips, between the edges that the tag really made.

    `start` and `chip_length` are the preamble's rough figures, `swing` is the distance between a
    chip's two sums, and `chip_snr` is (swing ÷ 2)² over the variance of such a sum.
    """
    blocks = -(-count // _BLOCK_CHIPS)
    blocks += blocks // 50 + 1  # the frame may be slower than its preamble seemed
    steps = (blocks * _BLOCK_CHIPS + 2) * _STEPS_PER_CHIP
    grid = _even(start - chip_length, chip_length / _STEPS_PER_CHIP, steps)
    first = min(max(int(grid[0] - chip_length), 0), len(trace) - 1)
    totals = running_totals(trace[first : int(grid[-1]) + 2])
    points = np.arange(first, first + len(totals), dtype=np.float64)

    line = _chip_rate_line(np.interp(grid, points, totals), swing, chip_snr)
    edges = _edges(line, count, chip_snr) * chip_length + start
    at_edges = np.interp(edges, points, totals)
    return ((at_edges[1:] - at_edges[:-1]) / (edges[1:] - edges[:-1])).astype(np.float32)


def _chip_rate_line(
    totals: NDArray[np.float64], swing: float, chip_snr: float
) -> NDArray[np.complex128]:
    """A phasor for each block of chips, whose angle is how far the tag's clock is ahead there."""
    sums = totals[_STEPS_PER_CHIP:] - totals[:-_STEPS_PER_CHIP]
    edge_energy = np.square((sums[_STEPS_PER_CHIP:] - sums[:-_STEPS_PER_CHIP]) / swing)
    # The incumbent's own steps, and the end of the samples, must not outvote the tag's edges.
    np.minimum(edge_energy, (1.5 + 6 / chip_snr), out=edge_energy)
    return edge_energy.reshape(-1, len(_CHIP_RATE_TONE)).dot(_CHIP_RATE_TONE)


def _rates(line: NDArray[np.complex128], blocks: NDArray[np.float64]) -> NDArray[np.float64]:
    """The chips that the tag gains in each block, measured in stretches so as to follow a drift."""
    stretches = max(len(line) // _STRETCH_BLOCKS, 1)
    bounds = [len(line) * number // stretches for number in range(stretches + 1)]
    rate, first_amplitude = strongest_tone(line[: bounds[1]], _LARGEST_RATE_ERROR * _BLOCK_CHIPS)
    middles, rates = [bounds[1] / 2], [rate]
    for first, stop in pairwise(bounds[1:]):
        rate, amplitude = strongest_tone(line[first:stop], _LARGEST_DRIFT * _BLOCK_CHIPS)
        if amplitude > 0.4 * first_amplitude:  # else a gap, or past the frame's end
            middles.append((first + stop) / 2)
            rates.append(rate)
    return np.interp(blocks, middles, rates)


def _edges(line: NDArray[np.complex128], count: int, chip_snr: float) -> NDArray[np.float64]:
    """When each of `count` + 1 edges came, in chips of the preamble's rough clock."""
    blocks = np.arange(len(line), dtype=np.float64)
    rates = _rates(line, blocks)
    ahead = rates.cumsum()
    window_chips = max(_SHORTEST_WINDOW_CHIPS, _WINDOW_CHIPS_AT_UNIT_SNR / chip_snr)
    steady = moving_average(
        line.astype(np.complex64) * phasors(-2 * math.pi * ahead),
        int(window_chips / _BLOCK_CHIPS) | 1,
    )
    turns = np.arctan2(steady.imag, steady.real) / (2 * math.pi)
    turns[1:] -= np.rint(turns[1:] - turns[:-1]).cumsum()
    ahead += turns
    ahead -= round(ahead.item(len(PREAMBLE) // 2 // _BLOCK_CHIPS))  # the preamble says which chip

    # The first and last blocks are carried far outwards, so that every edge lies between two.
    centres = blocks * _BLOCK_CHIPS + (_BLOCK_CHIPS - 1 / _STEPS_PER_CHIP) / 2
    for end, outwards in ((0, -1), (-1, 1)):
        centres[end] += outwards * count * _BLOCK_CHIPS
        ahead[end] += outwards * count * rates[end]
    return np.interp(np.arange(count + 1.0), centres + ahead, centres)
