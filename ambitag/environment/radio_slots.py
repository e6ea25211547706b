"""Slots on a radio, through the slot code of `run`. A seed gives the slots that `run` plays."""

import weakref
from contextlib import AbstractContextManager, ExitStack, nullcontext

from ambitag.environment.task import Played, Task, make_task
from ambitag.environment.watchdog import Watchdog, exit_on_stop_signals
from ambitag.radios.kind import RadioChoice, permitted_scenario
from ambitag.radios.selection import radio_kind
from ambitag.radios.slot_runner import SlotRunner, open_slot_runner
from ambitag.radios.suitability import check_playable, has_physical_detector
from ambitag.scenarios.scenario import Scenario
from sdr.receiver.detectors.interface import Detector


def radio_task(
    choice: RadioChoice, scenario: Scenario, own: Detector | None, senses_first: bool
) -> Task:
    """The task, or a ValueError wherever `run` would refuse. No device is touched."""
    scenario = permitted_scenario(choice, scenario)
    check_playable(choice, scenario, own)
    if senses_first and has_physical_detector(choice, scenario):
        raise ValueError(
            "this tag senses for itself, so the channel is not known before it acts: give "
            "form='plan'"
        )
    return make_task(scenario)


class RadioSlots:
    """The radio opens at the first `start`. A real one then stays open until `close`."""

    def __init__(self, task: Task, choice: RadioChoice, own: Detector | None) -> None:
        self._task, self._choice, self._own = task, choice, own
        self._kind = radio_kind(choice.radio)
        self._opened = ExitStack()
        self._runner: SlotRunner | None = None
        self._watchdog: Watchdog | None = None
        self.slot = self.queue = self.battery = 0
        weakref.finalize(self, self._opened.close)

    def start(self, seed: int) -> None:
        scenario = self._task.stages[0]
        if self._runner is None or not self._kind.paced:
            self.close()
            self._open(seed)
        else:
            with self._attending():
                link = self._runner.link
                link.seed = seed
                link.change(scenario)
                self._runner = SlotRunner(link, self._task.trace)
        self.slot = self.queue = self.battery = 0

    def sense(self) -> int:
        assert self._runner is not None
        with self._attending():
            channel = self._runner.sense()
        assert channel is not None, "radio_task refuses a tag that senses for itself"
        return channel

    def play(self, if_idle: int, if_busy: int) -> Played:
        assert self._runner is not None
        with self._attending():
            record, _ = self._runner.play(if_idle, if_busy)
            self.slot = self._runner.slot
            self.queue, self.battery = record.queue_after, record.battery_after
            if self.slot in self._task.stages:
                self._runner.link.change(self._task.stages[self.slot])
        return (
            record.channel,
            record.success,
            record.delivered,
            record.arrived,
            record.dropped,
            record.incumbent_on,
            record.lost,
        )

    def silence(self) -> None:
        if self._watchdog:
            self._watchdog.silence_now()

    def close(self) -> None:
        self._runner = self._watchdog = None
        self._opened.close()

    def _open(self, seed: int) -> None:
        transmits = self._kind.transmits and not self._choice.listen
        try:
            if transmits:
                self._opened.enter_context(exit_on_stop_signals())
            self._runner = self._opened.enter_context(
                open_slot_runner(self._choice, self._task.stages[0], seed, self._own)
            )
            if transmits:
                link = self._runner.link
                self._watchdog = Watchdog(lambda: link.radio.silence())
                self._opened.callback(self._watchdog.silence_now)
                with self._attending():  # measuring the noise has left the radio awake
                    pass
        except BaseException:
            self.close()
            raise

    def _attending(self) -> AbstractContextManager[None]:
        return self._watchdog.attending() if self._watchdog else nullcontext()
