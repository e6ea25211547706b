"""A good table where sensing errors hide a bursty channel.

The tag's state is then not Markov, and policy iteration proves nothing. This is a local search on
the exact joint chain, so its table has exact figures but no certificate.
"""

from collections.abc import Iterable

import numpy as np

from controller.model.agent import PolicyTable
from controller.model.tables import certain_table
from controller.solvers.joint_chain import JointChain
from controller.solvers.poisson_equation import Floats

_MAX_ROUNDS = 12
_STEPS = (1.0, 0.3, 0.1)
_LEAST_GAIN = 1e-9


def improve_table(joint: JointChain, cost: Floats, starts: Iterable[PolicyTable]) -> PolicyTable:
    """Lower the long-run mean of `cost`, from the best of `starts`.

    Each round moves toward the actions along which the cost falls fastest, if that does lower it.
    """

    def mean_cost(table: PolicyTable) -> float:
        return float((joint.occupancy(table) * cost).sum())

    least, table = min(((mean_cost(start), start) for start in starts), key=lambda pair: pair[0])
    for _ in range(_MAX_ROUNDS):
        slope = joint.slope(table, cost).reshape(table.shape)
        allowed_slope = np.where(joint.allowed.reshape(table.shape), slope, np.inf)
        gain = (table * slope).sum(axis=-1) - allowed_slope.min(axis=-1)
        improves = gain > _LEAST_GAIN
        if not improves.any():
            break
        target = np.where(improves[..., None], certain_table(allowed_slope.argmin(axis=-1)), table)
        for step in _STEPS:
            trial = (1 - step) * table + step * target
            if (trial_cost := mean_cost(trial)) < least - _LEAST_GAIN:
                least, table = trial_cost, trial
                break
        else:
            break
    return table
