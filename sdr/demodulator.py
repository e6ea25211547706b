"""From one slot's samples to a frame's bits, on the backscatter link or the active one."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sdr.clock_recovery import Positions, integrate_chips, recover_edges
from sdr.coherent import Reflection, relative_change, separate_reflection
from sdr.frame import Frame, parse_frame
from sdr.frame_coding import (
    PREAMBLE,
    chip_count,
    chip_samples,
    claimed_payload_bytes,
    decided_bits,
    line_soft_bits,
)
from sdr.phy import Phy
from sdr.preamble_search import PREAMBLE_SIGNS, STRETCHES, Lock, find_preamble
from sdr.samples import Bits, Levels, Samples
from sdr.stages import (
    Signal,
    average_envelope,
    compare,
    compute_threshold,
    moving_average,
    running_totals,
)

_POINTS_PER_CHIP = 5
_THRESHOLD_CHIPS = 24
_EARLY_CHIPS = 2
_LEAST_PREAMBLE_SNR = 0.4
_SHORTEST_SAMPLES = 128


@dataclass(frozen=True)
class Stages:
    """The three stages' outputs, for a monitor. The arrays have one length."""

    envelope: Levels
    """In full-scale units; from the coherent detector, as a share of the direct path."""
    threshold: Levels
    comparator: Bits
    samples_per_point: int


@dataclass(frozen=True)
class Demodulation:
    bits: Bits | None = None
    """What followed the preamble, right or wrong. None if there was no preamble."""
    frame: Frame | None = None
    stages: Stages | None = None


@dataclass(frozen=True)
class _Grid:
    """The trace has about five points a chip. The preamble is sought in groups of them."""

    samples_per_point: int
    points_per_chip: float
    group: int
    threshold_points: int


@lru_cache(maxsize=16)
def _grid(samples_per_chip: float) -> _Grid:
    samples_per_point = max(1, int(samples_per_chip / _POINTS_PER_CHIP))
    points = samples_per_chip / samples_per_point
    return _Grid(samples_per_point, points, int(points / 2), round(_THRESHOLD_CHIPS * points))


def _grouped(values: Signal, group: int) -> Signal:
    whole = len(values) // group * group
    total = values[0:whole:group]
    for offset in range(1, group):
        total = total + values[offset:whole:group]
    return total


def demodulate(
    samples: Samples,
    phy: Phy,
    active: bool,
    reference: Samples | None = None,
    want_stages: bool = False,
) -> Demodulation:
    """Find and read one frame that starts anywhere after the sensing window.

    The active link is always read from its envelope, which no carrier offset changes.
    """
    grid = _grid(chip_samples(phy, active))
    if len(samples) < max(_SHORTEST_SAMPLES, len(PREAMBLE) * grid.samples_per_point):
        return Demodulation()
    if phy.detector == "coherent" and not active:
        trace, lock, stages = _detect_coherently(samples, reference, phy, grid, want_stages)
    else:
        trace, lock, stages = _detect_envelope(samples, phy, grid, want_stages)
    if lock is None:
        return Demodulation(stages=stages)
    return Demodulation(*_read_frame(running_totals(trace), lock, phy), stages)


def _search(signs: Levels | Samples, phy: Phy, grid: _Grid) -> Lock | None:
    """The preamble among signs that have one value a group, placed in points of the trace."""
    per_chip = grid.points_per_chip / grid.group
    earliest = phy.sensing_samples / (grid.samples_per_point * grid.group) - _EARLY_CHIPS * per_chip
    latest = len(signs) - chip_count(0, phy) * per_chip * STRETCHES.item(0)
    lock = find_preamble(signs, per_chip, earliest, latest)
    return lock and Lock(lock.centre * grid.group, lock.chip_length * grid.group, lock.polarity)


def _detect_envelope(
    samples: Samples, phy: Phy, grid: _Grid, want_stages: bool
) -> tuple[Levels, Lock | None, Stages | None]:
    envelope = average_envelope(samples, grid.samples_per_point)
    coarse = _grouped(envelope, grid.group)
    highs = compare(coarse, compute_threshold(coarse, grid.threshold_points // grid.group))
    lock = _search(highs * np.float32(2) - np.float32(1), phy, grid)
    stages = None
    if want_stages:
        averaged = moving_average(envelope, round(grid.points_per_chip))
        stages = _stages(averaged, compute_threshold(envelope, grid.threshold_points), grid)
    return (-envelope if lock and lock.polarity.real < 0 else envelope), lock, stages


def _detect_coherently(
    samples: Samples, reference: Samples | None, phy: Phy, grid: _Grid, want_stages: bool
) -> tuple[Levels, Lock | None, Stages | None]:
    if reference is None or len(reference) < _SHORTEST_SAMPLES:
        raise ValueError(
            "the coherent detector needs the incumbent's waveform for the slot: "
            "give it, or use the envelope detector"
        )
    lit = min(len(samples), len(reference))
    reflection = separate_reflection(
        samples[:lit], reference[:lit], grid.samples_per_point, grid.threshold_points
    )
    deviation = reflection.deviation
    lock = _search(np.sign(_grouped(deviation, grid.group)), phy, grid)
    turn = np.complex64(lock.polarity.conjugate() if lock else 1)
    stages = _coherent_stages(reflection, turn, grid) if want_stages else None
    return (deviation * turn).real, lock, stages


def _coherent_stages(reflection: Reflection, turn: np.complex64, grid: _Grid) -> Stages:
    change = relative_change(reflection.matched, reflection.energy, round(grid.points_per_chip))
    return _stages(1 + (change * turn).real, 1 + (reflection.level * turn).real, grid)


def _stages(envelope: Levels, threshold: Levels, grid: _Grid) -> Stages:
    return Stages(envelope, threshold, compare(envelope, threshold), grid.samples_per_point)


def _read_frame(totals: Positions, lock: Lock, phy: Phy) -> tuple[Bits | None, Frame | None]:
    """Read at the preamble's timing, which suits a good clock. Failing that, recover the clock."""
    start = lock.centre - len(PREAMBLE) / 2 * lock.chip_length
    room = (len(totals) - start) / lock.chip_length * STRETCHES.item(-1)

    def read(edges: Positions) -> tuple[Levels, Levels, int]:
        chips = integrate_chips(totals, edges)
        soft_bits = line_soft_bits(chips, phy.line)
        claimed = claimed_payload_bytes(soft_bits, phy)
        return chips, soft_bits, claimed if chip_count(claimed, phy) <= room else phy.packet_bytes

    def check(soft_bits: Levels, payload_bytes: int) -> tuple[Bits, Frame | None]:
        bits = decided_bits(soft_bits, payload_bytes, phy)
        return bits, parse_frame(np.packbits(bits).tobytes())

    span = max(chip_count(phy.packet_bytes, phy), min(int(room), _STEADY_CHIPS))
    chips, soft_bits, size = read(np.arange(span + 1.0) * lock.chip_length + start)
    if chip_count(size, phy) <= span and (result := check(soft_bits, size))[1]:
        return result

    swing, chip_snr = _preamble_quality(chips[: len(PREAMBLE)])
    if chip_snr < _LEAST_PREAMBLE_SNR:
        return None, None
    # The length can be trusted only once the clock is known, and the clock is best known over
    # the whole frame. A frame seldom holds less than a packet.
    for _ in range(2):
        covered = max(size, phy.packet_bytes)
        span = chip_count(covered, phy)
        edges = recover_edges(totals, start, lock.chip_length, span, swing, chip_snr)
        _, soft_bits, size = read(edges)
        if max(size, phy.packet_bytes) == covered:
            break
    if size < phy.packet_bytes and (result := check(soft_bits, size))[1]:
        return result
    return check(soft_bits, covered)


_STEADY_CHIPS = 600


def _preamble_quality(chips: Levels) -> tuple[float, float]:
    """The distance between the two levels, and a chip's signal-to-noise ratio."""
    centred = chips - chips.sum() / len(chips)
    half_swing = float(centred @ PREAMBLE_SIGNS) / len(chips)
    if half_swing <= 0:
        return 0.0, 0.0
    errors = centred / half_swing - PREAMBLE_SIGNS
    return 2 * half_swing, len(chips) / (float(errors @ errors) + 1e-3)
