"""What an environment is asked to play, checked before any radio is opened."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ambitag.scenarios.inputs import load_occupancy, say_once
from ambitag.scenarios.scenario import MAX_SLOTS, Scenario

Played = tuple[int, bool, int, int, int, bool | None, bool]
"""(sensed channel, success, delivered, arrived, dropped, incumbent on, lost).

A plain tuple, since making a named one would take a tenth of a step on the model.
"""


class Slots(Protocol):
    """A tag on the model or on a radio."""

    slot: int
    queue: int
    battery: int

    def start(self, seed: int) -> None:
        """Go back to slot 0, with an empty tag."""

    def sense(self) -> int:
        """The coming slot's channel as the tag senses it."""

    def play(self, if_idle: int, if_busy: int) -> Played:
        """Play the coming slot. Both actions must be possible."""

    def silence(self) -> None:
        """Turn any transmitter off until the next slot."""

    def close(self) -> None: ...


@dataclass(frozen=True, repr=False, eq=False)
class Task:
    """One episode: a run of `slots` slots from an empty tag."""

    slots: int
    stages: dict[int, Scenario]
    """The values in force, by the slot from which they hold. Slot 0 is always there."""
    trace: NDArray[np.uint8] | None


def make_task(scenario: Scenario) -> Task:
    slots, trace = scenario.run.slots, load_occupancy(scenario)
    advice = f"an episode ends after {slots:,} slots, and the next starts at slot 0 again"
    if trace is not None and len(trace) > slots:
        say_once(f"{advice}: give slots={len(trace)} to play the whole trace")
    if scenario.changes and (last := scenario.changes[-1].slot) >= slots:
        say_once(f"{advice}: give more slots to reach the change at slot {last:,}")
    stages = {first: stage for first, _, stage in scenario.segments(MAX_SLOTS + 1)}
    return Task(slots, stages, trace)
