"""The bursts in one window of a recording: the best that any view of it gives."""

import math
from collections.abc import Iterator

import numpy as np

from sdr.burst_search.candidates import find_seeds
from sdr.burst_search.chip_views import chip_traces
from sdr.burst_search.level_series import LevelSeries
from sdr.burst_search.slicer import Sliced, slice_burst
from sdr.burst_search.target import MIN_BITS, RATE_RANGE, Target
from sdr.burst_search.tone_views import tone_traces
from sdr.burst_search.track import burst_extents, grow
from sdr.recordings.recording import Recording

CLEAN_SNR, CLEAN_JITTER = 30.0, 0.07
"""A burst this clean is not looked for again."""
MAX_TRIES = 2
"""Seeds of about the same rate that may grow over the same place. It keeps the work linear."""
RATE_CLASSES = 9


def traces(recording: Recording, span: range, target: Target) -> Iterator[LevelSeries]:
    return (tone_traces if target.has_tones else chip_traces)(recording, span, target)


def search_window(recording: Recording, span: range, target: Target) -> list[Sliced]:
    """Bursts that do not overlap, in order. The span must be short enough to hold as traces."""
    if len(span) < MIN_BITS * target.samples_per_bit / RATE_RANGE:
        return []
    unread = MIN_BITS * target.samples_per_bit  # too little for another view to find a burst in
    found: list[Sliced] = []
    ranked: list[tuple[float, Sliced]] = []
    for order, trace in enumerate(traces(recording, span, target)):
        for burst in _search_trace(trace, target, [b for b in found if _is_clean(b)]):
            if _is_rounding(recording, burst):
                continue
            found.append(burst)
            ranked.append((_merit(burst, target) * (1.1 if order == 0 else 1), burst))
        if any(_is_clean(b) and np.ptp(b.samples) > len(span) - unread for b in found):
            break

    kept: list[Sliced] = []
    taken = np.zeros(int(len(span) / target.samples_per_symbol) + 2, bool)
    for _, burst in sorted(ranked, key=lambda entry: (entry[1].has_frame, entry[0]), reverse=True):
        first, last = (burst.samples[[0, -1]] - span.start) / target.samples_per_symbol
        cells = taken[max(0, int(first)) : int(last) + 1]
        if np.count_nonzero(cells) <= 6:  # neighbours may both claim a bit or two
            cells[:] = True
            kept.append(burst)
    return sorted(kept, key=lambda burst: burst.samples[0])


def _is_rounding(recording: Recording, burst: Sliced) -> bool:
    """A computed carrier with no noise shows patterns in the last digits of its floats."""
    samples = recording.read(int(burst.samples[len(burst.samples) // 2]), 64)
    return bool(burst.envelope.std() < 2e-6 * np.abs(samples).max(initial=0))


def _is_clean(burst: Sliced) -> bool:
    if burst.has_frame:
        return True
    # A handful of edges can fit a wrong rate as well.
    edges = np.count_nonzero(np.diff(burst.symbols))
    return burst.snr > CLEAN_SNR and burst.jitter < CLEAN_JITTER and bool(edges >= 24)


def _merit(burst: Sliced, target: Target) -> float:
    """How well a reading fits, such that cutting the same time into more symbols gains nothing."""
    stretch = np.mean(np.diff(burst.samples)) / target.samples_per_symbol
    edges = np.count_nonzero(np.diff(burst.symbols))
    timing = edges * np.log(0.3 / max(burst.jitter * stretch, 0.02))
    # Where few edges leave the rate in doubt, the stated one is the likelier.
    doubt = np.log(stretch) ** 2
    return float((burst.evidence * stretch + timing) * (1 - 0.5 * doubt) - 80 * doubt)


def _search_trace(trace: LevelSeries, target: Target, settled: list[Sliced]) -> Iterator[Sliced]:
    period = target.samples_per_symbol / trace.samples_per_point
    tries = np.zeros((RATE_CLASSES, int(len(trace.level) / period) + 2), np.int32)

    def cells(positions: np.ndarray) -> slice:
        return slice(max(0, int(positions[0] / period) - 1), int(positions[-1] / period) + 2)

    for burst in settled:
        tries[:, cells(trace.position_of(burst.samples))] = MAX_TRIES
    for seed in find_seeds(trace, period):
        rank = (math.log(seed.period / period, RATE_RANGE) + 1) / 2 * RATE_CLASSES
        tried = tries[min(max(int(rank), 0), RATE_CLASSES - 1)]
        if tried[int(seed.middle / period)] >= MAX_TRIES:
            continue
        track = grow(trace, seed)
        if track is None or len(track.positions) < MIN_BITS:
            continue
        tried[cells(track.positions)] += 1
        for extent in burst_extents(trace, track):
            if sliced := slice_burst(trace, track, extent, target.line):
                if _is_clean(sliced):
                    tries[:, cells(trace.position_of(sliced.samples))] = MAX_TRIES
                yield sliced
