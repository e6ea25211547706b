"""What a learner really did during a run, and how far that was from its final policy."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from controller.model.agent import Agent, PolicyTable
from controller.model.parameters import Model, Outcome, Sizes
from controller.model.rules import ACTIONS, state_number
from controller.solvers.evaluation import evaluate

Followed = Sequence[tuple[float, PolicyTable]]
"""The policies that a run followed, each with its share of the slots."""

_SNAPSHOT_SHARES = (0.0, 0.001, 0.01, 0.05, 0.2, 0.5, 0.75)
_SNAPSHOT_SHARES_OF_LARGE_MODELS = (0.02, 0.4)
_LARGE_MODEL_STATES = 10_000


def table_of_actions(counts: NDArray[np.integer], elsewhere: PolicyTable) -> PolicyTable:
    """How often each action was taken in each state, and `elsewhere` in the states never met.

    Followed for ever, this table gives the run's own mix of states and actions, trials included.
    """
    taken = np.reshape(counts, elsewhere.shape)
    weights = np.where(taken.any(axis=-1, keepdims=True), taken, elsewhere)
    return weights / weights.sum(axis=-1, keepdims=True)


class ActionCounter:
    """An agent that passes everything on to another, and counts the actions in each state."""

    def __init__(self, agent: Agent, sizes: Sizes) -> None:
        self.chances, self.table = agent.chances, agent.table
        self.estimates, self.checkpoint = agent.estimates, agent.checkpoint
        self._learn, self._sizes = agent.learn, sizes
        self._counts = [0] * (sizes.states * ACTIONS)

    def learn(self, outcome: Outcome) -> None:
        state = state_number(self._sizes, outcome.channel, outcome.queue, outcome.battery)
        self._counts[state * ACTIONS + outcome.action] += 1
        self._learn(outcome)

    def followed(self) -> Followed:
        return [(1.0, table_of_actions(np.array(self._counts), self.table()))]


def snapshot_slots(slots: int, sizes: Sizes) -> list[int]:
    """Where to keep the table of a compiled learner, whose actions nobody counts."""
    large = sizes.states > _LARGE_MODEL_STATES
    shares = _SNAPSHOT_SHARES_OF_LARGE_MODELS if large else _SNAPSHOT_SHARES
    return sorted({int(share * slots) for share in shares})


def weighted_snapshots(tables: Mapping[int, PolicyTable]) -> Followed:
    """Each table stands for the slots that are nearest to it. The last is at the run's end."""
    slots = sorted(tables)
    edges = [0, *((a + b) / 2 for a, b in pairwise(slots)), slots[-1]]
    return list(zip(np.diff(edges) / slots[-1], map(tables.__getitem__, slots), strict=True))


def learning_shortfalls(model: Model, final: PolicyTable, followed: Followed) -> dict[str, float]:
    """The final policy's exact figures, less their mean over the policies that were followed."""
    if all(np.array_equal(table, final) for _, table in followed):
        return {}
    exact = evaluate(model, final)
    parts = [(share, evaluate(model, table)) for share, table in followed]
    means = {
        name: float(sum(share * getattr(figures, name) for share, figures in parts))
        for name in ("throughput", "queue", "blocking", "collisions")
    }
    if means["throughput"] and exact.delay is not None:
        means["delay"] = means["queue"] / means["throughput"]
    return {name: getattr(exact, name) - mean for name, mean in means.items()}
