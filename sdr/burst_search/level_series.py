"""A stretch of a recording reduced to one level, some ten points per symbol."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sdr.burst_search.target import Tones
from sdr.receiver.envelope import running_totals
from sdr.samples import Levels, Samples

Floats = NDArray[np.floating]

POINTS_PER_SYMBOL = 8


@dataclass(frozen=True)
class TonePair:
    """Each tone's envelope, and how far it turns from one point to the next."""

    tones: Tones
    envelopes: tuple[Levels, Levels]
    turns: tuple[Samples, Samples]

    def points(self, positions: Floats) -> NDArray[np.intp]:
        return np.clip(positions.astype(np.intp), 0, len(self.envelopes[0]) - 1)

    def at(self, positions: Floats) -> Floats:
        """A row for each tone."""
        points = self.points(positions)
        return np.array([envelope[points] for envelope in self.envelopes], np.float64)


@dataclass(frozen=True)
class LevelSeries:
    """Point i of `level` covers the positions from i to i + 1."""

    view: str
    level: Levels
    first_sample: int
    samples_per_point: float
    pair: TonePair | None = None
    """On a line of tones, where the level is the envelope of the 1 minus that of the 0."""
    upright: "LevelSeries | None" = None
    """The trace that says which way is up, where this one's sign is arbitrary."""

    @cached_property
    def totals(self) -> Floats:
        """Running sums, which give the mean between any two positions at once."""
        return running_totals(self.level)

    def sample_at(self, position: Floats) -> Floats:
        return self.first_sample + position * self.samples_per_point

    def position_of(self, sample: Floats) -> Floats:
        return (sample - self.first_sample) / self.samples_per_point


def point_grid(samples_per_symbol: float) -> tuple[int, int]:
    """Samples to average into a point, and points to make of a sample where samples are few."""
    ratio = samples_per_symbol / POINTS_PER_SYMBOL
    return max(1, int(ratio)), int(np.ceil(1 / ratio))
