"""Blind repair of a direct-conversion receiver's DC offset and IQ imbalance."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sdr.filters import energy, total
from sdr.samples import Samples

_LEAST_SHARE_OFF_DC = 0.5
_GLANCED_SAMPLES, _PLAIN_SHARE_AT_DC = 64, 0.9
_LEAST_CARRIER_SHARE, _SURE_CARRIER_SHARE = 0.05, 0.7
_LEAST_IMAGE, _LARGEST_IMAGE = 0.015, 0.25


def repaired(samples: Samples, least_flaw: float) -> Samples | None:
    """The samples without their mean and their mirror image, or None if that cannot help.

    Both flaws beat with a carrier that is off DC, and so ripple its envelope. A carrier at DC
    cannot be told from them, and does not beat. `least_flaw` is the smallest that is worth
    removing, as a share of the signal's amplitude.
    """
    if least_flaw == math.inf or _is_carrier_at_dc(samples):
        return None
    power, offset = energy(samples) / len(samples), total(samples) / len(samples)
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


@lru_cache(maxsize=8)
def _scattered(count: int) -> NDArray[np.intp]:
    """A few places, so unevenly spaced that no tone looks steady at them."""
    return np.sort(np.random.default_rng(0).integers(count, size=_GLANCED_SAMPLES))


def _is_carrier_at_dc(samples: Samples) -> bool:
    """Whether a glance at a few samples shows nearly all of the power at DC."""
    few = samples.take(_scattered(len(samples)))
    return abs(total(few)) ** 2 > _PLAIN_SHARE_AT_DC * len(few) * energy(few)


def likely_repairs(samples: Samples) -> Iterator[Samples]:
    """The samples of one antenna or two in each form that may be right, the likeliest first.

    With an unknown incumbent, a mean may be a DC offset or a carrier, and a mean square may be a
    mirror image or the modulation.
    """
    samples = np.ascontiguousarray(samples, np.complex64)
    means = np.array([total(row) / len(row) for row in np.atleast_2d(samples)], np.complex64)
    means = means.reshape(*samples.shape[:-1], 1)
    share = energy(means) * samples.shape[-1] / (energy(samples) or 1.0)
    if share > _SURE_CARRIER_SHARE:
        yield samples
    centred = samples - means
    yield centred
    if _LEAST_CARRIER_SHARE < share <= _SURE_CARRIER_SHARE:
        yield samples
    rows = np.atleast_2d(centred)
    images = np.array([row.dot(row) / (2 * energy(row) or 1) for row in rows])
    if _LEAST_IMAGE < np.abs(images).max() < _LARGEST_IMAGE:
        yield centred - images.reshape(means.shape) * centred.conj()


def _without(samples: Samples, offset: complex, image: complex) -> Samples:
    centred = samples - np.complex64(offset)
    return centred - np.complex64(image) * centred.conj()
