"""Steps that the views of a recording share: reading in pieces, mixing, and finding a carrier."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sdr.recording import Recording
from sdr.samples import Samples
from sdr.stages import moving_average

PIECE_SAMPLES = 1 << 18
"""Samples in memory at a time."""


def pieces(span: range, multiple: int) -> Iterator[range]:
    """Cut a span into pieces whose lengths are multiples of `multiple`; the remainder is left."""
    length = max(1, PIECE_SAMPLES // multiple) * multiple
    stop = span.stop - len(span) % multiple
    return (range(first, min(first + length, stop)) for first in range(span.start, stop, length))


def oscillator(cycles: NDArray) -> Samples:
    """exp(-2πj cycles). Single precision is enough once the whole cycles are gone."""
    angle = (-2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    wave = np.empty(angle.shape, np.complex64)
    wave.real, wave.imag = np.cos(angle), np.sin(angle)
    return wave


def mix_down(values: NDArray, frequency: float, block: int, first: int) -> Samples:
    """The mean of each block after `frequency`, in cycles a value, is moved to zero.

    `first` is the index of `values[0]`, so that the phase runs on from piece to piece.
    """
    count = len(values) // block
    blocks = values[: count * block].reshape(count, block)
    means = blocks.dot(oscillator(frequency * np.arange(block)) / np.float32(block))
    return (
        means * oscillator(frequency * (first + block * np.arange(count))) if frequency else means
    )


def strongest_line(
    recording: Recording, starts: list[int], length: int, offset: complex = 0
) -> float:
    """The spectrum's peak in cycles a sample, over `length` samples from each start."""
    length = min(length, PIECE_SAMPLES)
    size = 2 << (length - 1).bit_length()
    power = np.zeros(size)
    for start in starts:
        samples = recording.read(start, length) - np.complex64(offset)
        power += np.abs(np.fft.fft(samples, size)).astype(np.float64) ** 2
    return float(np.fft.fftfreq(size)[np.argmax(power)])


def against_carrier(baseband: Samples, window: int) -> Samples | None:
    """Turn a carrier near zero frequency onto the real axis. None if there is no carrier."""
    carrier = moving_average(baseband, window)
    amplitude = np.abs(carrier)
    if not 2 * np.mean(amplitude**2) > np.mean(np.abs(baseband) ** 2):
        return None
    return baseband * carrier.conj() / np.maximum(amplitude, np.float32(1e-20))
