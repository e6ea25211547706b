"""The radio's side of the talk with the controller, which may vanish and come back empty."""

import time
from collections import Counter
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import TypeVar

from msgspec.structs import replace

from ambitag.storage.reader import StoredRun
from ambitag.storage.schema import PolicyState
from controller.messaging import messages
from controller.messaging.messages import Plan, Ready, Refusal, Reply, Request, Snapshot, Welcome
from controller.messaging.request_reply import Requester
from controller.model.parameters import Model, Outcome
from controller.policies.catalogue import LEARNER_NAMES, POLICY_NAMES
from controller.service import HOLD_SECONDS

Expected = TypeVar("Expected", bound=Reply)

_OUTCOMES_A_MESSAGE = 200
_PLANNING_SECONDS = 4.0  # a controller that is making its first plan is not yet away


class _Forgotten(Exception):
    """The controller does not know this run: it was restarted."""


def offered_policy(endpoint: str, keys: Path | None, waiting: Callable[[float], None]) -> str:
    """Wait for the controller, and return the policy that it was started with, if any."""
    requester = Requester(endpoint, keys, messages.ControllerReply)
    with requester.port:
        return _expect(requester.ask(messages.Hello(), waiting), Welcome).policy


def _expect(reply: Reply, expected: type[Expected]) -> Expected:
    if isinstance(reply, expected):
        return reply
    if not isinstance(reply, Refusal):
        raise RuntimeError(f"the controller answered {type(reply).__name__}: check its version")
    if reply.code == "not-started":
        raise _Forgotten
    if reply.code == "bad-input":
        raise ValueError(reply.reason)
    raise RuntimeError(f"the controller refused: {reply.reason}")


class ControllerClient:
    """The stored run is the one memory. A controller gets the checkpoint and the slots since."""

    def __init__(
        self, endpoint: str, keys: Path | None, run: StoredRun, waiting: Callable[[float], None]
    ) -> None:
        self.policy = run.policy_state()
        self._requester = Requester(endpoint, keys, messages.ControllerReply)
        self._run = run
        self._sizes = run.scenario.model.sizes
        self._waiting = waiting
        self._planning: Model | None = None
        self._joined = False
        self._last: Outcome | None = None
        self._controller_faults: Counter[str] = Counter()
        self._earlier_faults: Counter[str] = Counter()

    @property
    def faults(self) -> Counter[str]:
        return self._requester.faults + self._controller_faults + self._earlier_faults

    def switch(self, policy: PolicyState) -> None:
        self.policy, self._joined = policy, False

    def plan_on(self, model: Model) -> None:
        """What `lp` takes for true. No other policy is ever sent it."""
        if model != self._planning:
            self._planning = model
            self._joined = self._joined and self.policy.agent != "lp"

    def report(self, outcome: Outcome) -> None:
        """The outcome rides on the next request. Its slot must already be stored."""
        self._last = outcome

    def plan(self, slot: int, queue: int, battery: int, meanwhile: Callable[[], None]) -> Plan:
        return self._ask_joined(
            lambda: messages.Step(slot=slot, queue=queue, battery=battery, last=self._last),
            Plan,
            meanwhile,
        )

    def snapshot(self, slot: int, with_checkpoint: bool) -> Snapshot:
        """The policy before `slot`. A checkpoint also moves `self.policy` up to there."""
        snapshot = self._ask_joined(
            lambda: messages.Inspect(last=self._last, with_checkpoint=with_checkpoint), Snapshot
        )
        self._controller_faults = Counter(snapshot.faults)
        if snapshot.checkpoint:
            self.policy = replace(self.policy, checkpoint=snapshot.checkpoint, next_slot=slot)
        return snapshot

    def keep_alive(self) -> None:
        self._ask_joined(messages.Teach, Ready)

    def close(self) -> None:
        self._requester.port.close()

    def _ask_joined(
        self,
        request: Callable[[], Request],
        expected: type[Expected],
        meanwhile: Callable[[], None] | None = None,
    ) -> Expected:
        while True:
            try:
                if not self._joined:
                    self._join()
                reply = self._ask(request(), expected, meanwhile=meanwhile)
            except _Forgotten:
                self._joined = False
                self._earlier_faults += self._controller_faults + Counter(rejoins=1)
                self._controller_faults = Counter()
                self._waiting(0.0)
            else:
                return reply

    def _join(self) -> None:
        policy = self.policy
        start = messages.Start(
            policy=policy.agent,
            sizes=self._sizes,
            seed=self._run.manifest.seed,
            settings=self._run.scenario.learner,
            planning=self._planning if policy.agent == "lp" else None,
            table=policy.table,
            checkpoint=policy.checkpoint,
        )
        self._ask(start, Ready, _PLANNING_SECONDS)
        fixed = policy.agent in POLICY_NAMES and policy.agent not in LEARNER_NAMES
        if policy.table is None and not fixed:
            missed = (r.outcome() for r in self._run.records(policy.next_slot) if not r.lost)
            while outcomes := tuple(islice(missed, _OUTCOMES_A_MESSAGE)):
                self._ask(messages.Teach(outcomes=outcomes), Ready, _PLANNING_SECONDS)
        self._joined, self._last = True, None

    def _ask(
        self,
        request: Request,
        expected: type[Expected],
        grace: float = 0.0,
        meanwhile: Callable[[], None] | None = None,
    ) -> Expected:
        began = time.monotonic()
        reply = self._requester.ask(request, self._waiting, grace, meanwhile)
        # The run that holds the controller may be our own killed self, whose hold soon lapses.
        while isinstance(reply, Refusal) and reply.code == "busy":
            if time.monotonic() - began > HOLD_SECONDS + 1:
                break
            time.sleep(0.1)
            self._waiting(0.0)
            reply = self._requester.ask(request, self._waiting, grace)
        return _expect(reply, expected)
