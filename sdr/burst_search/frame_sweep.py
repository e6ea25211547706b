"""The frames of a recorded run that the search for bursts missed.

The slot receiver knows the preamble and the tones' phases, so it hears weaker frames. It is moved
along the stretches in which no frame was found.
"""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from sdr.burst_search.baseband import SampleSource
from sdr.burst_search.search import RawBurst
from sdr.framing.frame import Frame
from sdr.framing.frame_coding import (
    PREAMBLE,
    bit_samples,
    chip_count,
    chip_samples,
    frame_bits,
    frame_chips,
)
from sdr.framing.modulator import MAX_SLOT_SAMPLES, SLOWEST_CLOCK
from sdr.phy import Line, Phy
from sdr.receiver.demodulator import demodulate
from sdr.receiver.envelope import average_envelope, compare, compute_threshold, running_totals
from sdr.samples import Samples

SWEEP_VIEW = "slot receiver"
HOP_BITS = 48
LEAST_CHIP_SAMPLES = 4


def sweep_frames(
    recording: SampleSource, stretch: range, line: Line, samples_per_bit: float, payload_bytes: int
) -> Iterator[RawBurst]:
    """Frames of up to `payload_bytes`, coded or not, as bursts of their checked bits."""
    chip = round(samples_per_bit / 2)
    if chip < LEAST_CHIP_SAMPLES:
        return
    plain = Phy(line=line, samples_per_chip=chip, sample_rate_hz=1e6, sensing_seconds=chip / 1e6)
    hop = HOP_BITS * 2 * chip
    for phy in (plain, replace(plain, error_correction=True)):
        longest = chip_count(payload_bytes, phy) * chip_samples(phy, active=False) / SLOWEST_CLOCK
        length = min(round(longest) + hop + 8 * chip, MAX_SLOT_SAMPLES)
        first = stretch.start
        while stretch.stop - first > hop:
            samples = recording.read(first, min(length, stretch.stop - first))
            if frame := demodulate(samples, phy, active=False).frame:
                burst = _located(frame, samples, first, phy)
                yield burst
                first = burst.stop
            else:
                first += hop


def _located(frame: Frame, samples: Samples, first: int, phy: Phy) -> RawBurst:
    """Place a known frame by the start and the clock at which its chips fit the envelope best."""
    chips = frame_chips(frame, phy).astype(np.float64)
    chips = (chips - chips.mean()) / chips.std()
    block = max(1, int(chip_samples(phy, active=False) / 4))
    envelope = average_envelope(samples, block)
    # The comparator's output is fitted, so that a louder neighbouring slot counts for no more.
    highs = compare(envelope, compute_threshold(envelope, 64))
    totals = running_totals(np.pad(highs - np.float32(0.5), (0, 8)))
    # The fit is a sum over the frame's edges, which is a correlation with the running totals.
    turns = -np.diff(chips, prepend=0, append=0)
    best = (-1.0, 0, np.arange(len(turns)))
    for stretch in np.linspace(0.94, 1.06, 61):
        chip = stretch * chip_samples(phy, active=False) / block
        edges = np.rint(chip * np.arange(len(turns))).astype(int)
        if edges[-1] < len(totals):
            fits = np.abs(np.correlate(totals, np.bincount(edges, turns)))
            if fits.max() > best[0]:
                best = (fits.max(), int(fits.argmax()), edges)
    edges = best[1] + best[2]
    levels = np.diff(running_totals(np.pad(envelope, (0, 8), "edge"))[edges]) / np.diff(edges)
    share = min(np.corrcoef(levels, chips)[0, 1] ** 2, 1 - 1e-6)
    start, stop = (first + block * int(edge) for edge in edges[[len(PREAMBLE), -1]])
    stretch = (edges[-1] - edges[0]) * block / (len(chips) * chip_samples(phy, active=False))
    bit = float(stretch * bit_samples(phy, active=False))
    return RawBurst(start, stop, frame_bits(frame), bit, share / (1 - share), SWEEP_VIEW, None)
