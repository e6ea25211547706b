"""What radios with real samples share: a physical tag, and listening."""

from abc import abstractmethod
from contextlib import ExitStack

from ambitag.radios.kind import RadioChoice, RadioKind, carrier_hz, receive_antennas
from ambitag.radios.simulated import sim_radio
from ambitag.scenarios.scenario import Scenario
from sdr.incumbent import Incumbent
from sdr.listening.radio import ModelledTagListener, PhysicalTagListener
from sdr.listening.stream import SampleStream
from sdr.radio import Radio
from sdr.tags import serial_tag
from sdr.tags.serial_tag import SerialTag
from sim_backend.overlaid_tag import OverlaidTag


def open_serial_tag(choice: RadioChoice, scenario: Scenario, incumbent: Incumbent) -> SerialTag:
    assert choice.tag_port is not None
    return SerialTag(
        choice.tag_port,
        scenario.tag,
        scenario.phy,
        simulated_radio=sim_radio(scenario, incumbent),
        level=serial_tag.incumbent_level(incumbent),
        unit_uj=scenario.harvester.unit_uj,
        harvest_units=scenario.model.harvest_energy,
        battery_units=scenario.model.battery_size,
        may_transmit=not choice.forbids_transmitting,
    )


def update_serial_tag(tag: SerialTag, scenario: Scenario, incumbent: Incumbent) -> None:
    tag.simulated_radio = sim_radio(scenario, incumbent)
    tag.unit_uj = scenario.harvester.unit_uj


def _overlaid_tag(scenario: Scenario) -> OverlaidTag:
    return OverlaidTag(
        phy=scenario.phy,
        link=scenario.link,
        harvester=scenario.harvester,
        impairments=scenario.impairments,
        frequency_hz=carrier_hz(scenario),
        harvest_energy=scenario.model.harvest_energy,
    )


class RealRadioKind(RadioKind):
    """Its `open` and `change` are those of a listening run."""

    antennas = 2
    paced = True

    @abstractmethod
    def open_stream(self, choice: RadioChoice, scenario: Scenario, antennas: int) -> SampleStream:
        """Start receiving, with nothing transmitted."""

    def check(self, choice: RadioChoice, scenario: Scenario) -> None:
        self.check_name(choice)
        if choice.tag_port is not None:
            serial_tag.check_chips(scenario.phy)

    def open(self, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None) -> Radio:
        assert incumbent is not None
        stream = self.open_stream(choice, scenario, receive_antennas(choice, scenario))
        with ExitStack() as unless_opened:
            unless_opened.callback(stream.close)
            radio: Radio
            if choice.tag_port is None:
                radio = ModelledTagListener(stream, scenario.phy, _overlaid_tag(scenario))
            else:
                tag = open_serial_tag(choice, scenario, incumbent)
                radio = PhysicalTagListener(stream, scenario.phy, scenario.listening, tag)
            unless_opened.pop_all()
        return radio

    def change(
        self, radio: Radio, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None
    ) -> Radio:
        if isinstance(radio, ModelledTagListener):
            radio.tag = _overlaid_tag(scenario)
        else:
            assert isinstance(radio, PhysicalTagListener) and incumbent is not None
            update_serial_tag(radio.tag, scenario, incumbent)
        return radio
