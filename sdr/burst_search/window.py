"""The bursts in one window of a recording: the best that any view of it gives."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from sdr.burst_search.baseband import SampleSource
from sdr.burst_search.candidates import find_seeds
from sdr.burst_search.chip_views import chip_traces
from sdr.burst_search.drift import LEAST_DRIFT, steadied
from sdr.burst_search.gen2 import is_reader_command
from sdr.burst_search.level_series import LevelSeries
from sdr.burst_search.senders import (
    SenderFinder,
    are_different_senders,
    carrier_frequency,
    keep_the_same_time,
)
from sdr.burst_search.slicer import Sliced, slice_bursts
from sdr.burst_search.target import MIN_BITS, RATE_RANGE, Target
from sdr.burst_search.tone_views import tone_traces
from sdr.burst_search.track import grow

CLEAN_SNR, CLEAN_JITTER = 30.0, 0.07
"""A burst this clean is not looked for again."""
MAX_TRIES = 2
"""Seeds of about the same rate that may grow over the same place. It keeps the work linear."""
RATE_CLASSES = 9
SHARED_SYMBOLS = 6
"""Neighbours may both claim a bit or two."""

Reading = tuple[float, Sliced]
"""A burst as one view shows it, after its merit."""


def traces(recording: SampleSource, span: range, target: Target) -> Iterator[LevelSeries]:
    return (tone_traces if target.has_tones else chip_traces)(recording, span, target)


def search_window(
    recording: SampleSource, span: range, target: Target, with_commands: bool = False
) -> list[Sliced]:
    """Bursts in order, which overlap only on different frequencies.

    The span must be short enough to hold as traces. What looks like FM0 but is a reader's command
    is left out, unless `with_commands` is set.
    """
    if len(span) < MIN_BITS * target.samples_per_bit / RATE_RANGE:
        return []
    if recording.is_complex and not target.has_tones:
        bursts = _of_each_sender(recording, span, target)
    else:
        readings = _readings(recording, span, target, traces(recording, span, target))
        if target.line == "fsk" and recording.is_complex:
            readings += _without_drift(recording, span, target, readings)
        bursts = _best(readings, span, target)
    if target.line != "fm0" or with_commands:
        return bursts
    return [b for b in bursts if b.has_preamble or not is_reader_command(recording, b.samples)]


def _of_each_sender(recording: SampleSource, span: range, target: Target) -> list[Sliced]:
    senders = SenderFinder(target.samples_per_bit, len(span))
    views = chip_traces(recording, span, target, senders)
    envelope = next(views)
    channels = senders.channels(recording)
    # The other views follow one carrier, and are better taken of each channel.
    readings = _readings(recording, span, target, chain([envelope], () if channels else views))
    bursts = [
        replace(burst, frequency=carrier_frequency(recording, burst))
        for burst in _best(readings, span, target)
    ]
    for channel in channels:
        readings = _readings(channel, span, target, chip_traces(channel, span, target))
        for burst in _best(readings, span, target):
            # What leaks in from another sender has its carrier elsewhere.
            offset = carrier_frequency(channel, burst)
            if offset is not None and not are_different_senders(offset, 0, target.samples_per_bit):
                bursts.append(replace(burst, frequency=channel.frequency + offset))
    return _one_for_each_sender(bursts, target) if channels else bursts


def _readings(
    recording: SampleSource, span: range, target: Target, views: Iterable[LevelSeries]
) -> list[Reading]:
    unread = MIN_BITS * target.samples_per_bit  # too little for another view to find a burst in
    readings: list[Reading] = []
    clean: list[Sliced] = []
    for order, trace in enumerate(views):
        for burst in _search_trace(trace, target, clean.copy()):
            if _is_rounding(recording, burst):
                continue
            if _is_clean(burst):
                clean.append(burst)
            readings.append((_merit(burst, target) * (1.1 if order == 0 else 1), burst))
        if any(np.ptp(burst.samples) > len(span) - unread for burst in clean):
            break
    return readings


def _best(readings: list[Reading], span: range, target: Target) -> list[Sliced]:
    """Of readings that overlap, the best stays."""
    # A reading that runs over the preamble of another has missed the start of a reply.
    starts = np.array([burst.samples[0] for _, burst in readings if burst.has_preamble])
    readings = [
        (merit, burst)
        for merit, burst in readings
        if burst.has_preamble
        or not np.any((starts > burst.samples[8]) & (starts < burst.samples[-8]))
    ]
    kept: list[Sliced] = []
    taken = np.zeros(int(len(span) / target.samples_per_symbol) + 2, bool)
    for _, burst in sorted(readings, key=lambda r: (r[1].has_frame, r[0]), reverse=True):
        first, last = (burst.samples[[0, -1]] - span.start) / target.samples_per_symbol
        cells = taken[max(0, int(first)) : int(last) + 1]
        if np.count_nonzero(cells) <= SHARED_SYMBOLS:
            cells[:] = True
            kept.append(burst)
    return sorted(kept, key=lambda burst: burst.samples[0])


def _without_drift(
    recording: SampleSource, span: range, target: Target, readings: list[Reading]
) -> list[Reading]:
    """Further readings of each burst whose tones move, with that movement taken out."""
    better: list[Reading] = []
    followed: list[range] = []
    for burst in sorted(_best(readings, span, target), key=lambda burst: -burst.evidence):
        middle = int(burst.samples[len(burst.samples) // 2])
        if abs(burst.drift) < LEAST_DRIFT or any(middle in reach for reach in followed):
            continue
        if found := steadied(recording, span, burst):
            source, reach, tones = found
            followed.append(reach)
            views = tone_traces(source, reach, replace(target, tones=tones))
            better += _readings(source, reach, target, views)
    return better


def _one_for_each_sender(bursts: list[Sliced], target: Target) -> list[Sliced]:
    def compete(first: Sliced, second: Sliced) -> bool:
        start, stop = (
            max(first.samples[0], second.samples[0]),
            min(first.samples[-1], second.samples[-1]),
        )
        return stop - start > SHARED_SYMBOLS * target.samples_per_symbol and (
            not are_different_senders(first.frequency, second.frequency, target.samples_per_bit)
            or keep_the_same_time(first, second)
        )

    kept: list[Sliced] = []
    for burst in sorted(bursts, key=lambda b: (b.has_frame, _merit(b, target)), reverse=True):
        if not any(compete(burst, other) for other in kept):
            kept.append(burst)
    return sorted(kept, key=lambda burst: burst.samples[0])


def _is_rounding(recording: SampleSource, burst: Sliced) -> bool:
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
        for sliced in slice_bursts(trace, track, target.line):
            yield sliced
            if _is_clean(sliced):
                covered = cells(trace.position_of(sliced.samples))
                tries[:, covered] = MAX_TRIES
                if covered.stop - covered.start > tries.shape[1] - MIN_BITS:
                    return  # no room is left for another burst
