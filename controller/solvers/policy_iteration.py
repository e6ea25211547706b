"""Howard's policy iteration for the long-run average (Puterman, section 8.6)."""

import numpy as np
from msgspec import Struct

from controller.model.agent import PolicyTable
from controller.model.fixed_policies import fixed_policy
from controller.model.rules import ACTIONS
from controller.model.tables import certain_table
from controller.solvers.matrices import Mdp
from controller.solvers.poisson_equation import Floats, Indices, PoissonSolver

_MAX_ROUNDS = 300
_ROUNDING = 1e-13
# An improvement spreads one state a round. Sweeps of value iteration spread it at far less cost.
_SWEEPS_A_ROUND = 20


class Iterated(Struct, frozen=True):
    """A deterministic policy that no change of action improves."""

    table: PolicyTable
    dropped: float
    queue: float
    cost_bound: float
    """No policy has a lower long-run cost, from any state: the least Bellman residual."""


def iterate_policy(
    mdp: Mdp, holding_cost: float, start: PolicyTable | None = None, transmit_price: float = 0.0
) -> Iterated:
    """Minimise `mdp.costs(holding_cost, transmit_price)`, from `start` or from harvest-first."""
    if start is None:
        start = fixed_policy("harvest-first", mdp.model)
    costs = mdp.costs(holding_cost, transmit_price)
    actions = np.where(mdp.allowed, start.reshape(costs.shape), -1).argmax(axis=-1)
    tried = set()
    looks_ahead = True
    for _ in range(_MAX_ROUNDS):
        tried.add(hash(actions.tobytes()))
        solver = PoissonSolver(mdp.chain(certain_table(actions)))
        values = solver.values(mdp.to_nodes(_chosen(costs, actions)))
        action_values = costs + mdp.value_after(values)
        best = action_values.min(axis=-1)
        improvable = best < _chosen(action_values, actions) - _ROUNDING * (1e-3 + abs(best))
        plain_step = np.where(improvable, action_values.argmin(axis=-1), actions)
        proposal = plain_step
        if looks_ahead and improvable.any():
            proposal = _look_ahead(mdp, costs, action_values)
            if hash(proposal.tobytes()) in tried:  # looking ahead can circle among near ties
                looks_ahead, proposal = False, plain_step
        # A plain step repeats a policy when nothing improves it by more than rounding.
        if hash(proposal.tobytes()) in tried:
            table = certain_table(actions).reshape(*mdp.model.shape, ACTIONS)
            cost_bound = float((mdp.to_nodes(best) - values).min())
            return Iterated(table, *drops_and_queue(mdp, table, solver), cost_bound)
        actions = proposal
        del solver  # its factors are the largest thing in memory
    raise RuntimeError(
        f"policy iteration did not settle in {_MAX_ROUNDS} rounds: try a smaller queue_size"
    )


def drops_and_queue(mdp: Mdp, table: PolicyTable, solver: PoissonSolver) -> tuple[float, float]:
    """The long-run means of a policy whose chain `solver` has already factored."""
    dropped = np.einsum("cla,la->cl", table.reshape(mdp.allowed.shape), mdp.dropped)
    return solver.gain(mdp.to_nodes(dropped)), solver.gain(mdp.to_nodes(np.stack([mdp.queue] * 2)))


def _look_ahead(mdp: Mdp, costs: Floats, action_values: Floats) -> Indices:
    for _ in range(_SWEEPS_A_ROUND):
        action_values = costs + mdp.value_after(mdp.to_nodes(action_values.min(axis=-1)))
    return action_values.argmin(axis=-1)


def _chosen(by_action: Floats, actions: Indices) -> Floats:
    return np.take_along_axis(by_action, actions[..., None], axis=-1)[..., 0]
