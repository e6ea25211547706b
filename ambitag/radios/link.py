"""A radio with the receiver behind it: orders go in, and what was heard comes out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Self

import numpy as np

from ambitag.radios.kind import RadioChoice
from ambitag.radios.random_streams import Stream, stream
from ambitag.radios.selection import radio_kind
from ambitag.scenarios.inputs import load_incumbent
from ambitag.scenarios.scenario import MAX_SLOTS, Scenario
from sdr.framing.frame import Frame
from sdr.incumbent import Incumbent
from sdr.radio import Capture, Radio, SlotRequest
from sdr.receiver.detectors.interface import Detector
from sdr.receiver.detectors.table import find_detector
from sdr.receiver.frame_finder import Stages
from sdr.receiver.slot_receiver import noise_power, receive

FIRST_PROBE_SLOT = MAX_SLOTS + 1
"""Slots that only measure the link are numbered from here, apart from any run's."""

_NOISE_SLOTS = 5
_NOISE_TRIES = 30


@dataclass(frozen=True)
class SlotReception:
    capture: Capture
    busy: bool = False
    frame: Frame | None = None
    status: str = "none"
    power_dbfs: float | None = None
    stages: Stages | None = None


def make_incumbent(scenario: Scenario, seed: int) -> Incumbent:
    return load_incumbent(scenario, stream(seed, Stream.INCUMBENT))


class RadioLink:
    """Closing it silences the radio."""

    def __init__(
        self, choice: RadioChoice, scenario: Scenario, seed: int, own: Detector | None = None
    ) -> None:
        """`own` is the user's detector, for where `phy.detector` asks for it."""
        self.kind = radio_kind(choice.radio)
        self.kind.check(choice, scenario)
        if self.kind.has_samples:
            find_detector(scenario.phy.detector, own)
        self.scenario = scenario
        self.seed = seed
        self.noise_power: float | None = None
        self._choice = choice
        self._own = own
        self._incumbent = make_incumbent(scenario, seed) if self.kind.has_samples else None
        self.radio: Radio = self.kind.open(choice, scenario, self._incumbent)

    @property
    def has_samples(self) -> bool:
        return self.kind.has_samples

    def change(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.radio = self.kind.change(self.radio, self._choice, scenario, self._incumbent)

    def measure_noise(self, tick: Callable[[], None] = lambda: None) -> float:
        """Listen to silent slots. The receiver needs the floor to tell busy from idle."""
        powers = []
        for number in range(_NOISE_TRIES):
            tick()
            request = SlotRequest(FIRST_PROBE_SLOT + number, incumbent_on=False)
            capture = self.radio.run_slot(request, stream(self.seed, Stream.NOISE_FLOOR, number))
            if capture.samples is not None and not capture.lost:
                powers.append(noise_power(capture.samples))
            if len(powers) == _NOISE_SLOTS:
                self.noise_power = float(median(powers))
                return self.noise_power
        raise RuntimeError("most slots are lost on the way: `ambitag doctor` finds the cause")

    def slot(
        self, request: SlotRequest, rng: np.random.Generator, stages: bool = False
    ) -> SlotReception:
        capture = self.radio.run_slot(request, rng)
        if capture.lost:
            return SlotReception(capture)
        if capture.samples is None:
            frame = capture.handed_over
            return SlotReception(capture, capture.tag_sensed_busy, frame, "ok" if frame else "none")
        assert self.noise_power is not None, "measure_noise comes first"
        found = receive(
            capture.samples,
            self.scenario.phy,
            self.noise_power,
            capture.reference,
            stages,
            self._own,
        )
        power_dbfs = float(found.power_dbfs) if math.isfinite(found.power_dbfs) else None
        return SlotReception(
            capture, bool(found.busy), found.frame, found.status, power_dbfs, found.stages
        )

    def stages_of(self, capture: Capture) -> Stages | None:
        """The receiver's view of a slot that was read without it. A user's detector has none."""
        if capture.samples is None or self.noise_power is None or self._own is not None:
            return None
        phy = self.scenario.phy
        return receive(capture.samples, phy, self.noise_power, capture.reference, True).stages

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.radio.close()
