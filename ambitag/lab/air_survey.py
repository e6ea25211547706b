"""What is on the air, from received samples alone, and which detector would suit it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sdr.filters import blocks
from sdr.framing.frame_coding import chip_samples
from sdr.phy import Phy
from sdr.samples import Samples
from sdr.tags.serial_tag import SHIFTS_HZ

_BINS = 256
_FLAT_SHARE = 0.94
"""Of the sample rate. Further out, a receiver's filter makes any band look quiet."""
_OCCUPIED_SHARE = 0.99
_QUIET_SHARE = 0.05
_STEADY_RIPPLE = 0.1
"""Of the power's variance over its mean squared, which is 0 for a carrier and 1 for noise."""
_TYPICAL_DEPTH = 0.05
_USABLE_CHIP_SNR = 5.0
_WINDOW = np.blackman(_BINS).astype(np.float32)


@dataclass(frozen=True)
class AirSurvey:
    snr_db: float
    """Per sample."""
    band_hz: tuple[float, float]
    """What holds 99% of the incumbent's power, from the frequency that the radio is tuned to."""
    is_steady: bool
    """Its envelope is constant, as that of a carrier or of FM is."""
    has_quiet_band: bool
    """Part of the receiver's band holds noise alone, or is 20 dB below the rest."""
    shift_hz: float | None
    """A shift at which a typical reflection would be read beside it, if there is one."""

    @property
    def detector(self) -> str:
        return "envelope" if self.is_steady else "shifted" if self.shift_hz else "two-antenna"

    @property
    def flags(self) -> str:
        shift = f" --set phy.shift_hz={self.shift_hz:.0f}" if self.detector == "shifted" else ""
        return f"--detector {self.detector}{shift}"


def survey_air(samples: Samples, noise_power: float, phy: Phy) -> AirSurvey | None:
    """From one antenna's samples. None if the incumbent is never on in them."""
    pieces = blocks(samples, _BINS)
    powers = np.abs(pieces) ** 2
    means = powers.mean(axis=1)
    # Away from its starts and ends, which would pass for ripple and for a wide spectrum.
    on = means > 2 * noise_power
    on &= np.roll(on, 1) & np.roll(on, -1)
    if not on.any():
        return None
    signal = means[on] - noise_power
    from_noise = noise_power * (noise_power + 2 * signal)
    ripple = np.median((powers[on].var(axis=1) - from_noise) / signal**2)
    spectrum = np.abs(np.fft.fft(pieces[on] * _WINDOW)) ** 2
    density = np.fft.fftshift(spectrum.mean(axis=0)) / (noise_power * np.sum(_WINDOW**2))
    above = np.where(density > 2, density - 1, 0) if density.max() > 2 else density
    tail = (1 - _OCCUPIED_SHARE) / 2
    edges = np.searchsorted(above.cumsum(), np.array([tail, 1 - tail]) * above.sum())
    low, high = (edges - _BINS / 2) * phy.sample_rate_hz / _BINS
    margin = round(_BINS * (1 - _FLAT_SHARE) / 2)
    flat = np.maximum(density[margin:-margin], 1)
    return AirSurvey(
        snr_db=10 * math.log10(signal.mean() / noise_power),
        band_hz=(float(low), float(high)),
        is_steady=bool(ripple < _STEADY_RIPPLE),
        has_quiet_band=bool(np.mean(flat < max(2, flat.mean() / 100)) > _QUIET_SHARE),
        shift_hz=_best_shift_hz(flat, phy),
    )


def _best_shift_hz(flat: NDArray[np.float64], phy: Phy) -> float | None:
    """The least shift that is nearly the best. `flat` is the spectrum over the noise's."""
    bin_hz = phy.sample_rate_hz / _BINS
    chip = chip_samples(phy, False)
    # Each sideband has 1 ÷ π of the reflection's amplitude, against all that is where it lands.
    overlaps = np.correlate(1 / flat, flat - 1, "full")
    both = overlaps[len(flat) - 1 :] + overlaps[: len(flat)][::-1]
    chip_snrs = 2 * chip * (_TYPICAL_DEPTH / math.pi) ** 2 * both / _BINS
    shifts_hz = np.arange(len(flat)) * bin_hz
    lowest_hz = max(2 * phy.sample_rate_hz / chip, SHIFTS_HZ[0])
    chip_snrs[
        (shifts_hz < lowest_hz) | (shifts_hz > min(0.45 * phy.sample_rate_hz, SHIFTS_HZ[1]))
    ] = 0
    if chip_snrs.max() < _USABLE_CHIP_SNR:
        return None
    return float(f"{shifts_hz[np.argmax(chip_snrs > 0.9 * chip_snrs.max())]:.2g}")
