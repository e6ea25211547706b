"""What to look for in a recording."""

from dataclasses import dataclass
from typing import Literal

BurstLine = Literal["manchester", "fm0", "subcarrier", "fsk"]
Tones = tuple[float, float]
"""The tones of a 0 and of a 1, in cycles per sample."""

RATE_RANGE = 1.4
"""The true rate may be this factor from the stated one. Past √2, half of it would fit too."""
MIN_BITS = 12
MIN_SAMPLES_PER_SYMBOL = 2
MAX_SAMPLES_PER_BIT = 1e6


@dataclass(frozen=True)
class Target:
    line: BurstLine
    samples_per_bit: float
    tones: Tones | None = None

    @property
    def has_tones(self) -> bool:
        return self.line in ("subcarrier", "fsk")

    @property
    def samples_per_symbol(self) -> float:
        """A symbol is what the clock counts: a chip, or a whole bit of one tone."""
        return self.samples_per_bit / (1 if self.has_tones else 2)
