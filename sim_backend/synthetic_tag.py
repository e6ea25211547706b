"""The synthetic tag, with which one Pluto makes a whole experiment."""

import math

import numpy as np

from sdr.radio import Capture, Radio, SlotRequest
from sdr.samples import Samples
from sdr.tags.interface import TagInfo, TagReport


class SyntheticTag:
    """The Pluto sends the simulated room: incumbent, reflection, active burst, fading and noise.

    What the real path does to that comes on top, so a clean cable gives the figures of `sim`.
    """

    info = TagInfo(
        kind="synthetic",
        modelled=("tag sensing", "tag signal", "propagation", "noise", "harvest", "battery"),
    )
    react_seconds = math.inf
    tries = 1

    def __init__(self, simulated_radio: Radio, slot_samples: int) -> None:
        self.simulated_radio = simulated_radio
        self.air_samples = slot_samples
        self._simulated = Capture(False)

    def prepare(self, request: SlotRequest, waveform: Samples, rng: np.random.Generator) -> Samples:
        self._simulated = self.simulated_radio.run_slot(request, rng)
        assert self._simulated.samples is not None
        return self._simulated.samples

    def act(self) -> TagReport:
        return TagReport(self._simulated)

    def faults(self) -> dict[str, int]:
        return {}

    def close(self) -> None:
        """No device is held."""
