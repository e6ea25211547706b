"""What a result is set beside: the fixed policies, and the limit on collisions."""

from ambitag.confidence import Interval
from controller.model.fixed_policies import FIXED_POLICIES, fixed_policy
from controller.model.parameters import Model
from controller.solvers.evaluation import Figures, evaluate


def baseline_figures(model: Model) -> dict[str, Figures]:
    """The exact figures of each fixed policy."""
    return {name: evaluate(model, fixed_policy(name, model)) for name in FIXED_POLICIES}


def is_over_limit(collisions: Interval | None, model: Model) -> bool:
    """Whether the whole interval lies above the limit.

    `lp` aims at the limit itself, so its count alone passes it in every second run.
    """
    limit = model.collision_limit
    return collisions is not None and limit is not None and collisions[0] > limit
