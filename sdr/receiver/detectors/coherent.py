"""The coherent detector, which is handed the incumbent's waveform."""

import numpy as np

from sdr.receiver.direct_path import Reflection, predicted, read_reflection, separate_reflection
from sdr.receiver.frame_finder import Demodulation, FrameFinder
from sdr.receiver.known_incumbent import delayed, find_lag, follow_phase
from sdr.samples import Samples

_SIDE_TAPS = 8
_FITTED_SAMPLES = 1200


class CoherentDetector:
    antennas = 1
    tolerated_flaw = 0.08

    def read(
        self, samples: Samples, finder: FrameFinder, reference: Samples | None, want_stages: bool
    ) -> Demodulation:
        return read_reflection(_reflection(samples, finder, reference), finder, want_stages)

    def trace(self, samples: Samples, finder: FrameFinder, reference: Samples | None) -> Samples:
        return _reflection(samples, finder, reference).trace(finder)


def _reflection(samples: Samples, finder: FrameFinder, reference: Samples | None) -> Reflection:
    if reference is None or len(reference) < finder.shortest_samples:
        raise ValueError(
            "the coherent detector needs the incumbent's waveform for the slot: "
            "give it, or choose another detector"
        )
    lit = min(len(samples), len(reference))
    samples = np.ascontiguousarray(samples[:lit], np.complex64)
    reference = np.ascontiguousarray(reference[:lit], np.complex64)
    lag = find_lag(samples, reference)
    slow_samples = finder.threshold_points * finder.samples_per_point
    aligned = follow_phase(samples, delayed(reference, lag), slow_samples)
    direct = predicted(samples, aligned, _SIDE_TAPS, _FITTED_SAMPLES)
    return separate_reflection(samples - direct, direct, lag, _SIDE_TAPS)
