"""Any stream of samples with a tag, as the slot loop's radio. The receiver transmits nothing."""

import time
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Protocol

import numpy as np

from sdr.listening.settings import ListeningSettings
from sdr.listening.stream import SampleStream
from sdr.listening.stream_reader import Cut, StreamReader
from sdr.phy import Phy
from sdr.radio import Capture, RadioInfo, SlotRequest
from sdr.receiver.slot_receiver import senses_busy
from sdr.samples import Samples
from sdr.tags.interface import TagInfo
from sdr.tags.serial_tag import SerialTag

HOPELESS_SECONDS = 30.0
"""A run ends when every slot has been lost for this long."""

_MOST_BEHIND_SECONDS = 0.2
_LONGEST_WAIT_FOR_TAG_SECONDS = 1.0


class ListeningRadio(ABC):
    """It owns `stream` and closes it. `noise_power` must be set before it can sense."""

    def __init__(self, stream: SampleStream, phy: Phy, tag: TagInfo) -> None:
        self.stream = stream
        self.noise_power: float | None = None
        self._phy, self._tag_info = phy, tag
        self._reader = StreamReader(stream, phy.sample_rate_hz)
        self._sensed: bool | None = None
        self._whole_at: float | None = None

    @property
    def info(self) -> RadioInfo:
        source, tag = self.stream.info, self._tag_info
        physical = ("occupancy", "radio hardware", *tag.measured)
        return RadioInfo(
            radio=source.radio,
            tag=tag.kind,
            modelled=("arrivals", *tag.modelled, *physical * source.is_virtual),
            measured=("receiver sensing", "delivery", *physical * (not source.is_virtual)),
            device=source.device | tag.device,
            listens=True,
        )

    def draw_ahead(self, rng: np.random.Generator) -> None:  # noqa: B027
        """Nothing to gain: a slot waits for its samples."""

    def sense(self) -> bool:
        """Sense for the tag now. The next slot acts on this, however late it is played."""
        if self._sensed is None:
            self._find_start()
            self._sensed = self._window_is_busy()
        return self._sensed

    def run_slot(self, request: SlotRequest, rng: np.random.Generator) -> Capture:
        """The request's `incumbent_on` is ignored: nobody commands this incumbent."""
        self._find_start()
        busy = self._window_is_busy() if self._sensed is None else self._sensed
        self._sensed = None
        told = SlotRequest(request.slot, busy, request.if_idle, request.if_busy)
        capture, cut = self._play(told, rng)
        overflow = self.stream.overflowed() or not cut.whole
        lost = capture.lost or overflow
        if lost:
            self._reader.note_loss()
        if not lost or self._whole_at is None:
            self._whole_at = time.monotonic()
        elif time.monotonic() - self._whole_at > HOPELESS_SECONDS:
            raise RuntimeError(
                f"every slot has been lost for {HOPELESS_SECONDS:g} s: lower phy.sample_rate_hz, "
                "or close other programs"
            )
        return replace(
            capture, samples=cut.samples, lost=lost, overflow=overflow, clipped=cut.clipped
        )

    def _window_is_busy(self) -> bool:
        if self.noise_power is None:  # these slots are for measuring it
            return False
        return senses_busy(self._reader.peek(self._phy.sensing_samples).samples, self.noise_power)

    def _find_start(self) -> None:
        """Slots follow each other without a gap for as long as the host keeps up."""
        if self._reader.behind_seconds > _MOST_BEHIND_SECONDS:
            self._skip_to_now()

    def _skip_to_now(self) -> None:
        self._reader.skip_to_now(self._phy.sensing_samples)

    @abstractmethod
    def _play(self, request: SlotRequest, rng: np.random.Generator) -> tuple[Capture, Cut]:
        """The tag's report and the slot's samples. `incumbent_on` is what the host sensed."""

    def faults(self) -> dict[str, int]:
        return self.stream.faults()

    def silence(self) -> None:
        """It never transmits. A pause does not count towards a run of lost slots."""
        self._whole_at = None

    def close(self) -> None:
        self.stream.close()


class Overlay(Protocol):
    """A modelled tag, whose signal is added to samples that were really received."""

    @property
    def info(self) -> TagInfo: ...

    def add_to(
        self, samples: Samples, request: SlotRequest, noise_power: float, rng: np.random.Generator
    ) -> Capture:
        """Carry out the request's order, changing `samples` in place, and report as a tag."""


class ModelledTagListener(ListeningRadio):
    def __init__(self, stream: SampleStream, phy: Phy, tag: Overlay) -> None:
        super().__init__(stream, phy, tag.info)
        self.tag = tag

    def _play(self, request: SlotRequest, rng: np.random.Generator) -> tuple[Capture, Cut]:
        cut = self._reader.take(self._phy.slot_samples)
        return self.tag.add_to(cut.samples, request, self.noise_power or 0.0, rng), cut


class PhysicalTagListener(ListeningRadio):
    """It owns `tag` too. A slot lasts until the tag's frame must have come through the stream."""

    def __init__(
        self, stream: SampleStream, phy: Phy, settings: ListeningSettings, tag: SerialTag
    ) -> None:
        modelled = tuple(part for part in tag.info.modelled if part != "tag sensing")
        by_host = ("tag sensing, by the receiver",) * (modelled != tag.info.modelled)
        info = replace(tag.info, modelled=modelled, measured=(*tag.info.measured, *by_host))
        super().__init__(stream, phy, info)
        self.tag = tag
        self._latency_seconds = settings.latency_seconds

    def _find_start(self) -> None:
        """The tag acts in the present, so older samples are of no use."""
        self._skip_to_now()

    def _play(self, request: SlotRequest, rng: np.random.Generator) -> tuple[Capture, Cut]:
        self.tag.load(request, rng)
        report, phy = self.tag.act(), self._phy
        capture, count = report.capture, phy.slot_samples
        if report.done_at is not None and request.order(capture.tag_sensed_busy).frame:
            needed = self._reader.samples_until(report.done_at + self._latency_seconds)
            if needed > count + _LONGEST_WAIT_FOR_TAG_SECONDS * phy.sample_rate_hz:
                return replace(capture, lost=True), self._reader.take(count)
            count = max(count, needed)
        return capture, self._reader.take(count)

    def faults(self) -> dict[str, int]:
        return super().faults() | self.tag.faults()

    def close(self) -> None:
        try:
            super().close()
        finally:
            self.tag.close()
