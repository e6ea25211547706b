"""The receiver's noise power, from a stream whose incumbent cannot be asked to be silent."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sdr.samples import Samples

_BINS = 64
_FLAT_BINS = np.abs(np.fft.fftfreq(_BINS)) <= 0.4  # further out, receivers' filters roll off
_WINDOW = np.blackman(_BINS).astype(np.float32)
_LEAST_TRANSFORMS = 16
_CLEARLY_LOWER = 2.5
_LEAST_STRETCH = 512
_LEAST_POWER = 1e-20


@dataclass(frozen=True)
class NoiseFloor:
    power: float
    """Per antenna, in full-scale units."""
    source: Literal["pauses", "spectrum", "steady"]
    """The incumbent's pauses; the band or the antennas' difference beside an incumbent that never
    paused; or a level that never changed, which may be noise or an incumbent that fills the band.
    """


def estimate_noise_floor(pieces: Iterable[Samples], stretch: int = _LEAST_STRETCH) -> NoiseFloor:
    """Estimate from pieces of the stream, each of shape (n,) or (2, n).

    `stretch` is the shortest pause of the incumbent, in samples, that is looked for.
    """
    powers, floors = [], []
    for piece in map(np.atleast_2d, pieces):
        length = min(max(stretch, _LEAST_STRETCH), piece.shape[1])
        powers.append((np.abs(_rows(piece, length)) ** 2).mean(axis=(0, 2)))
        if piece.shape[1] >= _LEAST_TRANSFORMS * _BINS:
            floors.append(_spectral_floor(_cross_spectra(piece)))
    if not powers:
        raise ValueError("there are no samples to estimate the noise floor from")
    levels = np.concatenate(powers)
    # The low quantile finds the pauses, and the median of all that are near it has no bias.
    quiet = max(float(np.median(levels[levels <= 1.5 * np.quantile(levels, 0.01)])), _LEAST_POWER)
    beside = float(np.median(floors)) if floors else quiet
    if beside * _CLEARLY_LOWER < quiet:
        return NoiseFloor(max(beside, _LEAST_POWER), "spectrum")
    return NoiseFloor(quiet, "pauses" if levels.max() > _CLEARLY_LOWER * quiet else "steady")


def _rows(piece: Samples, length: int) -> Samples:
    return piece[:, : piece.shape[1] // length * length].reshape(len(piece), -1, length)


def _cross_spectra(piece: Samples) -> NDArray[np.complex128]:
    """[antenna, antenna, bin], scaled so that white noise has its power in every bin."""
    bins = np.fft.fft(_rows(piece, _BINS) * _WINDOW)
    summed = np.einsum("arb,crb->acb", bins, bins.conj())
    return np.asarray(summed / (bins.shape[1] * np.sum(_WINDOW**2)), np.complex128)


def _spectral_floor(spectra: NDArray[np.complex128]) -> float:
    """The level of the emptiest bins. Of two antennas, only what they do not share is noise."""
    own = np.einsum("aab->ab", spectra).real
    noise = own.mean(axis=0)
    if len(own) == 2:
        noise *= 1 - np.abs(spectra[0, 1]) / np.maximum(np.sqrt(own.prod(axis=0)), _LEAST_POWER)
    return float(np.quantile(noise[_FLAT_BINS], 0.1))
