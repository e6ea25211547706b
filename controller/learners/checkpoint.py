"""The envelope of a learner's saved state: versioned JSON that says whose it is."""

from collections.abc import Iterable
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from controller.model.parameters import Sizes

CHECKPOINT_VERSION = 1

State = TypeVar("State", bound=Struct)


class _Version(Struct):
    version: int


class _Checkpoint(Struct):
    version: int
    learner: str
    sizes: Sizes
    state: Any


def refuse_newer(what: str, version: int, newest: int) -> None:
    if version > newest:
        raise ValueError(
            f"this is {what} version {version}, and this ambitag reads up to version {newest}: "
            "upgrade ambitag"
        )


def refuse_other_sizes(
    what: str, saved: Sizes, sizes: Sizes, names: Iterable[str] = Sizes.__struct_fields__
) -> None:
    for name in names:
        if getattr(saved, name) != getattr(sizes, name):
            raise ValueError(
                f"the {what} was made with model.{name} = {getattr(saved, name)}, and the "
                f"scenario has {getattr(sizes, name)}: give the scenario the same value"
            )


def damaged(cause: object) -> ValueError:
    return ValueError(f"the learner's checkpoint is damaged ({cause}): use another copy")


def write_checkpoint(learner: str, sizes: Sizes, state: Struct) -> str:
    own_sizes = msgspec.convert(
        sizes, Sizes, from_attributes=True
    )  # a Model's probabilities stay out
    return msgspec.json.encode(_Checkpoint(CHECKPOINT_VERSION, learner, own_sizes, state)).decode()


def read_checkpoint(text: str, learner: str, sizes: Sizes, kind: type[State]) -> State:
    """The state in `text`, if this learner saved it with these sizes."""
    try:
        version = msgspec.json.decode(text, type=_Version).version
        refuse_newer("checkpoint", version, CHECKPOINT_VERSION)
        checkpoint = msgspec.json.decode(text, type=_Checkpoint)
        if checkpoint.learner != learner:
            raise ValueError(
                f"the checkpoint is of {checkpoint.learner!r}, not {learner!r}: resume that learner"
            )
        refuse_other_sizes("checkpoint", checkpoint.sizes, sizes)
        return msgspec.convert(checkpoint.state, kind, str_keys=True)
    except (msgspec.DecodeError, RecursionError) as error:
        raise damaged(error) from None
