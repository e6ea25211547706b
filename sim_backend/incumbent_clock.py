"""When an incumbent that keeps its own time is on. It switches inside slots too."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class IncumbentClock(Protocol):
    def gate(self, slot: int, count: int) -> NDArray[np.bool_]:
        """Whether it is on, in each of the slot's `count` samples."""


class RandomClock:
    """A two-state Markov process in continuous time.

    At the events of a Poisson process, `events_per_slot` on average, the state is drawn anew, idle
    with probability `idle`. A slot's events come from `rng_of(slot)` alone, so that any slot can be
    played without those before it.
    """

    def __init__(
        self, idle: float, events_per_slot: float, rng_of: Callable[[int], np.random.Generator]
    ) -> None:
        self._idle, self._events_per_slot, self._rng_of = idle, events_per_slot, rng_of
        self._on_at_first = bool(rng_of(0).spawn(1)[0].random() >= idle)
        self._known = 0, self._on_at_first
        """The last slot that was asked for, and the state at its start."""

    def gate(self, slot: int, count: int) -> NDArray[np.bool_]:
        times, states = self._events(slot)
        states = np.concatenate(([self._on_at_start(slot)], states))
        self._known = slot, bool(states[0])
        edges = np.concatenate(([0], np.rint(times * count), [count])).astype(np.intp)
        return states.repeat(np.diff(edges))

    def _events(self, slot: int) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        rng = self._rng_of(slot)
        times, draws = rng.random((2, rng.poisson(self._events_per_slot)))
        return np.sort(times), draws >= self._idle

    def _on_at_start(self, slot: int) -> bool:
        for later in range(slot, 0, -1):
            if later == self._known[0]:
                return self._known[1]
            if len(states := self._events(later - 1)[1]):
                return bool(states[-1])
        return self._on_at_first


class TraceClock:
    """An occupancy trace, looped, whose rows begin `offset` of a slot after the slots do."""

    def __init__(self, busy: NDArray[np.uint8], offset: float) -> None:
        self._busy, self._offset = busy, offset

    def gate(self, slot: int, count: int) -> NDArray[np.bool_]:
        gate = np.full(count, bool(self._busy[slot % len(self._busy)]))
        gate[: math.floor(self._offset * count)] = self._busy[(slot - 1) % len(self._busy)]
        return gate
