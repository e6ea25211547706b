"""An ADALM-Pluto, with a synthetic tag or a physical one."""

from contextlib import suppress

from ambitag.radios.kind import RadioChoice, RadioKind
from ambitag.radios.simulated import sim_radio
from ambitag.scenarios.scenario import Scenario
from sdr.incumbent import Incumbent
from sdr.pluto.connection import ANSWER_SECONDS, URI_FORMS, check_uri, load_libiio, within
from sdr.pluto.device import MAX_TX_SAMPLES
from sdr.pluto.radio import PlutoRadio
from sdr.pluto.silencing import silence_anew
from sdr.pluto.slot_transfer import burst_samples
from sdr.pluto.tuning import check_settings
from sdr.radio import Radio
from sdr.tags import serial_tag
from sdr.tags.interface import Tag
from sdr.tags.serial_tag import SerialTag
from sim_backend.synthetic_tag import SyntheticTag


def air_samples(choice: RadioChoice, scenario: Scenario) -> int:
    """How long a slot is on the air."""
    if choice.tag_port is None:
        return scenario.phy.slot_samples
    return serial_tag.air_samples(scenario.phy, scenario.tag)


def _open_tag(port: str | None, scenario: Scenario, incumbent: Incumbent) -> Tag:
    simulated = sim_radio(scenario, incumbent)
    if port is None:
        return SyntheticTag(simulated, scenario.phy.slot_samples)
    return SerialTag(
        port,
        scenario.tag,
        scenario.phy,
        simulated_radio=simulated,
        level=serial_tag.incumbent_level(incumbent),
        unit_uj=scenario.harvester.unit_uj,
        harvest_units=scenario.model.harvest_energy,
        battery_units=scenario.model.battery_size,
    )


class PlutoKind(RadioKind):
    name = "pluto"
    schemes = ("ip", "usb")
    usage = f"one Pluto's URI, as {URI_FORMS}"
    stored_as = ("pluto", "virtual-pluto")
    transmits = True
    paced = True

    def check_name(self, choice: RadioChoice) -> None:
        check_uri(choice.radio)

    def check(self, choice: RadioChoice, scenario: Scenario) -> None:
        self.check_name(choice)
        check_settings(scenario.radio, scenario.phy.sample_rate_hz)
        if (samples := burst_samples(air_samples(choice, scenario))) > MAX_TX_SAMPLES:
            raise ValueError(
                f"a slot of {samples:,} samples is over a Pluto's limit of {MAX_TX_SAMPLES:,}: "
                "lower phy.slot_seconds or phy.sample_rate_hz"
            )
        if choice.tag_port is not None:
            serial_tag.check_chips(scenario.phy)

    def open(self, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None) -> Radio:
        assert incumbent is not None
        tag, rate_hz = _open_tag(choice.tag_port, scenario, incumbent), scenario.phy.sample_rate_hz
        try:
            return PlutoRadio(choice.radio, scenario.radio, rate_hz, incumbent, tag)
        except BaseException:
            tag.close()
            raise

    def change(
        self, radio: Radio, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None
    ) -> Radio:
        assert isinstance(radio, PlutoRadio) and incumbent is not None
        radio.tag.simulated_radio = sim_radio(scenario, incumbent)
        if isinstance(radio.tag, SerialTag):
            radio.tag.unit_uj = scenario.harvester.unit_uj
        return radio

    def silence_after_death(self, choice: RadioChoice) -> None:
        with suppress(OSError, RuntimeError, ValueError):
            load_libiio()
            within(ANSWER_SECONDS, lambda: silence_anew(choice.radio, ANSWER_SECONDS))
