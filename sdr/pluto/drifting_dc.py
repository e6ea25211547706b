"""The DC under a slot: the converter's offset, which is steady, and the TX LO's leak, which turns.

The two LOs differ by a few hertz. Left in, the leak's drift would pass for an incumbent.
"""

import cmath
import math

import numpy as np

from sdr.filters import tone
from sdr.samples import Samples

_LEAST_TURN = 0.01  # radians; any less is as good as a straight line, and would divide by zero


def drifting_dc(first: complex, last: complex, turn: float, count: int) -> Samples:
    """`count` samples along the arc from `first` to `last`, as the leak turns by `turn` radians."""
    turn = math.copysign(max(abs(turn), _LEAST_TURN), turn)
    leak = (last - first) / (cmath.rect(1, turn) - 1)
    turning = tone(turn / (2 * math.pi * count), count)
    return turning * np.complex64(leak) + np.complex64(first - leak)
