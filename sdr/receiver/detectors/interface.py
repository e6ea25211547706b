"""What the receiver needs of a detector."""

from typing import Protocol

from sdr.receiver.frame_finder import Demodulation, FrameFinder
from sdr.samples import Levels, Samples


class Detector(Protocol):
    """It is given samples and settings, and never the tag's action, timing or phase."""

    @property
    def antennas(self) -> int:
        """How many antennas it reads. The samples of two have the shape (2, n)."""

    @property
    def tolerated_flaw(self) -> float:
        """A DC offset or mirror image, as a share of the amplitude, that does it no harm.

        A slot that fails with a larger one is repaired, and read again.
        """

    def read(
        self, samples: Samples, finder: FrameFinder, reference: Samples | None, want_stages: bool
    ) -> Demodulation:
        """Reduce the samples to a trace that follows the tag, and have `finder` read it.

        `reference` is the incumbent's waveform, which only the coherent detector may look at.
        """

    def trace(
        self, samples: Samples, finder: FrameFinder, reference: Samples | None
    ) -> Levels | Samples:
        """What `read` searches, of the shape (rows, points), for measuring a frame that is known.

        There is one point for each `finder.samples_per_point` samples. It is linear in the tag's
        state, with any offset, and if it is complex with any phase.
        """
