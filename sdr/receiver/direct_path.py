"""Take the incumbent's direct path out of the samples, and read the reflection that is left.

The direct path is predicted from a copy of the incumbent: its known waveform, or another antenna.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sdr.filters import blocks, convolve, windows
from sdr.receiver.envelope import block_power, has_gap, moving_average
from sdr.receiver.frame_finder import Demodulation, FrameFinder
from sdr.samples import Levels, Samples

_ONES = np.ones(64, np.complex64)
_TINY = 1e-30


@dataclass(frozen=True)
class Points:
    """A reflection's means over runs of samples."""

    matched: Samples
    energy: Levels
    """The power of the direct path."""

    def relative_change(self, window_points: int) -> Samples:
        """The channel's change over each `window_points`, as a share of the direct path."""
        floor = 1e-4 * float(self.energy.sum()) / len(self.energy) + _TINY
        weights = 1 / (moving_average(self.energy, window_points) + floor)
        return moving_average(self.matched, window_points) * weights


@dataclass(frozen=True)
class Reflection:
    matched: Samples
    """What the direct path leaves unexplained, times the conjugate of the direct path: the
    channel's relative change, weighted by the energy that lit it."""
    direct: Samples

    def in_points(self, samples_per_point: int) -> Points:
        averaging = np.full(samples_per_point, 1 / samples_per_point, np.complex64)
        matched = blocks(self.matched, samples_per_point).dot(averaging)
        return Points(matched, block_power(self.direct, samples_per_point))

    def trace(self, finder: FrameFinder) -> Samples:
        """One row, in which the tag's step is its depth wherever the incumbent has mean power."""
        points = self.in_points(finder.samples_per_point)
        level = points.relative_change(finder.threshold_points)
        return (points.matched - level * points.energy)[None] / (points.energy.mean() + _TINY)


def predicted(samples: Samples, copy: Samples, side_taps: int, fitted_samples: int) -> Samples:
    """The copy through the filter that best explains the samples, by least squares.

    The filter reaches `side_taps` each way, and is fitted on about `fitted_samples`, spread evenly.
    """
    taps = 2 * side_taps + 1
    stride = len(samples) // fitted_samples | 1
    rows = windows(copy, taps, stride).copy()
    adjoint = rows.conj().T
    gram = (adjoint @ rows).astype(np.complex128)
    # A narrow incumbent leaves most taps undetermined; the load keeps them small.
    gram.flat[:: taps + 1] += 1e-4 * gram.trace().real / taps + _TINY
    fitted = np.linalg.solve(gram, adjoint @ samples[side_taps : len(samples) - side_taps : stride])
    return convolve(copy, fitted[::-1].astype(np.complex64), side_taps)


def separate_reflection(rest: Samples, direct: Samples, lag: int, reach: int) -> Reflection:
    """Match what the direct path leaves unexplained to the direct path. Both are written over.

    The direct path came from a copy that was delayed by `lag` samples, through a filter that
    reaches `reach` samples each way.
    """
    # At each end the filter reaches past the copy, so nothing is known there.
    for end in (slice(max(lag, 0) + reach), slice(len(rest) + min(lag, 0) - reach, None)):
        direct[end] = rest[end] = 0

    image = direct.conj()
    # The converter's DC offset and mirror image, where they stand out from what else is left.
    negligible = 0.003 * np.vdot(rest, rest).real
    offset = blocks(rest, len(_ONES)).dot(_ONES).sum() / len(rest)
    if abs(offset) ** 2 * len(rest) > negligible:
        rest -= offset
    energy = np.vdot(image, image).real + _TINY
    mirrored = np.vdot(image, rest) / energy
    if abs(mirrored) ** 2 * energy > negligible:
        rest -= image * mirrored
    rest *= image
    return Reflection(rest, direct)


def read_reflection(reflection: Reflection, finder: FrameFinder, want_stages: bool) -> Demodulation:
    """Changes slower than the finder's threshold are the channel's, and faster ones the tag's."""
    step, window = finder.samples_per_point, finder.threshold_points
    points = reflection.in_points(step)
    level = points.relative_change(window)
    deviation = points.matched - level * points.energy
    lock = finder.find_by_phase(deviation)
    turn = np.complex64(lock.polarity.conjugate() if lock else 1)
    stages = None
    if want_stages:
        change = points.relative_change(finder.chip_points)
        stages = finder.stages(1 + (change * turn).real, 1 + (level * turn).real)
    if lock is None:
        return Demodulation(stages=stages)

    def finer() -> tuple[Levels, float]:
        fine, scale = reflection.in_points(finder.fine_samples), step / finder.fine_samples
        level = fine.relative_change(round(window * scale))
        return ((fine.matched - level * fine.energy) * turn).real, scale

    has_gaps = partial(has_gap, points.energy, finder.chip_points)
    return finder.read_at(lock, (deviation * turn).real, finer, stages, has_gaps)
