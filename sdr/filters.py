"""Sliding correlation and rotation, arranged so that BLAS and short tables do the work."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr.samples import Samples


def windows(values: NDArray[Any], size: int, step: int = 1) -> NDArray[Any]:
    """`sliding_window_view` along a contiguous array's last axis, in a tenth of the time."""
    *outer, length = values.shape
    shape = (*outer, (length - size) // step + 1, size)
    strides = (*values.strides[:-1], step * values.itemsize, values.itemsize)
    return np.ndarray(shape, values.dtype, values, 0, strides)


def blocks(values: NDArray[Any], size: int) -> NDArray[Any]:
    """The whole runs of `size` values, one in each row."""
    return values[: len(values) // size * size].reshape(-1, size)


class Correlator:
    """Slides templates, one in each column, along a signal.

    One product with a banded matrix gives `block` positions of every template, many times faster
    than np.correlate. It is fastest when `block` times the count of templates is 16 to 64.
    """

    def __init__(self, templates: NDArray[Any], block: int) -> None:
        taps, count = templates.shape
        margin = np.zeros((block - 1, count), templates.dtype)
        rows = np.arange(block - 1, taps + 2 * block - 2)[:, None] - np.arange(block)
        self._matrix = np.concatenate((margin, templates, margin))[rows].reshape(len(rows), -1)
        self._block = block

    def __call__(self, values: NDArray[Any], first: int, count: int) -> NDArray[Any]:
        """Σ values[first + p + k] · templates[k, t] at [p, t], with zeros outside `values`."""
        block, width = self._block, len(self._matrix)
        rows = -(-count // block)
        stop = first + (rows - 1) * block + width
        used = values[max(first, 0) : stop]
        if len(used) < stop - first:
            before = np.zeros(max(-first, 0), values.dtype)
            after = np.zeros(stop - first - len(before) - len(used), values.dtype)
            used = np.concatenate((before, used, after))
        stretches = windows(np.ascontiguousarray(used), width, block).copy()
        return stretches.dot(self._matrix).reshape(rows * block, -1)[:count]


def convolve(samples: Samples, taps: Samples, centre: int) -> Samples:
    """`samples` through a filter in which tap number `centre` has no delay. The length is kept."""
    slide = Correlator(taps[::-1, None], block=16)
    return slide(samples, centre + 1 - len(taps), len(samples))[:, 0]


def phasors(radians: NDArray[np.floating]) -> Samples:
    return np.exp(1j * radians).astype(np.complex64)


def tone(cycles_per_sample: float, count: int, phase_radians: float = 0.0) -> Samples:
    """exp(j(2π · cycles_per_sample · n + phase)), as the outer product of two short tones."""
    width = 256
    step = 2 * np.pi * cycles_per_sample
    coarse = phasors(phase_radians + step * np.arange(0, count, width))
    return (coarse[:, None] * phasors(step * np.arange(width))).ravel()[:count]


def peak_offset(before: float, peak: float, after: float) -> float:
    """How far the top of the parabola through three even points lies from the middle one."""
    curvature = 2 * peak - before - after
    return max(-0.5, min(0.5, (after - before) / (2 * curvature))) if curvature > 0 else 0.0


def strongest_tone(values: NDArray[Any], limit: float = 0.5) -> tuple[float, float]:
    """The strongest tone within ±`limit`: its frequency in cycles a value, and its amplitude."""
    size = 2 << len(values).bit_length()
    spectrum = np.abs(np.fft.fft(values, size))
    reach = min(int(limit * size), size // 2 - 1)
    peak = int(np.concatenate((spectrum[size - reach :], spectrum[: reach + 1])).argmax()) - reach
    before, top, after = spectrum.item(peak - 1), spectrum.item(peak), spectrum.item(peak + 1)
    return (peak + peak_offset(before, top, after)) / size, top / len(values)
