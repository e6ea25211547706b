"""The optimal policy: the most throughput, and among ties the shortest queue."""

from msgspec import Struct

from controller.agent import PolicyTable
from controller.evaluation import occupancy
from controller.linear_program import optimal_occupancy, policy_from_occupancy
from controller.mdp import Mdp
from controller.model import Model
from controller.policies import fixed_policy
from controller.policy_iteration import iterate_policy

MAX_LP_STATES = 600
"""Beyond this the LP slows sharply, and policy iteration works alone."""

TIE_THROUGHPUT = 2e-7
"""The most throughput, in packets a slot, that is given up for a shorter queue."""

_FIRST_HOLDING_COST = 2e-6


class Optimum(Struct, frozen=True):
    table: PolicyTable
    throughput_bound: float
    """Certified by the Bellman residual: no policy delivers more packets a slot."""


def optimal_policy(model: Model) -> PolicyTable:
    """The table of `lp`: deterministic, and optimal from every state."""
    return find_optimum(model).table


def find_optimum(model: Model) -> Optimum:
    """The optimal policy with its certificate.

    The LP says nothing of states that its solution never visits, and cannot tell apart policies
    closer than its tolerance. So policy iteration always finishes from the LP's policy.
    """
    mdp = Mdp(model)
    start = fixed_policy("harvest-first", model)
    if model.states <= MAX_LP_STATES and (shares := optimal_occupancy(mdp)) is not None:
        start = policy_from_occupancy(shares, start)

    # A charge this small costs a tenth of a tie at most, even if the queue is always full.
    least_cost = 0.1 * TIE_THROUGHPUT / model.queue_size
    fastest = iterate_policy(mdp, least_cost, start)
    fewest_drops = max(fastest.cost_bound - least_cost * model.queue_size, 0.0)
    bound = model.arrival - fewest_drops

    holding_cost, table = _FIRST_HOLDING_COST, fastest.table
    while holding_cost > least_cost:
        table = iterate_policy(mdp, holding_cost, table).table
        if (occupancy(mdp, table) * mdp.dropped).sum() <= fewest_drops + TIE_THROUGHPUT:
            return Optimum(table, bound)
        holding_cost /= 5
    return Optimum(fastest.table, bound)
