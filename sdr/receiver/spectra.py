"""Spectra of samples, and long filters that are given as a gain for each frequency.

Every array over frequency runs from the lowest to the highest. Each FFT here is scaled, because
NumPy does an unscaled one in double precision, at twice the time or more.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr.filters import windows
from sdr.samples import Samples

Spectrum = NDArray[np.float64]

_HANN_POWER = 0.375
_BLOCK_OVER_FILTER = 6
_BLOCKS_AT_ONCE = 8  # they stay in the cache


@lru_cache(maxsize=16)
def _alternating(size: int, tapered: bool) -> Samples:
    """Turning every other value over moves its transform by half its length. Hann's taper."""
    taper = np.hanning(size + 1)[:-1] if tapered else 1
    return (np.resize([1, -1], size) * taper).astype(np.complex64)


def short_spectra(samples: Samples, bins: int, most: int) -> Samples:
    """The spectra of up to about `most` windowed pieces, spread evenly: one in each row."""
    step = max(2 * bins // 3, samples.shape[-1] // most)
    pieces = windows(samples, bins, step) * _alternating(bins, True)
    np.fft.fft(pieces, norm="ortho", out=pieces)
    return pieces


def mean_power(spectra: Samples) -> Spectrum:
    """Welch's estimate from `short_spectra`. Its mean is the samples' power."""
    parts = spectra.view(np.float32)
    power = np.einsum("ij,ij->j", parts, parts).astype(np.float64)
    return (power[0::2] + power[1::2]) / (_HANN_POWER * len(spectra))


def cross_power(spectra: Samples, others: Samples) -> Samples:
    """The mean of `spectra` times the conjugate of `others`, on the scale of `mean_power`."""
    return np.add.reduce(spectra * others.conj()) / (_HANN_POWER * len(spectra))


def filtered(samples: Samples, gains: NDArray[Any], tapered: bool) -> Samples:
    """The samples through each row of `gains`, with no delay. The bins are a multiple of 4.

    A `tapered` filter is smoothed over three bins, and so does not ripple between them.
    """
    bins, count = gains.shape[1], len(samples)
    size, half = _BLOCK_OVER_FILTER * bins, bins // 2
    taps = np.fft.ifft(gains.astype(np.complex64) * _alternating(bins, False))
    taps *= _alternating(bins, tapered) * np.float32(size**2)  # to undo two scalings
    responses = np.fft.fft(taps, size, norm="forward")[:, None]

    step = size - bins  # overlap and save
    rows = -(-count // step)
    padded = np.zeros(rows * step + bins, np.complex64)
    padded[half : half + count] = samples
    pieces, result = windows(padded, size, step), np.empty((len(gains), rows, step), np.complex64)
    for first in range(0, rows, _BLOCKS_AT_ONCE):
        some = slice(first, first + _BLOCKS_AT_ONCE)
        spectra = np.fft.fft(pieces[some], norm="forward") * responses
        result[:, some] = np.fft.ifft(spectra, out=spectra)[..., bins:]
    return result.reshape(len(gains), -1)[:, :count]
