"""How often the policy and a slot's samples, too large for every slot, are sent and stored."""

from collections.abc import Callable

from ambitag.radios.link import SlotReception
from ambitag.runner.controller_client import ControllerClient
from ambitag.runner.resources import RunResources
from ambitag.runner.timing import Every
from ambitag.slot_record import SlotRecord
from ambitag.telemetry.messages import Policy, Status
from ambitag.telemetry.receiver_views import make_trace

_LARGEST_LIVE_POLICY_STATES = 25_000


class PolicySharing:
    """Publishes the policy once a second, and stores it with a checkpoint now and then."""

    def __init__(
        self, resources: RunResources, controller: ControllerClient, status: Callable[[], Status]
    ) -> None:
        self._resources, self._controller, self._status = resources, controller, status
        self._states = resources.link.scenario.model.states
        self._next_checkpoint = 0
        self.due = Every(1.0)

    def before_slot(self, slot: int) -> None:
        if slot >= self._next_checkpoint:
            self.share(slot, store=True)
            # Often at first, where a learner moves most; seldom for tables that are slow to send.
            gap = min(max(slot // 10, 20), 5000)
            self._next_checkpoint = slot + max(gap, self._states // 20)
        elif self.due():
            self.share(slot, store=False)

    def after_change(self) -> None:
        self._next_checkpoint = 0
        self.due.reset()

    def share(self, slot: int, store: bool) -> None:
        resources, small = self._resources, self._states <= _LARGEST_LIVE_POLICY_STATES
        if not (small or store):
            self._controller.keep_alive()
            return
        snapshot = self._controller.snapshot(slot, with_checkpoint=store)
        policy = Policy(
            run_id=resources.run_id,
            slot=slot,
            name=self._controller.policy.label,
            table=snapshot.table,
            estimates=snapshot.estimates,
        )
        if store:
            with resources.writer.together():
                resources.writer.set_policy(self._controller.policy)
                resources.writer.add_view(slot, policy)
                resources.writer.add_view(slot, self._status())
        if small:
            resources.broadcast.publish(policy)


class TraceSharing:
    """Publishes 15 slots' traces a second, and stores one in `run.trace_every`."""

    def __init__(self, resources: RunResources, first_slot: int) -> None:
        self._resources = resources
        self._every = resources.link.scenario.run.trace_every
        self._next_stored = first_slot
        self._due = Every(1 / 15)

    def wants(self, slot: int, stepping: bool) -> bool:
        return self._resources.link.has_samples and (self._due() or self._stores(slot) or stepping)

    def share(self, record: SlotRecord, heard: SlotReception, stepping: bool) -> None:
        resources, slot, samples = self._resources, record.slot, heard.capture.samples
        if samples is None or not samples.size:
            return
        rate_hz = resources.link.scenario.phy.sample_rate_hz
        trace = make_trace(
            resources.run_id, record, samples, heard.stages, rate_hz, stepped=stepping
        )
        resources.broadcast.publish(trace)
        # A slot with a frame in it is worth a short wait.
        if self._stores(slot) and (record.sent or slot >= self._next_stored + self._every // 5):
            resources.writer.add_view(slot, trace)
            self._next_stored = slot + self._every

    def after_slot(
        self, record: SlotRecord, heard: SlotReception, traced: bool, stepping: bool
    ) -> None:
        """Called after every slot. `traced` is what `wants` said of it."""
        if traced:
            self.share(record, heard, stepping)

    def after_trial(self, next_slot: int, heard: SlotReception) -> None:
        """Called after every slot of a calibration."""

    def _stores(self, slot: int) -> bool:
        return bool(self._every) and slot >= self._next_stored
