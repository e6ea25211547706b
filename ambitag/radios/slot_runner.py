"""One slot, from a plan to its record. It needs no socket and no run folder."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from ambitag.radios.kind import RadioChoice
from ambitag.radios.link import RadioLink, SlotReception
from ambitag.radios.packet_queue import Sink, TagStore
from ambitag.radios.random_streams import Stream, stream
from ambitag.scenarios.inputs import load_occupancy
from ambitag.scenarios.scenario import Scenario
from ambitag.slot_record import SlotRecord
from controller.model.parameters import BUSY_CHANNEL, IDLE_CHANNEL, Action
from controller.model.rules import NO_CHANNEL, idle_chance, is_feasible
from sdr.radio import SlotRequest
from sdr.receiver.detectors.interface import Detector

_ACTIONS = {int(action): action for action in Action}


class ImpossibleAction(ValueError):
    """A plan that the tag's queue, its battery or the channel does not allow."""


class SlotRunner:
    """Carries the tag and the incumbent from slot to slot. `last` is the last stored slot."""

    def __init__(
        self,
        link: RadioLink,
        occupancy: NDArray[np.uint8] | None,
        delivered: int = 0,
        last: SlotRecord | None = None,
    ) -> None:
        self.link = link
        self._occupancy = occupancy
        self.slot = 0 if last is None else last.slot + 1
        """The next one to be played."""
        self._previous = NO_CHANNEL if last is None else int(bool(last.incumbent_on))
        self._drawn: dict[int, tuple[SlotRequest, bool, np.random.Generator]] = {}
        self._made_at = time.monotonic()
        packet_bytes = link.scenario.phy.packet_bytes
        state = (last.queue_after, last.battery_after) if last else (0, 0)
        self.tag = TagStore(link.scenario.model, packet_bytes, link.seed, delivered, *state)
        self.sink = Sink(packet_bytes, delivered)

    def draw(self) -> None:
        """The next slot's random events. No plan affects them, so they need not wait for it."""
        slot = self.slot
        if slot in self._drawn:
            return
        model = self.link.scenario.model
        rng = stream(self.link.seed, Stream.SLOT, slot)
        # Drawn first, so that every policy meets the same traffic and the same incumbent.
        channel_draw, arrival_draw = rng.random(2).tolist()
        if self._occupancy is None:
            on = channel_draw >= idle_chance(model.idle, model.burstiness, self._previous)
        else:
            on = bool(self._occupancy[slot % len(self._occupancy)])
        self._previous = int(on)
        request = SlotRequest(slot, on, senses_as_busy=self.link.modelled_sensing(slot))
        self._drawn = {slot: (request, arrival_draw < model.arrival, rng)}
        self.link.radio.draw_ahead(rng)

    def sense(self) -> int | None:
        """The next slot's channel as the tag senses it. None if a physical tag senses for itself.

        `play` then carries out the action for that channel.
        """
        self.draw()
        request, _, rng = self._drawn[self.slot]
        busy = self.link.sense(request, rng)
        return None if busy is None else int(busy)

    def play(
        self,
        if_idle: int,
        if_busy: int,
        *,
        stages: bool = False,
        clock_origin: float | None = None,
        records_iq: bool = False,
    ) -> tuple[SlotRecord, SlotReception]:
        """Play the next slot, with one action for each channel state that the tag may sense.

        An impossible action is refused before anything moves. `clock_origin` is the monotonic
        time at which the record's `wall_seconds` was 0.
        """
        model, tag, slot = self.link.scenario.model, self.tag, self.slot
        if_idle = self._checked(IDLE_CHANNEL, if_idle)
        if_busy = self._checked(BUSY_CHANNEL, if_busy)
        self.draw()
        drawn, arrived, rng = self._drawn[slot]
        orders = tag.order(if_idle), tag.order(if_busy)
        request = SlotRequest(slot, drawn.incumbent_on, *orders, drawn.senses_as_busy)
        heard = self.link.slot(request, rng, stages)
        capture = heard.capture
        busy = bool(capture.tag_sensed_busy)
        action, sent = if_busy if busy else if_idle, request.order(busy).frame

        queue, battery, samples = tag.queue, tag.battery, capture.samples
        success, arrived = False, arrived and not capture.lost
        delivered = dropped = 0
        if not capture.lost:
            if sent is None:
                success = action == Action.HARVEST and bool(capture.harvested)
            elif heard.frame is not None:
                success = self.sink.accept(heard.frame)
            delivered, dropped = tag.settle(action, success, arrived)
            if capture.battery is not None:
                tag.battery = min(max(int(capture.battery), 0), model.battery_size)

        record = SlotRecord(
            slot=slot,
            channel=int(busy),
            queue=queue,
            battery=battery,
            action=int(action),
            delivered=delivered,
            arrived=int(arrived),
            dropped=dropped,
            success=success,
            queue_after=tag.queue,
            battery_after=tag.battery,
            incumbent_on=self.link.truth(request, capture),
            receiver_busy=heard.busy,
            frame=heard.status,
            sequence=int(heard.frame.sequence) if heard.frame else None,
            sent=sent.payload if sent else b"",
            received=heard.frame.payload if heard.frame else b"",
            power_dbfs=heard.power_dbfs,
            lost=bool(capture.lost),
            overflow=bool(capture.overflow),
            clipped=bool(capture.clipped),
            iq_samples=samples.shape[-1] if records_iq and samples is not None else 0,
            wall_seconds=time.monotonic()
            - (self._made_at if clock_origin is None else clock_origin),
            unix_time=time.time(),
        )
        self.slot += 1
        return record, heard

    def _checked(self, channel: int, action: int) -> Action:
        queue, battery = self.tag.queue, self.tag.battery
        if action not in _ACTIONS:
            raise ImpossibleAction(f"{action!r} is no action: give an Action, or 0 to 3")
        if not is_feasible(self.link.scenario.model, channel, queue, battery, action):
            raise ImpossibleAction(
                f"{_ACTIONS[action].name.lower()} is impossible at channel {channel}, queue "
                f"{queue}, battery {battery}"
            )
        return _ACTIONS[action]


@contextmanager
def open_slot_runner(
    choice: RadioChoice, scenario: Scenario, seed: int, own: Detector | None = None
) -> Iterator[SlotRunner]:
    """An empty tag on a radio that is ready for slot 0. Leaving the block silences the radio.

    With one seed and one plan for each slot, it plays the slots that `run` would. Scheduled
    changes are the caller's to make, with `runner.link.change`.
    """
    occupancy = load_occupancy(scenario)
    with RadioLink(choice, scenario, seed, own) as link:
        if link.has_samples:
            link.measure_noise()
        yield SlotRunner(link, occupancy)
