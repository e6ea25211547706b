"""From `--radio` and a scenario to a radio."""

from contextlib import suppress
from dataclasses import dataclass

from ambitag.scenarios.scenario import Scenario
from sdr.incumbent import Incumbent
from sdr.pluto.connection import ANSWER_SECONDS, check_uri, load_libiio, within
from sdr.pluto.device import MAX_TX_SAMPLES
from sdr.pluto.radio import PlutoRadio
from sdr.pluto.silencing import silence_anew
from sdr.pluto.slot_transfer import burst_samples
from sdr.pluto.tuning import check_settings
from sdr.radio import Radio
from sdr.tags import serial_tag
from sdr.tags.interface import Tag
from sdr.tags.serial_tag import SerialTag
from sim_backend.ideal_radio import IdealRadio
from sim_backend.propagation import DEFAULT_FREQUENCY_HZ
from sim_backend.sim_radio import SimRadio
from sim_backend.synthetic_tag import SyntheticTag

SIMULATED = ("sim", "ideal")


@dataclass(frozen=True)
class RadioChoice:
    """What the user named. It is never stored: a transmitter is keyed only when asked for."""

    radio: str = "sim"
    tag_port: str | None = None


def carrier_hz(scenario: Scenario) -> float:
    return scenario.radio.frequency_hz or DEFAULT_FREQUENCY_HZ


def air_samples(choice: RadioChoice, scenario: Scenario) -> int:
    """How long a slot is on the air."""
    if choice.tag_port is None:
        return scenario.phy.slot_samples
    return serial_tag.air_samples(scenario.phy, scenario.tag)


def check_radio(choice: RadioChoice, scenario: Scenario) -> None:
    """Refuse a bad choice without touching any device."""
    if choice.radio in SIMULATED:
        if choice.tag_port is not None:
            raise ValueError("a physical tag needs a Pluto: add --radio URI, or drop --tag")
        return
    check_uri(choice.radio)
    check_settings(scenario.radio, scenario.phy.sample_rate_hz)
    if (samples := burst_samples(air_samples(choice, scenario))) > MAX_TX_SAMPLES:
        raise ValueError(
            f"a slot of {samples:,} samples is over a Pluto's limit of {MAX_TX_SAMPLES:,}: lower "
            "phy.slot_seconds or phy.sample_rate_hz"
        )
    if choice.tag_port is not None:
        serial_tag.check_chips(scenario.phy)


def _sim_radio(scenario: Scenario, incumbent: Incumbent) -> SimRadio:
    return SimRadio(
        phy=scenario.phy,
        incumbent=incumbent,
        link=scenario.link,
        harvester=scenario.harvester,
        impairments=scenario.impairments,
        frequency_hz=carrier_hz(scenario),
        harvest_energy=scenario.model.harvest_energy,
    )


def _open_tag(port: str | None, scenario: Scenario, incumbent: Incumbent) -> Tag:
    model = _sim_radio(scenario, incumbent)
    if port is None:
        return SyntheticTag(model, scenario.phy.slot_samples)
    return SerialTag(
        port,
        scenario.tag,
        scenario.phy,
        simulated_radio=model,
        level=serial_tag.incumbent_level(incumbent),
        unit_uj=scenario.harvester.unit_uj,
        harvest_units=scenario.model.harvest_energy,
        battery_units=scenario.model.battery_size,
    )


def open_radio(choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None) -> Radio:
    """`incumbent` is None for `ideal` alone."""
    check_radio(choice, scenario)
    if incumbent is None:
        return IdealRadio(scenario.model)
    if choice.radio in SIMULATED:
        return _sim_radio(scenario, incumbent)
    tag = _open_tag(choice.tag_port, scenario, incumbent)
    try:
        return PlutoRadio(choice.radio, scenario.radio, scenario.phy.sample_rate_hz, incumbent, tag)
    except BaseException:
        tag.close()
        raise


def change_radio(
    radio: Radio, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None
) -> Radio:
    """The radio to go on with after the scenario changed in mid-run."""
    if not isinstance(radio, PlutoRadio) or incumbent is None:
        return open_radio(choice, scenario, incumbent)
    radio.tag.simulated_radio = _sim_radio(scenario, incumbent)
    if isinstance(radio.tag, SerialTag):
        radio.tag.unit_uj = scenario.harvester.unit_uj
    return radio


def silence_after_death(choice: RadioChoice) -> None:
    """Called by the launcher when the radio process was killed. Raises nothing."""
    if choice.radio not in SIMULATED:
        with suppress(OSError, RuntimeError, ValueError):
            load_libiio()
            within(ANSWER_SECONDS, lambda: silence_anew(choice.radio, ANSWER_SECONDS))
