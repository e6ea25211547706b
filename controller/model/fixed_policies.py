"""The fixed policies: the paper's three baselines (section VI-A), and harvest-first."""

import numpy as np

from controller.model.agent import PolicyTable
from controller.model.parameters import Sizes
from controller.model.rules import BACKSCATTER, HARVEST, IDLE, TRANSMIT
from controller.model.tables import allowed_mask, certain_table

FIXED_POLICIES = ("htt", "backscatter", "random", "harvest-first")

# Each takes the first of its actions that is allowed, and otherwise stays idle.
_PREFERENCES = {
    "htt": (TRANSMIT, HARVEST),
    "backscatter": (BACKSCATTER,),
    "harvest-first": (TRANSMIT, HARVEST, BACKSCATTER),
}


def fixed_policy(name: str, sizes: Sizes) -> PolicyTable:
    """The table of one of `FIXED_POLICIES`."""
    if name not in FIXED_POLICIES:
        raise ValueError(f"{name!r} is not a fixed policy: use {', '.join(FIXED_POLICIES)}")
    allowed = allowed_mask(sizes)
    if name == "random":
        return allowed / allowed.sum(axis=-1, keepdims=True)
    preferred = _PREFERENCES[name]
    return certain_table(np.select([allowed[..., a] for a in preferred], preferred, IDLE))
