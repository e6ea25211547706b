"""What a kind of radio must say and do, to have a row in the table of `selection.py`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ambitag.scenarios.scenario import Scenario
from sdr.incumbent import Incumbent
from sdr.radio import Radio, RadioInfo, SlotRequest
from sdr.receiver.detectors.table import antennas_needed
from sim_backend.propagation import DEFAULT_FREQUENCY_HZ


@dataclass(frozen=True)
class RadioChoice:
    """What the user named. It is never stored: a transmitter is keyed only when asked for."""

    radio: str = "sim"
    tag_port: str | None = None
    listen: bool = False
    """The incumbent is somebody else's, and the radio only receives."""
    tag_may_transmit: bool = False
    """While listening, a physical tag may key its own transmitter."""

    @property
    def forbids_transmitting(self) -> bool:
        return self.listen and self.tag_port is not None and not self.tag_may_transmit


def permitted_scenario(choice: RadioChoice, scenario: Scenario) -> Scenario:
    """The scenario, with transmitting made impossible where the tag may not."""
    if choice.forbids_transmitting:
        return scenario.with_values({"model.can_transmit": False})
    return scenario


def receive_antennas(choice: RadioChoice, scenario: Scenario) -> int:
    asked = scenario.listening.antennas if choice.listen else None
    return asked or antennas_needed(scenario.phy)


def carrier_hz(scenario: Scenario) -> float:
    return scenario.radio.frequency_hz or DEFAULT_FREQUENCY_HZ


def known_carrier_hz(scenario: Scenario, radio: RadioInfo) -> float | None:
    """A stream does not say what it is tuned to, so only the user can."""
    return scenario.radio.frequency_hz if radio.radio == "zmq" else carrier_hz(scenario)


class RadioKind(ABC):
    name: str
    """What `--radio` takes, unless it has `schemes`."""
    schemes: tuple[str, ...] = ()
    """What its URIs start with, before the colon."""
    usage: str
    """How to name it, for the message about an unknown radio."""
    stored_as: tuple[str, ...]
    """Each `RadioInfo.radio` that its runs can have."""

    transmits: bool = False
    """Unless it is told to listen."""
    antennas: int = 1
    """The most receive channels that it can have. With 0 it has no samples."""
    paced: bool = False
    """Its slots take real time. Otherwise they come as fast as they can be computed."""

    @property
    def has_samples(self) -> bool:
        return self.antennas > 0

    def check_name(self, choice: RadioChoice) -> None:
        """Refuse a choice that no scenario could make right."""
        if choice.tag_port is not None:
            raise ValueError("a physical tag needs a real radio: add --radio URI, or drop --tag")

    def check(self, choice: RadioChoice, scenario: Scenario) -> None:
        """Refuse a choice that cannot play this scenario, without touching any device."""
        self.check_name(choice)

    @abstractmethod
    def open(self, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None) -> Radio:
        """`incumbent` is None for a radio without samples."""

    def change(
        self, radio: Radio, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None
    ) -> Radio:
        """The radio to go on with after the scenario changed in mid-run."""
        return self.open(choice, scenario, incumbent)

    def sense(self, radio: Radio, request: SlotRequest, rng: np.random.Generator) -> bool:
        """Whether the tag will take the slot for busy, if a physical detector does not decide."""
        return request.told_busy

    def failed_to_silence(self, radio: Radio) -> bool:
        """Whether the state of its transmitter is unknown."""
        return False

    def silence_after_death(self, choice: RadioChoice) -> bool:
        """Called by the launcher when the radio process was killed. False if it failed."""
        return True
