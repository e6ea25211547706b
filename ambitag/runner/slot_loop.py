"""The slot loop: ask for a plan, put it on the air, store the slot, publish it."""

import time
from collections import Counter
from contextlib import suppress
from copy import copy

from msgspec.structs import replace

from ambitag.radios.link_probe import probe_link
from ambitag.radios.selection import carrier_hz
from ambitag.radios.slot_runner import SlotRunner
from ambitag.runner.controller_client import ControllerClient
from ambitag.runner.job import Job
from ambitag.runner.resources import Host, RunResources
from ambitag.runner.snapshots import PolicySharing, TraceSharing
from ambitag.runner.starting_policy import OWN, starting_state
from ambitag.runner.steering import Steering
from ambitag.runner.timing import Every, LoopClock, Pace, Rate
from ambitag.slot_record import Event
from ambitag.storage.conditions import NOISE_KEY, POLICY_KEY, Conditions, change_text
from ambitag.telemetry.messages import Slot, State, Status
from controller.messaging.sockets import split_endpoint

AWAY_SECONDS = 1.0
"""A controller that is silent for this long is away, and the radio is silenced."""

_LAST_SNAPSHOT_SECONDS = 3.0
_CHANGES_SHOWN = 200


class Stopped(Exception):
    """Raised out of any wait, once the run has been told to stop."""


class SlotLoop:
    """Starts from whatever the run folder holds, so a new run and a resumed one are one path."""

    def __init__(self, job: Job, resources: RunResources, host: Host, own_served: bool) -> None:
        self._resources, self._host = resources, host
        stored, scenario = resources.stored, resources.link.scenario
        self._slots = scenario.run.slots
        self._totals = stored.totals()
        self._conditions = Conditions(scenario, link_is_drawn=not resources.link.has_samples)
        for event in stored.events():
            self._conditions.apply(event)
        resources.link.change(self._conditions.scenario)
        if (
            resources.link.radio.info.transmits
        ):  # a device that is opened again may have another gain
            self._conditions.noise_power = None
        resources.link.noise_power = self._conditions.noise_power
        self._at_link_change = stored.totals(self._conditions.link_changed_at)
        last = next(stored.records(self._slot - 1), None)
        self._runner = SlotRunner(
            resources.link, self._conditions.occupancy, self._totals.delivered, last
        )
        self._steering = Steering(
            job.paused, own_served, lambda: (self._slot, self._conditions.scenario)
        )
        self._controller = ControllerClient(
            job.controller, job.keys_folder, stored, self._controller_is_slow
        )
        self._controller.plan_on(self._conditions.planning_model())

        earlier = stored.status()
        self._earlier_faults = Counter(earlier.faults if earlier else {})
        self._state: State = "calibrating"
        self._message = ""
        self._ending = False
        self._clock = LoopClock(last.wall_seconds if last else 0.0)
        self._rate = Rate(self._slot)
        self._pace = Pace(scenario.phy.slot_seconds) if job.realtime else None
        self._commands_due, self._status_due = Every(0.005), Every(0.25)
        self._policies = PolicySharing(resources, self._controller, self._status)
        self._traces = TraceSharing(resources, self._slot)
        if self._slot:
            self._notice(f"resumed at slot {self._slot}")
        if job.resume and job.policy_given:
            asked = scenario.run.policy
            if asked not in (stored.scenario.run.policy, self._controller.policy.label):
                self._steering.request_change({POLICY_KEY: asked}, job.keep_learning)
        if self._controller.policy.label == OWN and not self._steering.changes:
            starting_state(OWN, scenario.model, own_served=own_served)

    @property
    def _slot(self) -> int:
        return self._totals.slots

    def run(self) -> None:
        try:
            while self._slot < self._slots:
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
        resources, slot, tag = self._resources, self._slot, self._runner.tag
        self._calibrate_if_needed()
        self._policies.before_slot(slot)
        plan = self._controller.plan(slot, tag.queue, tag.battery, lambda: self._runner.draw(slot))
        if self._state == "waiting":
            self._notice("the controller is back")
        self._enter("running")

        traced = self._traces.wants(slot, stepping=self._steering.paused)
        record, heard = self._runner.run(
            slot, plan, traced, self._clock.start(), bool(resources.recorder)
        )
        samples = heard.capture.samples
        if resources.recorder and samples is not None:
            resources.recorder.add(samples)
        resources.writer.add_slot(record)
        self._totals.add(record)
        if not record.lost:
            self._controller.report(record.outcome())
        self._steering.steps = max(self._steering.steps - 1, 0)

        resources.broadcast.publish(
            Slot(run_id=resources.run_id, record=record, totals=self._totals)
        )
        if traced:
            self._traces.share(record, heard, stepping=self._steering.paused)

    def _hold(self) -> None:
        self._enter("paused")
        time.sleep(0.02)
        if self._policies.due():
            self._calibrate_if_needed()
            self._policies.share(self._slot, store=False)

    def _apply_changes(self) -> None:
        while True:
            event, policy = self._conditions.due(self._slot), None
            if event is None and self._steering.changes:
                event, policy = self._steering.next_change(self._slot)
            if event is None:
                return
            with self._resources.writer.together():
                self._record(event)
                if policy is not None:
                    self._controller.switch(replace(policy, next_slot=self._slot))
                    self._resources.writer.set_policy(self._controller.policy)
            self._resources.link.change(self._conditions.scenario)
            if self._conditions.link_changed_at == self._slot:
                self._at_link_change = copy(self._totals)
            self._policies.after_change()

    def _calibrate_if_needed(self) -> None:
        link, policy = self._resources.link, self._controller.policy
        if link.has_samples and self._conditions.noise_power is None:
            self._enter("calibrating")
            floor = {NOISE_KEY: link.measure_noise(self._attend)}
            self._record(Event(self._slot, "calibration", "measured the noise floor", floor))
        if policy.agent == "lp" and policy.table is None and self._conditions.unmeasured():
            self._enter("calibrating")
            trials = self._conditions.scenario.run.calibration_trials
            counts = probe_link(link, trials, self._conditions.unmeasured(), self._attend)
            chances = {name: successes / tried for name, (successes, tried) in counts.items()}
            text = f"calibrated with {trials} trials each: {change_text(dict(chances))}"
            self._record(Event(self._slot, "calibration", text, chances))
            self._host.on_notice(text)

    def _record(self, event: Event) -> None:
        self._resources.writer.add_event(event)
        self._conditions.apply(event)
        self._controller.plan_on(self._conditions.planning_model())

    def _notice(self, text: str) -> None:
        self._record(Event(self._slot, "notice", text))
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
        if seconds > AWAY_SECONDS and self._state != "waiting":
            self._enter("waiting", "the controller is away; the radio is silent until it is back")
            self._notice(self._message)
        self._attend()

    def _attend(self) -> None:
        """Hear commands and publish the status. Every loop and wait passes through here."""
        if self._commands_due():
            self._resources.broadcast.serve(self._steering.handle)
        if self._steering.stopped or self._host.interrupted():
            raise Stopped
        if self._status_due():
            self._announce()

    def _enter(self, state: State, message: str = "") -> None:
        if state == self._state:
            return
        self._state, self._message = state, message
        if state != "running":
            self._clock.stop()
        if state not in ("running", "calibrating"):
            self._resources.link.radio.silence()
        self._status_due.reset()

    def _end(self, state: State, message: str) -> None:
        away, self._ending = self._state == "waiting", True
        try:
            try:
                self._enter(state, message)
            finally:
                # Without its controller, the run keeps its last checkpoint and the slots since.
                if not away:
                    with suppress(RuntimeError, ValueError):
                        self._policies.share(self._slot, store=True)
                self._resources.writer.add_view(self._slot, self._status())
        finally:
            self._announce()

    def _announce(self) -> None:
        status = replace(
            self._status(),
            slots_per_second=self._rate(self._slot),
            folder=str(self._resources.writer.folder.absolute()),
        )
        self._resources.broadcast.publish(status)
        self._host.on_status(status)

    def _status(self) -> Status:
        resources, scenario = self._resources, self._conditions.scenario
        info = resources.link.radio.info
        faults = Counter(
            resources.link.radio.faults() | {"repeated_frames": self._runner.sink.repeats}
        )
        faults += Counter({f"controller_{k}": n for k, n in self._controller.faults.items()})
        faults += Counter(
            {f"command_{k}": n for k, n in resources.broadcast.commands.faults.items()}
        )
        return Status(
            run_id=resources.run_id,
            name=scenario.run.name,
            folder=str(resources.writer.folder),
            state=self._state,
            message=self._message,
            slot=self._slot,
            slots=self._slots,
            totals=copy(self._totals),
            policy=self._controller.policy.label,
            model=self._conditions.best_model(self._totals, self._at_link_change),
            radio=info,
            transmitter_on=info.transmits and self._state in ("running", "calibrating"),
            frequency_hz=carrier_hz(scenario),
            sample_rate_hz=scenario.phy.sample_rate_hz,
            slot_seconds=scenario.phy.slot_seconds,
            slots_per_second=self._slot / max(self._clock.seconds, 1e-9),
            faults=dict(faults + self._earlier_faults),
            changes=tuple(self._conditions.changes[-_CHANGES_SHOWN:]),
            control_port=int(split_endpoint(resources.broadcast.control_endpoint)[1]),
        )
