"""The detectors by name: the choices of `phy.detector`."""

from sdr.phy import Phy
from sdr.receiver.detectors.coherent import CoherentDetector
from sdr.receiver.detectors.envelope import EnvelopeDetector
from sdr.receiver.detectors.interface import Detector
from sdr.receiver.detectors.shifted import ShiftedDetector
from sdr.receiver.detectors.two_antenna import TwoAntennaDetector

DETECTORS: dict[str, Detector] = {
    "envelope": EnvelopeDetector(),
    "coherent": CoherentDetector(),
    "two-antenna": TwoAntennaDetector(),
    "shifted": ShiftedDetector(),
}

OWN_DETECTOR = "own"
"""`phy.detector` where the user supplies the detector. No file can say which code that is."""

DETECTOR_NAMES = (*DETECTORS, OWN_DETECTOR)


def find_detector(name: str, own: Detector | None = None) -> Detector:
    """The detector that `phy.detector` names. `own` is the one that the user supplied."""
    if name in DETECTORS:
        return DETECTORS[name]
    if name != OWN_DETECTOR:
        raise ValueError(f"unknown detector {name!r}: give one of {', '.join(DETECTORS)}")
    if own is None:
        raise ValueError(
            "phy.detector is `own`, and ambitag loads no code that a file names: give your "
            "function with --detector MODULE:NAME, or in Python with detector="
        )
    return own


def antennas_needed(phy: Phy) -> int:
    """How many antennas the radio must give for `phy.detector`."""
    return DETECTORS[phy.detector].antennas if phy.detector in DETECTORS else 1
