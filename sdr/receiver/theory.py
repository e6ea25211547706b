"""Closed-form bit error rates of Manchester with ideal timing, for each detector.

`snr` is the power ratio per sample: the direct path's, or the active carrier's while it is keyed.
`depth` is the reflection's amplitude over the direct path's, and `chip` is the samples per chip.

Sources: Proakis and Salehi, "Digital Communications", for orthogonal signals, square-law and
maximal-ratio combining. The backscatter forms follow from them as each function says.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betainc, fdtr, ncfdtr, ndtr

Rates = NDArray[np.float64]
Depth = float | NDArray[np.float64]


def matched_filter(snr: ArrayLike, depth: Depth, chip: float) -> Rates:
    """Q(depth · √(chip · snr)): the envelope detector on a carrier, and the coherent one.

    A bit's two chips differ by `depth`, and each has a variance of 1 ÷ (2 · chip · snr).
    """
    return ndtr(-np.abs(depth) * np.sqrt(chip * np.asarray(snr, float)))


def envelope_on_carrier(snr: ArrayLike, depth: Depth, chip: float) -> Rates:
    """`matched_filter` with the loss of squaring the noise, which shows below 10 dB.

    It takes the difference of the two chips' energies to be normal.
    """
    low = np.asarray(snr, float)
    high = low * (1 + depth) ** 2
    return ndtr(-np.abs(high - low) * np.sqrt(chip / (2 + 2 * low + 2 * high)))


def envelope_on_gaussian(snr: ArrayLike, depth: Depth, chip: float) -> Rates:
    """On a white Gaussian source the ratio of two chips' energies has Fisher's F distribution.

    The rate has a floor that no SNR lowers: the source's own fluctuation.
    """
    low = np.asarray(snr, float)
    ratio = (1 + low) / (1 + low * (1 + depth) ** 2)
    return fdtr(2 * chip, 2 * chip, np.minimum(ratio, 1 / ratio))


def coherent_on_gaussian(snr: ArrayLike, depth: float, chip: float) -> Rates:
    """`matched_filter` averaged over the energy that lit a bit: 2 · chip Rayleigh branches."""
    branch_snr = depth**2 * np.asarray(snr, float) / 4
    return betainc(2 * chip, 2 * chip, (1 - np.sqrt(branch_snr / (1 + branch_snr))) / 2)


def two_antenna_bound(snr: ArrayLike, first: ArrayLike, second: ArrayLike, chip: float) -> Rates:
    """`matched_filter` on the difference of the two antennas' complex depths, with both noises.

    It is a bound, since it takes the channels to be known and the incumbent's power to be steady.
    """
    return matched_filter(np.asarray(snr, float) / 2, np.abs(np.subtract(second, first)), chip)


def shifted_bound(
    snr: ArrayLike, depth: float, chip: float, spectrum: NDArray[np.float64], shift: float
) -> Rates:
    """Antipodal signals in coloured noise: the two sidebands, each of amplitude depth ÷ π.

    It matches them to the true waveform at the true phase, and takes the incumbent for steady
    Gaussian noise: a bound only where that holds. `spectrum` is its power from the lowest frequency
    to the highest, and `shift` is in cycles per sample. What is shifted out of the band is lost.
    """
    power, bins = spectrum / spectrum.mean(), max(round(shift * len(spectrum)), 1)
    weights = 1 / (power + 1 / np.asarray(snr, float)[..., None])
    both = weights[..., bins:] @ power[:-bins] + weights[..., :-bins] @ power[bins:]
    return ndtr(-2 * abs(depth) / np.pi * np.sqrt(chip * both / len(power)))


def active_link(snr: ArrayLike, chip: float) -> Rates:
    """On-off keying read by energy: the ratio of the two chips' energies is noncentral F."""
    return ncfdtr(2 * chip, 2 * chip, 2 * chip * np.asarray(snr, float), 1)


def fm0_from_manchester(rate: Rates) -> Rates:
    """An FM0 bit is wrong when exactly one of its two boundaries is."""
    return 2 * rate * (1 - rate)
