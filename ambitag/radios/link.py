"""A radio with the receiver behind it: orders go in, and what was heard comes out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import median
from typing import Self

import numpy as np
from msgspec.structs import replace

from ambitag.radios.kind import RadioChoice, permitted_scenario
from ambitag.radios.random_streams import Stream, stream
from ambitag.radios.selection import radio_kind
from ambitag.radios.suitability import check_radio, has_physical_detector
from ambitag.scenarios.inputs import load_incumbent
from ambitag.scenarios.scenario import MAX_SLOTS, Scenario
from controller.model.parameters import BUSY_CHANNEL, IDLE_CHANNEL
from controller.model.rules import sensed_channel
from sdr.framing.frame import Frame
from sdr.incumbent import Incumbent
from sdr.listening.noise_floor import NoiseFloor, estimate_noise_floor
from sdr.listening.radio import ListeningRadio
from sdr.radio import Capture, Radio, SlotRequest
from sdr.receiver.detectors.interface import Detector
from sdr.receiver.detectors.table import find_detector
from sdr.receiver.frame_finder import Stages
from sdr.receiver.slot_receiver import noise_power, receive
from sdr.samples import Samples

FIRST_PROBE_SLOT = MAX_SLOTS + 1
"""Slots that only measure the link are numbered from here, apart from any run's."""

MOSTLY_LOST = "most slots are lost on the way: `ambitag doctor` finds the cause"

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
        scenario = permitted_scenario(choice, scenario)
        check_radio(choice, scenario)
        if self.kind.has_samples:
            find_detector(scenario.phy.detector, own)
        self.scenario = scenario
        self.seed = seed
        self.choice = choice
        self.noise_estimate: NoiseFloor | None = None
        """How a listening radio found its noise floor, unless the user gave it."""
        self.observer: Callable[[SlotReception], None] | None = None
        """Shown every slot that is received."""
        self._noise_power: float | None = None
        self._own = own
        self._incumbent = make_incumbent(scenario, seed) if self.kind.has_samples else None
        self.radio: Radio = self.kind.open(choice, self._seeded(), self._incumbent)

    @property
    def has_samples(self) -> bool:
        return self.kind.has_samples

    @property
    def noise_power(self) -> float | None:
        return self._noise_power

    @noise_power.setter
    def noise_power(self, power: float | None) -> None:
        self._noise_power = power
        if isinstance(self.radio, ListeningRadio):
            self.radio.noise_power = power

    @property
    def noise_slots(self) -> int:
        """How many slots `measure_noise` takes."""
        if not self.choice.listen:
            return _NOISE_SLOTS
        return math.ceil(self.scenario.listening.noise_seconds / self.scenario.phy.slot_seconds)

    def change(self, scenario: Scenario) -> None:
        self.scenario = permitted_scenario(self.choice, scenario)
        self.radio = self.kind.change(self.radio, self.choice, self._seeded(), self._incumbent)

    def _seeded(self) -> Scenario:
        return replace(self.scenario, run=replace(self.scenario.run, seed=self.seed))

    def measure_noise(self, tick: Callable[[], None] = lambda: None) -> float:
        """Find the noise floor, which the receiver needs to tell busy from idle."""
        given_dbfs = self.scenario.listening.noise_dbfs
        if not self.choice.listen:
            power = float(median(map(noise_power, self._slots_without_tag(tick))))
        elif given_dbfs is not None:
            power = 10 ** (given_dbfs / 10)
        else:
            slots = self._slots_without_tag(tick)
            self.noise_estimate = estimate_noise_floor(slots, self.scenario.phy.sensing_samples)
            power = self.noise_estimate.power
        self.noise_power = power
        return power

    def _slots_without_tag(self, tick: Callable[[], None]) -> Iterator[Samples]:
        """The incumbent is off in them too, where it is ours to switch."""
        wanted = self.noise_slots
        for number in range(max(_NOISE_TRIES, 3 * wanted)):
            tick()
            request = SlotRequest(FIRST_PROBE_SLOT + number, incumbent_on=False)
            capture = self.radio.run_slot(request, stream(self.seed, Stream.NOISE_FLOOR, number))
            if capture.samples is not None and not capture.lost:
                if self.observer:
                    self.observer(SlotReception(capture))
                yield capture.samples
                if not (wanted := wanted - 1):
                    return
        raise RuntimeError(MOSTLY_LOST)

    def modelled_sensing(self, slot: int) -> tuple[bool, bool]:
        """`SlotRequest.senses_as_busy`, drawn with the model's two error rates."""
        model = self.scenario.model
        if not model.has_sensing_errors:
            return False, True
        uniform = stream(self.seed, Stream.SENSING, slot).random()
        idle, busy = (
            sensed_channel(model.missed_detection, model.false_alarm, channel, uniform)
            for channel in (IDLE_CHANNEL, BUSY_CHANNEL)
        )
        return idle == BUSY_CHANNEL, busy == BUSY_CHANNEL

    def sense(self, request: SlotRequest, rng: np.random.Generator) -> bool | None:
        """Whether the tag will take this slot for busy. None if only the tag itself can tell."""
        if has_physical_detector(self.choice, self.scenario):
            return None
        if isinstance(self.radio, ListeningRadio):
            return self.radio.sense()
        return self.kind.sense(self.radio, request, rng)

    def truth(self, request: SlotRequest, capture: Capture) -> bool | None:
        """Whether the incumbent was really on in the slot, if anyone knows."""
        return capture.incumbent_on if self.choice.listen else request.incumbent_on

    def slot(
        self, request: SlotRequest, rng: np.random.Generator, stages: bool = False
    ) -> SlotReception:
        capture = self.radio.run_slot(request, rng)
        if capture.lost:
            return SlotReception(capture)
        if capture.samples is None:
            frame = capture.handed_over
            return SlotReception(capture, request.incumbent_on, frame, "ok" if frame else "none")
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
        heard = SlotReception(
            capture, bool(found.busy), found.frame, found.status, power_dbfs, found.stages
        )
        if self.observer:
            self.observer(heard)
        return heard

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
