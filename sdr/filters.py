"""Sliding correlation and rotation, arranged so that BLAS and short tables do the work."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr.samples import Samples

_BLOCK = 16


def windows(values: NDArray[Any], size: int, step: int = 1) -> NDArray[Any]:
    """`sliding_window_view` along a contiguous array's last axis, in a tenth of the time."""
    *outer, length = values.shape
    shape = (*outer, (length - size) // step + 1, size)
    strides = (*values.strides[:-1], step * values.itemsize, values.itemsize)
    return np.ndarray(shape, values.dtype, values, 0, strides)


def banded(templates: NDArray[Any]) -> NDArray[Any]:
    """Prepare `templates`, one in each column, for `correlate`."""
    taps, count = templates.shape
    margin = np.zeros((_BLOCK - 1, count), templates.dtype)
    rows = np.arange(_BLOCK - 1, taps + 2 * _BLOCK - 2)[:, None] - np.arange(_BLOCK)
    return np.concatenate((margin, templates, margin))[rows].reshape(len(rows), -1)


def correlate(values: NDArray[Any], matrix: NDArray[Any], first: int, count: int) -> NDArray[Any]:
    """Σ values[first + p + k] · templates[k, t] at [p, t], with zeros outside `values`.

    `matrix` is `banded(templates)`. One matrix product is many times faster than np.correlate.
    """
    rows = -(-count // _BLOCK)
    stop = first + (rows - 1) * _BLOCK + len(matrix)
    used = values[max(first, 0) : stop]
    if len(used) < stop - first:
        before = np.zeros(max(-first, 0), values.dtype)
        after = np.zeros(stop - first - len(before) - len(used), values.dtype)
        used = np.concatenate((before, used, after))
    stretches = windows(np.ascontiguousarray(used), len(matrix), _BLOCK).copy()
    return stretches.dot(matrix).reshape(rows * _BLOCK, -1)[:count]


def convolve(samples: Samples, taps: Samples, centre: int) -> Samples:
    """`samples` through a filter in which tap number `centre` has no delay. The length is kept."""
    return correlate(samples, banded(taps[::-1, None]), centre + 1 - len(taps), len(samples))[:, 0]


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
