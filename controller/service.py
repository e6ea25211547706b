"""The controller: answers the radio process with a plan for each slot."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.messaging.messages import (
    ControllerReply,
    ControllerRequest,
    Hello,
    Inspect,
    Plan,
    Ready,
    Refusal,
    Snapshot,
    Start,
    Step,
    Teach,
    Welcome,
)
from controller.messaging.request_reply import Responder
from controller.model.agent import Agent
from controller.model.parameters import BUSY_CHANNEL, IDLE_CHANNEL, Action, Outcome, Sizes
from controller.model.rules import draw_action, is_feasible
from controller.policies.catalogue import TableAgent, check_table, make_agent

HOLD_SECONDS = 3.0
"""How long a silent radio keeps its controller from other radios."""

_DRAWS_A_BLOCK = 256
_DECISION_STREAM = 0xDEC1DE


@dataclass(frozen=True)
class Offer:
    """The policy that a controller was started with. Without `make`, it is one of ours."""

    name: str
    make: Callable[[Sizes], Agent] | None = None


class _Run:
    """One radio's agent."""

    def __init__(self, start: Start, agent: Agent) -> None:
        self.sender = start.sender
        self.agent = agent
        self.heard_at = time.monotonic()
        self._sizes = start.sizes
        self._seed = start.seed
        self._learned_through = -1
        self._block = -1
        self._draws: list[list[float]] = []

    def learn(self, outcome: Outcome | None) -> None:
        if outcome is None or outcome.slot <= self._learned_through:
            return
        state = outcome.channel, outcome.queue, outcome.battery
        self._check(*state)
        if not is_feasible(self._sizes, *state, outcome.action):
            raise ValueError(f"slot {outcome.slot} reports an action that was impossible")
        self.agent.learn(outcome)
        self._learned_through = outcome.slot

    def plan(self, step: Step) -> Plan:
        self._check(IDLE_CHANNEL, step.queue, step.battery)
        # Draws depend on the seed and the slot alone, so a restart changes nothing.
        block, row = divmod(step.slot, _DRAWS_A_BLOCK)
        if block != self._block:
            rng = np.random.default_rng([self._seed, _DECISION_STREAM, block])
            self._block, self._draws = block, rng.random((_DRAWS_A_BLOCK, 2)).tolist()
        if_idle, if_busy = (
            draw_action(self.agent.chances(channel, step.queue, step.battery), uniform)
            for channel, uniform in zip((IDLE_CHANNEL, BUSY_CHANNEL), self._draws[row], strict=True)
        )
        return Plan(if_idle=Action(if_idle), if_busy=Action(if_busy))

    def _check(self, *state: int) -> None:
        if not all(0 <= value < size for value, size in zip(state, self._sizes.shape, strict=True)):
            raise ValueError(f"the state {state} is outside the sizes that the run began with")


class Service:
    """Holds nothing on disk: the radio hands a new one a checkpoint and the slots since."""

    def __init__(
        self, endpoint: str, keys: str | Path | None = None, offer: Offer | None = None
    ) -> None:
        self._responder = Responder(endpoint, keys, ControllerRequest)
        self._offer = offer
        self._run: _Run | None = None
        self.endpoint = self._responder.port.endpoint
        self.last_error: Exception | None = None

    def serve(self, should_stop: Callable[[], bool]) -> None:
        with self._responder.port:
            while not should_stop():
                self._responder.answer_one(self._reply, wait_ms=100)

    def _reply(self, request: ControllerRequest) -> ControllerReply:
        try:
            return self._carry_out(request)
        except Exception as error:  # a policy's fault ends its run, and not the service
            self.last_error = error
            if isinstance(error, ValueError):
                return Refusal(code="bad-input", reason=str(error))
            return Refusal(code="failed", reason=f"{type(error).__name__}: {error}")

    def _carry_out(self, request: ControllerRequest) -> ControllerReply:
        run = self._run
        if isinstance(request, Hello):
            return Welcome(policy=self._offer.name if self._offer else "")
        if isinstance(request, Start):
            if (
                run
                and run.sender != request.sender
                and time.monotonic() < run.heard_at + HOLD_SECONDS
            ):
                return Refusal(code="busy", reason="it serves another run: start one for each run")
            self._run = _Run(request, self._agent(request))
            return Ready()
        if run is None or run.sender != request.sender:
            return Refusal(code="not-started", reason="send `start` first")
        run.heard_at = time.monotonic()
        if isinstance(request, Teach):
            for outcome in request.outcomes:
                run.learn(outcome)
            return Ready()
        run.learn(request.last)
        if isinstance(request, Inspect):
            return Snapshot(
                table=run.agent.table().tolist(),
                estimates={name: float(value) for name, value in run.agent.estimates().items()},
                checkpoint=run.agent.checkpoint() if request.with_checkpoint else "",
                faults=dict(self._responder.faults),
            )
        return run.plan(request)

    def _agent(self, start: Start) -> Agent:
        if start.table is not None:
            return TableAgent(check_table(start.table, start.sizes))
        if self._offer and self._offer.make and start.policy == self._offer.name:
            return self._offer.make(start.sizes)
        return make_agent(
            start.policy, start.sizes, start.settings, start.planning, start.checkpoint
        )
