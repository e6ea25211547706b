"""What is wired to the virtual Pico: an RF switch, an OOK transmitter, a detector and a store."""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike

from sdr.filters import tone
from sdr.samples import Levels, Samples
from sim_backend.harvester import harvested_uj
from sim_backend.propagation import amplitude, rician_fades
from sim_backend.settings import Harvester

SWITCH_PIN, KEY_PIN, DETECTOR_PIN, STORE_PIN = 14, 15, 26, 27

TAG_GAIN_DB = 10.0
"""From the Pluto's connector to the tag's antenna: enough to harvest, as behind an amplifier."""
STORE_FARADS = 10e-6
STORE_VOLTS = 1.0, 3.0
"""Empty and full."""

TAG_POWER_DBM = -40.0
"""What leaves the tag's antenna by default: a +10 dBm module behind a 50 dB attenuator."""

_TAG_TO_RECEIVER_DB = -11.0  # 20 cm of free space at 434 MHz
_KEYED_OFFSET_HZ = 123e3  # from the Pluto's LO, and so 23 kHz from its default carrier
_KEYED_UW = 63.0
_MOST_HARMONICS = 16
_RICIAN_K_DB = 6.0
_DETECTOR_VOLTS_PER_ROOT_MW = 3.0


class Trace:
    """One pin's changes, at counts of the sample clock. Only those still to come are kept."""

    def __init__(self) -> None:
        self.fade = 1 + 0j
        self._times = np.zeros(0)
        self._levels = np.zeros(1, np.float32)

    @property
    def at_rest(self) -> bool:
        return not self._levels.any()

    def schedule(self, now: int, times: list[float], levels: ArrayLike) -> None:
        """Changes from `now` on, in place of any that were still to come."""
        kept = np.searchsorted(self._times, now)
        self._times = np.concatenate((self._times[:kept], times))
        self._levels = np.concatenate((self._levels[: kept + 1], np.array(levels, np.float32)))

    def levels(self, start: int, count: int) -> Levels:
        return self._levels[np.searchsorted(self._times, np.arange(start, start + count), "right")]

    def pass_time(self, start: int, stop: int) -> float:
        """Forget what lies before `stop`, and return for how long the pin was high."""
        if not len(self._times):
            return float(self._levels[0]) * (stop - start)
        edges = np.concatenate(([start], self._times.clip(start, stop), [stop]))
        high = float(np.diff(edges) @ self._levels)
        past = np.searchsorted(self._times, stop)
        self._times, self._levels = self._times[past:], self._levels[past:]
        return high


def _square_wave(cycles_per_sample: float, start: int, count: int) -> Levels:
    """±1, without the harmonics that would alias."""
    wave = np.zeros(count, np.float32)
    for harmonic in range(1, min(math.ceil(0.5 / cycles_per_sample), _MOST_HARMONICS), 2):
        cycles = harmonic * cycles_per_sample
        sine = tone(cycles, count, 2 * math.pi * (cycles * start % 1)).imag
        wave += sine * np.float32(4 / math.pi / harmonic)
    return wave


class TagCircuit:
    """Each frame fades afresh."""

    def __init__(
        self, depth: float, rng: np.random.Generator, power_dbm: float = TAG_POWER_DBM
    ) -> None:
        self._keyed = amplitude(power_dbm + _TAG_TO_RECEIVER_DB)
        self.pins = {SWITCH_PIN: Trace(), KEY_PIN: Trace()}
        self._depth, self._rng = depth, rng
        self._stored_uj = 0.0
        self.switch_rest_level = 1
        """The level that joins the antenna to the harvester. An ADG902 conducts while high."""
        self.frames = 0
        self._swing, self._shift_hz, self._wave_start = Trace(), 0.0, 0

    def drive(self, pin: int, now: int, times: list[float], levels: list[int]) -> None:
        if trace := self.pins.get(pin):
            if pin == SWITCH_PIN:
                levels = [level ^ self.switch_rest_level for level in levels]
                self._swing.schedule(now, [now], [0])
            if any(levels):
                self.frames += 1
                trace.fade = rician_fades(_RICIAN_K_DB, 1, self._rng)[0]
            trace.schedule(now, times, levels)

    def drive_wave(
        self,
        pin: int,
        now: int,
        times: list[float],
        halves: tuple[list[int], list[int]],
        shift_hz: float,
    ) -> None:
        """From each of `times`, the pin has one level in each half of a square wave's period."""
        if pin == SWITCH_PIN:
            first, second = np.array(halves) ^ self.switch_rest_level
            self.pins[pin].schedule(now, times, (first + second) / 2)
            self._swing.schedule(now, times, (first - second) / 2)
            self._shift_hz, self._wave_start = shift_hz, now
            self.frames += 1

    def reflection(self, start: int, count: int, clock_hz: float) -> Levels | None:
        """The switch's state, 1 where it reflects, as a receiver's band holds it. None at rest."""
        if self.pins[SWITCH_PIN].at_rest:
            return None
        states = self.pins[SWITCH_PIN].levels(start, count)
        if not self._swing.at_rest:
            wave = _square_wave(self._shift_hz / clock_hz, start - self._wave_start, count)
            states += self._swing.levels(start, count) * wave
        return states

    def keying(self, start: int, count: int) -> Levels | None:
        """The transmitter's key, 1 where it sends. None while it is off."""
        key = self.pins[KEY_PIN]
        return None if key.at_rest else key.levels(start, count)

    def add_to(self, arriving: Samples, start: int, clock_hz: float) -> None:
        """Add the tag's part to the direct path, in place."""
        switch, key, count = self.pins[SWITCH_PIN], self.pins[KEY_PIN], len(arriving)
        if (states := self.reflection(start, count, clock_hz)) is not None:
            arriving *= 1 + states * np.complex64(self._depth * switch.fade)
        if not key.at_rest:
            cycles = _KEYED_OFFSET_HZ / clock_hz
            level = key.fade * cmath.rect(self._keyed, 2 * math.pi * (cycles * start % 1))
            arriving += key.levels(start, count) * tone(cycles, count) * np.complex64(level)

    def pass_time(self, start: int, stop: int, clock_hz: float, sent_mj: float) -> None:
        seconds = (stop - start) / clock_hz
        reflecting, keyed = (self.pins[pin].pass_time(start, stop) / clock_hz for pin in self.pins)
        self._swing.pass_time(start, stop)
        if sent_mj:
            incident_dbm = 10 * math.log10(sent_mj / seconds) + TAG_GAIN_DB
            self._stored_uj += harvested_uj(Harvester(), incident_dbm, seconds - reflecting)
        self._stored_uj -= _KEYED_UW * keyed
        empty, full = STORE_VOLTS
        self._stored_uj = min(max(self._stored_uj, 0), 5e5 * STORE_FARADS * (full**2 - empty**2))

    def volts(self, pin: int, sent_mw: float) -> float:
        if pin == STORE_PIN:
            return math.sqrt(STORE_VOLTS[0] ** 2 + 2e-6 * self._stored_uj / STORE_FARADS)
        incident = math.sqrt(sent_mw) * amplitude(TAG_GAIN_DB)
        return _DETECTOR_VOLTS_PER_ROOT_MW * incident * (pin == DETECTOR_PIN)
