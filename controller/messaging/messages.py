"""What the radio process and the controller say to each other."""

from typing import Annotated, Literal

from msgspec import Meta

from controller.learners.settings import LearnerSettings
from controller.messaging.encoding import Message
from controller.model.parameters import Action, Model, Outcome, Sizes

Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Table = list[list[list[list[float]]]]


class Request(Message, frozen=True, kw_only=True):
    sender: Annotated[str, Meta(max_length=100)] = ""
    """Names one process, for as long as it lives."""
    id: Count = 0
    """Rises with each new request of a sender. A repeat keeps it, and is not carried out again."""


class Reply(Message, frozen=True, kw_only=True):
    id: Count = 0


class Hello(Request, frozen=True, kw_only=True):
    """Asks whether the controller has a policy of its own."""


class Start(Request, frozen=True, kw_only=True):
    """Sets up a policy: one by name, or `table` if it is given."""

    policy: str
    sizes: Sizes
    seed: Count
    settings: LearnerSettings = LearnerSettings()
    planning: Model | None = None
    """Sent for `lp` alone: a learner never sees probabilities."""
    table: Table | None = None
    checkpoint: str = ""


class Teach(Request, frozen=True, kw_only=True):
    """Slots that the checkpoint did not hold yet."""

    outcomes: tuple[Outcome, ...] = ()


class Step(Request, frozen=True, kw_only=True):
    """Asks for a slot's plan, and reports the slot before it."""

    slot: Count
    queue: Count
    battery: Count
    last: Outcome | None = None


class Inspect(Request, frozen=True, kw_only=True):
    last: Outcome | None = None
    with_checkpoint: bool = False


class Welcome(Reply, frozen=True, kw_only=True):
    policy: str = ""


class Ready(Reply, frozen=True, kw_only=True):
    pass


class Plan(Reply, frozen=True, kw_only=True):
    if_idle: Action
    if_busy: Action


class Snapshot(Reply, frozen=True, kw_only=True):
    table: Table
    estimates: dict[str, float]
    checkpoint: str
    faults: dict[str, int]


class Refusal(Reply, frozen=True, kw_only=True):
    code: Literal["not-started", "busy", "bad-input", "failed", "unreadable"]
    reason: str


ControllerRequest = Hello | Start | Teach | Step | Inspect
ControllerReply = Welcome | Ready | Plan | Snapshot | Refusal
