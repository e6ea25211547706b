"""The two-antenna detector, which takes one antenna for the other's copy of the incumbent.

The idea is that of Parks et al., "Turbocharging Ambient Backscatter Communication": the ratio of
two antennas' signals does not depend on the incumbent, and the tag changes it.
"""

import math

import numpy as np

from sdr.receiver.direct_path import Reflection, read_reflection, separate_reflection
from sdr.receiver.frame_finder import Demodulation, FrameFinder, best_of
from sdr.receiver.iq_repair import with_and_without_dc, without_offset
from sdr.receiver.known_incumbent import delayed, find_lag
from sdr.samples import Samples

_SIDE_TAPS = 12
_FITTED_SAMPLES = 2400
_LEAST_GAIN_OF_A_LAG = 1.5
"""A narrow incumbent matches at any lag, and a false one would blur the tag's chips."""


class TwoAntennaDetector:
    antennas = 2
    tolerated_flaw = math.inf  # it removes DC offsets and mirror images itself

    def read(
        self, samples: Samples, finder: FrameFinder, reference: Samples | None, want_stages: bool
    ) -> Demodulation:
        return best_of(
            read_reflection(_reflection(pair), finder, want_stages)
            for pair in with_and_without_dc(samples)
        )

    def trace(self, samples: Samples, finder: FrameFinder, reference: Samples | None) -> Samples:
        return _reflection(without_offset(samples)).trace(finder)


def _reflection(pair: Samples) -> Reflection:
    """The weaker antenna is predicted from the stronger, whose copy is the cleaner."""
    if pair.ndim != 2 or len(pair) != 2:
        raise ValueError(
            "the two-antenna detector needs the samples of two antennas: receive or record "
            "two channels, or choose another detector"
        )
    weaker, stronger = sorted(pair, key=lambda row: np.vdot(row, row).real)
    lag = find_lag(weaker, stronger, _LEAST_GAIN_OF_A_LAG)
    return separate_reflection(weaker, delayed(stronger, lag), lag, _SIDE_TAPS, _FITTED_SAMPLES)
