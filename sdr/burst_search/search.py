"""The bursts of a whole recording, window by window in bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sdr.burst_search.baseband import SampleSource
from sdr.burst_search.senders import are_different_senders, keep_the_same_time
from sdr.burst_search.slicer import Sliced
from sdr.burst_search.target import Target, Tones
from sdr.burst_search.window import search_window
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
    frequency: float | None = None
    """Of its carrier, in cycles per sample."""


class _Growing:
    """A burst that the next window may continue. Only its latest part keeps its timing."""

    def __init__(self, first: Sliced, window: range) -> None:
        self.window, self.frequency, self._latest = window, first.frequency, first
        self._first = first.trace.view, first.tones, first.frequency
        self._done = bytearray()
        self._noise = 0.0
        self._bits, self.edges, self._snr = first.bits, first.bit_edges, first.snr
        self._start = self.edges[0]

    def agrees_with(self, later: Sliced) -> bool:
        return keep_the_same_time(self._latest, later)

    def extend(self, later: Sliced, seam: float) -> None:
        """Change over to `later` at the bit nearest to `seam` that both parts hold."""
        self.frequency, self._latest, edges = later.frequency, later, later.bit_edges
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
    recording: SampleSource,
    span: range,
    target: Target,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[RawBurst]:
    """Every burst among the samples of `span`, however long it is, roughly in order."""
    bit = target.samples_per_bit
    half_overlap, slack = OVERLAP_BITS * bit / 2, 4 * bit
    growing: list[_Growing] = []  # the latest burst of each sender
    for window in windows(span, target):
        # A window owns the bursts between the middles of its overlaps.
        seam = window.start + half_overlap if window.start > span.start else -np.inf
        next_seam = window.stop - half_overlap if window.stop < span.stop else np.inf
        for burst in search_window(recording, window, target):
            first, last = burst.samples[[0, -1]]
            if last < seam or first > next_seam:
                continue
            yield from (g.finish(span) for g in growing if g.edges[-1] - slack <= first)
            growing = [g for g in growing if g.edges[-1] - slack > first]
            earlier = [g for g in growing if g.window != window and g.edges[0] < seam + slack]
            same = [
                g for g in earlier if not are_different_senders(g.frequency, burst.frequency, bit)
            ]
            # One carrier that wanders, as an FM station's does, is still one sender.
            same = same or [g for g in earlier if g.agrees_with(burst)]
            if not same:
                growing.append(_Growing(burst, window))
            elif last > same[0].edges[-1]:
                same[0].extend(burst, seam)
        if progress:
            progress(window.stop - span.start, len(span))
    yield from (burst.finish(span) for burst in growing)
