"""Finding a frame that is known in a detector's trace, far below where it could be decoded.

The whole frame is the template, so its hundreds of chips add up. Neither its start nor the tag's
clock is known: each slot is searched for the start, once for each clock rate that the tag may have.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sdr.framing.frame_coding import PREAMBLE, bit_samples, chip_samples
from sdr.phy import Phy
from sdr.receiver.detectors.shifted import LARGEST_ERROR_PPM
from sdr.receiver.envelope import running_totals
from sdr.receiver.preamble_search import STRETCHES
from sdr.samples import Bits, Levels, Samples

_MOST_CHIPS = 768
_SLIP_CHIPS = 0.5
"""By how much neighbouring clock rates differ over the template."""
_SLIP_CYCLES = 0.3
"""The same for neighbouring errors of the square wave's frequency."""
_MOST_CLOCKS = 201
_GRID_LOSS = 0.375
"""In points of each chip. A start is a quarter of a point off on average, which costs twice that
at each edge, and three chips in four have an edge."""
_LEAST_QUIET_CHIPS = 12
_SELF_NOISE = 0.05
"""The most that a strong reflection adds to the noise, as a share of its own power."""
_TINY = 1e-30


@dataclass(frozen=True)
class Match:
    """One slot's best fit, for each clock rate."""

    scores: NDArray[np.float64]
    """The correlation, in standard deviations of its noise."""
    steps: Levels | Samples
    """From the trace's level for a chip 0 to that for a chip 1."""
    decoy_score: float
    """The score of a pattern that was not sent, which is what noise alone gives."""
    chips: int
    """How many were matched."""
    bit_lighting: Levels
    """The incumbent's power during each bit, over its mean."""

    def chip_snr(self, score: float) -> float:
        """The square of half the step, over the variance of one chip's mean."""
        # The search lends a score the noise of what it is free to choose: the start, and a phase.
        return max(score**2 - 1 - np.iscomplexobj(self.steps), 1) / self.chips


class PatternMatcher:
    """For traces of up to `points` points, with one for each `samples_per_point` samples."""

    def __init__(
        self, chips: Bits, phy: Phy, samples_per_point: int, points: int, is_complex: bool
    ) -> None:
        signs = chips[:_MOST_CHIPS] * 2.0 - 1
        self._chips, self._is_complex = len(signs), is_complex
        self._chip_points = chip_samples(phy, False) / samples_per_point
        self._bit_points = bit_samples(phy, False) / samples_per_point
        self._frame_points = len(chips) * self._chip_points
        self._size = points
        frame_points = self._chips * self._chip_points
        if phy.shift_hz and is_complex:
            reach = LARGEST_ERROR_PPM / 1e6 * phy.shift_hz * samples_per_point / phy.sample_rate_hz
            turns = _around_zero(reach, _SLIP_CYCLES / frame_points)
            stretches = np.ones_like(turns)
        else:
            stretches = 1 + _around_zero(STRETCHES[-1] - 1, _SLIP_CHIPS / self._chips)
            turns = np.zeros_like(stretches)
        # The last row is the decoy: the same chips backwards.
        self._lengths = np.append(stretches, 1) * self._chip_points
        edges = np.arange(min(math.ceil(frame_points * stretches[-1]), points) + 1)
        rows = zip(self._lengths, [*[signs] * len(stretches), signs[::-1]], strict=True)
        self._shapes = np.array([_template(row, edges / length) for length, row in rows])
        self._energies = np.square(self._shapes).sum(axis=1)
        self._turns = np.append(turns, 0)
        self._shortest_points = int(frame_points * stretches[0])
        if is_complex:
            turned = self._shapes * np.exp(2j * np.pi * np.outer(self._turns, edges[:-1]))
            self._spectra = fft.fft(turned.astype(np.complex64), self._size).conj()
        else:
            self._spectra = fft.rfft(self._shapes.astype(np.float32), self._size).conj()

    def match(self, trace: Levels | Samples, lighting: Levels | None = None) -> Match:
        """`trace` has a row for each sideband, and the rows' phases are unrelated.

        `lighting` is the incumbent's power at each point, for a trace that is weighted by it.
        """
        trace = trace - trace.mean(axis=1, keepdims=True)
        forward, back = (fft.fft, fft.ifft) if self._is_complex else (fft.rfft, fft.irfft)
        spectra = forward(trace, self._size)[:, None] * self._spectra
        sums = back(spectra, self._size, overwrite_x=True)
        sums = sums[..., : max(trace.shape[1] - self._shortest_points, 0) + 1]
        sizes = np.abs(sums).sum(axis=0)
        clocks, starts = np.arange(len(sizes)), sizes.argmax(axis=1)
        peaks, halves = sizes[clocks, starts], sums[:, clocks, starts] / self._energies
        scores = peaks / np.sqrt(self._energies)

        best = int(scores[:-1].argmax())
        start = int(starts[best])
        lit = np.ones(trace.shape[1], np.float32) if lighting is None else lighting
        lit = lit[start : start + round(self._chips * self._lengths[best])]
        lit = lit / (lit.mean() + _TINY)
        rows = zip(trace, halves[:, best], strict=True)
        chip_noise = sum(self._chip_noise(row, half, best, start, lit) for row, half in rows)
        kept = 1 - _GRID_LOSS / self._chip_points
        scores /= kept * math.sqrt(chip_noise * self._chip_points) + _TINY
        steps = 2 / kept * (halves[0] if len(halves) == 1 else np.abs(halves).sum(axis=0))
        return Match(
            scores[:-1],
            steps[:-1].astype(trace.dtype),
            float(scores[-1]),
            self._chips,
            self._by_bit(lit),
        )

    def _by_bit(self, lit: Levels) -> Levels:
        edges = np.arange(len(PREAMBLE) * self._chip_points, len(lit), self._bit_points)
        totals = np.interp(edges, np.arange(len(lit) + 1), running_totals(lit))
        return (np.diff(totals) / self._bit_points).astype(np.float32)

    def _chip_noise(
        self, row: Levels | Samples, half: complex, clock: int, start: int, lit: Levels
    ) -> float:
        """A chip's variance, from the difference of neighbours, as the line codes decide a bit."""
        if turn := self._turns[clock]:
            row = row * np.exp(-2j * np.pi * turn * (np.arange(len(row)) - start))
        rest = (row * np.conj(np.sign(half) or 1)).real.astype(np.float32)
        stop = start + len(lit)
        shape = self._shapes[clock, : stop - start]
        rest[start : start + len(shape)] -= abs(half) * shape * lit[: len(shape)]
        width = max(round(self._chip_points), 1)
        totals = running_totals(rest)
        falls = 2 * totals[width:-width] - totals[: -2 * width] - totals[2 * width :]
        variances = np.square(falls) / (2 * width * self._chip_points)
        within = float(variances[start : max(stop - 2 * width, start + 1)].mean())
        # A strong reflection brings noise of its own, which would fade with it.
        ended = start + round(self._frame_points * STRETCHES[-1])
        quiet = np.concatenate((variances[: max(start - 3 * width, 0)], variances[ended:]))
        if len(quiet) >= _LEAST_QUIET_CHIPS * width and 1.5 * quiet.mean() < within:
            return max(float(quiet.mean()), within - _SELF_NOISE * 2 * abs(half) ** 2)
        return within


def _around_zero(reach: float, spacing: float) -> NDArray[np.float64]:
    each_side = min(math.ceil(reach / spacing), _MOST_CLOCKS // 2)
    return np.linspace(-reach, reach, 2 * each_side + 1)


def _template(
    signs: NDArray[np.float64], edges_in_chips: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The mean of the signs between each two edges, and 0 after the last sign."""
    totals = np.interp(edges_in_chips, np.arange(len(signs) + 1), np.append(0, signs.cumsum()))
    return np.diff(totals) / np.diff(edges_in_chips)
