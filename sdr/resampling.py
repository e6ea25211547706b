"""A looped recording at another sample rate, read from anywhere in bounded memory."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from sdr.samples import Samples

MAX_RATIO = 10_000

_HALF_FILTER_SAMPLES = 24
"""At the lower of the two rates. With the window below, what would fold back is 80 dB down."""
_WINDOW = ("kaiser", 8.0)
_CUTOFF = 0.95
_INPUT_AT_ONCE = 1 << 20

Reader = Callable[[int, int], Samples]
"""From (first sample, count) to samples; fewer of them at the end."""


def looped(read: Reader, length: int, start: int, count: int) -> Samples:
    """`count` samples from `start`, of a signal that starts again at its end."""
    samples = read(start % length, count)
    if missing := count - len(samples):
        samples = np.concatenate((samples, np.resize(read(0, missing), missing)))
    return samples


class Resampler:
    """Shifts `tune_hz` to 0 Hz, low-pass filters, and changes the rate."""

    def __init__(
        self, read: Reader, length: int, from_hz: float, to_hz: float, tune_hz: float
    ) -> None:
        from scipy.signal import firwin

        slower, faster = sorted((from_hz, to_hz))
        ratio = Fraction(slower / faster).limit_denominator(2 * MAX_RATIO)
        self._up, self._down = (ratio if to_hz < from_hz else 1 / ratio).as_integer_ratio()
        self._read, self._length, self._turns = read, length, -tune_hz / from_hz
        self.length = max(length * self._up // self._down, 1)
        factor = max(self._up, self._down)
        taps = 2 * _HALF_FILTER_SAMPLES * factor + 1
        self._filter = firwin(taps, _CUTOFF / factor, window=_WINDOW).astype(np.float32)
        # In blocks of `down` samples in and `up` samples out, so that every piece has one phase.
        self._margin_blocks = -(-_HALF_FILTER_SAMPLES * factor // (self._up * self._down))

    def read(self, start: int, count: int) -> Samples:
        stop = min(start + count, self.length)
        first, last = start // self._up, -(-stop // self._up)
        step = max(_INPUT_AT_ONCE // max(self._up, self._down), 1)
        pieces = [
            self._blocks(block, min(step, last - block)) for block in range(first, last, step)
        ]
        return np.concatenate(pieces)[start - first * self._up : stop - first * self._up]

    def _blocks(self, first: int, count: int) -> Samples:
        from scipy.signal import resample_poly

        margin = self._margin_blocks
        start, size = (first - margin) * self._down, (count + 2 * margin) * self._down
        samples = looped(self._read, self._length, start, size)
        if self._turns:
            turns = np.arange(start, start + size) * self._turns % 1
            samples = samples * np.exp(2j * np.pi * turns).astype(np.complex64)
        changed = resample_poly(samples, self._up, self._down, window=self._filter)
        return changed[margin * self._up : (margin + count) * self._up].astype(np.complex64)
