"""The signals in which a tag's two tones can lie, with the carrier and the hum taken out."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sdr.burst_search.baseband import SampleSource, against_carrier, along_axis, mix_down
from sdr.receiver.envelope import average_envelope, moving_average


@dataclass(frozen=True)
class ToneSource:
    """One value for each `step` samples of `span`, in one or two channels.

    `envelope` is blind to phase noise, and `sidebands` sees a reflection at any phase as the
    parts along and across the carrier. `baseband` is the samples themselves.
    """

    recording: SampleSource
    span: range
    view: Literal["envelope", "sidebands", "baseband"]
    step: int = 1
    slowest: float = 0
    """What is much slower than this, in cycles per sample, is removed. With 0 nothing is."""
    carrier: float = 0

    @property
    def is_signed(self) -> bool:
        """Whether a negative frequency differs from a positive one."""
        return self.view == "baseband" and self.recording.is_complex

    def read(self, piece: range) -> list[NDArray]:
        """The channels over a piece that starts a whole number of steps into the span."""
        cycle = max(2, round(1 / (self.slowest * self.step))) | 1 if self.slowest else 0
        margin = 3 * cycle * self.step
        first = max(self.span.start, piece.start - margin)
        samples = self.recording.read(first, min(self.span.stop, piece.stop + margin) - first)
        channels: list[NDArray]
        if self.view == "envelope":
            channels = [average_envelope(samples, self.step)]
        elif self.view == "baseband":
            values = mix_down(samples, 0, self.step, first)
            channels = [values if self.is_signed else values.real]
        else:
            values = mix_down(samples, self.carrier, self.step, first)
            if (turned := against_carrier(values, 3 * cycle)) is not None:
                channels = [turned.real, turned.imag]
            else:
                swing = along_axis(mix_down(samples, 0, self.step, first))
                silence = np.zeros(len(values), np.float32)
                channels = [silence if swing is None else swing, silence]
        for _ in range(2 if cycle else 0):
            channels = [values - moving_average(values, cycle) for values in channels]
        skipped = (piece.start - first) // self.step
        return [np.ascontiguousarray(c[skipped:][: len(piece) // self.step]) for c in channels]
