"""The shifted detector's front end: match what lies beside the incumbent to the incumbent itself.

A tag that switches at the shift's frequency puts a copy of the incumbent that far above it, and
another that far below. With P the received spectrum and N its floor, the samples through 1 ÷ P
keep the quiet frequencies, where a copy can be seen, and through 1 - N ÷ P they keep the
incumbent. The first times the conjugate of the second has a tone at plus and minus the shift,
whose sign is the tag's chip.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sdr.filters import blocks, tone, windows
from sdr.receiver.envelope import block_power
from sdr.samples import Levels, Samples

_FEWEST_BINS, _MOST_BINS = 256, 4096
_BINS_PER_SHIFT = 16
_MOST_SPECTRA = 256
_BLOCK_OVER_FILTER = 8
_SAMPLES_AT_ONCE = 1 << 15
_QUIET_SHARE = 0.06
"""The floor is the level below which this share of the band lies."""
_LEAST_OVER_FLOOR = 1.5
_DYNAMIC_RANGE = 1e-7
_SPLATTER = 2.0
"""Quiet frequencies with this many times their usual power are taken to be disturbed."""
_TINY = 1e-30


@dataclass(frozen=True)
class Sidebands:
    """Means over runs of samples."""

    points: Samples
    """The upper sideband and the conjugate of the lower, mixed down: the shape (2, points). An
    error in the tag's frequency turns both the same way."""
    energy: Levels
    """The incumbent's power."""
    gain: float
    """How far the two sidebands together move for a reflection as strong as the direct path."""


@lru_cache(maxsize=4)
def _hann(size: int) -> Levels:
    return np.hanning(size + 1)[:-1].astype(np.float32)


def _spectrum(samples: Samples, bins: int) -> NDArray[np.float64]:
    """Welch's estimate, in the FFT's order. Its mean is the samples' power."""
    from scipy import fft

    step = max(bins // 2, len(samples) // _MOST_SPECTRA)
    spectra = fft.fft(windows(samples, bins, step) * _hann(bins), overwrite_x=True)
    power = np.square(spectra.view(np.float32)).mean(axis=0).astype(np.float64)
    return (power[0::2] + power[1::2]) / (0.375 * bins)


def _filtered(samples: Samples, gains: NDArray[np.float64]) -> Samples:
    """The samples through each row of `gains`, which are by FFT bin, with no delay."""
    from scipy import fft

    bins, count = gains.shape[1], len(samples)
    size, half = _BLOCK_OVER_FILTER * bins, bins // 2
    taps = np.zeros((len(gains), size), np.complex64)
    taps[:, :bins] = fft.fftshift(fft.ifft(gains), axes=1) * _hann(bins)
    responses = fft.fft(taps)[:, None]

    step = size - bins  # overlap and save
    rows = -(-count // step)
    padded = np.zeros(rows * step + bins, np.complex64)
    padded[half : half + count] = samples
    pieces, result = windows(padded, size, step), np.empty((len(gains), rows, step), np.complex64)
    at_once = max(_SAMPLES_AT_ONCE // size, 4)
    for row in range(0, rows, at_once):
        spectra = fft.fft(pieces[row : row + at_once]) * responses
        result[:, row : row + at_once] = fft.ifft(spectra, overwrite_x=True)[..., bins:]
    return result.reshape(len(gains), -1)[:, :count]


def separate_sidebands(
    samples: Samples, cycles_per_sample: float, samples_per_point: int
) -> Sidebands:
    """From contiguous samples, 128 or more, and the shift as a share of the sample rate."""
    bins = min(max(_BINS_PER_SHIFT / cycles_per_sample, _FEWEST_BINS), _MOST_BINS, len(samples) / 8)
    bins = 1 << round(math.log2(bins))
    power = _spectrum(samples, bins)
    quietest = float(np.sort(power)[int(_QUIET_SHARE * bins)])
    floor = max(quietest, _DYNAMIC_RANGE * float(power.max()), _TINY)
    power = np.maximum(power / floor, 1)
    # The filter's edges are a bin or two wide, and must lie outside the incumbent.
    widened = np.maximum(power, np.maximum(np.roll(power, 1), np.roll(power, -1)))
    keep_incumbent = np.maximum(1 - _LEAST_OVER_FLOOR / power, 0)
    # No copy comes round the edge of the band, so each sideband has a part that holds only noise.
    frequencies, shift = np.fft.fftfreq(bins), round(cycles_per_sample * bins)
    keep_upper = (frequencies > cycles_per_sample - 0.5) / widened
    keep_lower = (frequencies < 0.5 - cycles_per_sample) / widened
    scale = (floor * float(power.mean())) ** -0.5  # so that any level fits single precision
    gains = np.stack((keep_incumbent, keep_upper, keep_lower)) * scale
    incumbent, upper, lower = _filtered(samples, gains)

    image = incumbent.conj()
    points = np.stack(
        (
            _mixed_down(upper, image, cycles_per_sample, samples_per_point),
            _mixed_down(lower, image, -cycles_per_sample, samples_per_point).conj(),
        )
    )
    seen = np.roll(keep_upper, -shift) + np.roll(keep_lower, shift)
    gain = 2 / math.pi * float(keep_incumbent * (power - 1) @ seen / power.sum())
    return Sidebands(points, block_power(incumbent, samples_per_point), gain)


def _mixed_down(quiet: Samples, image: Samples, cycles: float, samples_per_point: int) -> Samples:
    """The tone at `cycles` per sample in the product of the two. `quiet` is written over."""
    power = block_power(quiet, samples_per_point)
    quiet *= image
    points = blocks(quiet, samples_per_point) @ tone(-cycles, samples_per_point)
    points *= tone(-cycles * samples_per_point, len(points))
    # A packet's abrupt start or end splatters over the quiet frequencies.
    limit = _SPLATTER * float(np.median(power[:: len(power) // 256 + 1])) + _TINY
    return points * (limit / samples_per_point / np.maximum(power, limit))
