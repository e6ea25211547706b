"""Numbered markers. A Pluto has no timestamps, so each slot is found by the two around it."""

import numpy as np

from sdr.filters import phasors
from sdr.samples import Samples

MARKER_SAMPLES = 512
MARKER_LEVEL = 0.35

_LEAST_MATCH = 0.5
"""Of the normalised correlation. Noise and other markers reach about 0.3; -4 dB of SNR passes."""


def marker(number: int) -> Samples:
    """Minimum-shift keying of bits that follow from `number`: narrow, and of constant envelope."""
    bits = np.random.default_rng(number).integers(2, size=MARKER_SAMPLES // 2)
    return phasors(np.cumsum((2 * bits - 1).repeat(2) * (np.pi / 4))) * np.float32(MARKER_LEVEL)


def find_marker(samples: Samples, wanted: Samples) -> tuple[int, float] | None:
    """Where `wanted` starts in `samples`, whatever its phase, and the gain that it came with."""
    positions = len(samples) - len(wanted) + 1
    if positions < 1:
        return None
    centred = samples - samples.mean()
    size = -(-len(samples) // 1024) * 1024
    spectrum = np.fft.fft(centred, size) * np.fft.fft(wanted, size).conj()
    products = np.abs(np.fft.ifft(spectrum)[:positions])
    totals = np.concatenate(([0], np.cumsum(np.abs(centred) ** 2, dtype=np.float64)))
    energies = totals[len(wanted) :] - totals[:positions]
    own_energy = float(np.vdot(wanted, wanted).real)
    # The floor keeps rounding errors in digital silence from passing for a match.
    matches = products / np.sqrt(own_energy * (energies + 1e-9 * totals[-1] + 1e-12))
    best = int(matches.argmax())
    return (best, float(products[best]) / own_energy) if matches[best] >= _LEAST_MATCH else None
