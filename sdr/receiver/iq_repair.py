"""Blind repair of a direct-conversion receiver's DC offset and IQ imbalance."""

import math
from collections.abc import Iterator

import numpy as np

from sdr.samples import Samples

_LEAST_SHARE_OFF_DC = 0.5
_LEAST_CARRIER_SHARE, _SURE_CARRIER_SHARE = 0.05, 0.7


def repaired(samples: Samples, least_flaw: float) -> Samples | None:
    """The samples without their mean and their mirror image, or None if that cannot help.

    Both flaws beat with a carrier that is off DC, and so ripple its envelope. A carrier at DC
    cannot be told from them, and does not beat. `least_flaw` is the smallest that is worth
    removing, as a share of the signal's amplitude.
    """
    if least_flaw == math.inf:
        return None
    power = float(np.vdot(samples, samples).real) / len(samples)
    offset = complex(samples.sum()) / len(samples)
    variance = power - abs(offset) ** 2
    if variance <= _LEAST_SHARE_OFF_DC * power:
        return None
    # A signal whose phase turns has a mean square of zero, unless its image is mixed in.
    image = (complex(samples.dot(samples)) / len(samples) - offset**2) / (2 * variance)
    if max(abs(offset) / math.sqrt(variance), abs(image)) < least_flaw:
        return None
    rough = _without(samples, offset, image)
    # FM has a mean of its own, so take out whatever still ripples the power, by regression.
    ripple = rough * (np.square(np.abs(rough)) / np.float32(variance) - 1)
    offset = complex(ripple.sum()) / len(samples)
    return _without(rough, offset, complex(ripple.dot(rough)) / (len(samples) * variance))


def with_and_without_dc(samples: Samples) -> Iterator[Samples]:
    """The samples with and without each antenna's mean, which is a DC offset or a carrier.

    The likelier comes first, and the other only if the mean is large enough for a carrier.
    """
    samples = np.ascontiguousarray(samples, np.complex64)
    means = samples.mean(axis=-1, keepdims=True)
    at_dc = float(np.vdot(means, means).real) * samples.shape[-1]
    share = at_dc / (float(np.vdot(samples, samples).real) or 1.0)
    is_carrier = share > _SURE_CARRIER_SHARE
    yield samples if is_carrier else samples - means
    if share > _LEAST_CARRIER_SHARE:
        yield samples - means if is_carrier else samples


def without_offset(samples: Samples) -> Samples:
    """The samples less each antenna's mean, unless that seems to be the incumbent's carrier."""
    return next(with_and_without_dc(samples))


def _without(samples: Samples, offset: complex, image: complex) -> Samples:
    centred = samples - np.complex64(offset)
    return centred - np.complex64(image) * centred.conj()
