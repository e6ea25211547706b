"""The radios that need no hardware: `sim` and `ideal`."""

from functools import partial

import numpy as np

from ambitag.radios.kind import RadioChoice, RadioKind, carrier_hz, receive_antennas
from ambitag.radios.random_streams import Stream, stream
from ambitag.scenarios.inputs import load_occupancy
from ambitag.scenarios.scenario import Scenario
from sdr.incumbent import Incumbent
from sdr.radio import Radio, SlotRequest
from sim_backend.ideal_radio import IdealRadio
from sim_backend.incumbent_clock import IncumbentClock, RandomClock, TraceClock
from sim_backend.sim_radio import SimRadio


def incumbent_clock(scenario: Scenario) -> IncumbentClock:
    seed = scenario.run.seed or 0
    if (trace := load_occupancy(scenario)) is not None:
        return TraceClock(trace, offset=stream(seed, Stream.INCUMBENT_CLOCK).random())
    return RandomClock(
        scenario.model.idle,
        scenario.phy.slot_seconds / scenario.listening.switching_seconds,
        partial(stream, seed, Stream.INCUMBENT_CLOCK),
    )


def sim_radio(
    scenario: Scenario, incumbent: Incumbent, clock: IncumbentClock | None = None, antennas: int = 1
) -> SimRadio:
    return SimRadio(
        phy=scenario.phy,
        incumbent=incumbent,
        link=scenario.link,
        harvester=scenario.harvester,
        impairments=scenario.impairments,
        frequency_hz=carrier_hz(scenario),
        harvest_energy=scenario.model.harvest_energy,
        sensing=scenario.sensing,
        clock=clock,
        antennas=antennas,
    )


class SimKind(RadioKind):
    name = usage = "sim"
    stored_as = ("sim",)
    antennas = 2

    def open(self, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None) -> Radio:
        assert incumbent is not None
        clock = incumbent_clock(scenario) if choice.listen else None
        return sim_radio(scenario, incumbent, clock, receive_antennas(choice, scenario))

    def sense(self, radio: Radio, request: SlotRequest, rng: np.random.Generator) -> bool:
        assert isinstance(radio, SimRadio)
        return radio.sense(request, rng)


class IdealKind(RadioKind):
    name = usage = "ideal"
    stored_as = ("ideal",)
    antennas = 0

    def open(self, choice: RadioChoice, scenario: Scenario, incumbent: Incumbent | None) -> Radio:
        return IdealRadio(scenario.model)
