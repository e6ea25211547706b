"""The exact long-run figures of any policy (Huynh et al., section IV-D)."""

from msgspec import Struct

from controller.model.agent import PolicyTable
from controller.model.parameters import Model
from controller.model.tables import check_table
from controller.solvers.joint_chain import JointChain
from controller.solvers.poisson_equation import Floats


class Figures(Struct, frozen=True):
    """Long-run means."""

    throughput: float
    """Packets/slot delivered."""
    queue: float
    """Packets waiting as a slot begins."""
    delay: float | None
    """Slots from arrival to delivery, by Little's law. None if nothing is delivered."""
    blocking: float
    """The share of arriving packets that are dropped; 0 if none arrive."""
    collisions: float = 0.0
    """The share of the incumbent's busy slots in which the tag transmits; 0 if it has none."""


def evaluate(model: Model, table: PolicyTable) -> Figures:
    """The figures of a tag that starts empty and follows `table` for ever."""
    joint = JointChain(model)
    shares = joint.occupancy(check_table(table, model))
    throughput = min(float((shares * joint.delivered).sum()), model.arrival)
    queue = float(shares.sum(axis=(0, 2)) @ joint.queue[:, 0])
    dropped = float((shares * joint.dropped).sum())
    return Figures(
        throughput=throughput,
        queue=queue,
        delay=queue / throughput if throughput else None,
        blocking=min(dropped / model.arrival, 1.0) if model.arrival else 0.0,
        collisions=joint.collisions(shares),
    )


def state_shares(model: Model, table: PolicyTable) -> Floats:
    """[sensed channel][queue][battery] → its long-run share of slots, from an empty tag."""
    return JointChain(model).sensed_shares(table).reshape(model.shape)
