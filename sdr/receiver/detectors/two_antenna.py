"""The two-antenna detector, which takes one antenna for the other's copy of the incumbent.

The idea is that of Parks et al., "Turbocharging Ambient Backscatter Communication": the ratio of
two antennas' signals does not depend on the incumbent, and the tag changes it.
"""

import math
from collections.abc import Iterator

import numpy as np

from sdr.filters import energy, total
from sdr.receiver.direct_path import Reflection, predicted, read_reflection, separate_reflection
from sdr.receiver.frame_finder import Demodulation, FrameFinder, best_of
from sdr.receiver.iq_repair import likely_repairs
from sdr.receiver.known_incumbent import delayed, find_lag
from sdr.receiver.spectra import cross_power, filtered, mean_power, short_spectra
from sdr.samples import Samples

_SIDE_TAPS = 12
_FITTED_SAMPLES = 2400
_LEAST_GAIN_OF_A_LAG = 1.5
"""A narrow incumbent matches at any lag, and a false one would blur the tag's chips."""
_NARROW_CORRELATION = 0.8
_MOST_BINS, _LEAST_SPECTRA, _MOST_SPECTRA = 512, 24, 40
_WORTH_A_LONG_FILTER = 0.75
"""The share of the short filter's residual power that the long one may leave."""
_TINY = 1e-30


class TwoAntennaDetector:
    antennas = 2
    tolerated_flaw = math.inf  # it removes DC offsets and mirror images itself

    def read(
        self, samples: Samples, finder: FrameFinder, reference: Samples | None, want_stages: bool
    ) -> Demodulation:
        return best_of(read_reflection(each, finder, want_stages) for each in _reflections(samples))

    def trace(self, samples: Samples, finder: FrameFinder, reference: Samples | None) -> Samples:
        return next(_reflections(samples)).trace(finder)


def _reflections(samples: Samples) -> Iterator[Reflection]:
    """The reflection by each repair and length of filter that may suit, the likeliest first."""
    if samples.ndim != 2 or len(samples) != 2:
        raise ValueError(
            "the two-antenna detector needs the samples of two antennas: receive or record "
            "two channels, or choose another detector"
        )
    for pair in likely_repairs(samples):
        # The weaker antenna is predicted from the stronger, whose copy is the cleaner.
        weaker = int(energy(pair[1]) < energy(pair[0]))
        target, copy = pair[weaker], pair[1 - weaker]
        removed = (total(samples[weaker]) - total(target)) / len(target)
        lag = find_lag(target, copy, _LEAST_GAIN_OF_A_LAG)
        copy, narrow = delayed(copy, lag), _is_narrow(copy)
        # Beside a carrier the tag has frequencies of its own, which a filter would learn too.
        for side_taps in (0, _SIDE_TAPS) if narrow else (_SIDE_TAPS,):
            direct = predicted(target, copy, side_taps, _FITTED_SAMPLES)
            rest = target - direct
            rest_power = energy(rest) / len(rest)
            # A mean may be both: an offset, which spoils the fit, and a carrier that lit the tag.
            if abs(removed) ** 2 * len(target) > energy(target):
                yield separate_reflection(rest.copy(), direct + removed, lag, side_taps)
            yield separate_reflection(rest, direct, lag, side_taps)
        if not narrow and (reflection := _by_long_filter(target, copy, lag, rest_power)):
            yield reflection


def _is_narrow(samples: Samples) -> bool:
    """Whether the incumbent hardly changes over the filter's length."""
    span = 2 * _SIDE_TAPS
    correlation = complex(np.vdot(samples[span:], samples[:-span]))
    return abs(correlation) > _NARROW_CORRELATION * energy(samples)


def _by_long_filter(
    target: Samples, copy: Samples, lag: int, power_to_beat: float
) -> Reflection | None:
    """With a gain for each frequency, for late or strong echoes. None if that explains no more."""
    bins = min(_MOST_BINS, 1 << int(math.log2(2 * len(copy) / _LEAST_SPECTRA)))
    wanted, given = (short_spectra(row, bins, _MOST_SPECTRA) for row in (target, copy))
    wanted_power, given_power = mean_power(wanted), mean_power(given) + _TINY
    gains = cross_power(wanted, given) / given_power
    gain_power = np.square(np.abs(gains))
    if np.mean(wanted_power - gain_power * given_power) >= _WORTH_A_LONG_FILTER * power_to_beat:
        return None
    # Where an echo has cancelled the copy, a large gain makes its noise large: count that less.
    trust = 2 / (1 + gain_power * (given_power.sum() / wanted_power.sum()))
    direct, weighted = filtered(copy, np.stack((gains, gains * trust)), tapered=False)
    return separate_reflection(target - direct, weighted, lag, bins // 4)
