"""The incumbent's waveforms, each of unit mean power."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from sdr.filters import phasors
from sdr.phy import Phy
from sdr.samples import Samples

_TABLE_SAMPLES = 80 * 4096
# Near the golden section of the table and prime to it, so that slots start evenly all over it.
_SLOT_STRIDE = 202_519
_LARGEST_HELD_SAMPLES = 1 << 21
_POWER_PIECES = 64


def _cw(rng: np.random.Generator) -> Samples:
    return np.ones(_TABLE_SAMPLES, np.complex64)


def _fm(rng: np.random.Generator) -> Samples:
    """At 1 MS/s, broadcast FM: noise up to 15 kHz, with 75 kHz of deviation at its 3σ peaks."""
    tones = rng.standard_normal(2 * int(0.015 * _TABLE_SAMPLES)).view(np.complex128)
    tones[0] = 0  # so the phase comes back, and the table loops without a step
    message = np.fft.irfft(tones, _TABLE_SAMPLES)
    return phasors(2 * np.pi * np.cumsum(message * (0.025 / message.std())))


def _gaussian(rng: np.random.Generator) -> Samples:
    """White across the whole band, as the closed-form error rates assume."""
    return rng.standard_normal(2 * _TABLE_SAMPLES, np.float32).view(np.complex64)


def _ofdm(rng: np.random.Generator) -> Samples:
    """QPSK on 36 of 64 carriers (±0.28 of the sample rate), with a cyclic prefix of 16."""
    carriers = np.r_[1:19, -18:0]
    spectra = np.zeros((_TABLE_SAMPLES // 80, 64), np.complex64)
    spectra[:, carriers] = phasors(np.pi / 2 * rng.integers(4, size=(len(spectra), len(carriers))))
    symbols = np.fft.ifft(spectra)
    return np.hstack((symbols[:, -16:], symbols)).ravel().astype(np.complex64)


_GENERATORS = {"cw": _cw, "fm": _fm, "gaussian": _gaussian, "ofdm": _ofdm}
WAVEFORMS = tuple(_GENERATORS)


class Incumbent:
    """`cw`, `fm`, `gaussian`, `ofdm`, or the path of a recording.

    A generated waveform is one long loop, which each slot enters at a different place. A recording
    plays sample for sample at the testbed's rate, slot after slot, and starts again at its end.
    """

    def __init__(self, waveform: str, phy: Phy, rng: np.random.Generator) -> None:
        self._read: Callable[[int, int], Samples]
        generate = _GENERATORS.get(waveform.strip().lower())
        if generate:
            table = generate(rng)
            self._length, self._stride = len(table), _SLOT_STRIDE
            self._read = _slices_of(table)
        else:
            self._length, self._read = _open_recording(waveform)
            self._stride = phy.slot_samples
        power = self._mean_power()
        if not 1e-60 < power < 1e60:
            raise ValueError(f"the incumbent {waveform} is silent or out of scale: use another")
        self._gain = np.float32(power**-0.5)

    def _mean_power(self) -> float:
        """Exact up to four million samples, and beyond that from as many, spread evenly."""
        piece = 1 << 16
        starts = range(0, self._length, max(piece, self._length // _POWER_PIECES))
        energy, count = 0.0, 0
        for start in starts:
            samples = self._read(start, piece).astype(np.complex128)
            energy += np.vdot(samples, samples).real
            count += len(samples)
        return energy / count

    def segment(self, slot: int, count: int) -> Samples:
        """The `count` samples that the incumbent sends in `slot` if it is on."""
        samples = self._read(slot * self._stride % self._length, count)
        if len(samples) < count:
            missing = count - len(samples)
            samples = np.concatenate((samples, np.resize(self._read(0, missing), missing)))
        return samples * self._gain


def _slices_of(table: Samples) -> Callable[[int, int], Samples]:
    return lambda start, count: table[start : start + count]


def _open_recording(path: str) -> tuple[int, Callable[[int, int], Samples]]:
    from sdr.recordings.recording import Recording

    if path.isalnum() and not any(Path().glob(f"{path}.*")) and not Path(path).exists():
        raise ValueError(
            f"unknown incumbent {path!r}: use {', '.join(WAVEFORMS)} or a recording's path"
        )
    recording = Recording(path)
    if recording.sample_count > _LARGEST_HELD_SAMPLES:
        return recording.sample_count, recording.read
    return recording.sample_count, _slices_of(recording.read(0, recording.sample_count))
