"""From `--radio` and a scenario to a radio."""

from dataclasses import dataclass

from ambitag.scenario import Scenario
from sdr.incumbent import Incumbent
from sdr.radio import Radio
from sim_backend.ideal_radio import IdealRadio
from sim_backend.propagation import DEFAULT_FREQUENCY_HZ
from sim_backend.sim_radio import SimRadio

SIMULATED = ("sim", "ideal")


@dataclass(frozen=True)
class RadioChoice:
    """What the user named. It is never stored: a transmitter is keyed only when asked for."""

    radio: str = "sim"
    tag_port: str | None = None


def carrier_hz(scenario: Scenario) -> float:
    return scenario.radio.frequency_hz or DEFAULT_FREQUENCY_HZ


def check_radio(choice: RadioChoice, scenario: Scenario) -> None:
    """Refuse a bad choice without touching any device."""
    if choice.radio not in SIMULATED:
        raise ValueError(f"unknown radio {choice.radio!r}: give sim or ideal")
    if choice.tag_port is not None:
        raise ValueError("a physical tag needs a Pluto: add --radio URI, or drop --tag")


def open_radio(choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None) -> Radio:
    """`incumbent` is None for `ideal` alone."""
    check_radio(choice, scenario)
    if incumbent is None:
        return IdealRadio(scenario.model)
    return SimRadio(
        phy=scenario.phy,
        incumbent=incumbent,
        link=scenario.link,
        harvester=scenario.harvester,
        impairments=scenario.impairments,
        frequency_hz=carrier_hz(scenario),
        harvest_energy=scenario.model.harvest_energy,
    )


def change_radio(
    radio: Radio, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None
) -> Radio:
    """The radio to go on with after the scenario changed in mid-run."""
    return open_radio(choice, scenario, incumbent) if choice.radio in SIMULATED else radio


def silence_after_death(choice: RadioChoice) -> None:
    """Called by the launcher when the radio process was killed. Raises nothing."""
