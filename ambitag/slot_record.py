"""What a run keeps of each slot, and the totals over slots."""

from typing import Any, Literal

from msgspec import Struct

from controller.model.counts import Counts
from controller.model.parameters import IDLE_CHANNEL, Action, Outcome


class SlotRecord(Struct, frozen=True):
    """One slot. `channel` (as the tag sensed it), `queue` and `battery` are as the slot began."""

    slot: int
    channel: int
    queue: int
    battery: int
    action: int
    delivered: int
    arrived: int
    dropped: int
    success: bool
    queue_after: int
    battery_after: int
    incumbent_on: bool
    receiver_busy: bool
    frame: str
    """The receiver's finding: `none`, `bad-crc` or `ok`."""
    sequence: int | None
    sent: bytes
    received: bytes
    power_dbfs: float | None
    lost: bool
    """The host missed the slot. Nothing arrives or moves in it, and no figure counts it."""
    overflow: bool
    clipped: bool
    iq_samples: int
    wall_seconds: float
    """Spent in the slot loop so far, without pauses."""
    unix_time: float

    def outcome(self) -> Outcome:
        return Outcome(
            slot=self.slot,
            channel=self.channel,
            queue=self.queue,
            battery=self.battery,
            action=Action(self.action),
            success=bool(self.success),
            delivered=self.delivered,
            arrived=self.arrived,
            dropped=self.dropped,
        )


class Totals(Counts):
    """The model's counts, and those that only a radio has."""

    lost: int = 0
    delivered_bytes: int = 0
    wrong_frames: int = 0
    """Delivered frames whose bytes differ from those sent."""
    bad_crcs: int = 0
    sensing_errors: int = 0
    overflows: int = 0
    clipped: int = 0

    def add(self, record: SlotRecord) -> None:
        self.slots += 1
        self.overflows += record.overflow
        self.clipped += record.clipped
        if record.lost:
            self.lost += 1
            return
        self.arrived += record.arrived
        self.delivered += record.delivered
        self.dropped += record.dropped
        self.queued = record.queue_after
        self.queue_sum += record.queue
        self.idle_slots += record.channel == IDLE_CHANNEL
        self.bad_crcs += record.frame == "bad-crc"
        self.sensing_errors += record.receiver_busy != record.incumbent_on
        if record.delivered:
            self.delivered_bytes += len(record.received)
            self.wrong_frames += record.received != record.sent
        if record.action == Action.BACKSCATTER:
            self.backscatter_trials += 1
            self.backscatter_successes += record.success
        elif record.action == Action.HARVEST:
            self.harvest_trials += 1
            self.harvest_successes += record.success
        elif record.action == Action.TRANSMIT:
            self.transmit_trials += 1
            self.transmit_successes += record.success

    @property
    def counted(self) -> int:
        """The slots that the figures are taken over."""
        return self.slots - self.lost

    def trials(self) -> dict[str, tuple[int, int]]:
        """(successes, trials) behind each of the model's probabilities."""
        return {
            "arrival": (self.arrived, self.counted),
            "idle": (self.idle_slots, self.counted),
            "backscatter_success": (self.backscatter_successes, self.backscatter_trials),
            "harvest_success": (self.harvest_successes, self.harvest_trials),
            "transmit_success": (self.transmit_successes, self.transmit_trials),
        }

    def ratios(self) -> dict[str, tuple[int, int]]:
        """Each figure as a count over a count. Delay is Little's law, in slots."""
        return {
            "throughput": (self.delivered, self.counted),
            "queue": (self.queue_sum, self.counted),
            "delay": (self.queue_sum, self.delivered),
            "blocking": (self.dropped, self.arrived),
        }

    def figures(self) -> dict[str, float | None]:
        """Throughput, queue, delay and blocking; None where nothing was there to count."""
        return {name: a / b if b else None for name, (a, b) in self.ratios().items()}


class Event(Struct, frozen=True):
    """Something that happened just before `slot`."""

    slot: int
    kind: Literal["scheduled", "change", "calibration", "notice"]
    """`scheduled` is a change from the scenario, and `change` one made while it ran."""
    text: str
    values: dict[str, Any] = {}
