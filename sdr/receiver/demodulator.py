"""From one slot's samples to a frame, by the detector that the settings name."""

from functools import lru_cache

from sdr.phy import Phy
from sdr.receiver.detectors.interface import Detector
from sdr.receiver.detectors.table import find_detector
from sdr.receiver.frame_finder import Demodulation, FrameFinder
from sdr.receiver.iq_repair import repaired
from sdr.samples import Samples

_finder = lru_cache(maxsize=16)(FrameFinder)


def demodulate(
    samples: Samples,
    phy: Phy,
    active: bool,
    reference: Samples | None = None,
    want_stages: bool = False,
    own: Detector | None = None,
) -> Demodulation:
    """Find and read one frame that starts anywhere after the sensing window.

    The active link is always read from its envelope, which no carrier offset changes. `own` is
    the user's detector, for where `phy.detector` asks for it.
    """
    finder = _finder(phy, active)
    if len(samples) < finder.shortest_samples:
        return Demodulation()
    detector = find_detector("envelope" if active else phy.detector, own)
    heard = detector.read(samples, finder, reference, want_stages)
    if heard.frame or active:
        return heard
    if (clean := repaired(samples, detector.tolerated_flaw)) is None:
        return heard
    again = detector.read(clean, finder, reference, want_stages)
    return heard if again.bits is None else again
