"""The coherent detector's front end: take the known incumbent out, and keep what it lit."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdr.filters import convolve, phasors, strongest_frequency
from sdr.samples import Levels, Samples
from sdr.stages import block_power, moving_average

MAX_LAG_SAMPLES = 32
_SIDE_TAPS = 8
_FITTED_SAMPLES = 1536
_PHASE_BLOCK = 64
_LAG_PIECES, _LAG_PIECE_SAMPLES = 6, 256
_TINY = 1e-30


@dataclass(frozen=True)
class Reflection:
    """One point for each few samples. `matched` ÷ `energy` is the channel's relative change."""

    matched: Samples
    """What the direct path leaves unexplained, times the conjugate of the direct path."""
    energy: Levels
    """The power of the direct path."""
    level: Samples
    """The local mean of that change: midway between the tag's two states."""

    @property
    def deviation(self) -> Samples:
        """The tag's keying about its mean, weighted by the energy that lit it."""
        return self.matched - self.level * self.energy


def _blocks(values: Samples, size: int) -> Samples:
    return values[: len(values) // size * size].reshape(-1, size)


def _find_lag(samples: Samples, reference: Samples) -> int:
    """By how many samples the reference arrives late, from short pieces where it is strongest."""
    reach, size = MAX_LAG_SAMPLES, _LAG_PIECE_SAMPLES
    pieces = _blocks(reference[reach:-reach], size)
    strongest = np.vecdot(pieces, pieces).real.argsort()[-_LAG_PIECES:]
    match = np.zeros(2 * reach + 1, np.float32)
    for piece in strongest.tolist():
        around = samples[piece * size : (piece + 1) * size + 2 * reach]
        match += np.abs(np.correlate(around, pieces[piece]))
    return int(match.argmax()) - reach if match.max() > 1.001 * match[reach] else 0


def _delayed(reference: Samples, lag: int) -> Samples:
    padding = np.zeros(abs(lag), np.complex64)
    parts = (padding, reference[:-lag]) if lag > 0 else (reference[-lag:], padding)
    return np.concatenate(parts)


def _follow_phase(samples: Samples, reference: Samples, window_samples: int) -> Samples:
    """The reference, turned by the carrier's offset and by its slow wander."""
    gains = np.vecdot(_blocks(reference, _PHASE_BLOCK), _blocks(samples, _PHASE_BLOCK))
    step = 2 * np.pi * strongest_frequency(gains)
    ramp = phasors(step * np.arange(len(gains) + 1))
    wander = np.sign(moving_average(gains * ramp[:-1].conj(), window_samples // _PHASE_BLOCK))
    turn = np.append(wander, wander[-1]) * ramp
    within = phasors(step / _PHASE_BLOCK * np.arange(_PHASE_BLOCK))
    return reference * np.dot(turn[:, None], within[None]).ravel()[: len(reference)]


def _direct_path(samples: Samples, reference: Samples) -> Samples:
    """The reference through the filter that best explains the samples, by least squares."""
    taps = 2 * _SIDE_TAPS + 1
    stride = len(samples) // _FITTED_SAMPLES | 1
    rows = sliding_window_view(reference, taps)[::stride].copy()
    adjoint = rows.conj().T
    gram = (adjoint @ rows).astype(np.complex128)
    # A narrow incumbent leaves most taps undetermined; the load keeps them small.
    gram.flat[:: taps + 1] += 1e-4 * gram.trace().real / taps + _TINY
    fitted = np.linalg.solve(gram, adjoint @ samples[_SIDE_TAPS:-_SIDE_TAPS:stride])
    return convolve(reference, fitted[::-1].astype(np.complex64), _SIDE_TAPS)


def separate_reflection(
    samples: Samples, reference: Samples, samples_per_point: int, window_points: int
) -> Reflection:
    """Align `reference` with `samples`, fit and remove the direct path, and match the rest to it.

    Changes slower than `window_points` are taken for the channel's, and faster ones for the tag's.
    Both arrays have the same length, of 128 or more.
    """
    lag = _find_lag(samples, reference)
    window_samples = max(window_points * samples_per_point, 8 * _PHASE_BLOCK)
    aligned = _follow_phase(samples, _delayed(reference, lag), window_samples)
    direct = _direct_path(samples, aligned)
    rest = samples - direct
    # At each end the filter reaches past the reference, so nothing is known there.
    for end in (slice(max(lag, 0) + _SIDE_TAPS), slice(min(lag, 0) - _SIDE_TAPS, None)):
        direct[end] = rest[end] = 0

    image = direct.conj()
    rest -= rest.sum() / len(rest)  # the converter's DC offset
    rest -= image * np.complex64(np.vdot(image, rest) / (np.vdot(image, image).real + _TINY))
    rest *= image
    averaging = np.full(samples_per_point, 1 / samples_per_point, np.complex64)
    matched = _blocks(rest, samples_per_point).dot(averaging)
    energy = block_power(direct, samples_per_point)
    return Reflection(matched, energy, relative_change(matched, energy, window_points))


def relative_change(matched: Samples, energy: Levels, window_points: int) -> Samples:
    """The channel's change over each `window_points`, as a share of the direct path."""
    floor = np.float32(1e-4 * energy.sum() / len(energy) + _TINY)
    return moving_average(matched, window_points) / (moving_average(energy, window_points) + floor)
