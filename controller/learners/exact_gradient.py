"""The gradient that the learners estimate, computed from the model (Huynh et al., V-B and V-C)."""

from collections.abc import Iterable, Iterator

import numpy as np

from controller.model.parameters import Model
from controller.model.rules import ACTIONS
from controller.model.tables import softmax_table
from controller.solvers.joint_chain import JointChain
from controller.solvers.poisson_equation import Floats


def exact_gradient(model: Model, theta: Floats) -> tuple[float, Floats]:
    """The throughput of a softmax policy, and its gradient (Huynh et al., Theorem 2).

    Args:
        model: The model, such as `load_scenario().model`.
        theta: Θ, the softmax's preferences, by [channel][queue][battery][action].

    Returns:
        (ξ, ∇ξ): the throughput in packets/slot, and its gradient in the shape of Θ.
    """
    joint = JointChain(model)
    table = softmax_table(theta.reshape(joint.allowed.shape), joint.allowed)
    advantage = joint.advantage(table, joint.delivered, joint.state_shares(table))
    # For a softmax, Σ_a ∇χ(s, a) q(s, a) has the entries χ(s, a) (q(s, a) − Σ χ q).
    gradient = joint.sensed_shares(table)[..., None] * table * advantage
    throughput = float((joint.occupancy(table) * joint.delivered).sum())
    return throughput, gradient.reshape(*model.shape, ACTIONS)


def idealised_ascent(model: Model, steps: Iterable[float]) -> Iterator[tuple[float, Floats]]:
    """Climb the exact gradient, Θ ← Θ + ρ ∇ξ, from Θ = 0.

    Args:
        model: The model, such as `load_scenario().model`.
        steps: The step sizes ρ, one for each step.

    Returns:
        (throughput in packets/slot, Θ) at the start, and after each step.
    """
    theta = np.zeros((*model.shape, ACTIONS))
    throughput, gradient = exact_gradient(model, theta)
    yield throughput, theta
    for step in steps:
        theta = theta + step * gradient
        throughput, gradient = exact_gradient(model, theta)
        yield throughput, theta
