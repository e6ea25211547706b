"""The simulated tag's own energy detector, and its error rates in theory."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from sdr.samples import Samples

_FADES = 4000


class Sensing(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The simulated tag's energy detector. It takes the place of the model's two error rates."""

    threshold_dbm: Annotated[
        Annotated[float, Meta(ge=-150, le=100)] | None,
        Meta(description="mean power above which the tag senses busy; without one, no detector"),
    ] = None
    noise_dbm: Annotated[
        float, Meta(ge=-150, le=100, description="the detector's noise power, at its input")
    ] = -50.0
    readings: Annotated[
        int, Meta(ge=1, le=100_000, description="readings averaged over the sensing window")
    ] = 10


def _milliwatts(dbm: float) -> float:
    return 10 ** (dbm / 10)


def detects(sensing: Sensing, window: Samples, incident_dbm: float, unit_noise: Samples) -> bool:
    """Whether the readings' mean power passes the threshold.

    `window` is the incumbent in the sensing window, of unit power while it is on, and
    `unit_noise` has one value for each reading.
    """
    assert sensing.threshold_dbm is not None
    signal = window[np.arange(sensing.readings) * len(window) // sensing.readings]
    readings = signal * _milliwatts(incident_dbm - sensing.noise_dbm) ** 0.5 + unit_noise
    power = float(np.mean(np.abs(readings) ** 2))
    return power > _milliwatts(sensing.threshold_dbm - sensing.noise_dbm)


def error_rates(
    sensing: Sensing, incident_dbm: float, rician_k_db: float | None, gaussian: bool
) -> tuple[float, float]:
    """The probabilities (missed detection, false alarm), averaged over the fading.

    With N readings, 2N times their mean power over the noise's is chi-squared with 2N degrees of
    freedom: central without the incumbent, scaled by 1 + SNR for a `gaussian` one, and noncentral
    by 2N SNR for one of constant envelope. `rician_k_db` is None without fading.
    """
    from scipy.stats import chi2, ncx2

    assert sensing.threshold_dbm is not None
    freedom = 2 * sensing.readings
    threshold = freedom * _milliwatts(sensing.threshold_dbm - sensing.noise_dbm)
    snr = np.array([_milliwatts(incident_dbm - sensing.noise_dbm)])
    if rician_k_db is not None:
        k = _milliwatts(rician_k_db)
        snr = snr * ncx2.ppf((np.arange(_FADES) + 0.5) / _FADES, 2, 2 * k) / (2 * (k + 1))
    if gaussian:
        missed = chi2.cdf(threshold / (1 + snr), freedom)
    else:
        missed = ncx2.cdf(threshold, freedom, freedom * snr)
    return float(missed.mean()), float(chi2.sf(threshold, freedom))
