"""A user's own policy object, made into an agent."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from controller.model.agent import PolicyTable
from controller.model.parameters import Action, Outcome, Sizes
from controller.model.rules import is_allowed, is_feasible


class Policy(Protocol):
    """A policy of one's own. It may also have `learn(outcome)`, called once after each slot."""

    def act(self, channel: int, queue: int, battery: int) -> Action | str:
        """Asked for an idle (0) and a busy (1) channel in each slot, since the tag senses later."""


PolicyFunction = Callable[[int, int, int], Action | str]


def allowed_actions(model: Sizes, channel: int, queue: int, battery: int) -> list[Action]:
    """The paper's set A_s for a state. Staying idle is possible in every state as well.

    Args:
        model: The model, such as `load_scenario().model`.
        channel: 0 for idle, 1 for busy.
        queue: Packets waiting.
        battery: Energy units stored.

    >>> import ambitag
    >>> [action.name for action in allowed_actions(ambitag.load_scenario().model, 1, 3, 0)]
    ['HARVEST', 'BACKSCATTER']
    """
    return [action for action in Action if is_allowed(model, channel, queue, battery, action)]


class OwnAgent:
    def __init__(self, policy: Policy | PolicyFunction, sizes: Sizes) -> None:
        self._act: Any = getattr(policy, "act", policy)
        self._learn = getattr(policy, "learn", None)
        self._sizes = sizes
        self._answers = np.zeros((*sizes.shape, len(Action)))

    def chances(self, channel: int, queue: int, battery: int) -> Sequence[float]:
        answer = self._act(channel, queue, battery)
        try:
            action = Action[answer.upper()] if isinstance(answer, str) else Action(answer)
        except (KeyError, ValueError):
            raise ValueError(
                f"the policy answered {answer!r}: return an Action, or idle, transmit, harvest "
                "or backscatter"
            ) from None
        if not is_feasible(self._sizes, channel, queue, battery, action):
            raise ValueError(
                f"the policy chose {action.name.lower()} at channel {channel}, queue {queue}, "
                f"battery {battery}, where it is impossible: choose among allowed_actions(...)"
            )
        self._answers[channel, queue, battery, action] += 1
        return [float(each == action) for each in Action]

    def learn(self, outcome: Outcome) -> None:
        if self._learn is not None:
            self._learn(outcome)

    def table(self, unasked: PolicyTable | None = None) -> PolicyTable:
        """The shares of its answers so far, since asking it more could disturb it.

        States in which it was never asked take their row from `unasked`, or else stay idle.
        """
        elsewhere = np.eye(len(Action))[Action.IDLE] if unasked is None else unasked
        answers = np.where(self._answers.any(axis=-1, keepdims=True), self._answers, elsewhere)
        return answers / answers.sum(axis=-1, keepdims=True)

    def estimates(self) -> dict[str, float]:
        return {}

    def checkpoint(self) -> str:
        return ""
