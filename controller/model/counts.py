"""What every way of playing slots counts."""

from msgspec import Struct


class Counts(Struct):
    """Since the first slot. arrived = delivered + dropped + queued."""

    slots: int = 0
    arrived: int = 0
    delivered: int = 0
    dropped: int = 0
    queued: int = 0
    queue_sum: int = 0
    idle_slots: int = 0
    """Slots that the tag sensed as idle."""
    backscatter_trials: int = 0
    backscatter_successes: int = 0
    harvest_trials: int = 0
    harvest_successes: int = 0
    transmit_trials: int = 0
    transmit_successes: int = 0
    busy_slots: int = 0
    """Slots in which the incumbent was truly on."""
    collisions: int = 0
    """Active transmissions in those slots."""
    missed_detections: int = 0
    false_alarms: int = 0
    wasted_harvests: int = 0
    wasted_backscatters: int = 0
    """Trials that a false alarm put in an idle slot. Like collisions, they count as trials too."""
