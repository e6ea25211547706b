"""The `sim` radio: samples made by the channel model."""

import math
from dataclasses import dataclass

import numpy as np

from sdr.incumbent import Incumbent
from sdr.phy import Phy
from sdr.radio import Capture, RadioInfo, SlotRequest
from sdr.samples import Samples
from sim_backend.channel import received_samples, slot_noise, white_noise
from sim_backend.energy_detector import Sensing, detects
from sim_backend.harvester import harvest_succeeds
from sim_backend.ideal_radio import NoTransmitter
from sim_backend.impairments import Impairments
from sim_backend.incumbent_clock import IncumbentClock
from sim_backend.propagation import SlotLink, draw_link
from sim_backend.settings import Harvester, Link


@dataclass(frozen=True)
class _Draws:
    rng: np.random.Generator
    link: SlotLink
    noise: Samples
    detector_noise: Samples | None


@dataclass(frozen=True)
class _Air:
    waveform: Samples
    on_air: Samples | None
    """The waveform with its pauses. None if the incumbent is off for the whole slot."""
    on_while_sensing: bool


class SimRadio(NoTransmitter):
    """The receiver senses from the samples. The tag does too, if `sensing` has a threshold.

    With a `clock`, the incumbent keeps its own time and its waveform is not handed over.
    """

    def __init__(
        self,
        *,
        phy: Phy,
        incumbent: Incumbent,
        link: Link,
        harvester: Harvester,
        impairments: Impairments,
        frequency_hz: float,
        harvest_energy: int,
        sensing: Sensing,
        clock: IncumbentClock | None = None,
        antennas: int = 1,
    ) -> None:
        self.info = RadioInfo(
            radio="sim",
            tag="simulated",
            modelled=("arrivals", "occupancy", "tag sensing", "propagation", "harvest", "battery"),
            measured=("receiver sensing", "delivery"),
            listens=clock is not None,
        )
        self._phy = phy
        self._incumbent = incumbent
        self._link = link
        self._harvester = harvester
        self._impairments = impairments
        self._frequency_hz = frequency_hz
        self._harvest_energy = harvest_energy
        self._sensing, self._clock, self._antennas = sensing, clock, antennas
        self._ahead: _Draws | None = None

    def draw_ahead(self, rng: np.random.Generator) -> None:
        self._draws(rng)

    def sense(self, request: SlotRequest, rng: np.random.Generator) -> bool:
        """What the tag will sense when `run_slot` is given the same slot and `rng`."""
        return self._senses_busy(request, self._air(request), self._draws(rng))

    def run_slot(self, request: SlotRequest, rng: np.random.Generator) -> Capture:
        phy, air, draws = self._phy, self._air(request), self._draws(rng)
        self._ahead = None
        sensed_busy = self._senses_busy(request, air, draws)
        order = request.order(sensed_busy)
        samples, clipped = received_samples(
            air.on_air, order, draws.link.paths, phy, self._impairments, rng, draws.noise
        )
        harvested = False
        if order.mode == "harvest" and air.on_air is not None:
            lit = air.on_air[phy.sensing_samples :]  # a bursty incumbent lights some slots less
            lit_db = 10 * math.log10(max(float(np.vdot(lit, lit).real) / len(lit), 1e-30))
            harvested = harvest_succeeds(
                self._harvester,
                draws.link.incident_dbm + lit_db,
                len(lit) / phy.sample_rate_hz,
                self._harvest_energy,
            )
        return Capture(
            tag_sensed_busy=sensed_busy,
            harvested=harvested,
            samples=samples,
            reference=None if self._clock else air.waveform,
            clipped=clipped,
            incumbent_on=air.on_air is not None if self._clock else None,
        )

    def _draws(self, rng: np.random.Generator) -> _Draws:
        if self._ahead is None or self._ahead.rng is not rng:
            phy, sensing = self._phy, self._sensing
            link = draw_link(
                self._link, self._frequency_hz, phy.sample_rate_hz, rng, self._antennas
            )
            noise = slot_noise(phy.slot_samples, link.paths, rng)
            own = None if sensing.threshold_dbm is None else white_noise(sensing.readings, 1, rng)
            self._ahead = _Draws(rng, link, noise, own)
        return self._ahead

    def _air(self, request: SlotRequest) -> _Air:
        phy = self._phy
        waveform = self._incumbent.segment(request.slot, phy.slot_samples)
        if self._clock is None:
            return _Air(waveform, waveform if request.incumbent_on else None, request.incumbent_on)
        gate = self._clock.gate(request.slot, phy.slot_samples)
        on_air = waveform * gate if gate.any() else None
        return _Air(waveform, on_air, bool(gate[: phy.sensing_samples].any()))

    def _senses_busy(self, request: SlotRequest, air: _Air, draws: _Draws) -> bool:
        if draws.detector_noise is None:
            return request.senses_as_busy[int(air.on_while_sensing)]
        count = self._phy.sensing_samples
        window = np.zeros(count, np.complex64) if air.on_air is None else air.on_air[:count]
        return detects(self._sensing, window, draws.link.incident_dbm, draws.detector_noise)
