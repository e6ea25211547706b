"""From the virtual tag to each receive antenna: its reflection, and its own transmitter."""

import math

import numpy as np

from sdr.filters import phasors, tone
from sdr.samples import Samples
from sim_backend.propagation import amplitude, rician_fades
from sim_backend.virtual_pluto.bench import Bench
from sim_backend.virtual_pluto.tag_circuit import TagCircuit

PATH_DB = -11.0
"""To the first antenna: 20 cm of free space at 434 MHz."""
SECOND_ANTENNA_DB = -12.0
"""The second antenna is further from the tag, as the two-antenna detector wants."""

_KEYED_OFFSET_HZ = 123e3  # from the RX LO, and so 23 kHz from the driver's default carrier
_RICIAN_K_DB = 6.0


class TagPaths:
    """Each frame fades afresh, and independently at each antenna."""

    def __init__(self, bench: Bench, circuit: TagCircuit, rng: np.random.Generator) -> None:
        self._circuit, self._rng = circuit, rng
        self._depth = np.float32(bench.tag_depth)
        self._keyed = np.float32(amplitude(bench.tag_power_dbm - bench.tag_attenuator_db + PATH_DB))
        second = amplitude(SECOND_ANTENNA_DB) * phasors(rng.uniform(0, math.tau, 1))[0]
        self._mean = np.array([1, second], np.complex64)[: bench.antennas, None]
        self._faded, self._frame = self._mean, 0

    def _gains(self) -> Samples:
        if self._frame != self._circuit.frames:
            self._frame = self._circuit.frames
            fades = rician_fades(_RICIAN_K_DB, len(self._mean), self._rng)
            self._faded = self._mean * np.array(fades, np.complex64)[:, None]
        return self._faded

    def add_to(self, arriving: Samples, lit: Samples | None, start: int, clock_hz: float) -> None:
        """Add the tag's part to each antenna's row, in √mW. It reflects a share of `lit`."""
        count = arriving.shape[1]
        if lit is not None:
            reflecting = self._circuit.reflection(start, count, clock_hz)
            if reflecting is not None:
                arriving += self._gains() * self._depth * (lit * reflecting)
        if (key := self._circuit.keying(start, count)) is not None:
            cycles = _KEYED_OFFSET_HZ / clock_hz
            carrier = tone(cycles, count, math.tau * (cycles * start % 1))
            arriving += self._gains() * self._keyed * (carrier * key)
