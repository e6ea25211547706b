"""The shifted detector, for a tag whose square wave moves its reflection beside the incumbent.

Each sideband carries the chips as a sign, on a tone whose phase is unknown and whose frequency is
off by the tag's crystal. Squaring removes the sign, and leaves a line at twice that error.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sdr.filters import peak_offset, phasors, tone, windows
from sdr.framing.frame_coding import PREAMBLE
from sdr.framing.modulator import check_shift
from sdr.receiver.envelope import has_gap, moving_average
from sdr.receiver.frame_finder import Demodulation, FrameFinder, best_of
from sdr.receiver.iq_repair import likely_repairs
from sdr.receiver.preamble_search import Lock
from sdr.receiver.sidebands import Sidebands, separate_sidebands
from sdr.samples import Levels, Samples

LARGEST_ERROR_PPM = 300
"""A crystal's error, and the rounding of the divider that makes the square wave from it."""

_STRETCH_CHIPS = 256
_REACH_CYCLES_PER_CHIP = 0.2
"""How far off its tuning a sum over a chip still hears a tone."""
_MOST_RETUNINGS = 4
_SLOW_CHIPS = 64
_PHASE_CHIPS = 128
_LEAST_GAIN = 1e-9


@dataclass(frozen=True)
class _Carrier:
    cycles_per_point: float
    """The error of the tag's frequency."""
    weights: Samples
    """Of the sidebands, so that they add in phase."""


class ShiftedDetector:
    antennas = 1
    tolerated_flaw = math.inf  # it removes DC offsets and mirror images itself

    def read(
        self, samples: Samples, finder: FrameFinder, reference: Samples | None, want_stages: bool
    ) -> Demodulation:
        return best_of(
            _read(sidebands, finder, want_stages)
            for version in likely_repairs(samples)
            for sidebands in _sidebands(version, finder)
        )

    def trace(self, samples: Samples, finder: FrameFinder, reference: Samples | None) -> Samples:
        """A row for each sideband. They still turn by the error of the tag's frequency."""
        sidebands = next(_sidebands(next(likely_repairs(samples)), finder))
        return _points(sidebands, finder) / np.float32(sidebands.gain + _LEAST_GAIN)


def _sidebands(samples: Samples, finder: FrameFinder) -> Iterator[Sidebands]:
    check_shift(finder.phy)
    cycles = finder.phy.shift_hz / finder.phy.sample_rate_hz
    return separate_sidebands(samples, cycles, finder.samples_per_point)


def _read(sidebands: Sidebands, finder: FrameFinder, want_stages: bool) -> Demodulation:
    step, chip = finder.samples_per_point, finder.chip_points
    points = _points(sidebands, finder)
    largest_error = (
        1e-6 * LARGEST_ERROR_PPM * finder.phy.shift_hz / finder.phy.sample_rate_hz * step
    )
    carrier = _find_carrier(points, chip, largest_error)
    trace = carrier.weights @ points * tone(-carrier.cycles_per_point, points.shape[1])
    lock = finder.find_by_phase(trace)
    if lock:
        trace *= _phase_correction(trace, lock, chip)
    stages = None
    if want_stages:
        change = moving_average(trace.real, chip) / np.float32(sidebands.gain + _LEAST_GAIN)
        stages = finder.stages(1 + change, np.ones_like(change))
    if lock is None:
        return Demodulation(stages=stages)

    def has_gaps() -> bool:
        return has_gap(sidebands.energy, chip)

    levels = np.ascontiguousarray(trace.real)
    return finder.read_at(lock, levels, lambda: (levels, 1.0), stages, has_gaps)


def _points(sidebands: Sidebands, finder: FrameFinder) -> Samples:
    """Less their slow mean: a spur, or an incumbent that repeats itself, leaves a steady tone."""
    points, window = sidebands.points, _SLOW_CHIPS * finder.chip_points
    return np.stack([row - moving_average(row, window) for row in points])


def _find_carrier(points: Samples, chip: int, largest_error: float) -> _Carrier:
    """The strongest line of the squared sidebands, in any stretch of about a frame."""
    reach, step = _REACH_CYCLES_PER_CHIP / chip, max(chip // 2, 1)
    retunings = min(math.ceil((largest_error / reach - 1) / 2), _MOST_RETUNINGS)
    length = min(_STRETCH_CHIPS * chip, points.shape[1]) // step
    size = 2 << length.bit_length()
    side = math.ceil(2 * min(reach, largest_error) * step * size) + 2

    best, carrier = 0.0, _Carrier(0.0, np.ones(len(points), np.complex64))
    for tuning in 2 * reach * np.arange(-retunings, retunings + 1):
        tuned = points * tone(-tuning, points.shape[1]) if tuning else points
        sums = np.stack([moving_average(row, chip)[::step] for row in tuned])
        hop = max(length // 4, 1)
        # Size times twice the phase: a plain square would let a few spikes decide.
        doubled = windows(sums * np.sign(sums), length, hop).reshape(-1, length)
        lines = np.abs(doubled.dot(_bins_near_zero(length, size, side)))
        strength = lines.reshape(len(points), -1, 2 * side + 1).sum(axis=0)
        stretch, peak = divmod(int(strength[:, 1:-1].argmax()), 2 * side - 1)
        around = strength[stretch, peak : peak + 3].tolist()
        if around[1] > best:
            best = around[1]
            error = (peak + 1 - side + peak_offset(*around)) / (2 * size * step)
            weights = _in_phase(sums[:, stretch * hop :][:, :length] * tone(-error * step, length))
            carrier = _Carrier(float(tuning + error), weights)
    return carrier


@lru_cache(maxsize=4)
def _bins_near_zero(length: int, size: int, side: int) -> Samples:
    """Bins -`side` to `side` of a DFT of `size`, as a matrix for rows of `length` values."""
    turns = np.outer(np.arange(length), np.arange(-side, side + 1)) % size / size
    return phasors((-2 * np.pi * turns).astype(np.float32))


def _in_phase(sums: Samples) -> Samples:
    """Weights that turn the rows to the real axis with one sign.

    A sideband's noise grows as its signal does, so equal sizes are the best weights.
    """
    weights = phasors(-np.angle(np.square(sums).sum(axis=1)) / 2)
    turned = (sums * weights[:, None]).real
    weights[-1] *= math.copysign(1, turned[0] @ turned[-1])
    return weights


def _phase_correction(trace: Samples, lock: Lock, chip: int) -> Samples:
    """What turns a chip 1 to the positive real axis, all through the frame."""
    sums = moving_average(trace, chip) * np.complex64(lock.polarity.conjugate())
    doubled = moving_average(sums * np.sign(sums), _PHASE_CHIPS * chip)
    radians: Levels = np.angle(doubled)
    radians[1:] -= 2 * math.pi * np.rint(np.diff(radians) / (2 * math.pi)).cumsum()
    middle = min(int(lock.start + len(PREAMBLE) / 2 * lock.chip_length), len(trace) - 1)
    radians -= 2 * math.pi * round(radians[middle] / (2 * math.pi))  # the preamble gives the sign
    return phasors(radians / -2) * np.complex64(lock.polarity.conjugate())
