"""Senders on different frequencies: finding those that are on at once, and telling them apart."""

import numpy as np
from scipy import fft

from sdr.burst_search.baseband import PIECE_SAMPLES, SampleSource
from sdr.burst_search.slicer import Sliced
from sdr.burst_search.tuning import Tuned
from sdr.samples import Samples

LEAST_SPACING = 3.0
"""In bit rates. Carriers nearer than this are taken for one sender."""
FRAME_BITS, HOP_BITS = 4, 32
FRAMES_IN_SHORT_SPAN = 64
MAX_SENDERS = 4
LEAST_HEIGHT = 40.0
"""Of a carrier's power over the median of its spectrum."""
LEAST_PROMINENCE = 6.0
KEYED_SHARE = 0.12
"""On-off keying puts about as much power into its sidebands as into its carrier."""
MEASURED_BITS = 64


class SenderFinder:
    """Takes a short spectrum every few bits, and notes carriers that are on at the same time."""

    def __init__(self, samples_per_bit: float, sample_count: int) -> None:
        self._bit = samples_per_bit
        self._frame = fft.next_fast_len(round(FRAME_BITS * samples_per_bit))
        hop = min(HOP_BITS * samples_per_bit, sample_count / FRAMES_IN_SHORT_SPAN)
        self._hop = max(self._frame, round(hop))
        self._sightings: list[float] = []

    def add(self, samples: Samples) -> None:
        if self._bit < 4 * LEAST_SPACING or len(samples) < self._frame:
            return
        frames = np.lib.stride_tricks.sliding_window_view(samples, self._frame)[:: self._hop]
        power = np.abs(fft.fft(frames * np.hanning(self._frame).astype(np.float32))) ** 2
        rows, bins_per_rate = np.arange(len(power))[:, None], self._frame / self._bit
        sparse = power[:, :: max(1, self._frame // 64)]
        floor = np.partition(sparse, sparse.shape[1] // 2)[:, sparse.shape[1] // 2]
        # A sender's own sidebands fall as the square of their distance, in bit rates.
        distance = np.abs(fft.fftfreq(self._frame)) * self._bit
        skirt = np.where(distance < LEAST_SPACING, 2, 2 / np.maximum(distance, 1) ** 2)
        skirts = np.lib.stride_tricks.sliding_window_view(
            np.tile(skirt.astype(np.float32), 2), self._frame
        )
        beside = np.arange(2, round(1.6 * bins_per_rate) + 1)
        around = np.arange(round(1.8 * bins_per_rate), round(4.5 * bins_per_rate))
        rest, peaks, is_sender = power, [], []
        for rank in range(MAX_SENDERS):
            peak = rest.argmax(axis=1)[:, None]
            height = rest[rows, peak]
            is_there = height[:, 0] > LEAST_HEIGHT * floor
            if np.count_nonzero(is_there) < 2:
                break
            sidebands = np.minimum(
                *(power[rows, (peak + side * beside) % self._frame].sum(axis=1) for side in (1, -1))
            )
            is_keyed = sidebands - len(beside) * floor > KEYED_SHARE * height[:, 0]
            # A harmonic of a sender's chips has others of its size on both sides.
            comb = np.minimum(
                *(power[rows, (peak + side * around) % self._frame].max(axis=1) for side in (1, -1))
            )
            is_there &= height[:, 0] > LEAST_PROMINENCE * comb
            # A steady line counts only as the strongest: it hides the others, or it lights a tag.
            peaks.append(peak[:, 0])
            is_sender.append(is_there & (is_keyed | (rank == 0)))
            rest = rest * (rest > height * skirts[self._frame - peak[:, 0]])
        if len(peaks) > 1:
            together = np.array(is_sender) & (np.sum(is_sender, axis=0) > 1)
            carriers = np.where(together, fft.fftfreq(self._frame)[np.array(peaks)], np.nan)
            # A packet lasts from one spectrum to the next, unlike the tones that open Wi-Fi's.
            lasts = (apart(carriers[:, None, 1:], carriers[:, :-1]) * self._bit < 1).any(axis=1)
            self._sightings += carriers[:, 1:][lasts & (lasts.sum(axis=0) > 1)].tolist()

    def channels(self, source: SampleSource) -> list[Tuned]:
        """A source for each sender that shares its time with another; none if all take turns."""
        sightings = np.array(self._sightings)
        carriers: list[float] = []
        while len(sightings) and len(carriers) < 2 * MAX_SENDERS:
            near = apart(sightings[:, None], sightings) * self._bit < LEAST_SPACING / 2
            group = near[near.sum(axis=1).argmax()]
            carriers.append(float(np.sort(sightings[group])[np.count_nonzero(group) // 2]))
            sightings = sightings[apart(sightings, carriers[-1]) * self._bit >= LEAST_SPACING]
        if len(carriers) < 2:
            return []
        return [Tuned(source, carrier, self._length(carrier, carriers)) for carrier in carriers]

    def _length(self, carrier: float, carriers: list[float]) -> int:
        """Up to half a chip, and such that the nearest neighbour falls into a null."""
        nearest = np.sort(apart(np.array(carriers), carrier))[1]
        return round(max(1, int(nearest * self._bit / 4)) / nearest)


def apart(first: np.ndarray | float, second: np.ndarray | float) -> np.ndarray:
    """The distance between frequencies in cycles per sample, around the edge of the band too."""
    return np.abs((np.subtract(first, second) + 0.5) % 1 - 0.5)


def are_different_senders(first: float | None, second: float | None, bit: float) -> bool:
    if first is None or second is None:
        return False
    return bool(apart(first, second) * bit >= LEAST_SPACING)


def carrier_frequency(source: SampleSource, burst: Sliced) -> float | None:
    """In cycles per sample, the line that the burst's chips key. None if it has no carrier."""
    chip = float(burst.samples[-1] - burst.samples[0]) / (len(burst.samples) - 1)
    count = min(len(burst.samples), 2 * MEASURED_BITS, int(PIECE_SAMPLES / chip))
    # From the end, since senders of one make share their preamble.
    edges = np.rint(burst.samples[-count:] + chip / 2).astype(int)
    if count < 4 or len(samples := source.read(edges[0], edges[-1] - edges[0])) < 16:
        return None
    is_high = np.repeat(burst.symbols[1 - count :] > 0, np.diff(edges))[: len(samples)]
    halves = np.stack([samples * part / max(1, part.sum()) for part in (is_high, ~is_high)])
    size = fft.next_fast_len(len(samples) * 3 // 2)
    high, low = np.abs(fft.fft(halves.astype(np.complex64), size)) ** 2
    # A reflection at right angles to its carrier leaves the two equal.
    peak = int(np.argmax(np.abs(high - low) + 0.02 * (high + low)))
    if not high[peak] + low[peak] > 30 * np.median((high + low)[:: max(1, size // 256)]):
        return None
    return float(fft.fftfreq(size)[peak])


def keep_the_same_time(first: Sliced, second: Sliced) -> bool:
    """Whether two bursts carry the same chips at once: one is an image or a tone of the other."""
    shared = (first.samples >= second.samples[0]) & (first.samples <= second.samples[-1])
    middles = (second.samples[1:] + second.samples[:-1]) / 2
    theirs = second.symbols[np.searchsorted(middles, first.samples[shared])]
    return len(theirs) > 0 and abs(np.mean(first.symbols[shared] == theirs) - 0.5) > 0.47
