"""A real receiver's samples, for tools that need no slots."""

from ambitag.radios.kind import RadioChoice
from ambitag.radios.real_radio import RealRadioKind
from ambitag.radios.selection import radio_kind
from ambitag.scenarios.scenario import Scenario
from sdr.listening.stream import SampleStream


def open_stream(choice: RadioChoice, scenario: Scenario, antennas: int) -> SampleStream:
    """Start receiving, with nothing transmitted. The caller closes the stream."""
    kind = radio_kind(choice.radio)
    if not isinstance(kind, RealRadioKind):
        raise ValueError(f"the {kind.name} radio has no stream: give a Pluto's URI or a zmq: one")
    kind.check_name(choice)
    return kind.open_stream(choice, scenario, antennas)
