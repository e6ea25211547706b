"""What a Pluto needs of a tag, synthetic or physical."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sdr.radio import Capture, Radio, SlotRequest
from sdr.samples import Samples


@dataclass(frozen=True)
class TagInfo:
    kind: str
    """`synthetic` or `physical`."""
    modelled: tuple[str, ...]
    measured: tuple[str, ...] = ()
    device: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class TagReport:
    capture: Capture
    """The tag's part of it: what it sensed, harvested and has stored."""
    done_at: float | None = None
    """The monotonic time by which it had finished what needed the slot to be on the air."""


class Tag(Protocol):
    """In each slot, `prepare` comes first. `act` follows if the slot is heard to begin."""

    simulated_radio: Radio
    """From which it takes whatever it cannot measure."""

    @property
    def info(self) -> TagInfo: ...

    @property
    def air_samples(self) -> int:
        """How long the longest of its slots is on the air."""

    @property
    def react_seconds(self) -> float:
        """How long after a slot's start it may still be told to act."""

    @property
    def tries(self) -> int:
        """How often one slot may be played, if the tag is late for it."""

    def prepare(self, request: SlotRequest, waveform: Samples, rng: np.random.Generator) -> Samples:
        """Take the slot's orders, and return what the Pluto is to send, in full-scale units.

        `waveform` has `air_samples`. The slot may be shorter.
        """

    def act(self) -> TagReport:
        """Sense, and carry out one of the orders."""

    def faults(self) -> dict[str, int]: ...

    def close(self) -> None:
        """Safe to repeat. Raises nothing."""
