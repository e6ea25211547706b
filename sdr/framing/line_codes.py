"""Line codes: bits to chips and back.

The decoders take hard chips (0 and 1) or soft ones (any level, higher meaning 1), starting on a
bit's first chip. Soft chips give fewer errors. A soft bit is positive for a 1, and larger if surer.
"""

import numpy as np
from numpy.typing import NDArray

from sdr.samples import Bits, Levels

Chips = NDArray[np.uint8] | NDArray[np.floating]


def manchester_chips(bits: Bits) -> Bits:
    """A 1 is high then low, and a 0 is low then high (G. E. Thomas's convention)."""
    chips = np.repeat(np.asarray(bits, np.uint8), 2)
    chips[1::2] ^= 1
    return chips


def manchester_soft_bits(chips: Levels) -> Levels:
    """How far the first half of each bit lies above the second."""
    whole = len(chips) // 2 * 2
    return chips[0:whole:2] - chips[1:whole:2]


def manchester_bits(chips: Chips) -> Bits:
    """Which half of each bit is the higher. Inverted chips give inverted bits."""
    return (manchester_soft_bits(np.asarray(chips, np.float32)) > 0).view(np.uint8)


def fm0_chips(bits: Bits, level_before: int = 0) -> Bits:
    """The level turns over between bits, and again in the middle of a 0 (EPC Gen2's FM0)."""
    turns = np.ones(2 * len(bits), np.uint8)
    turns[1::2] ^= np.asarray(bits, np.uint8)
    return np.bitwise_xor.accumulate(turns) ^ np.uint8(level_before)


def fm0_soft_bits(chips: Levels) -> Levels:
    """Positive for a 1, and as sure as the weaker of the bit's two boundaries.

    `chips` has one more chip at each end, so that every boundary lies between two chips.
    """
    falls = manchester_soft_bits(chips)
    sureness = np.abs(falls)
    weaker = np.minimum(sureness[:-1], sureness[1:])
    return np.where((falls[:-1] < 0) != (falls[1:] < 0), weaker, -weaker)


def fm0_bits(chips: Chips) -> Bits:
    """A bit is 1 when its halves agree, whatever the polarity.

    The two chips around a boundary always differ, so each boundary is judged from both of them.
    The first and the last chip have no partner and are judged against the mean.
    """
    levels = np.asarray(chips[: len(chips) // 2 * 2], np.float32)
    if not len(levels):
        return np.zeros(0, np.uint8)
    middle = 0.5 if chips.dtype == np.uint8 else levels.mean()
    padded = np.concatenate(([middle], levels, [middle]), dtype=np.float32)
    return (~np.signbit(fm0_soft_bits(padded))).view(np.uint8)


def subcarrier_chips(bits: Bits) -> Bits:
    """Two tones, four chips per bit: two cycles (1010) for a 1, and one cycle (1100) for a 0."""
    return np.array([[1, 1, 0, 0], [1, 0, 1, 0]], np.uint8)[bits].ravel()


def subcarrier_soft_bits(chips: Levels) -> Levels:
    """The match with the upper tone less the match with the lower, in which two chips cancel."""
    whole = len(chips) // 4 * 4
    return chips[2:whole:4] - chips[1:whole:4]
