"""From one slot's samples to a frame, by the envelope detector or the coherent one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from msgspec import Struct

from sdr.framing.frame import Frame
from sdr.framing.frame_coding import PREAMBLE, chip_count, chip_samples
from sdr.phy import Phy
from sdr.receiver.coherent import separate_reflection
from sdr.receiver.envelope import (
    Signal,
    average_envelope,
    compare,
    compute_threshold,
    moving_average,
)
from sdr.receiver.frame_reader import read_frame
from sdr.receiver.iq_repair import repaired
from sdr.receiver.preamble_search import STRETCHES, Lock, PreambleSearch
from sdr.samples import Bits, Levels, Samples

_POINTS_PER_CHIP = 5
_THRESHOLD_CHIPS = 24
_EARLY_CHIPS, _PUNCTUAL_CHIPS = 1, 4
_SHORTEST_SAMPLES = 128
_TOLERATED_FLAW = {"envelope": 0.015, "coherent": 0.08}
"""DC offset or image, as a share of the amplitude, below which a failed slot is not read again."""
_SIGN_OF_BIT = np.array([-1, 1], np.float32)


@dataclass(frozen=True)
class Stages:
    """The three stages' outputs, for a monitor. The arrays have one length."""

    envelope: Levels
    """In full-scale units; from the coherent detector, as a share of the direct path."""
    threshold: Levels
    comparator: Bits
    samples_per_point: int


class Demodulation(Struct, frozen=True):
    bits: Bits | None = None
    """What followed the preamble, right or wrong, and maybe more. None without a preamble."""
    frame: Frame | None = None
    stages: Stages | None = None


class _Detector:
    """Works on a trace of about five points a chip, and seeks the preamble in groups of them."""

    def __init__(self, phy: Phy, active: bool) -> None:
        self._phy, chip = phy, chip_samples(phy, active)
        self._coherent = phy.detector == "coherent" and not active
        self._samples_per_point = max(1, int(chip / _POINTS_PER_CHIP))
        # A point that straddles an edge blurs it: twice as many points win 0.3 dB.
        self._fine_samples = max(1, self._samples_per_point // 2)
        self.shortest_samples = max(_SHORTEST_SAMPLES, int(len(PREAMBLE) * chip))
        points = chip / self._samples_per_point
        self._chip_points = round(points)
        self._threshold_points = round(_THRESHOLD_CHIPS * points)
        self._group = max(1, int(points / 2))
        self._search = PreambleSearch(points, self._group, self._coherent)
        earliest = phy.sensing_samples / self._samples_per_point - _EARLY_CHIPS * points
        self._origin = max(int(earliest) - self._search.lead_points, 0)
        self._punctual = int(earliest + _PUNCTUAL_CHIPS * points)
        self._frame_points = int(chip_count(0, phy) * points * STRETCHES[0])

    def _grouped(self, trace: Signal, latest: int) -> Signal:
        """The part of the trace that holds any preamble that starts by `latest`, in group sums."""
        part = trace[self._origin : max(latest, 0) + self._search.width_points + 2 * self._group]
        whole = len(part) // self._group * self._group
        total = part[0 : whole : self._group]
        for offset in range(1, self._group):
            total = total + part[offset : whole : self._group]
        return total

    def _find(self, trace: Signal, signs: Callable[[Signal, bool], Signal]) -> Lock | None:
        """Most frames start on time, so look there first. `signs` is told which look it is."""
        for latest, punctual in (self._punctual, True), (len(trace) - self._frame_points, False):
            coarse = self._grouped(trace, latest)
            lock = self._search.find(signs(coarse, punctual), self._origin, latest)
            if lock and not lock.least_chip_snr:
                break
        return lock

    def _compared(self, coarse: Levels, punctual: bool) -> Levels:
        """The comparator's output as ±1. A preamble is balanced, so one threshold serves it."""
        window = len(coarse) if punctual else self._threshold_points // self._group
        return _SIGN_OF_BIT.take(compare(coarse, compute_threshold(coarse, window)))

    def _stages(self, envelope: Levels, threshold: Levels) -> Stages:
        return Stages(envelope, threshold, compare(envelope, threshold), self._samples_per_point)

    def read(self, samples: Samples, reference: Samples | None, want_stages: bool) -> Demodulation:
        if self._coherent:
            return self._by_reference(samples, reference, want_stages)
        return self._by_envelope(samples, want_stages)

    def _by_envelope(self, samples: Samples, want_stages: bool) -> Demodulation:
        envelope = average_envelope(samples, self._samples_per_point)
        lock = self._find(envelope, self._compared)
        stages = None
        if want_stages:
            threshold = compute_threshold(envelope, self._threshold_points)
            stages = self._stages(moving_average(envelope, self._chip_points), threshold)
        if lock is None:
            return Demodulation(stages=stages)
        inverted = lock.polarity.real < 0

        def finer() -> tuple[Levels, float]:
            fine = average_envelope(samples, self._fine_samples)
            return -fine if inverted else fine, self._samples_per_point / self._fine_samples

        trace = -envelope if inverted else envelope
        return Demodulation(*read_frame(trace, finer, lock, self._phy), stages)

    def _by_reference(
        self, samples: Samples, reference: Samples | None, want_stages: bool
    ) -> Demodulation:
        if reference is None or len(reference) < self.shortest_samples:
            raise ValueError(
                "the coherent detector needs the incumbent's waveform for the slot: "
                "give it, or use the envelope detector"
            )
        lit, step = min(len(samples), len(reference)), self._samples_per_point
        window = self._threshold_points
        reflection = separate_reflection(samples[:lit], reference[:lit], window * step)
        points = reflection.in_points(step)
        level = points.relative_change(window)
        deviation = points.matched - level * points.energy
        lock = self._find(deviation, lambda coarse, _: np.sign(coarse))
        turn = np.complex64(lock.polarity.conjugate() if lock else 1)
        stages = None
        if want_stages:
            change = points.relative_change(self._chip_points)
            stages = self._stages(1 + (change * turn).real, 1 + (level * turn).real)
        if lock is None:
            return Demodulation(stages=stages)

        def finer() -> tuple[Levels, float]:
            fine, scale = reflection.in_points(self._fine_samples), step / self._fine_samples
            level = fine.relative_change(round(window * scale))
            return ((fine.matched - level * fine.energy) * turn).real, scale

        trace, has_gaps = (deviation * turn).real, partial(points.has_gap, self._chip_points)
        return Demodulation(*read_frame(trace, finer, lock, self._phy, has_gaps), stages)


_detector = lru_cache(maxsize=16)(_Detector)


def demodulate(
    samples: Samples,
    phy: Phy,
    active: bool,
    reference: Samples | None = None,
    want_stages: bool = False,
) -> Demodulation:
    """Find and read one frame that starts anywhere after the sensing window.

    The active link is always read from its envelope, which no carrier offset changes.
    """
    detector = _detector(phy, active)
    if len(samples) < detector.shortest_samples:
        return Demodulation()
    heard = detector.read(samples, reference, want_stages)
    if heard.frame or active:
        return heard
    if (clean := repaired(samples, _TOLERATED_FLAW[phy.detector])) is None:
        return heard
    again = detector.read(clean, reference, want_stages)
    return heard if again.bits is None else again
