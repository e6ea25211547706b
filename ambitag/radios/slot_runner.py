"""One slot, from a plan to its record."""

import time

import numpy as np
from numpy.typing import NDArray

from ambitag.radios.link import RadioLink, SlotReception
from ambitag.radios.packet_queue import Sink, TagStore
from ambitag.radios.random_streams import Stream, stream
from ambitag.slot_record import SlotRecord
from controller.messaging.messages import Plan
from controller.model.parameters import Action
from controller.model.rules import NO_CHANNEL, idle_chance
from sdr.radio import SlotRequest


class SlotRunner:
    """Carries the tag and the incumbent from slot to slot. `last` is the last stored slot."""

    def __init__(
        self,
        link: RadioLink,
        occupancy: NDArray[np.uint8] | None,
        delivered: int = 0,
        last: SlotRecord | None = None,
    ) -> None:
        self._link = link
        self._occupancy = occupancy
        self._previous = NO_CHANNEL if last is None else int(last.incumbent_on)
        self._drawn: dict[int, tuple[bool, bool, np.random.Generator]] = {}
        packet_bytes = link.scenario.phy.packet_bytes
        state = (last.queue_after, last.battery_after) if last else (0, 0)
        self.tag = TagStore(link.scenario.model, packet_bytes, link.seed, delivered, *state)
        self.sink = Sink(packet_bytes, delivered)

    def draw(self, slot: int) -> None:
        """The chance events of a slot. No plan affects them, so they need not wait for it."""
        if slot in self._drawn:
            return
        model = self._link.scenario.model
        rng = stream(self._link.seed, Stream.SLOT, slot)
        # Drawn first, so that every policy meets the same traffic and the same incumbent.
        channel_draw, arrival_draw = rng.random(2).tolist()
        if self._occupancy is None:
            on = channel_draw >= idle_chance(model.idle, model.burstiness, self._previous)
        else:
            on = bool(self._occupancy[slot % len(self._occupancy)])
        self._previous = int(on)
        self._drawn = {slot: (on, arrival_draw < model.arrival, rng)}
        self._link.radio.draw_ahead(rng)

    def run(
        self, slot: int, plan: Plan, stages: bool, clock_origin: float, records_iq: bool
    ) -> tuple[SlotRecord, SlotReception]:
        """`clock_origin` is the monotonic time at which the record's `wall_seconds` was 0."""
        model, tag = self._link.scenario.model, self.tag
        self.draw(slot)
        on, arrived, rng = self._drawn[slot]
        request = SlotRequest(slot, on, tag.order(plan.if_idle), tag.order(plan.if_busy))
        heard = self._link.slot(request, rng, stages)
        capture = heard.capture
        busy = bool(capture.tag_sensed_busy)
        action, sent = plan.if_busy if busy else plan.if_idle, request.order(busy).frame

        queue, battery = tag.queue, tag.battery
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
            incumbent_on=on,
            receiver_busy=heard.busy,
            frame=heard.status,
            sequence=int(heard.frame.sequence) if heard.frame else None,
            sent=sent.payload if sent else b"",
            received=heard.frame.payload if heard.frame else b"",
            power_dbfs=heard.power_dbfs,
            lost=bool(capture.lost),
            overflow=bool(capture.overflow),
            clipped=bool(capture.clipped),
            iq_samples=len(capture.samples) if records_iq and capture.samples is not None else 0,
            wall_seconds=time.monotonic() - clock_origin,
            unix_time=time.time(),
        )
        return record, heard
