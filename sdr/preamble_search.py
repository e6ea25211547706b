"""Find a frame's start, rough clock rate and polarity in the comparator's output."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr.filters import banded, correlate, peak_offset
from sdr.frame_coding import PREAMBLE
from sdr.samples import Levels, Samples

PREAMBLE_SIGNS = PREAMBLE.astype(np.float32) * 2 - 1
STRETCHES = 1 + 0.015 * np.arange(-4, 5)
"""The chip lengths that are tried, over the nominal one. Neighbours differ by half a chip at each
end of the preamble."""

_FALSE_ALARMS_PER_SEARCH = 0.005
_POSITIONS_AT_ONCE = 4096


@dataclass(frozen=True)
class Lock:
    """Where a preamble lies. Positions and lengths are in points of the trace searched."""

    centre: float
    chip_length: float
    polarity: complex
    """The direction in which the trace moves when the tag's state goes to 1: ±1 if it is real."""


@lru_cache(maxsize=16)
def _templates(points_per_chip: float, kind: np.dtype[Any]) -> tuple[NDArray[Any], int]:
    """The preamble at each stretch, centred and of unit energy, and the width of them all."""
    width = math.ceil(len(PREAMBLE) * points_per_chip * STRETCHES[-1])
    from_centre = np.arange(width + 1)[:, None] - width / 2
    in_chips = from_centre / (points_per_chip * STRETCHES) + len(PREAMBLE) / 2
    totals = np.concatenate(([0], PREAMBLE_SIGNS.cumsum()))
    templates = np.diff(np.interp(in_chips, np.arange(len(totals)), totals), axis=0)
    return banded((templates / np.linalg.norm(templates, axis=0)).astype(kind)), width


def find_preamble(
    signs: Levels | Samples, points_per_chip: float, earliest: float, latest: float
) -> Lock | None:
    """The best preamble that starts between two points, unless noise could explain it.

    `signs` have unit size, so no burst or step, however strong, outweighs a weak preamble.
    """
    matrix, width = _templates(points_per_chip, signs.dtype)
    lead = math.ceil(width - len(PREAMBLE) * points_per_chip * STRETCHES[0]) // 2 + 2
    first, stop = int(earliest) - lead, int(latest) + 2
    if first < 0:
        signs = np.concatenate((np.zeros(-first, signs.dtype), signs))
    origin = max(first, 0) - first

    # On noise a score is normal, of unit variance over its one or two dimensions.
    surprise = math.log(max(stop - first, 1) * len(STRETCHES) / _FALSE_ALARMS_PER_SEARCH)
    best = math.sqrt(surprise * (1.2 if signs.dtype.kind == "c" else 2))
    lock = None
    for start in range(first, stop, _POSITIONS_AT_ONCE):
        scores = correlate(signs[start + origin :], matrix, min(_POSITIONS_AT_ONCE, stop - start))
        sizes = np.abs(scores)
        position, stretch = divmod(int(sizes.argmax()), len(STRETCHES))
        size = sizes.item(position, stretch)
        if size > best:
            best, centre = size, start + position + width / 2
            if 0 < position < len(sizes) - 1:
                centre += peak_offset(*sizes[position - 1 : position + 2, stretch].tolist())
            chip_length = points_per_chip * STRETCHES.item(stretch)
            lock = Lock(centre, chip_length, scores.item(position, stretch) / size)
    return lock
