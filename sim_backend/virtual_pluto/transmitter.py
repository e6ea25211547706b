"""What the virtual Pluto's first transmitter sends. Times are counts of its sample clock."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from sdr.samples import Samples
from sim_backend.propagation import amplitude
from sim_backend.virtual_pluto.oscillator import tone_from
from sim_backend.virtual_pluto.registers import TX_UNDERFLOW, Registers

FULL_SCALE_DBM = 7.0
LO_LEAKAGE_DB, UNCALIBRATED_LO_LEAKAGE_DB = -55.0, -30.0


class Transmitter:
    def __init__(self, state: Registers) -> None:
        self._state = state
        self._queued: deque[tuple[int, Samples]] = deque()
        self._cycle: Samples | None = None
        self.sent_mj = 0.0
        """The energy of all one-shot buffers so far."""

    @property
    def full_scale(self) -> float:
        """The amplitude of a full-scale sample at the connector, in √mW."""
        return amplitude(FULL_SCALE_DBM + self._state.tx.gain_db) * self._state.is_sending

    @property
    def lo_leakage(self) -> float:
        calibrated = self._state.tx_is_calibrated
        return amplitude(LO_LEAKAGE_DB if calibrated else UNCALIBRATED_LO_LEAKAGE_DB)

    @property
    def has_room(self) -> bool:
        return len(self._queued) < self._state.tx.kernel_buffers

    def open(self) -> None:
        self._state.dac_source = "dma"
        self._state.tx.status = 0

    def close(self) -> None:
        """The DAC goes back to the DDS, whether or not that was enabled."""
        self._queued.clear()
        self._cycle = None
        self._state.dac_source = "dds"

    def push(self, pairs: np.ndarray, earliest: int, cyclic: bool) -> None:
        """`pairs` are 16-bit I and Q, of which the converter takes the top 12 bits."""
        samples = ((pairs >> 4).astype(np.float32) / 2048).view(np.complex64).ravel()
        if cyclic:
            self._cycle = samples
            return
        if self._queued:
            earliest = max(earliest, self._queued[-1][0] + len(self._queued[-1][1]))
        self._queued.append((earliest, samples))

    def _pieces(self, start: int, stop: int) -> Iterator[tuple[int, Samples]]:
        for first, samples in self._queued if self._state.dac_source == "dma" else ():
            if first < stop and first + len(samples) > start:
                yield max(first - start, 0), samples[max(start - first, 0) : stop - first]

    def baseband(self, start: int, count: int) -> Samples:
        """What enters the DAC. With nothing queued, that is zeros."""
        state = self._state
        if state.dac_source == "dma" and self._cycle is not None:
            return self._cycle.take(np.arange(start, start + count) % len(self._cycle))
        samples = np.zeros(count, np.complex64)
        for at, piece in self._pieces(start, start + count):
            samples[at : at + len(piece)] = piece
        for index, dds in enumerate(state.tones[:4]):
            if state.dac_source == "dds" and dds.scale:
                cycles, phase = dds.frequency_hz / state.clock_hz, dds.phase_millidegrees / 360_000
                sine = tone_from(cycles, start, count, phase).imag
                samples += sine * (dds.scale * (1 if index < 2 else 1j))
        return samples

    def pass_time(self, start: int, stop: int) -> None:
        state, played = self._state, 0
        for _, piece in self._pieces(start, stop):
            played += len(piece)
            self.sent_mj += float(np.vdot(piece, piece).real) * self.full_scale**2 / state.clock_hz
        if state.dac_source == "dma" and self._cycle is None and played < stop - start:
            state.tx.status |= TX_UNDERFLOW
        while self._queued and self._queued[0][0] + len(self._queued[0][1]) <= stop:
            self._queued.popleft()
