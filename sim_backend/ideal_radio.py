"""The `ideal` radio: no samples, and success drawn with β, γ and σ."""

import numpy as np

from controller.model.parameters import Action, Model
from controller.model.rules import can_succeed
from sdr.radio import Capture, RadioInfo, SlotRequest

_ACTIONS = {action.name.lower(): int(action) for action in Action}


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
        self._probabilities = model.success_chances

    def draw_ahead(self, rng: np.random.Generator) -> None:
        """Its one draw costs nothing."""

    def run_slot(self, request: SlotRequest, rng: np.random.Generator) -> Capture:
        order = request.order(request.told_busy)
        action = _ACTIONS[order.mode]
        drawn = rng.random() < self._probabilities[action]
        success = drawn and can_succeed(request.incumbent_on, action)
        return Capture(
            tag_sensed_busy=request.told_busy,
            harvested=success and order.mode == "harvest",
            handed_over=order.frame if success else None,
        )
