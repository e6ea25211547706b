"""What the paper says of the shape of its chain and of its optimal policy."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ambitag.reproduction.claims import Claim, holds_if
from ambitag.reproduction.comparisons import STEPS
from ambitag.reproduction.optimal_policies import OptimalPolicy, optimal_at
from controller.model.fixed_policies import fixed_policy
from controller.model.parameters import BUSY_CHANNEL, Action, Model
from controller.solvers.matrices import Mdp


def policy_claims() -> Iterator[Claim]:
    optimal = {idle: optimal_at(idle) for idle in STEPS}
    yield _irreducible()
    yield from _harvesting(optimal[0.2])
    yield _backscattering(optimal[0.8])
    yield _switch_of_mode(optimal)


def _irreducible() -> Claim:
    model = Model()
    mdp, table = Mdp(model), fixed_policy("backscatter", model).reshape(model.states, -1)
    chain = sum(sparse.diags_array(table[:, a]) @ mdp.transition_matrix(a) for a in Action)
    classes, _ = connected_components(chain > 0, connection="strong")
    return Claim(
        name="irreducible",
        source="Theorem 1",
        claim="The chain is irreducible under every policy",
        test="one communicating class under `backscatter`",
        ours=f"{classes} classes",
        value=classes,
        verdict=holds_if(classes == 1),
        basis="exact",
    )


def _harvesting(optimal: OptimalPolicy) -> Iterator[Claim]:
    # With an empty queue, harvesting is all that a tag can do.
    queues, batteries = np.nonzero(optimal.table[BUSY_CHANNEL, 1:, :, Action.HARVEST])
    fullest, shortest = int(batteries.max()), int(queues.min()) + 1
    yield Claim(
        name="harvests_when_low",
        source="Fig. 4",
        claim="At η = 0.2 the tag harvests only with a low battery",
        test="with packets waiting, only under half full",
        ours=f"up to a battery of {fullest}",
        value=fullest,
        verdict=holds_if(fullest < optimal.model.battery_size / 2),
        basis="exact",
    )
    yield Claim(
        name="harvests_when_long",
        source="Fig. 4",
        claim="At η = 0.2 it harvests only with a long queue",
        test="with packets waiting, only at half full or more",
        ours=f"from a queue of {shortest}",
        value=shortest,
        verdict=holds_if(shortest >= optimal.model.queue_size / 2),
        basis="exact",
    )


def _backscattering(optimal: OptimalPolicy) -> Claim:
    lowest = int(np.nonzero(optimal.table[BUSY_CHANNEL, :, :, Action.BACKSCATTER])[1].min())
    return Claim(
        name="backscatters_when_full",
        source="Fig. 5",
        claim="At η = 0.8 it backscatters only with a full battery",
        test="in no other state",
        ours=f"from a battery of {lowest}",
        value=lowest,
        verdict=holds_if(lowest == optimal.model.battery_size),
        basis="exact",
    )


def _switch_of_mode(optimal: dict[float, OptimalPolicy]) -> Claim:
    backscatters = {}
    for idle, each in optimal.items():
        shares = each.shares.sum(axis=(0, 1, 2))
        backscatters[idle] = shares[Action.BACKSCATTER] > shares[Action.HARVEST]
    last = max(idle for idle, mostly in backscatters.items() if mostly)
    return Claim(
        name="switch_of_mode",
        source="Fig. 7a",
        claim="The optimum prefers backscatter below η = 0.4, and HTT above",
        test="more slots of backscatter than of harvest below, and fewer above",
        ours=f"more up to η = {last}",
        value=last,
        verdict=holds_if(all(b == (idle < 0.4) for idle, b in backscatters.items() if idle != 0.4)),
        basis="exact",
    )
