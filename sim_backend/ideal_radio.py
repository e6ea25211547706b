"""The `ideal` radio: no samples, and success drawn with β, γ and σ."""

import numpy as np

from controller.model.parameters import Model
from sdr.radio import Capture, RadioInfo, SlotRequest


class NoTransmitter:
    """The part of a radio that a simulated one has no need for."""

    def faults(self) -> dict[str, int]:
        return {}

    def silence(self) -> None:
        """Nothing is on the air."""

    def close(self) -> None:
        """No device is held."""


class IdealRadio(NoTransmitter):
    info = RadioInfo(
        radio="ideal",
        tag="simulated",
        modelled=("arrivals", "occupancy", "tag sensing", "harvest", "battery", "delivery"),
    )

    def __init__(self, model: Model) -> None:
        self._chances = {
            "idle": 0.0,
            "transmit": model.transmit_success,
            "harvest": model.harvest_success,
            "backscatter": model.backscatter_success,
        }

    def draw_ahead(self, rng: np.random.Generator) -> None:
        """Its one draw costs nothing."""

    def run_slot(self, request: SlotRequest, rng: np.random.Generator) -> Capture:
        order = request.order(request.incumbent_on)
        success = rng.random() < self._chances[order.mode]
        return Capture(
            tag_sensed_busy=request.incumbent_on,
            harvested=success and order.mode == "harvest",
            handed_over=order.frame if success else None,
        )
