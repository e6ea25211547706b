"""How bursty a listening run's channel is, which no scenario says."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from ambitag.slot_record import SlotRecord
from controller.model.channel_fit import fit_channel
from controller.model.parameters import Model

_SLOTS_TO_TRUST = 100


class RecentOccupancy:
    """The true channel of the latest slots, or the sensed one where the truth is unknown."""

    SLOTS = 20_000

    def __init__(self, earlier: Iterable[SlotRecord]) -> None:
        self._busy: deque[int] = deque(maxlen=self.SLOTS)
        for record in earlier:
            self.add(record)

    def add(self, record: SlotRecord) -> None:
        if not record.lost:
            self._busy.append(
                record.channel if record.incumbent_on is None else record.incumbent_on
            )

    def burstiness(self) -> float | None:
        """None until there are enough slots."""
        if len(self._busy) < _SLOTS_TO_TRUST:
            return None
        return round(fit_channel(Model(), np.frombuffer(bytes(self._busy), np.uint8)).burstiness, 3)
