"""What EPC Gen2 RFID adds to FM0: the preamble of a tag's reply, and the reader's own commands."""

from itertools import pairwise

import numpy as np

from sdr.burst_search.baseband import PIECE_SAMPLES, SampleSource
from sdr.burst_search.level_series import Floats
from sdr.receiver.envelope import average_envelope

PREAMBLE = np.array([1, 1, -1, 1, -1, -1, 1, -1, -1, -1, 1, 1])
"""The chips of 1010v1, where v is a 1 that lacks the edge before it."""
PREAMBLE_BITS = (1, 0, 1, 0, 1, 1)
VIOLATION = 7
"""The chip before the missing edge."""
_LEAST_LEVELS = np.array([-0.6, -0.6, 0.1, 0.1, 0.1, 0.1, 0.1, 0.45, 0.45, 0.1, 0.1, 0.1])
"""A reader's gate may cut the first bit. The violation must be clear, or noise would make it."""
_LEVEL_WEIGHTS = np.column_stack([np.r_[0, 0, PREAMBLE[2:] == sign] for sign in (1, -1)]) / (4, 6)
"""They give the mean of the high chips, and of the low ones, after the first bit."""
PILOT_CHIPS = range(12, 28)
"""A reader may ask for twelve zeros before the preamble."""
MAX_COMMAND_BITS = 1024
MAX_PULSE_LEVEL = 0.65
"""Of the carrier. A reader cuts it by 80% or more, which a receiver's filter partly fills in."""


def preambles(levels: Floats) -> np.ndarray:
    """The first chip of each preamble, of either polarity, in chips whose levels are near ±1."""
    if len(levels) < len(PREAMBLE):
        return np.zeros(0, int)
    fits = np.correlate(np.sign(levels[2:]), PREAMBLE[2:])
    firsts = np.flatnonzero(np.abs(fits) >= len(PREAMBLE) - 4)
    if not len(firsts):
        return firsts
    chips = levels[firsts[:, None] + np.arange(len(PREAMBLE))] * np.sign(fits[firsts, None])
    # Its own levels, since those of the tracker have not settled so early in a burst.
    high, low = (chips @ _LEVEL_WEIGHTS).T[:, :, None]
    clear = (chips - (high + low) / 2) * PREAMBLE > _LEAST_LEVELS * (high - low) / 2
    return firsts[clear.all(axis=1) & (high - low > 1)[:, 0]]


def split_at_preambles(levels: Floats, chips: range) -> list[range]:
    """Whole bits, cut so that each reply starts with its preamble, or with its pilot tone."""
    lead = max(chips.start % 2, chips.start - len(PREAMBLE))
    found = lead + preambles(levels[lead : chips.stop])
    firsts = found[(found - chips.start) % 2 == 0].tolist()
    if not firsts:
        return [chips]
    before = np.sign(levels[chips.start : max(chips.start, firsts[0])])
    if len(before) in PILOT_CHIPS and np.all(np.diff(before[2:])):
        del firsts[0]
    edges = [chips.start, *firsts, chips.stop]
    return [range(*pair) for pair in pairwise(edges) if pair[0] < pair[1]]


def is_reader_command(source: SampleSource, middles: Floats) -> bool:
    """Whether the chips at these samples are pulse-interval code, whose zeros look like FM0's.

    A reader cuts its carrier in deep pulses of one width, and leaves it on before and after them.
    In FM0, every second 1 is a low of twice the width.
    """
    chip = float(middles[-1] - middles[0]) / (len(middles) - 1)
    first = max(0, round(middles[0] - 12 * chip))
    count = round(middles[-1] + 12 * chip) - first
    if len(middles) > 2 * MAX_COMMAND_BITS or count > 8 * PIECE_SAMPLES:
        return False
    block = max(1, int(chip / 8))
    samples = source.read(first, count)
    level = average_envelope(samples, block) if source.is_complex else samples.real
    block = block if source.is_complex else 1
    inside = slice(int(middles[0] - first) // block, int(middles[-1] - first) // block + 1)
    ranked = np.sort(level[inside])
    low, high = ranked[len(ranked) // 20], ranked[len(ranked) * 9 // 10]
    if low > MAX_PULSE_LEVEL * high:
        return False
    changes = np.flatnonzero(np.diff(level < (low + high) / 2, prepend=False, append=False))
    starts, stops = changes[0::2], changes[1::2]
    reach = 2 * chip / block
    widths = (stops - starts)[(stops > inside.start - reach) & (starts < inside.stop + reach)]
    if len(widths) < 4:
        return False
    width = np.median(widths)
    longest_high = np.max(np.append(starts, len(level)) - np.append(0, stops))
    # The first pulse may be the delimiter, which has a width of its own.
    return bool(widths[1:].max() < 1.4 * width + 1 and longest_high > 2.5 * max(width, reach / 2))
