"""What is wired to the virtual Pico: an RF switch, an OOK transmitter, a detector and a store."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sdr.filters import tone
from sdr.samples import Levels, Samples
from sim_backend.harvester import harvested_uj
from sim_backend.propagation import amplitude
from sim_backend.settings import Harvester

SWITCH_PIN, KEY_PIN, DETECTOR_PIN, STORE_PIN = 14, 15, 26, 27

TAG_GAIN_DB = 10.0
"""From the Pluto's connector to the tag's antenna: enough to harvest, as behind an amplifier."""
STORE_FARADS = 10e-6
STORE_VOLTS = 1.0, 3.0
"""Empty and full."""

_KEYED_UW = 63.0
_MOST_HARMONICS = 16
_DETECTOR_VOLTS_PER_ROOT_MW = 3.0


class Trace:
    """One pin's changes, at counts of the sample clock. Only those still to come are kept."""

    def __init__(self) -> None:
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
    """The switch's trace is 1 where the antenna reflects, whichever level of the pin that is."""

    def __init__(self) -> None:
        self.pins = {SWITCH_PIN: Trace(), KEY_PIN: Trace()}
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
            self.frames += any(levels)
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

    def upper_line(self, start: int, count: int, clock_hz: float) -> tuple[float, Samples] | None:
        """The shift in cycles per sample, and the part of `reflection` at plus that frequency."""
        cycles = self._shift_hz / clock_hz
        if self._swing.at_rest or cycles >= 0.5:
            return None
        turning = tone(cycles, count, 2 * math.pi * (cycles * (start - self._wave_start) % 1))
        return cycles, turning * self._swing.levels(start, count) * np.complex64(-2j / math.pi)

    def keying(self, start: int, count: int) -> Levels | None:
        """The transmitter's key, 1 where it sends. None while it is off."""
        key = self.pins[KEY_PIN]
        return None if key.at_rest else key.levels(start, count)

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
