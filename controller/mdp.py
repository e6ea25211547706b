"""The MDP of Huynh et al., section IV, as arrays and sparse matrices built from the rules."""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from controller.agent import PolicyTable
from controller.model import BUSY_CHANNEL, IDLE_CHANNEL, Model
from controller.rules import ACTIONS, NO_CHANNEL, frame_units, idle_chance, next_battery, next_queue
from controller.tables import allowed_actions

Floats = NDArray[np.float64]

_EVENTS = tuple(product((False, True), (0, 1)))
"""What chance decides in a slot: (success, arrived)."""


class Mdp:
    """The transitions and rewards of one model.

    A *level* is a pair (queue, battery), numbered queue × (E + 1) + battery, and the paper's
    state is (channel, level). The solvers work on a smaller chain, of the moments between slots.
    Its *nodes* are (memory, level), where the memory is the last slot's channel. The paper's
    channel has no memory, so there the chain has half as many nodes as the MDP has states.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.levels = model.states // 2
        self.allowed = allowed_actions(model).reshape(2, self.levels, ACTIONS)
        self.queue = np.arange(self.levels) // (model.battery_size + 1)

        previous = (IDLE_CHANNEL, BUSY_CHANNEL) if model.burstiness else (NO_CHANNEL,)
        idle = np.array([idle_chance(model.idle, model.burstiness, c) for c in previous])
        self.channel_chances = np.column_stack([idle, 1 - idle]).clip(0, 1)  # [memory][channel]
        self.memory_after = np.array([0, len(previous) - 1])  # [channel]
        self.nodes = len(previous) * self.levels

        success = np.array(model.success_chances)
        arrival = (1 - model.arrival, model.arrival)
        self.event_chances = np.column_stack(  # [action][event]
            [(success if good else 1 - success) * arrival[arrived] for good, arrived in _EVENTS]
        )
        self.successors, dropped = _tabulate_events(model)  # [level][action][event]
        self.delivered = success * [frame_units(model, a) for a in range(ACTIONS)]  # [action]
        self.dropped = self._expect(dropped)  # [level][action]

    def costs(self, holding_cost: float) -> Floats:
        """[channel][level][action] → what the solvers minimise; infinite where not allowed.

        That is the packets dropped, plus `holding_cost` for each one waiting. Throughput is α less
        the drops, and drops keep their digits at light load, where throughputs all but tie.
        """
        return np.where(self.allowed, self.dropped + holding_cost * self.queue[:, None], np.inf)

    def transition_matrix(self, action: int) -> sparse.csr_array:
        """The paper's P(a) over states. Only rows where the action is feasible have a meaning."""
        rows = np.repeat(np.arange(self.levels), len(_EVENTS))
        chances = np.tile(self.event_chances[action], self.levels)
        tag = sparse.coo_array(
            (chances, (rows, self.successors[:, action].ravel())), shape=(self.levels, self.levels)
        )
        matrix = sparse.csr_array(sparse.kron(self.channel_chances[self.memory_after], tag, "csr"))
        matrix.eliminate_zeros()
        return matrix

    def chain(self, table: PolicyTable) -> sparse.csr_array:
        """The transition matrix over nodes under a policy, with no stored zeros."""
        chances = table.reshape(self.allowed.shape)
        channel, level, action = np.nonzero(chances)
        moves = chances[channel, level, action, None] * self.event_chances[action]
        weights = self.channel_chances[:, channel, None] * moves  # [memory][entry][event]
        memories = np.arange(len(self.channel_chances))
        rows = memories[:, None, None] * self.levels + level[:, None]
        columns = self.memory_after[channel, None] * self.levels + self.successors[level, action]
        rows, columns = np.broadcast_arrays(rows, columns)
        used = weights > 0
        return sparse.csr_array(
            (weights[used], (rows[used], columns[used])), shape=(self.nodes, self.nodes)
        )

    def start(self) -> Floats:
        """The distribution over nodes of an empty tag, with the channel in its long-run state."""
        chances = np.zeros(self.nodes)
        np.add.at(chances, self.memory_after * self.levels, (self.model.idle, 1 - self.model.idle))
        return chances

    def to_nodes(self, by_state: Floats) -> Floats:
        """The mean of a quantity [channel][level] over the coming slot's channel."""
        return (self.channel_chances @ by_state).ravel()

    def to_states(self, node_shares: Floats) -> Floats:
        """A distribution over nodes, as one over the coming slot's [channel][level]."""
        return self.channel_chances.T @ node_shares.reshape(-1, self.levels)

    def value_after(self, node_values: Floats) -> Floats:
        """[channel][level][action] → the expected value of the node that the slot leads to."""
        by_memory = node_values.reshape(-1, self.levels)
        return self._expect(by_memory.take(self.successors, axis=1))[self.memory_after]

    def _expect(self, by_event: NDArray[np.number]) -> Floats:
        return np.einsum("...ae,ae->...a", by_event, self.event_chances)


def _tabulate_events(model: Model) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """[level][action][event] → (the next level, the packets dropped)."""
    cases = [(action, *event) for action in range(ACTIONS) for event in _EVENTS]
    queue_moves = np.array(
        [[next_queue(model, q, *case) for case in cases] for q in range(model.queue_size + 1)]
    )
    batteries = np.array(
        [
            [next_battery(model, battery, action, success) for action, success, _ in cases]
            for battery in range(model.battery_size + 1)
        ]
    )
    # An infeasible action would leave the state space. No policy takes it, so any index will do.
    queues, batteries = queue_moves[:, None, :, 0].clip(0), batteries.clip(0)
    successors = queues * (model.battery_size + 1) + batteries
    dropped = np.broadcast_to(queue_moves[:, None, :, 2], successors.shape)
    shape = (-1, ACTIONS, len(_EVENTS))
    return successors.reshape(shape), dropped.reshape(shape)
