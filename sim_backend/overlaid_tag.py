"""A modelled tag on a radio that only listens."""

import cmath
import math

import numpy as np

from sdr.phy import Phy
from sdr.radio import Capture, SlotRequest
from sdr.receiver.slot_receiver import senses_busy
from sdr.samples import Samples
from sdr.tags.interface import TagInfo
from sim_backend.channel import active_burst, reflected_wave
from sim_backend.harvester import harvest_succeeds
from sim_backend.impairments import Impairments
from sim_backend.propagation import draw_link
from sim_backend.settings import Harvester, Link


class OverlaidTag:
    """Its signal is added to samples that were really received, and never goes on the air.

    It reflects what the first antenna got. The simulated room gives the reflection's strength
    over the incumbent's, the active burst's over the noise, and the power that can be harvested.
    """

    info = TagInfo(
        kind="synthetic",
        modelled=("tag signal", "propagation", "harvest", "battery"),
        measured=("noise", "tag sensing, by the receiver"),
    )

    def __init__(
        self,
        *,
        phy: Phy,
        link: Link,
        harvester: Harvester,
        impairments: Impairments,
        frequency_hz: float,
        harvest_energy: int,
    ) -> None:
        self._phy, self._link, self._harvester = phy, link, harvester
        self._impairments = impairments
        self._frequency_hz, self._harvest_energy = frequency_hz, harvest_energy

    def add_to(
        self, samples: Samples, request: SlotRequest, noise_power: float, rng: np.random.Generator
    ) -> Capture:
        phy, impairments, rows = self._phy, self._impairments, np.atleast_2d(samples)
        busy = request.told_busy
        order = request.order(busy)
        if order.mode == "idle":
            return Capture(busy)
        link = draw_link(self._link, self._frequency_hz, phy.sample_rate_hz, rng, len(rows))
        if order.frame is None:
            lit = rows[:, phy.sensing_samples :]
            seconds = self._lit_share(lit, noise_power) * lit.shape[1] / phy.sample_rate_hz
            units = self._harvest_energy
            return Capture(
                busy, harvest_succeeds(self._harvester, link.incident_dbm, seconds, units)
            )

        paths = [link.paths] if link.paths.second is None else [link.paths, link.paths.second]
        if order.mode == "transmit":
            wave = active_burst(order.frame, phy, impairments, rng)
            gains = [path.active * math.sqrt(noise_power / path.noise_power) for path in paths]
        else:
            wave = reflected_wave(rows[0], order.frame, phy, impairments, rng)
            levels = np.linalg.norm(rows, axis=1) + 1e-30
            gains = [
                path.reflected / path.direct * level / levels[0] * self._turn(rng)
                for path, level in zip(paths, levels, strict=True)
            ]
        for row, gain in zip(rows, gains, strict=True):
            row += wave * np.complex64(gain)
        return Capture(busy)

    def _turn(self, rng: np.random.Generator) -> complex:
        if self._impairments.random_reflection_phase:
            return cmath.rect(1, rng.uniform(0, 2 * math.pi))
        return cmath.rect(1, math.radians(self._impairments.reflection_phase_deg))

    def _lit_share(self, lit: Samples, noise_power: float) -> float:
        """For how much of the slot the incumbent stayed on."""
        windows = np.array_split(lit, max(lit.shape[1] // self._phy.sensing_samples, 1), axis=1)
        return float(np.mean([senses_busy(window, noise_power) for window in windows]))
