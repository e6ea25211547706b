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
    backscatter_trials: int = 0
    backscatter_successes: int = 0
    harvest_trials: int = 0
    harvest_successes: int = 0
    transmit_trials: int = 0
    transmit_successes: int = 0
