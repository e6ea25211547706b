"""Random streams that depend on the seed and the slot alone, so a resumed run is the same run."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The values are part of every stored seed's meaning: add to them, and change none."""

    SLOT = 1
    INCUMBENT = 2
    NOISE_FLOOR = 3
    CALIBRATION = 4
    SENSING = 5
    INCUMBENT_CLOCK = 6


def stream(seed: int, purpose: Stream, *place: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, *place)))
