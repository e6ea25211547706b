"""A third party on the virtual Pluto's air, which switches on and off on its own clock."""

import logging
import math

import numpy as np
from scipy import fft

from sdr.incumbent import Incumbent
from sdr.phy import Phy
from sdr.pluto.settings import PlutoSettings
from sdr.samples import Samples
from sim_backend.propagation import amplitude
from sim_backend.virtual_pluto.bench import Bench
from sim_backend.virtual_pluto.oscillator import tone_from

MAX_LOOP_SAMPLES = 1 << 21
OFFSET_HZ = PlutoSettings().lo_offset_hz
"""It is on every frequency: this far above the RX LO, which is where the driver looks."""

_ECHO = amplitude(-10.0)
_ECHO_DELAYS = 1.0, 3.0  # in samples


class OnOffClock:
    """On and off periods of exponential lengths, in seconds, whatever the sample rate."""

    def __init__(self, idle: float, hold_seconds: float, rng: np.random.Generator) -> None:
        self._rng = rng
        self.on = idle < 1
        self._mean_seconds = hold_seconds * idle / (1 - idle) if self.on else 0.0, hold_seconds
        self._seconds_left = rng.exponential(hold_seconds) if 0 < idle < 1 else math.inf

    def advance(self, seconds: float) -> list[tuple[float, float]]:
        """Let so much time pass, and return when in it the signal was on."""
        spans, at = [], 0.0
        while (ends := at + self._seconds_left) < seconds:
            if self.on:
                spans.append((at, ends))
            at, self.on = ends, not self.on
            self._seconds_left = self._rng.exponential(self._mean_seconds[self.on])
        self._seconds_left = ends - seconds
        return [*spans, (at, seconds)] if self.on else spans


class Ambient:
    """Its waveform is a loop, which is taken through every path once, in advance.

    Each antenna has a direct path and an echo, with delays and phases of its own.
    """

    def __init__(self, bench: Bench, band_filter: Samples, rng: np.random.Generator) -> None:
        assert bench.ambient is not None
        self.clock = OnOffClock(bench.ambient_idle, bench.ambient_hold_ms / 1e3, rng.spawn(1)[0])
        self._spans: list[tuple[int, int]] = []
        self._offset_cycles = 0.0
        self._edges: dict[tuple[float, float], Samples] = {}
        incumbent = Incumbent(bench.ambient, Phy(sample_rate_hz=bench.ambient_rate_hz), rng)
        if incumbent.description:
            logging.getLogger("ambitag").warning(
                "%s. For a client at another sample rate, give --ambient-rate",
                incumbent.description.replace(" (incumbent.tune_hz)", ""),
            )
        loop = incumbent.segment(0, min(incumbent.loop_samples, MAX_LOOP_SAMPLES))
        # A loop shorter than the filter would cut the filter short.
        loop = np.tile(loop, -(-len(band_filter) // len(loop)))
        spectrum = fft.fft(loop) * fft.fft(band_filter, len(loop))
        radians = (-2 * np.pi * fft.fftfreq(len(loop))).astype(np.float32)

        def path(delay: float, phase: float) -> Samples:
            return np.exp(1j * (radians * delay + phase))

        self._paths = np.empty((bench.antennas + 1, len(loop)), np.complex64)
        for antenna in range(bench.antennas):
            delay, phase = rng.uniform(0, 0.5), rng.uniform(0, math.tau)
            direct = path(delay, phase)
            echo = _ECHO * path(delay + rng.uniform(*_ECHO_DELAYS), rng.uniform(0, math.tau))
            arriving = fft.ifft(spectrum * (direct + echo))
            gain = amplitude(bench.ambient_dbm) / math.sqrt(np.mean(np.abs(arriving) ** 2))
            self._paths[antenna] = arriving * gain
            if antenna == 0:
                self._paths[-1] = fft.ifft(spectrum * direct) * gain

    def pass_time(self, start: int, stop: int, clock_hz: float) -> float:
        """Move on to this stretch of the sample clock. Return for how many seconds it is on."""
        self._offset_cycles = OFFSET_HZ / clock_hz
        spans = self.clock.advance((stop - start) / clock_hz)
        self._spans = [(start + round(a * clock_hz), start + round(b * clock_hz)) for a, b in spans]
        return sum(b - a for a, b in spans)

    def samples(self, start: int, count: int) -> Samples | None:
        """A part of that stretch in √mW: a row for each antenna, then one as the tag is lit.

        None if the signal is off throughout.
        """
        return self._while_on(self._paths, start, count)

    def band_edges(self, shift_cycles: float, start: int, count: int) -> Samples | None:
        """Of what lights the tag, the parts that a shift up and a shift down move out of band."""
        key = shift_cycles, self._offset_cycles
        if key not in self._edges:
            lit = fft.fft(self._paths[-1])
            cycles = (fft.fftfreq(len(lit)) + self._offset_cycles + 0.5) % 1 - 0.5
            outside = np.array([cycles, -cycles]) + shift_cycles > 0.5
            self._edges = {key: fft.ifft(lit * outside)}
        return self._while_on(self._edges[key], start, count)

    def _while_on(self, loops: Samples, start: int, count: int) -> Samples | None:
        rows, length = None, loops.shape[1]
        for first, last in self._spans:
            first, last = max(first, start), min(last, start + count)
            while first < last:
                if rows is None:
                    rows = np.zeros((len(loops), count), np.complex64)
                piece = loops[:, first % length :][:, : last - first]
                rows[:, first - start :][:, : piece.shape[1]] = piece
                first += piece.shape[1]
        if rows is not None:
            rows *= tone_from(self._offset_cycles, start, count)
        return rows
