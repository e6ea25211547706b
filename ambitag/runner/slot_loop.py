"""The slot loop: ask for a plan, put it on the air, store the slot, publish it."""

import time
from contextlib import suppress

from msgspec.structs import replace

from ambitag.radios.link import SlotReception
from ambitag.radios.slot_runner import ImpossibleAction, SlotRunner
from ambitag.runner.controller_client import ControllerClient
from ambitag.runner.history import RunHistory
from ambitag.runner.job import Job
from ambitag.runner.measurements import missing_measurements
from ambitag.runner.resources import Host, RunResources, Stopped
from ambitag.runner.snapshots import PolicySharing, TraceSharing
from ambitag.runner.starting_policy import OWN, starting_state
from ambitag.runner.state import RunState
from ambitag.runner.status import StatusReporter
from ambitag.runner.steering import Steering
from ambitag.runner.timing import Every, Pace
from ambitag.slot_record import Event
from ambitag.storage.conditions import NOISE_KEY, POLICY_KEY
from ambitag.telemetry.messages import CalibrationProgress, Slot, State

AWAY_SECONDS = 1.0
"""A controller that is silent for this long is away, and the radio is silenced."""

_LAST_SNAPSHOT_SECONDS = 3.0


class SlotLoop:
    def __init__(self, job: Job, resources: RunResources, host: Host, own_served: bool) -> None:
        self._resources, self._host = resources, host
        link, asked = resources.link, resources.link.scenario.run.policy
        self._history = history = RunHistory(resources)
        self._conditions, last = history.conditions, history.last_stored
        self._runner = SlotRunner(link, self._conditions.occupancy, history.totals.delivered, last)
        self._state = RunState(link, last.wall_seconds if last else 0.0)
        self._steering = Steering(
            job, own_served, lambda: (history.slot, self._conditions.scenario)
        )
        self._controller = controller = ControllerClient(
            job.controller, job.keys_folder, resources.stored, self._controller_is_slow
        )
        controller.plan_on(self._conditions.planning_model())
        self._status = StatusReporter(
            resources, host, history, self._state, self._runner, controller
        )
        self._policies = PolicySharing(resources, controller, self._status.current)
        self._traces = TraceSharing(resources, history.slot)
        paces = job.realtime and not link.kind.paced
        self._pace = Pace(link.scenario.phy.slot_seconds) if paces else None
        self._commands_due = Every(0.005)
        self._ending = False

        for warning in self._state.warnings:
            host.on_notice(warning)
        if history.slot:
            self._notice(f"resumed at slot {history.slot}")
        followed = resources.stored.scenario.run.policy, controller.policy.label
        if job.resume and job.policy_given and asked not in followed:
            self._steering.request_change({POLICY_KEY: asked}, job.keep_learning)
        if controller.policy.label == OWN and not self._steering.changes:
            starting_state(OWN, link.scenario.model, own_served=own_served)

    def run(self) -> None:
        try:
            while self._history.slot < self._conditions.scenario.run.slots:
                self._attend()
                self._apply_changes()
                if self._steering.holding:
                    self._hold()
                elif self._pace is None or self._pace.ready():
                    self._one_slot()
        except Stopped:
            self._end("stopped", "")
        except Exception as error:
            with suppress(Exception):  # the first fault is the one to report
                self._end("failed", str(error))
            raise
        else:
            self._end("finished", "")
        finally:
            self._controller.close()

    def _one_slot(self) -> None:
        resources, slot, tag = self._resources, self._history.slot, self._runner.tag
        self._calibrate()
        self._policies.before_slot(slot)
        plan = self._controller.plan(slot, tag.queue, tag.battery, self._runner.draw)
        if self._state.name == "waiting":
            self._notice("the controller is back")
        self._state.enter("running")

        traced = self._traces.wants(slot, stepping=self._steering.paused)
        try:
            record, heard = self._runner.play(
                plan.if_idle,
                plan.if_busy,
                stages=traced,
                clock_origin=self._state.clock.start(),
                records_iq=resources.recorder is not None,
            )
        except ImpossibleAction as error:
            raise RuntimeError(f"in the controller's plan, {error}: mend its policy") from None
        samples = heard.capture.samples
        if resources.recorder and samples is not None:
            resources.recorder.add(samples)
        self._history.add_slot(record)
        totals = self._history.totals
        if not record.lost:
            self._controller.report(record.outcome())
        self._steering.steps = max(self._steering.steps - 1, 0)

        resources.broadcast.publish(Slot(run_id=resources.run_id, record=record, totals=totals))
        self._traces.after_slot(record, heard, traced, stepping=self._steering.paused)

    def _hold(self) -> None:
        self._state.enter("paused")
        time.sleep(0.02)
        if self._policies.due():
            self._calibrate()
            self._policies.share(self._history.slot, store=False)

    def _apply_changes(self) -> None:
        slot, writer = self._history.slot, self._resources.writer
        while True:
            event, policy = self._conditions.due(slot), None
            if event is None and self._steering.changes:
                event, policy = self._steering.next_change(slot)
            if event is None:
                return
            with writer.together():
                self._record(event)
                if policy is not None:
                    self._controller.switch(replace(policy, next_slot=slot))
                    writer.set_policy(self._controller.policy)
            self._resources.link.change(self._conditions.scenario)
            self._policies.after_change()

    def _calibrate(self) -> None:
        link, policy = self._resources.link, self._controller.policy
        link.observer = self._show_trial
        try:
            for event in missing_measurements(link, self._history, policy, self._show_progress):
                self._record(event)
                if link.choice.listen or NOISE_KEY not in event.values:
                    self._host.on_notice(event.text)
        finally:
            link.observer = None

    def _show_trial(self, heard: SlotReception) -> None:
        self._traces.after_trial(self._history.slot, heard)

    def _record(self, event: Event) -> None:
        self._history.add(event)
        self._controller.plan_on(self._conditions.planning_model())

    def _notice(self, text: str) -> None:
        self._record(Event(self._history.slot, "notice", text))
        self._host.on_notice(text)

    def _controller_is_slow(self, seconds: float) -> None:
        limit = self._conditions.scenario.run.controller_wait_seconds
        if seconds > (_LAST_SNAPSHOT_SECONDS if self._ending else limit):
            raise RuntimeError(
                f"the controller gave no answer for {seconds:.0f} s: start it again, with the "
                "same keys, and go on with --resume"
            )
        if self._ending:
            return
        if seconds > AWAY_SECONDS and self._state.name != "waiting":
            self._state.enter(
                "waiting", "the controller is away; the radio is silent until it is back"
            )
            self._notice(self._state.message)
        self._attend()

    def _attend(self) -> None:
        """Hear commands and publish the status. Every loop and wait passes through here."""
        if self._commands_due():
            self._resources.broadcast.serve(self._steering.handle)
        if self._steering.stopped or self._host.interrupted():
            raise Stopped
        if self._state.announcement_due():
            self._status.announce()

    def _show_progress(self, progress: CalibrationProgress) -> None:
        self._state.calibrate(progress)
        self._attend()

    def _end(self, state: State, message: str) -> None:
        away, self._ending = self._state.name == "waiting", True
        try:
            try:
                self._state.enter(state, message)
            finally:
                # Without its controller, the run keeps its last checkpoint and the slots since.
                if not away:
                    with suppress(RuntimeError, ValueError):
                        self._policies.share(self._history.slot, store=True)
                self._resources.writer.add_view(self._history.slot, self._status.current())
        finally:
            self._status.announce()
