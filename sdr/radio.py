"""What the slot loop needs of a radio, simulated or real."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from msgspec import Struct

from sdr.framing.frame import Frame
from sdr.samples import Samples

TagMode = Literal["idle", "transmit", "harvest", "backscatter"]


@dataclass(frozen=True)
class Order:
    """What the tag does in one channel state. Transmit and backscatter carry a frame."""

    mode: TagMode = "idle"
    frame: Frame | None = None


@dataclass(frozen=True)
class SlotRequest:
    """One slot to put on the air. The tag senses, and carries out one of the two orders."""

    slot: int
    incumbent_on: bool
    """A listening radio ignores this."""
    if_idle: Order = Order()
    if_busy: Order = Order()
    senses_as_busy: tuple[bool, bool] = (False, True)
    """What a modelled tag makes of an idle and of a busy channel in this slot, errors included."""

    @property
    def told_busy(self) -> bool:
        """What a tag that does not sense for itself takes the channel to be."""
        return self.senses_as_busy[int(self.incumbent_on)]

    def order(self, sensed_busy: bool) -> Order:
        return self.if_busy if sensed_busy else self.if_idle


@dataclass(frozen=True)
class Capture:
    """What came of a slot: the tag's report, and the samples for the receiver."""

    tag_sensed_busy: bool
    harvested: bool = False
    battery: int | None = None
    """Energy units after the slot, from a tag that measures its store."""
    samples: Samples | None = None
    reference: Samples | None = None
    """The incumbent's waveform for this slot. Given whether it was on or not: it tells nothing."""
    handed_over: Frame | None = None
    """The frame, from a radio that has no samples."""
    lost: bool = False
    """The host missed the slot, so it says nothing of the link."""
    overflow: bool = False
    clipped: bool = False
    incumbent_on: bool | None = None
    """Whether an incumbent on its own clock was on at any time. Only a simulation knows."""


class RadioInfo(Struct, frozen=True, kw_only=True):
    """What a run's numbers were taken with."""

    radio: str
    """`sim`, `ideal`, `pluto`, `virtual-pluto` or `zmq`."""
    tag: str
    """`simulated`, `synthetic` or `physical`."""
    modelled: tuple[str, ...] = ()
    measured: tuple[str, ...] = ()
    device: dict[str, str] = {}
    """Model, serial number, firmware and the settings as read back."""
    transmits: bool = False
    listens: bool = False
    """The incumbent was somebody else's."""


class Radio(Protocol):
    """A fault of the device is a RuntimeError that names the cause and the fix."""

    @property
    def info(self) -> RadioInfo: ...

    def draw_ahead(self, rng: np.random.Generator) -> None:
        """Do early what `run_slot` would first do with `rng`. It changes no result."""

    def run_slot(self, request: SlotRequest, rng: np.random.Generator) -> Capture:
        """Put one slot on the air. Wakes a silenced transmitter."""

    def faults(self) -> dict[str, int]:
        """How often each fault of the device's links was survived, such as `serial_retries`."""

    def silence(self) -> None:
        """Turn the transmitter off until the next slot."""

    def close(self) -> None:
        """Silence and release the device. Safe to repeat."""
