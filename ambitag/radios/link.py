"""A radio with the receiver behind it: orders go in, and what was heard comes out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Self

import numpy as np

from ambitag.radios.random_streams import Stream, stream
from ambitag.radios.selection import RadioChoice, change_radio, open_radio
from ambitag.scenarios.scenario import MAX_SLOTS, Scenario
from sdr.framing.frame import Frame
from sdr.incumbent import Incumbent
from sdr.radio import Capture, Radio, SlotRequest
from sdr.receiver.slot_receiver import Stages, noise_power, receive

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
    return Incumbent(scenario.incumbent.waveform, scenario.phy, stream(seed, Stream.INCUMBENT))


class RadioLink:
    """Closing it silences the radio."""

    def __init__(self, choice: RadioChoice, scenario: Scenario, seed: int) -> None:
        self.scenario = scenario
        self.seed = seed
        self.noise_power: float | None = None
        self._choice = choice
        self._incumbent = None if choice.radio == "ideal" else make_incumbent(scenario, seed)
        self.radio: Radio = open_radio(choice, scenario, self._incumbent)

    @property
    def has_samples(self) -> bool:
        return self._incumbent is not None

    def change(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.radio = change_radio(self.radio, self._choice, scenario, self._incumbent)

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
            capture.samples, self.scenario.phy, self.noise_power, capture.reference, stages
        )
        power_dbfs = float(found.power_dbfs) if math.isfinite(found.power_dbfs) else None
        return SlotReception(
            capture, bool(found.busy), found.frame, found.status, power_dbfs, found.stages
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.radio.close()
