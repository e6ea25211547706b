"""A tone whose phase follows the sample clock, so that pieces made apart join without a step."""

import math

from sdr.filters import tone
from sdr.samples import Samples


def tone_from(cycles_per_sample: float, start: int, count: int, phase_cycles: float = 0) -> Samples:
    return tone(cycles_per_sample, count, math.tau * (cycles_per_sample * start % 1 + phase_cycles))
