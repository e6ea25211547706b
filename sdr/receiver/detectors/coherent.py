"""The coherent detector, which is handed the incumbent's waveform."""

import numpy as np

from sdr.filters import energy
from sdr.receiver.direct_path import Reflection, predicted, read_reflection, separate_reflection
from sdr.receiver.frame_finder import Demodulation, FrameFinder
from sdr.receiver.known_incumbent import lined_up
from sdr.samples import Samples

_SIDE_TAPS = 8
_FITTED_SAMPLES = 1200
_FLAT_CHANNEL = 0.99
"""If one gain explains this share of the power, the channel has no echo or offset to speak of."""


class CoherentDetector:
    antennas = 1
    tolerated_flaw = 0.08

    def read(
        self, samples: Samples, finder: FrameFinder, reference: Samples | None, want_stages: bool
    ) -> Demodulation:
        samples, reference = _of_one_length(samples, finder, reference)
        if reflection := _by_one_gain(samples, reference):
            heard = read_reflection(reflection, finder, want_stages, look_late=False)
            if heard.frame:
                return heard
        return read_reflection(_by_filter(samples, reference, finder), finder, want_stages)

    def trace(self, samples: Samples, finder: FrameFinder, reference: Samples | None) -> Samples:
        return _by_filter(*_of_one_length(samples, finder, reference), finder).trace(finder)


def _of_one_length(
    samples: Samples, finder: FrameFinder, reference: Samples | None
) -> tuple[Samples, Samples]:
    if reference is None or len(reference) < finder.shortest_samples:
        raise ValueError(
            "the coherent detector needs the incumbent's waveform for the slot: "
            "give it, or choose another detector"
        )
    lit = min(len(samples), len(reference))
    return (
        np.ascontiguousarray(samples[:lit], np.complex64),
        np.ascontiguousarray(reference[:lit], np.complex64),
    )


def _by_one_gain(samples: Samples, reference: Samples) -> Reflection | None:
    """The quick way, which suits a cable or a short path. None where it does not."""
    match, lit = complex(np.vdot(reference, samples)), energy(reference)
    if abs(match) ** 2 <= _FLAT_CHANNEL * lit * energy(samples):
        return None
    direct = reference * (match / lit)
    return separate_reflection(samples - direct, direct, lag=0, reach=0)


def _by_filter(samples: Samples, reference: Samples, finder: FrameFinder) -> Reflection:
    aligned, lag = lined_up(samples, reference, finder.threshold_points * finder.samples_per_point)
    direct = predicted(samples, aligned, _SIDE_TAPS, _FITTED_SAMPLES)
    return separate_reflection(np.subtract(samples, direct, out=aligned), direct, lag, _SIDE_TAPS)
