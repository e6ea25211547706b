"""The optimal policy at one η, with the states that it lives in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.model.agent import PolicyTable
from controller.model.parameters import Model
from controller.solvers.joint_chain import JointChain
from controller.solvers.optimum import optimal_policy


@dataclass(frozen=True)
class OptimalPolicy:
    model: Model
    table: PolicyTable
    shares: NDArray[np.float64]
    """The paper's ψ: [channel][queue][battery][action] → its long-run share of slots."""


def optimal_at(idle: float) -> OptimalPolicy:
    model = Model(idle=idle)
    table = optimal_policy(model)
    return OptimalPolicy(model, table, JointChain(model).occupancy(table).reshape(table.shape))
