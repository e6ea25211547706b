"""Blind repair of a direct-conversion receiver's DC offset and IQ imbalance."""

import math
from collections.abc import Iterator

import numpy as np

from sdr.samples import Samples

_LEAST_SHARE_OFF_DC = 0.5
_LEAST_CARRIER_SHARE, _SURE_CARRIER_SHARE = 0.05, 0.7
_LEAST_IMAGE, _LARGEST_IMAGE = 0.015, 0.25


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


def likely_repairs(samples: Samples) -> Iterator[Samples]:
    """The samples of one antenna or two in each form that may be right, the likeliest first.

    With an unknown incumbent, a mean may be a DC offset or a carrier, and a mean square may be a
    mirror image or the modulation.
    """
    samples = np.ascontiguousarray(samples, np.complex64)
    means = samples.mean(axis=-1, keepdims=True)
    at_dc = float(np.vdot(means, means).real) * samples.shape[-1]
    share = at_dc / (float(np.vdot(samples, samples).real) or 1.0)
    if share > _SURE_CARRIER_SHARE:
        yield samples
    centred = samples - means
    yield centred
    if _LEAST_CARRIER_SHARE < share <= _SURE_CARRIER_SHARE:
        yield samples
    rows = np.atleast_2d(centred)
    images = np.array([row.dot(row) / (2 * np.vdot(row, row).real or 1) for row in rows])
    if _LEAST_IMAGE < np.abs(images).max() < _LARGEST_IMAGE:
        yield centred - images.reshape(means.shape) * centred.conj()


def _without(samples: Samples, offset: complex, image: complex) -> Samples:
    centred = samples - np.complex64(offset)
    return centred - np.complex64(image) * centred.conj()
