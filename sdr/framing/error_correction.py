"""The rate-1/2 convolutional code of constraint length 7, interleaved, with soft decoding.

Source: Viterbi, "Error Bounds for Convolutional Codes and an Asymptotically Optimum Decoding
Algorithm", 1967. The generators are the usual 171 and 133 (octal), of free distance 10.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sdr.samples import Bits, Levels

_MEMORY = 6
_STATES = 1 << _MEMORY
_TAPS = np.array([[1, 1, 1, 1, 0, 0, 1], [1, 0, 1, 1, 0, 1, 1]])
# A branch is the encoder's seven bits, with the newest as the lowest.
_BRANCH_BITS = np.arange(2 * _STATES) >> np.arange(_MEMORY + 1)[:, None] & 1
_BRANCH_SIGNS = (_TAPS @ _BRANCH_BITS % 2 * 2 - 1).astype(np.float32)


def coded_length(bit_count: int) -> int:
    """How many bits `encode` makes of `bit_count`, with the tail that empties the encoder."""
    return 2 * (bit_count + _MEMORY)


@lru_cache(maxsize=16)
def _sending_order(length: int) -> NDArray[np.intp]:
    """Written by rows and sent by columns, so that a gap on the air scatters over the code."""
    return np.argsort(np.arange(length) % math.isqrt(length), kind="stable")


def encode(bits: Bits) -> Bits:
    """The coded bits, in the order in which they are sent."""
    coded = np.stack([np.convolve(bits, taps) % 2 for taps in _TAPS], axis=1).ravel()
    return coded[_sending_order(len(coded))].astype(np.uint8)


def decode(soft_bits: Levels) -> Bits:
    """The likeliest message. A soft bit is positive for a 1, and 0 where nothing is known."""
    ordered = np.empty(len(soft_bits), np.float32)
    ordered[_sending_order(len(soft_bits))] = soft_bits
    scores = (ordered.reshape(-1, 2) @ _BRANCH_SIGNS).reshape(-1, 2, _STATES)
    best = np.full(_STATES, -np.inf, np.float32)
    best[0] = 0
    for step in scores:  # [the bit that leaves the encoder, the state that follows]
        step += best.repeat(2).reshape(2, _STATES)
        best = np.maximum(step[0], step[1])
    leaving = (scores[:, 1] > scores[:, 0]).tobytes()

    bits = bytearray(len(scores))
    state = 0
    for position in reversed(range(len(scores))):
        bits[position] = state & 1
        state = state >> 1 | leaving[position * _STATES + state] << (_MEMORY - 1)
    return np.frombuffer(bits, np.uint8)[:-_MEMORY]
