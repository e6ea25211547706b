"""The bursts of a whole recording, window by window in bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sdr.burst_search.slicer import Sliced
from sdr.burst_search.target import Target, Tones
from sdr.burst_search.window import search_window
from sdr.recordings.recording import Recording
from sdr.samples import Bits

WINDOW_BITS = 4096
OVERLAP_BITS = 384


@dataclass(frozen=True)
class RawBurst:
    """Bits between two samples. `snr` is a ratio at the comparator, and `view` says of what."""

    start: int
    stop: int
    bits: Bits
    samples_per_bit: float
    snr: float
    view: str
    tones: Tones | None


class _Growing:
    """A burst that the next window may continue. Only its latest part keeps its timing."""

    def __init__(self, first: Sliced) -> None:
        self._first = first.view, first.tones
        self._done = bytearray()
        self._noise = 0.0
        self._bits, self.edges, self._snr = first.bits, first.bit_edges, first.snr
        self._start = self.edges[0]

    def extend(self, later: Sliced, seam: float) -> None:
        """Change over to `later` at the bit nearest to `seam` that both parts hold."""
        edges = later.bit_edges
        seam = min(max(seam, edges[0], self.edges[0]), self.edges[-1])
        ours = int(np.argmin(np.abs(self.edges - seam)))
        theirs = int(np.argmin(np.abs(edges - self.edges[ours])))
        # A view with no up or down may have come out the other way in this window.
        shared = min(len(self._bits) - ours, len(later.bits) - theirs)
        differ = np.count_nonzero(self._bits[ours:][:shared] != later.bits[theirs:][:shared])
        flip = np.uint8(shared >= 16 and differ > 0.8 * shared)
        self._done += self._bits[:ours].tobytes()
        self._noise += ours / self._snr
        self._bits, self.edges, self._snr = later.bits[theirs:] ^ flip, edges[theirs:], later.snr

    def finish(self, span: range) -> RawBurst:
        self._done += self._bits.tobytes()
        snr = len(self._done) / (self._noise + len(self._bits) / self._snr)
        start, stop = max(span.start, round(self._start)), min(span.stop, round(self.edges[-1]))
        bits = np.frombuffer(self._done, np.uint8)
        samples_per_bit = float(self.edges[-1] - self._start) / len(bits)
        return RawBurst(start, stop, bits, samples_per_bit, snr, *self._first)


def windows(span: range, target: Target) -> Iterator[range]:
    length, overlap = (round(bits * target.samples_per_bit) for bits in (WINDOW_BITS, OVERLAP_BITS))
    for first in range(span.start, max(span.start + 1, span.stop - overlap), length - overlap):
        yield range(first, min(first + length, span.stop))


def find_bursts(
    recording: Recording,
    span: range,
    target: Target,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[RawBurst]:
    """Every burst among the samples of `span`, in order, however long it is."""
    half_overlap = OVERLAP_BITS * target.samples_per_bit / 2
    slack = 4 * target.samples_per_bit
    growing: _Growing | None = None
    for window in windows(span, target):
        # A window owns the bursts between the middles of its overlaps.
        seam = window.start + half_overlap if window.start > span.start else -np.inf
        next_seam = window.stop - half_overlap if window.stop < span.stop else np.inf
        for burst in search_window(recording, window, target):
            first, last = burst.samples[[0, -1]]
            if last < seam or first > next_seam:
                continue
            if growing and growing.edges[0] < seam + slack and first < growing.edges[-1] - slack:
                if last > growing.edges[-1]:
                    growing.extend(burst, seam)
                continue
            if growing:
                yield growing.finish(span)
            growing = _Growing(burst)
        if progress:
            progress(window.stop - span.start, len(span))
    if growing:
        yield growing.finish(span)
