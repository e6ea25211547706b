"""The radios that need no hardware: `sim` and `ideal`."""

from ambitag.radios.kind import RadioChoice, RadioKind, carrier_hz
from ambitag.scenarios.scenario import Scenario
from sdr.incumbent import Incumbent
from sdr.radio import Radio
from sim_backend.ideal_radio import IdealRadio
from sim_backend.sim_radio import SimRadio


def sim_radio(scenario: Scenario, incumbent: Incumbent) -> SimRadio:
    return SimRadio(
        phy=scenario.phy,
        incumbent=incumbent,
        link=scenario.link,
        harvester=scenario.harvester,
        impairments=scenario.impairments,
        frequency_hz=carrier_hz(scenario),
        harvest_energy=scenario.model.harvest_energy,
    )


class SimKind(RadioKind):
    name = usage = "sim"
    stored_as = ("sim",)

    def open(self, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None) -> Radio:
        assert incumbent is not None
        return sim_radio(scenario, incumbent)


class IdealKind(RadioKind):
    name = usage = "ideal"
    stored_as = ("ideal",)
    antennas = 0

    def open(self, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None) -> Radio:
        return IdealRadio(scenario.model)
