"""Spectra of samples, and long filters that are given as a gain for each frequency.

Every array over frequency runs from the lowest to the highest. SciPy is imported late, because
only the blind detectors need it and it takes a while to load.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr.filters import windows
from sdr.samples import Levels, Samples

Spectrum = NDArray[np.float64]

_BLOCK_OVER_FILTER = 8
_BLOCKS_AT_ONCE = 8  # they stay in the cache


@lru_cache(maxsize=8)
def _hann(size: int) -> Levels:
    return np.hanning(size + 1)[:-1].astype(np.float32)


def short_spectra(samples: Samples, bins: int, most: int) -> Samples:
    """The spectra of up to about `most` windowed pieces, spread evenly: one in each row."""
    from scipy import fft

    step = max(bins // 2, samples.shape[-1] // most)
    # Turning every other sample over moves the lowest frequency to the first bin.
    window = _hann(bins) * np.resize(np.float32([1, -1]), bins) / (0.375 * bins) ** 0.5
    return fft.fft(windows(samples, bins, step) * window, overwrite_x=True)


def mean_power(spectra: Samples) -> Spectrum:
    """Welch's estimate from `short_spectra`. Its mean is the samples' power."""
    parts = spectra.view(np.float32)
    power = np.einsum("ij,ij->j", parts, parts).astype(np.float64)
    return (power[0::2] + power[1::2]) / len(spectra)


def filtered(samples: Samples, gains: NDArray[Any], tapered: bool) -> Samples:
    """The samples through each row of `gains`, with no delay.

    A `tapered` filter is smoothed over three bins, and so does not ripple between them.
    """
    from scipy import fft

    bins, count = gains.shape[1], len(samples)
    size, half = _BLOCK_OVER_FILTER * bins, bins // 2
    taps = np.zeros((len(gains), size), np.complex64)
    taps[:, :bins] = fft.fftshift(fft.ifft(fft.ifftshift(gains, axes=1)), axes=1)
    if tapered:
        taps[:, :bins] *= _hann(bins)
    responses = fft.fft(taps, overwrite_x=True)[:, None]

    step = size - bins  # overlap and save
    rows = -(-count // step)
    padded = np.zeros(rows * step + bins, np.complex64)
    padded[half : half + count] = samples
    pieces, result = windows(padded, size, step), np.empty((len(gains), rows, step), np.complex64)
    for first in range(0, rows, _BLOCKS_AT_ONCE):
        some = slice(first, first + _BLOCKS_AT_ONCE)
        result[:, some] = fft.ifft(fft.fft(pieces[some]) * responses, overwrite_x=True)[..., bins:]
    return result.reshape(len(gains), -1)[:, :count]
