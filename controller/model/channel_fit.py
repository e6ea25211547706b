"""The two-state Markov channel that is nearest to an occupancy trace."""

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from controller.model.parameters import MAX_BURSTINESS, Model


def fit_channel(model: Model, busy: NDArray[np.uint8]) -> Model:
    """`model` with the idle share and lag-1 correlation of a looped trace, where 1 is busy.

    The channel cannot have a negative correlation, so that becomes 0.
    """
    share = np.count_nonzero(busy) / len(busy)
    both = np.count_nonzero(busy & np.roll(busy, 1)) / len(busy)
    correlation = (both - share**2) / (share - share**2) if 0 < share < 1 else 0.0
    return replace(
        model, idle=float(1 - share), burstiness=float(np.clip(correlation, 0, MAX_BURSTINESS))
    )
