"""The coherent detector, which is handed the incumbent's waveform."""

from functools import partial

import numpy as np

from sdr.receiver.frame_finder import Demodulation, FrameFinder
from sdr.receiver.frame_reader import read_frame
from sdr.receiver.known_incumbent import separate_reflection
from sdr.samples import Levels, Samples


class CoherentDetector:
    tolerated_flaw = 0.08

    def read(
        self, samples: Samples, finder: FrameFinder, reference: Samples | None, want_stages: bool
    ) -> Demodulation:
        if reference is None or len(reference) < finder.shortest_samples:
            raise ValueError(
                "the coherent detector needs the incumbent's waveform for the slot: "
                "give it, or use the envelope detector"
            )
        lit, step = min(len(samples), len(reference)), finder.samples_per_point
        window = finder.threshold_points
        reflection = separate_reflection(samples[:lit], reference[:lit], window * step)
        points = reflection.in_points(step)
        level = points.relative_change(window)
        deviation = points.matched - level * points.energy
        lock = finder.find_by_phase(deviation)
        turn = np.complex64(lock.polarity.conjugate() if lock else 1)
        stages = None
        if want_stages:
            change = points.relative_change(finder.chip_points)
            stages = finder.stages(1 + (change * turn).real, 1 + (level * turn).real)
        if lock is None:
            return Demodulation(stages=stages)

        def finer() -> tuple[Levels, float]:
            fine, scale = reflection.in_points(finder.fine_samples), step / finder.fine_samples
            level = fine.relative_change(round(window * scale))
            return ((fine.matched - level * fine.energy) * turn).real, scale

        trace, has_gaps = (deviation * turn).real, partial(points.has_gap, finder.chip_points)
        return Demodulation(*read_frame(trace, finer, lock, finder.phy, has_gaps), stages)
