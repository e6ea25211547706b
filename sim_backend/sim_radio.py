"""The `sim` radio: samples made by the channel model."""

import math

import numpy as np

from sdr.incumbent import Incumbent
from sdr.phy import Phy
from sdr.radio import Capture, RadioInfo, SlotRequest
from sdr.samples import Samples
from sim_backend.channel import received_samples, white_noise
from sim_backend.harvester import harvest_succeeds
from sim_backend.ideal_radio import NoTransmitter
from sim_backend.impairments import Impairments
from sim_backend.propagation import SlotLink, draw_link
from sim_backend.settings import Harvester, Link


class SimRadio(NoTransmitter):
    """The tag's own sensing is perfect. The receiver's is from the samples."""

    info = RadioInfo(
        radio="sim",
        tag="simulated",
        modelled=("arrivals", "occupancy", "tag sensing", "propagation", "harvest", "battery"),
        measured=("receiver sensing", "delivery"),
    )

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
    ) -> None:
        self._phy = phy
        self._incumbent = incumbent
        self._link = link
        self._harvester = harvester
        self._impairments = impairments
        self._frequency_hz = frequency_hz
        self._harvest_energy = harvest_energy
        self._ahead: tuple[np.random.Generator, SlotLink, Samples] | None = None

    def draw_ahead(self, rng: np.random.Generator) -> None:
        link = draw_link(self._link, self._frequency_hz, self._phy.sample_rate_hz, rng)
        self._ahead = rng, link, white_noise(self._phy.slot_samples, link.paths.noise_power, rng)

    def run_slot(self, request: SlotRequest, rng: np.random.Generator) -> Capture:
        phy = self._phy
        if self._ahead is None or self._ahead[0] is not rng:
            self.draw_ahead(rng)
        assert self._ahead is not None
        (_, link, noise), self._ahead = self._ahead, None
        waveform = self._incumbent.segment(request.slot, phy.slot_samples)
        on_air = waveform if request.incumbent_on else None
        order = request.order(request.incumbent_on)
        samples, clipped = received_samples(
            on_air, order, link.paths, phy, self._impairments, rng, noise
        )
        harvested = False
        if order.mode == "harvest" and request.incumbent_on:
            lit = waveform[phy.sensing_samples :]  # a bursty incumbent lights some slots less
            lit_db = 10 * math.log10(max(float(np.vdot(lit, lit).real) / len(lit), 1e-30))
            harvested = harvest_succeeds(
                self._harvester,
                link.incident_dbm + lit_db,
                len(lit) / phy.sample_rate_hz,
                self._harvest_energy,
            )
        return Capture(
            tag_sensed_busy=request.incumbent_on,
            harvested=harvested,
            samples=samples,
            reference=waveform,
            clipped=clipped,
        )
