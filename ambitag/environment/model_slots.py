"""Slots on the model, one at a time. A seed gives the slots that `simulate` plays with it."""

from functools import lru_cache, partial

import numpy as np

from ambitag.environment.task import Played, Task
from controller.model.parameters import BUSY_CHANNEL
from controller.model.rules import advance
from sim_backend.slot_model.kernels import CHANNEL, DRAWS_A_SLOT, SLOT, next_channel, slot_events
from sim_backend.slot_model.simulator import empty_tally, world_of

_BLOCK_SLOTS = 128
_REMEMBERED_MOVES = 1 << 16


class ModelSlots:
    def __init__(self, task: Task) -> None:
        self._worlds = {first: world_of(stage.model) for first, stage in task.stages.items()}
        self._trace = b"" if task.trace is None else task.trace.tobytes()
        self._advance = lru_cache(_REMEMBERED_MOVES)(partial(advance, task.stages[0].model.sizes))
        self.slot = self.queue = self.battery = 0

    def start(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._draws: list[list[float]] = []
        self._tally = empty_tally().tolist()
        self.slot = self.queue = self.battery = 0
        self._begin_slot()

    def sense(self) -> int:
        return self._sensed

    def play(self, if_idle: int, if_busy: int) -> Played:
        sensed, tally = self._sensed, self._tally
        channel, action = tally[CHANNEL], if_busy if sensed else if_idle
        success, arrived = slot_events(self._world, channel, action, self._draw)
        self.queue, self.battery, delivered, dropped = self._advance(
            self.queue, self.battery, action, success, arrived
        )
        self.slot = tally[SLOT] = self.slot + 1
        self._begin_slot()
        return sensed, success, delivered, arrived, dropped, channel == BUSY_CHANNEL, False

    def silence(self) -> None:
        pass

    def close(self) -> None:
        pass

    def _begin_slot(self) -> None:
        if self.slot in self._worlds:
            self._world = self._worlds[self.slot]
        if not self._draws:
            self._draws = self._rng.random((_BLOCK_SLOTS, DRAWS_A_SLOT))[::-1].tolist()
        self._draw = self._draws.pop()
        self._sensed = next_channel(self._world, self._trace, self._tally, self._draw)
