"""Take the incumbent's direct path out of the samples, and read the reflection that is left.

The direct path is predicted from a copy of the incumbent: its known waveform, or another antenna.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from sdr.filters import blocks, convolve, energy, total, windows
from sdr.receiver.envelope import block_power, has_gap, moving_average
from sdr.receiver.frame_finder import Demodulation, FrameFinder
from sdr.samples import Levels, Samples

_SMALL_PRODUCT = 1_000_000
_TINY = 1e-30


@lru_cache(maxsize=16)
def _averaging(count: int) -> Samples:
    return np.full(count, 1 / count, np.complex64)


@dataclass(frozen=True)
class Points:
    """A reflection's means over runs of samples."""

    matched: Samples
    energy: Levels
    """The power of the direct path."""

    def relative_change(self, window_points: int) -> Samples:
        """The channel's change over each `window_points`, as a share of the direct path."""
        floor = 1e-4 * float(np.add.reduce(self.energy)) / len(self.energy) + _TINY
        weights = 1 / (moving_average(self.energy, window_points) + floor)
        return moving_average(self.matched, window_points) * weights


@dataclass(frozen=True)
class Reflection:
    matched: Samples
    """What the direct path leaves unexplained, times the conjugate of the direct path: the
    channel's relative change, weighted by the energy that lit it."""
    image: Samples
    """The conjugate of the direct path."""

    def in_points(self, samples_per_point: int) -> Points:
        matched = blocks(self.matched, samples_per_point).dot(_averaging(samples_per_point))
        return Points(matched, block_power(self.image, samples_per_point))

    def trace(self, finder: FrameFinder) -> Samples:
        """One row, in which the tag's step is its depth wherever the incumbent has mean power."""
        points = self.in_points(finder.samples_per_point)
        level = points.relative_change(finder.threshold_points)
        return (points.matched - level * points.energy)[None] / (points.energy.mean() + _TINY)


def _column_products(rows: Samples) -> NDArray[np.complex128]:
    """The adjoint of `rows` times `rows`, in the small real products at which BLAS is fastest."""
    parts = rows.view(np.float32)
    width = parts.shape[1]
    products, at_once = np.zeros((width, width), np.float32), _SMALL_PRODUCT // width**2
    for first in range(0, len(parts), at_once):
        piece = parts[first : first + at_once]
        products += piece.T.dot(piece.copy())  # given one array twice, NumPy picks a slower routine
    pairs = products.view(np.complex64)
    return (pairs[0::2] - 1j * pairs[1::2]).astype(np.complex128)


def predicted(samples: Samples, copy: Samples, side_taps: int, fitted_samples: int) -> Samples:
    """The copy through the filter that best explains the samples, by least squares.

    The filter reaches `side_taps` each way, and is fitted on about `fitted_samples`, spread evenly.
    """
    taps = 2 * side_taps + 1
    stride = len(samples) // fitted_samples | 1
    spread = windows(copy, taps, stride)
    rows = np.empty((len(spread), taps + 1), np.complex64)
    rows[:, :taps] = spread
    rows[:, taps] = samples[side_taps : len(samples) - side_taps : stride]
    products = _column_products(rows)
    gram, diagonal = products[:taps, :taps], products.ravel()[: -1 : taps + 2]
    # A narrow incumbent leaves most taps undetermined; the load keeps them small.
    diagonal += 1e-4 * sum(diagonal.tolist()).real / taps + _TINY
    fitted = np.linalg.solve(gram, products[:taps, taps])
    return convolve(copy, fitted[::-1].astype(np.complex64), side_taps)


def separate_reflection(rest: Samples, direct: Samples, lag: int, reach: int) -> Reflection:
    """Match what the direct path leaves unexplained to the direct path. Both are written over.

    The direct path came from a copy that was delayed by `lag` samples, through a filter that
    reaches `reach` samples each way.
    """
    # At each end the filter reaches past the copy, so nothing is known there.
    for end in (slice(max(lag, 0) + reach), slice(len(rest) + min(lag, 0) - reach, None)):
        direct[end] = rest[end] = 0

    image = np.conjugate(direct, out=direct)
    # The converter's DC offset and mirror image, where they stand out from what else is left.
    negligible, lit = 0.003 * energy(rest), energy(image) + _TINY
    offset = total(rest) / len(rest)
    if abs(offset) ** 2 * len(rest) > negligible:
        rest -= offset
    mirrored = complex(np.vdot(image, rest)) / lit
    if abs(mirrored) ** 2 * lit > negligible:
        rest -= image * mirrored
    rest *= image
    return Reflection(rest, image)


def read_reflection(
    reflection: Reflection, finder: FrameFinder, want_stages: bool, look_late: bool = True
) -> Demodulation:
    """Changes slower than the finder's threshold are the channel's, and faster ones the tag's.

    Without `look_late`, only a clear preamble that starts on time is sought.
    """
    step, window = finder.samples_per_point, finder.threshold_points
    points = reflection.in_points(step)
    level = points.relative_change(window)
    deviation = points.matched - level * points.energy
    lock = finder.find_by_phase(deviation, look_late)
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
