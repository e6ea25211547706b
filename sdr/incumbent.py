"""The incumbent's waveforms, each of unit mean power."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdr.filters import phasors
from sdr.phy import Phy
from sdr.resampling import MAX_RATIO, Reader, Resampler, looped
from sdr.samples import Samples

if TYPE_CHECKING:
    from sdr.recordings.recording import Recording

_TABLE_SAMPLES = 80 * 4096
# Near the golden section of the table and prime to it, so that slots start evenly all over it.
_SLOT_STRIDE = 202_519
_LARGEST_HELD_SAMPLES = 1 << 21
_POWER_PIECES = 64
_POWER_PIECE_SAMPLES = 1 << 16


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


def _ofdm_edge(rng: np.random.Generator) -> Samples:
    """The upper edge of a wide, filtered OFDM signal: it fills the band below 0 Hz.

    The band above is a quiet neighbour, 60 dB down, into which a tag can shift its reflection.
    """
    size, prefix = 256, 64
    spectra = np.zeros((_TABLE_SAMPLES // (size + prefix), size), np.complex64)
    spectra[:, size // 2 :] = phasors(np.pi / 2 * rng.integers(4, size=(len(spectra), size // 2)))
    symbols = np.fft.ifft(spectra)
    spectrum = np.fft.fft(np.hstack((symbols[:, -prefix:], symbols)).ravel())
    inside = 0.25 - np.abs(np.fft.fftfreq(_TABLE_SAMPLES) + 0.25)
    mask = np.sin(np.pi / 2 * np.clip(inside / 0.01, 0, 1)) ** 2
    floor = 1e-3 * np.abs(spectrum[inside > 0.01]).mean() * _gaussian(rng) / np.sqrt(2)
    return np.fft.ifft(spectrum * mask + floor).astype(np.complex64)


_GENERATORS = {"cw": _cw, "fm": _fm, "gaussian": _gaussian, "ofdm": _ofdm, "ofdm-edge": _ofdm_edge}
WAVEFORMS = tuple(_GENERATORS)


def is_recording(waveform: str) -> bool:
    return waveform.strip().lower() not in _GENERATORS


class Incumbent:
    """One of `WAVEFORMS`, or the path of a recording.

    A generated waveform is one long loop, which each slot enters at a different place. A recording
    plays slot after slot, and starts again at its end. It is tuned to `tune_hz` from its centre,
    filtered and brought to the testbed's rate; without `resample` it plays sample for sample.
    `recorded_rate_hz` is for a file that does not state its rate.
    """

    def __init__(
        self,
        waveform: str,
        phy: Phy,
        rng: np.random.Generator,
        resample: bool = True,
        tune_hz: float = 0.0,
        recorded_rate_hz: float | None = None,
    ) -> None:
        self.description = ""
        """What was done to a recording, for the user."""
        self._read: Reader
        self._power_piece = _POWER_PIECE_SAMPLES
        if is_recording(waveform):
            self._stride = phy.slot_samples
            self._play(open_recording(waveform, recorded_rate_hz), phy, resample, tune_hz)
        elif tune_hz:
            raise ValueError(f"incumbent.tune_hz is for a recording, not for {waveform}: drop it")
        else:
            table = _GENERATORS[waveform.strip().lower()](rng)
            self._length, self._stride = len(table), _SLOT_STRIDE
            self._read = _slices_of(table)
        power = self._mean_power()
        if not 1e-60 < power < 1e60:
            raise ValueError(f"the incumbent {waveform} is silent or out of scale: use another")
        self._gain = np.float32(power**-0.5)

    def _play(self, recording: "Recording", phy: Phy, resample: bool, tune_hz: float) -> None:
        from_hz, to_hz = recording.sample_rate_hz, phy.sample_rate_hz
        self._length, self._read = recording.sample_count, recording.read
        _check_tuning(from_hz, to_hz, resample, tune_hz)
        if resample and from_hz and from_hz != to_hz:
            resampler = Resampler(self._read, self._length, from_hz, to_hz, tune_hz)
            self._length, self._read = resampler.length, resampler.read
        if max(self._length, recording.sample_count // 4) <= _LARGEST_HELD_SAMPLES:
            self._read = _slices_of(self._read(0, self._length))
        elif self._length < recording.sample_count:  # so that no more of the file is read
            self._power_piece = self._power_piece * self._length // recording.sample_count + 1
        done = _treatment(from_hz, to_hz, resample, tune_hz)
        self.description = (
            f"the incumbent {recording.path.name} {done}; it repeats every "
            f"{self._length / to_hz:.3g} s"
        ) + "".join(f"; {note}" for note in recording.notes)

    def _mean_power(self) -> float:
        """Exact up to four million samples, and beyond that from as many, spread evenly."""
        piece = self._power_piece
        starts = range(0, self._length, max(piece, self._length // _POWER_PIECES))
        energy, count = 0.0, 0
        for start in starts:
            samples = self._read(start, piece).astype(np.complex128)
            energy += np.vdot(samples, samples).real
            count += len(samples)
        return energy / count

    @property
    def loop_samples(self) -> int:
        """After so many samples it repeats."""
        return self._length

    def segment(self, slot: int, count: int) -> Samples:
        """The `count` samples that the incumbent sends in `slot` if it is on."""
        return looped(self._read, self._length, slot * self._stride, count) * self._gain


def _slices_of(table: Samples) -> Reader:
    return lambda start, count: table[start : start + count]


def open_recording(path: str, sample_rate_hz: float | None = None) -> "Recording":
    from sdr.recordings.recording import Recording

    is_word = path.replace("-", "").isalnum()
    if is_word and not any(Path().glob(f"{path}.*")) and not Path(path).exists():
        raise ValueError(
            f"unknown incumbent {path!r}: use {', '.join(WAVEFORMS)} or a recording's path"
        )
    return Recording(path, sample_rate_hz=sample_rate_hz)


def _check_tuning(from_hz: float | None, to_hz: float, resample: bool, tune_hz: float) -> None:
    if tune_hz and not resample:
        raise ValueError("incumbent.tune_hz needs incumbent.resample = true: drop one of them")
    if tune_hz and not from_hz:
        raise ValueError(
            "incumbent.tune_hz needs the recording's sample rate, which it does not state: give "
            "incumbent.sample_rate_hz"
        )
    if not (resample and from_hz):
        return
    if not 1 / MAX_RATIO <= from_hz / to_hz <= MAX_RATIO:
        raise ValueError(
            f"the recording's {_rate(from_hz)} is over {MAX_RATIO:,} times from "
            "phy.sample_rate_hz: correct either, the first with incumbent.sample_rate_hz"
        )
    reach_hz = (from_hz - to_hz) / 2
    if abs(tune_hz) > max(reach_hz, 0):
        raise ValueError(
            f"incumbent.tune_hz = {tune_hz:.0f} leaves the recording: it counts from the "
            f"recording's centre, and {_rate(to_hz)} of {_rate(from_hz)} can lie up to "
            f"{max(reach_hz, 0):.0f} Hz either way"
        )


def _treatment(from_hz: float | None, to_hz: float, resample: bool, tune_hz: float) -> str:
    if not from_hz:
        return (
            f"states no sample rate, and is taken to have {_rate(to_hz)} "
            "(incumbent.sample_rate_hz gives another)"
        )
    if from_hz == to_hz:
        return f"plays at its own {_rate(to_hz)}"
    if not resample:
        pace = f"{from_hz / to_hz:.3g} times slower" if from_hz > to_hz else "faster"
        return f"plays sample for sample at {_rate(to_hz)}, {pace} than it was recorded"
    done = f"is resampled from {_rate(from_hz)} to {_rate(to_hz)}"
    if from_hz < to_hz:
        return f"{done}, and fills {from_hz / to_hz:.0%} of the band"
    place = f"{tune_hz / 1e6:+g} MHz from its centre" if tune_hz else "at its centre"
    return f"{done}, keeping the {to_hz / 1e6:g} MHz {place} (incumbent.tune_hz)"


def _rate(hertz: float) -> str:
    return f"{hertz / 1e6:g} MS/s"
