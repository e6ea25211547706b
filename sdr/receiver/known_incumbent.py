"""The coherent detector's front end: take the known incumbent out, and keep what it lit."""

from dataclasses import dataclass

import numpy as np

from sdr.filters import convolve, phasors, strongest_tone, windows
from sdr.receiver.envelope import block_power, moving_average
from sdr.samples import Levels, Samples

MAX_LAG_SAMPLES = 32
_SIDE_TAPS = 8
_FITTED_SAMPLES = 1200
_PHASE_BLOCK = 64
_LEAST_PHASE_BLOCKS = 96
"""The phase is taken from one tap, to which the other taps are noise; so it is averaged long."""
_LAG_PIECES = 14
_ONES = np.ones(_PHASE_BLOCK, np.complex64)
_TINY = 1e-30


@dataclass(frozen=True)
class Points:
    """A reflection's means over runs of samples."""

    matched: Samples
    energy: Levels
    """The power of the direct path."""

    def has_gap(self, points: int) -> bool:
        """Whether the incumbent was 20 dB down for `points` on end, away from the slot's ends."""
        margin = len(self.energy) // 20
        sums = np.correlate(self.energy[margin:-margin], np.ones(points, np.float32))
        return bool(sums.min() * len(self.energy) < 0.01 * points * self.energy.sum())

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
        matched = _blocks(self.matched, samples_per_point).dot(averaging)
        return Points(matched, block_power(self.direct, samples_per_point))


def _blocks(values: Samples, size: int) -> Samples:
    return values[: len(values) // size * size].reshape(-1, size)


def _find_lag(samples: Samples, reference: Samples) -> int:
    """By how many samples the reference arrives late, from the pieces where it is strongest.

    The pieces are short, so that a carrier offset does not turn them far.
    """
    reach, size = MAX_LAG_SAMPLES, _PHASE_BLOCK
    pieces = _blocks(reference[reach:-reach], size)
    strongest = np.vecdot(pieces, pieces).real.argsort()[-_LAG_PIECES:]
    around = windows(samples, size + 2 * reach, size)[strongest]
    shifted = windows(around, size)
    match = np.abs(np.vecdot(pieces[strongest, None], shifted)).sum(axis=0)
    return int(match.argmax()) - reach if match.max() > 1.001 * match[reach] else 0


def _delayed(reference: Samples, lag: int) -> Samples:
    if not lag:
        return reference
    padding = np.zeros(abs(lag), np.complex64)
    parts = (padding, reference[:-lag]) if lag > 0 else (reference[-lag:], padding)
    return np.concatenate(parts)


def _follow_phase(samples: Samples, reference: Samples, window_samples: int) -> Samples:
    """The reference, turned by the carrier's offset and by its slow wander."""
    gains = np.vecdot(_blocks(reference, _PHASE_BLOCK), _blocks(samples, _PHASE_BLOCK))
    step = 2 * np.pi * strongest_tone(gains)[0]
    ramp = phasors(step * np.arange(len(gains) + 1))
    window_blocks = max(window_samples // _PHASE_BLOCK, _LEAST_PHASE_BLOCKS)
    wander = np.sign(moving_average(gains * ramp[:-1].conj(), window_blocks))
    turn = np.append(wander, wander[-1]) * ramp
    within = phasors(step / _PHASE_BLOCK * np.arange(_PHASE_BLOCK))
    return reference * (turn[:, None] * within).ravel()[: len(reference)]


def _direct_path(samples: Samples, reference: Samples) -> Samples:
    """The reference through the filter that best explains the samples, by least squares."""
    taps = 2 * _SIDE_TAPS + 1
    stride = len(samples) // _FITTED_SAMPLES | 1
    rows = windows(reference, taps, stride).copy()
    adjoint = rows.conj().T
    gram = (adjoint @ rows).astype(np.complex128)
    # A narrow incumbent leaves most taps undetermined; the load keeps them small.
    gram.flat[:: taps + 1] += 1e-4 * gram.trace().real / taps + _TINY
    fitted = np.linalg.solve(gram, adjoint @ samples[_SIDE_TAPS:-_SIDE_TAPS:stride])
    return convolve(reference, fitted[::-1].astype(np.complex64), _SIDE_TAPS)


def separate_reflection(samples: Samples, reference: Samples, window_samples: int) -> Reflection:
    """Align `reference` with `samples`, fit and remove the direct path, and match the rest to it.

    Changes slower than `window_samples` are taken for the channel's, and faster ones for the tag's.
    Both arrays have the same length, of 128 or more.
    """
    samples = np.ascontiguousarray(samples, np.complex64)
    reference = np.ascontiguousarray(reference, np.complex64)
    lag = _find_lag(samples, reference)
    aligned = _follow_phase(samples, _delayed(reference, lag), window_samples)
    direct = _direct_path(samples, aligned)
    rest = samples - direct
    # At each end the filter reaches past the reference, so nothing is known there.
    for end in (slice(max(lag, 0) + _SIDE_TAPS), slice(min(lag, 0) - _SIDE_TAPS, None)):
        direct[end] = rest[end] = 0

    image = direct.conj()
    # The converter's DC offset and mirror image, where they stand out from what else is left.
    negligible = 0.003 * np.vdot(rest, rest).real
    offset = _blocks(rest, _PHASE_BLOCK).dot(_ONES).sum() / len(rest)
    if abs(offset) ** 2 * len(rest) > negligible:
        rest -= offset
    energy = np.vdot(image, image).real + _TINY
    mirrored = np.vdot(image, rest) / energy
    if abs(mirrored) ** 2 * energy > negligible:
        rest -= image * mirrored
    rest *= image
    return Reflection(rest, direct)
