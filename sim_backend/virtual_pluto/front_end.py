"""From the virtual Pluto's DAC, through the cable and past the tag, to its ADC."""

import cmath
import math

import numpy as np
from scipy.signal import firwin, lfilter

from sdr.filters import convolve, tone
from sdr.samples import Samples
from sim_backend.channel import convert, white_noise
from sim_backend.propagation import THERMAL_NOISE_DBM_HZ, amplitude
from sim_backend.virtual_pluto.bench import Bench
from sim_backend.virtual_pluto.registers import Registers
from sim_backend.virtual_pluto.tag_circuit import TagCircuit
from sim_backend.virtual_pluto.transmitter import LO_LEAKAGE, Transmitter

NOISE_FIGURE_DB = 4.0
CONVERTER_NOISE_DBFS = -68.0
ISOLATION_DB = 75.0
DC_OFFSET = 0.012 - 0.007j
DC_TRACKING_HZ = 3e3
IMAGE = amplitude(-55.0)
AGC_TARGET_DBFS = -12.0

_LO_DIFFERENCE_HZ = 2.4
# An even length, so the delay is no whole number of samples.
_FILTER_TAPS = 24
_FILTER = firwin(_FILTER_TAPS, 0.94).astype(np.complex64)


class FrontEnd:
    """At an RX gain of 0 dB, 0 dBm is full scale."""

    def __init__(
        self,
        state: Registers,
        bench: Bench,
        transmitter: Transmitter,
        tag: TagCircuit,
        rng: np.random.Generator,
    ) -> None:
        self._state, self._transmitter, self._tag, self._rng = state, transmitter, tag, rng
        self._cable = cmath.rect(amplitude(-bench.path_loss_db), rng.uniform(0, 2 * math.pi))
        self._leak = cmath.rect(amplitude(-ISOLATION_DB), rng.uniform(0, 2 * math.pi))
        self._history = np.zeros(_FILTER_TAPS - 1, np.complex64)
        self._history_ends = 0
        self._tracker = np.zeros(1, np.complex128)

    def receive(self, start: int, count: int) -> Samples:
        """Samples `start` onwards, in 12 bits."""
        state = self._state
        sent = self._transmitter.baseband(start, count)
        if state.loopback == 1:
            return sent
        gain = amplitude(state.rx.gain_db)
        thermal_dbm = THERMAL_NOISE_DBM_HZ + 10 * math.log10(state.clock_hz) + NOISE_FIGURE_DB
        noise_power = (amplitude(thermal_dbm) * gain) ** 2 + amplitude(CONVERTER_NOISE_DBFS) ** 2
        samples = white_noise(count, noise_power, self._rng)
        if not state.rx.powerdown and state.rx.port == "A_BALANCED":
            samples += self._at_connector(sent, start) * np.float32(gain)
        samples += samples.conj() * np.float32(IMAGE) + np.complex64(DC_OFFSET)
        if state.dc_tracking:
            pole = math.exp(-2 * math.pi * DC_TRACKING_HZ / state.clock_hz)
            samples, self._tracker = lfilter([1, -1], [1, -pole], samples, zi=self._tracker)
        if state.gain_mode != "manual":
            level_dbfs = 10 * math.log10(np.vdot(samples, samples).real / count + 1e-12)
            step_db = min(max(AGC_TARGET_DBFS - level_dbfs, -6), 2)
            state.set_rx_gain(state.rx.gain_db + round(step_db))
        return convert(samples)[0]

    def _at_connector(self, sent: Samples, start: int) -> Samples:
        """In √mW, around the receiver's LO."""
        state, count = self._state, len(sent)
        if start != self._history_ends:  # nobody was listening just before
            self._history = np.zeros_like(self._history)
        padded = np.concatenate((self._history, sent))
        self._history, self._history_ends = padded[count:], start + count
        if padded.any():
            sent = convolve(padded, _FILTER, 0)[-count:]
        cycles = (state.tx.lo_hz - state.rx.lo_hz + _LO_DIFFERENCE_HZ) / state.clock_hz
        if abs(cycles) > 0.5:
            return np.zeros(count, np.complex64)
        emitted = (sent + np.float32(LO_LEAKAGE)) * np.float32(self._transmitter.full_scale)
        arriving = emitted * np.complex64(self._cable + self._leak)
        self._tag.add_to(arriving, start, state.clock_hz)
        return arriving * tone(cycles, count, 2 * math.pi * (cycles * start % 1))
