"""`adaptive`: estimate the probabilities from what happens, and follow that model's optimum."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct, convert, field
from msgspec.structs import asdict

from controller.learners.checkpoint import damaged, read_checkpoint, write_checkpoint
from controller.learners.probability_tracker import ChanceTracker
from controller.learners.settings import LearnerSettings
from controller.model.agent import PolicyTable
from controller.model.fixed_policies import fixed_policy
from controller.model.parameters import (
    BUSY_CHANNEL,
    IDLE_CHANNEL,
    MAX_BURSTINESS,
    Model,
    Outcome,
    Sizes,
)
from controller.model.rules import (
    ACTIONS,
    BACKSCATTER,
    HARVEST,
    TRANSMIT,
    is_feasible,
    state_number,
)
from controller.model.tables import allowed_mask, certain_table
from controller.solvers.matrices import Mdp
from controller.solvers.policy_iteration import iterate_policy

NAME = "adaptive"

_LINKS = {
    TRANSMIT: "transmit_success",
    HARVEST: "harvest_success",
    BACKSCATTER: "backscatter_success",
}
_ACTIONS_ON = {IDLE_CHANNEL: (TRANSMIT,), BUSY_CHANNEL: (HARVEST, BACKSCATTER)}
_CERTAIN = [tuple(row) for row in np.eye(ACTIONS).tolist()]

_HOLDING_COST = 1e-5  # above `lp`'s: estimates cannot tell such small losses of throughput apart
_REVIEW_SLOTS = 20
_LONGEST_PLAN_SLOTS = 1000
_SMALL_DRIFT = 0.004
_LARGE_DRIFT = 0.12
_BURSTY_SIGMAS = 3.0

Slot = Annotated[int, Meta(ge=0)]


class _State(Struct):
    """All that the learner holds. Its clock, `slots`, counts the slots that it has seen."""

    actions: list[Literal[0, 1, 2, 3]]
    """The plan, by state number."""
    planned_on: dict[str, float] = field(default_factory=dict)
    slots: Slot = 0
    planned_at: Slot = 0
    changed_at: Slot = 0
    last_slot: int | None = None
    last_channel: Literal[0, 1] = 0
    arrival: ChanceTracker = field(default_factory=ChanceTracker)
    idle_after: tuple[ChanceTracker, ChanceTracker] = field(
        default_factory=lambda: (ChanceTracker(), ChanceTracker())
    )
    """By the channel of the slot before."""
    links: dict[int, ChanceTracker] = field(
        default_factory=lambda: {action: ChanceTracker() for action in _LINKS}
    )
    untried_slots: dict[int, Slot] = field(default_factory=lambda: dict.fromkeys(_LINKS, 0))
    """Since each action's last trial, counting only slots whose channel suits the action."""


class AdaptiveLearner:
    """Certainty-equivalent control with forced trials and change detection."""

    def __init__(self, sizes: Sizes, settings: LearnerSettings, checkpoint: str = "") -> None:
        self._sizes = sizes
        self._settings = settings
        if checkpoint:
            self._state = _checked(read_checkpoint(checkpoint, NAME, sizes, _State), sizes)
        else:
            self._state = _State(_actions(fixed_policy("harvest-first", sizes)))

    def chances(self, channel: int, queue: int, battery: int) -> Sequence[float]:
        action: int = self._state.actions[state_number(self._sizes, channel, queue, battery)]
        longest_wait = -1.0
        for probe in _ACTIONS_ON[channel]:
            wait = self._overdue_slots(probe)
            if wait > longest_wait and is_feasible(self._sizes, channel, queue, battery, probe):
                action, longest_wait = probe, wait
        return _CERTAIN[action]

    def learn(self, outcome: Outcome) -> None:
        state = self._state
        limits = self._settings.change_threshold, self._settings.memory_trials
        state.slots += 1
        changed = state.arrival.observe(outcome.arrived > 0, *limits)
        if state.last_slot == outcome.slot - 1:  # across a lost slot, it is no transition
            idle = outcome.channel == IDLE_CHANNEL
            changed |= state.idle_after[state.last_channel].observe(idle, *limits)
        state.last_slot = int(outcome.slot)
        state.last_channel = 0 if outcome.channel == IDLE_CHANNEL else 1
        for waiting in _ACTIONS_ON[outcome.channel]:
            state.untried_slots[waiting] += 1
        if (action := int(outcome.action)) in _LINKS:
            changed |= state.links[action].observe(bool(outcome.success), *limits)
            state.untried_slots[action] = 0
        if changed:
            state.changed_at = state.slots
        if changed or (state.slots % _REVIEW_SLOTS == 0 and self._plan_is_stale()):
            self._plan()

    def table(self) -> PolicyTable:
        """The plan, without the forced trials."""
        return certain_table(np.reshape(self._state.actions, self._sizes.shape))

    def estimates(self) -> dict[str, float]:
        """Of the probabilities that it has seen a trial of."""
        state = self._state
        beliefs = self._beliefs()
        seen = {name: state.links[action].trials for action, name in _LINKS.items()}
        seen["arrival"] = state.arrival.trials
        seen["idle"] = seen["burstiness"] = sum(each.trials for each in state.idle_after)
        return {name: value for name, value in beliefs.items() if seen[name]}

    def checkpoint(self) -> str:
        return write_checkpoint(NAME, self._sizes, self._state)

    def _overdue_slots(self, action: int) -> float:
        """For how long a trial of the action has been due; -1 if none is."""
        link = self._state.links[action]
        # Waiting half a slot for each trial so far gives 2√t trials in t slots.
        at_once = link.may_have_risen and link.chance <= self._settings.certain_above
        pause = 0.0 if at_once else min(link.trials / 2, self._settings.probe_slots)
        overdue = self._state.untried_slots[action] - pause
        return overdue if overdue >= 0 else -1.0

    def _beliefs(self) -> dict[str, float]:
        state = self._state
        after_idle, after_busy = state.idle_after
        correlation = after_idle.chance - after_busy.chance
        is_bursty = correlation > _BURSTY_SIGMAS * math.sqrt(
            after_idle.variance + after_busy.variance
        )
        return {
            "arrival": state.arrival.chance,
            "idle": min(after_busy.chance / (1 - correlation), 1.0),
            "burstiness": min(correlation, MAX_BURSTINESS) if is_bursty else 0.0,
            **{name: state.links[action].chance for action, name in _LINKS.items()},
        }

    def _plan_is_stale(self) -> bool:
        """Small drifts wait until there is half as much evidence again, which keeps plans rare."""
        state = self._state
        beliefs = self._beliefs()
        drift = max(abs(value - state.planned_on.get(name, 2)) for name, value in beliefs.items())
        patience = min((state.planned_at - state.changed_at) / 2, _LONGEST_PLAN_SLOTS)
        is_old = state.slots - state.planned_at >= patience
        return drift > (_SMALL_DRIFT if is_old else _LARGE_DRIFT)

    def _plan(self) -> None:
        state = self._state
        state.planned_on, state.planned_at = self._beliefs(), state.slots
        mdp = Mdp(convert(asdict(self._sizes) | state.planned_on, Model))
        state.actions = _actions(iterate_policy(mdp, _HOLDING_COST, self.table()).table)


def _actions(table: PolicyTable) -> list[Literal[0, 1, 2, 3]]:
    return table.argmax(axis=-1).ravel().tolist()


def _checked(state: _State, sizes: Sizes) -> _State:
    if not state.links.keys() == state.untried_slots.keys() == _LINKS.keys():
        raise damaged("it lacks an action's counts")
    allowed = allowed_mask(sizes).reshape(-1, ACTIONS)
    if len(state.actions) != sizes.states or not allowed[range(sizes.states), state.actions].all():
        raise damaged("its plan does not fit its sizes")
    return state
