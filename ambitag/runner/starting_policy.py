"""The policy that a run follows: one of ours, a saved one, or the controller's own."""

from pathlib import Path

from ambitag.storage.schema import PolicyState
from controller.model.parameters import Sizes
from controller.model.tables import TableAgent
from controller.policies.choice import choose_policy
from controller.policies.json_file import load_policy
from controller.service import Offer

OWN = "own"
"""The name under which a controller serves a policy object, or a file of its own."""


def starting_state(
    label: str, sizes: Sizes, keep_learning: bool = False, own_served: bool = False
) -> PolicyState:
    """A saved file is copied into the state, so that the run no longer depends on it."""
    if label == OWN:
        if not own_served:
            raise ValueError(
                "this run's policy is one of your own: pass it to ambitag.run(policy=...), or "
                "name another with --policy"
            )
        return PolicyState(label=OWN, agent=OWN)
    choice = choose_policy(label, sizes, keep_learning)
    saved = choice.table is not None or choice.checkpoint
    return PolicyState(
        label=label if saved else choice.name,
        agent=choice.name,
        table=choice.table,
        checkpoint=choice.checkpoint,
    )


def offer_of(label: str) -> Offer:
    """What `controller --policy` offers. A saved file is read here, on the controller's host."""
    if not Path(label).is_file():
        return Offer(choose_policy(label, Sizes()).name)
    return Offer(OWN, lambda sizes: TableAgent(load_policy(label, sizes).policy))
