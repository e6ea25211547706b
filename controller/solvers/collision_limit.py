"""The most throughput under a limit on collisions, by putting a price on each transmission.

The price is the multiplier of the limit's row in the linear program. At the right price one
optimal table breaks the limit and another keeps it, and a mixture of the two meets it exactly.
Policy iteration finds both, so every state has a good action, visited or not.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from controller.model.agent import PolicyTable
from controller.model.parameters import Model
from controller.model.sensing import collision_risk, hides_channel
from controller.solvers.hidden_channel import improve_table
from controller.solvers.joint_chain import JointChain
from controller.solvers.matrices import WAITING_COST, Mdp
from controller.solvers.policy_iteration import iterate_policy

_PRICE_TOLERANCE = 1e-10
_HIDDEN_PRICE_TOLERANCE = 3e-2  # a local search is not exact enough for more
_SEARCH_ROUNDS = 15
_WIDEST_LOG_ODDS = 40.0
_MARGIN = 1e-10
"""The mixture aims this far below the limit, in proportion, so that rounding never breaks it."""


@dataclass(frozen=True)
class _Priced:
    price: float
    table: PolicyTable


def meet_limit(
    model: Model, free: PolicyTable, silent: PolicyTable, queue_charge: float
) -> tuple[PolicyTable, float]:
    """The best table within `model.collision_limit`, and a throughput that no such table passes.

    `free` is the best table without the limit, and breaks it. `silent` is the best that never
    transmits. A full queue is charged `queue_charge` per slot. The bound holds on a memoryless
    channel only.
    """
    limit = model.collision_limit
    assert limit is not None
    mdp, joint, risk = Mdp(model), JointChain(model), collision_risk(model)
    holding_cost = queue_charge / model.queue_size
    most_transmissions = limit * (1 - model.idle) / risk
    tolerance = _HIDDEN_PRICE_TOLERANCE if hides_channel(model) else _PRICE_TOLERANCE

    breaks, keeps = _Priced(0.0, free), _Priced(model.transmit_units + 1.0, silent)
    price, table, fewest_drops = 0.0, free, 0.0
    while keeps.price - breaks.price > tolerance:
        found = iterate_policy(mdp, holding_cost, table, price)
        table = found.table
        paid = price * most_transmissions + queue_charge + WAITING_COST
        fewest_drops = max(fewest_drops, found.cost_bound - paid)
        if hides_channel(model):
            cost = joint.dropped + holding_cost * joint.queue + price / risk * joint.collided
            table = improve_table(joint, cost, (table, breaks.table, keeps.table), _SEARCH_ROUNDS)
        if joint.collisions(joint.occupancy(table)) > limit:
            breaks = _Priced(price, table)
        else:
            keeps = _Priced(price, table)
        price = (breaks.price + keeps.price) / 2
    if keeps.price > 0:
        table = _mixture(joint, breaks.table, keeps.table, limit)
    return table, model.arrival - fewest_drops


def _mixture(
    joint: JointChain, breaks: PolicyTable, keeps: PolicyTable, limit: float
) -> PolicyTable:
    """The mixture with the most collisions that is found within the limit."""
    best = {0.0: keeps}

    # In log odds, since a tiny weight can matter where a table leaves a state very rarely.
    def excess(log_odds: float) -> float:
        mixed = expit(log_odds) * breaks + expit(-log_odds) * keeps
        table = np.where(breaks == keeps, keeps, mixed)
        collisions = joint.collisions(joint.occupancy(table))
        if collisions <= limit:
            best[collisions] = table
        return collisions - limit * (1 - _MARGIN)

    if excess(-_WIDEST_LOG_ODDS) < 0 < excess(_WIDEST_LOG_ODDS):
        brentq(excess, -_WIDEST_LOG_ODDS, _WIDEST_LOG_ODDS, xtol=1e-11, disp=False)
    return best[max(best)]
