"""The kernel's receive buffers: they fill from their creation, and then new samples are lost."""

from collections import deque
from collections.abc import Callable

import numpy as np

from sdr.samples import Samples

_PIECE_SAMPLES = 1 << 14


class RxBuffers:
    def __init__(self, block_samples: int, blocks: int) -> None:
        self.block_samples = block_samples
        self.full: deque[tuple[int, Samples]] = deque()
        """A row for each receiver, with the count of the sample clock at its end."""
        self._blocks = blocks
        self._filling: list[Samples] = []

    @property
    def missing(self) -> int:
        """Samples until the next block is full."""
        return self.block_samples - sum(piece.shape[1] for piece in self._filling)

    def fill(self, start: int, stop: int, receive: Callable[[int, int], Samples]) -> bool:
        """Take in a stretch of time, and return whether all of it found room."""
        while start < stop and len(self.full) < self._blocks:
            count = min(stop - start, self.missing, _PIECE_SAMPLES)
            self._filling.append(receive(start, count))
            start += count
            if not self.missing:
                self.full.append((start, np.concatenate(self._filling, axis=1)))
                self._filling = []
        return start == stop
