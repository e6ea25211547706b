"""The paper's linear program over the occupancy ψ(s, a) (section IV-C), solved by HiGHS."""

import numpy as np
from scipy import sparse

from controller.model.agent import PolicyTable
from controller.model.rules import ACTIONS
from controller.solvers.matrices import Mdp
from controller.solvers.poisson_equation import Floats


def optimal_occupancy(mdp: Mdp) -> Floats | None:
    """ψ*[channel][level][action], with the most throughput. None if HiGHS does not find it."""
    from scipy.optimize import linprog  # slow to import, and large models never need it

    states = mdp.model.states
    identity = sparse.eye_array(states, format="csr")
    flow = sparse.vstack([identity - mdp.transition_matrix(a) for a in range(ACTIONS)], "csr")
    action, state = np.nonzero(mdp.allowed.reshape(states, ACTIONS).T)
    result = linprog(
        -mdp.delivered[action],
        A_eq=sparse.vstack([flow[action * states + state].T, np.ones((1, len(state)))]),
        b_eq=np.append(np.zeros(states), 1),
        method="highs",
        options={"time_limit": 30},
    )
    if not result.success:
        return None
    occupancy = np.zeros((states, ACTIONS))
    occupancy[state, action] = result.x.clip(0)
    return occupancy.reshape(mdp.allowed.shape)


def policy_from_occupancy(occupancy: Floats, elsewhere: PolicyTable) -> PolicyTable:
    """The paper's Ω* = ψ* ÷ Σ ψ*, with the rows of `elsewhere` in states where that is 0/0."""
    occupancy = occupancy.reshape(elsewhere.shape)
    visits = occupancy.sum(axis=-1, keepdims=True)
    return np.divide(occupancy, visits, out=elsewhere.copy(), where=visits > 0)
