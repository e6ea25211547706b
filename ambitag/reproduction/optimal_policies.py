"""The optimal policy at one η, with the states that it lives in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.agent import PolicyTable
from controller.evaluation import occupancy
from controller.mdp import Mdp
from controller.model import Model
from controller.optimum import optimal_policy


@dataclass(frozen=True)
class OptimalPolicy:
    model: Model
    table: PolicyTable
    shares: NDArray[np.float64]
    """The paper's ψ: [channel][queue][battery][action] → its long-run share of slots."""


def optimal_at(idle: float) -> OptimalPolicy:
    model = Model(idle=idle)
    table = optimal_policy(model)
    return OptimalPolicy(model, table, occupancy(Mdp(model), table).reshape(table.shape))
