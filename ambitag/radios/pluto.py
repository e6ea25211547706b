"""An ADALM-Pluto that plays the incumbent or only listens, with either kind of tag."""

import numpy as np

from ambitag.radios.kind import RadioChoice
from ambitag.radios.real_radio import RealRadioKind, open_serial_tag, update_serial_tag
from ambitag.radios.simulated import sim_radio
from ambitag.scenarios.scenario import Scenario
from sdr.incumbent import Incumbent
from sdr.listening.radio import ListeningRadio
from sdr.listening.stream import SampleStream
from sdr.pluto.connection import ANSWER_SECONDS, URI_FORMS, check_uri, load_libiio, within
from sdr.pluto.device import MAX_TX_SAMPLES
from sdr.pluto.listening import PlutoStream
from sdr.pluto.radio import PlutoRadio
from sdr.pluto.silencing import silence_anew
from sdr.pluto.slot_transfer import burst_samples
from sdr.pluto.tuning import check_settings
from sdr.radio import Radio, SlotRequest
from sdr.receiver.detectors.table import antennas_needed
from sdr.tags import serial_tag
from sdr.tags.interface import Tag
from sdr.tags.serial_tag import SerialTag
from sim_backend.sim_radio import SimRadio
from sim_backend.synthetic_tag import SyntheticTag


def air_samples(choice: RadioChoice, scenario: Scenario) -> int:
    """How long a slot is on the air."""
    if choice.tag_port is None:
        return scenario.phy.slot_samples
    return serial_tag.air_samples(scenario.phy, scenario.tag)


def _open_tag(choice: RadioChoice, scenario: Scenario, incumbent: Incumbent) -> Tag:
    if choice.tag_port is None:
        return SyntheticTag(sim_radio(scenario, incumbent), scenario.phy.slot_samples)
    return open_serial_tag(choice, scenario, incumbent)


class PlutoKind(RealRadioKind):
    name = "pluto"
    schemes = ("ip", "usb")
    usage = f"one Pluto's URI, as {URI_FORMS}"
    stored_as = ("pluto", "virtual-pluto")
    transmits = True

    def check_name(self, choice: RadioChoice) -> None:
        check_uri(choice.radio)

    def check(self, choice: RadioChoice, scenario: Scenario) -> None:
        super().check(choice, scenario)
        if choice.listen and scenario.radio.frequency_hz is None:
            raise ValueError("a Pluto needs to know where to listen: add --frequency HZ")
        check_settings(scenario.radio, scenario.phy.sample_rate_hz)
        if choice.listen:
            return
        if antennas_needed(scenario.phy) > 1 and choice.tag_port is None:
            raise ValueError(
                f"the {scenario.phy.detector} detector needs the tag to differ between antennas, "
                "and a synthetic tag leaves the Pluto with the incumbent: add --listen or --tag, "
                "or use --radio sim"
            )
        if (samples := burst_samples(air_samples(choice, scenario))) > MAX_TX_SAMPLES:
            raise ValueError(
                f"a slot of {samples:,} samples is over a Pluto's limit of {MAX_TX_SAMPLES:,}: "
                "lower phy.slot_seconds or phy.sample_rate_hz"
            )

    def open_stream(self, choice: RadioChoice, scenario: Scenario, antennas: int) -> SampleStream:
        return PlutoStream(choice.radio, scenario.radio, scenario.phy.sample_rate_hz, antennas)

    def open(self, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None) -> Radio:
        if choice.listen:
            return super().open(choice, scenario, incumbent)
        assert incumbent is not None
        tag, rate_hz = _open_tag(choice, scenario, incumbent), scenario.phy.sample_rate_hz
        antennas = antennas_needed(scenario.phy)
        try:
            return PlutoRadio(choice.radio, scenario.radio, rate_hz, incumbent, tag, antennas)
        except BaseException:
            tag.close()
            raise

    def change(
        self, radio: Radio, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None
    ) -> Radio:
        if choice.listen:
            return super().change(radio, choice, scenario, incumbent)
        assert isinstance(radio, PlutoRadio) and incumbent is not None
        if isinstance(radio.tag, SerialTag):
            update_serial_tag(radio.tag, scenario, incumbent)
        else:
            radio.tag.simulated_radio = sim_radio(scenario, incumbent)
        return radio

    def sense(self, radio: Radio, request: SlotRequest, rng: np.random.Generator) -> bool:
        assert isinstance(radio, PlutoRadio) and isinstance(radio.tag.simulated_radio, SimRadio)
        if isinstance(radio.tag, SerialTag):
            return request.told_busy
        return radio.tag.simulated_radio.sense(request, rng)

    def failed_to_silence(self, radio: Radio) -> bool:
        device = radio.stream if isinstance(radio, ListeningRadio) else radio
        return isinstance(device, PlutoRadio | PlutoStream) and device.transmitter == "unknown"

    def silence_after_death(self, choice: RadioChoice) -> bool:
        if choice.listen:  # it was never keyed
            return True
        try:
            load_libiio()
            within(ANSWER_SECONDS, lambda: silence_anew(choice.radio, ANSWER_SECONDS))
        except (OSError, RuntimeError, ValueError):
            return False
        return True
