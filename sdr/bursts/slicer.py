"""From a burst's timed symbols to its bits, through the threshold and the comparator."""

from dataclasses import dataclass

import numpy as np

from sdr.bursts.kernels import means
from sdr.bursts.target import MIN_BITS, BurstLine, Tones
from sdr.bursts.trace import Floats, TonePair, Trace
from sdr.bursts.track import Track
from sdr.line_codes import fm0_bits, manchester_bits
from sdr.samples import Bits, Levels
from sdr.stages import compare, compute_threshold, moving_average

MIN_EVIDENCE = 28.0
"""Nats by which two levels on a clock must explain the symbols better than noise does."""
CLEAR_SNR = 12.0
THRESHOLD_SYMBOLS = 17
SWING_SYMBOLS = 49


@dataclass(frozen=True)
class Sliced:
    """A burst within one window: each stage's value at the middle of each symbol, and the bits."""

    view: str
    samples: Floats
    envelope: Levels
    threshold: Levels
    symbols: Bits
    bits: Bits
    snr: float
    """Half the distance between the levels, squared, over the variance around them."""
    evidence: float
    jitter: float
    """The RMS distance of the edges from the clock, in symbols."""
    tones: Tones | None

    @property
    def bit_edges(self) -> Floats:
        """The sample at which each bit starts, and then the one at which the last ends."""
        middles = self.samples.reshape(len(self.bits), -1).mean(axis=1)
        ends = [2 * middles[0] - middles[1]], middles, [2 * middles[-1] - middles[-2]]
        middles = np.concatenate(ends)
        return (middles[1:] + middles[:-1]) / 2


def slice_burst(trace: Trace, track: Track, extent: range, line: BurstLine) -> Sliced | None:
    """Decide the bits of one extent of a track. None if noise could have given them."""
    if line == "fm0":
        extent = _whole_fm0_bits(track.levels, extent)
    if len(extent) < MIN_BITS * (1 if trace.pair else 2):
        return None
    signs = np.where(track.levels[extent.start : extent.stop] > 0, 1, -1).astype(np.float32)
    if np.count_nonzero(signs[1:] != signs[:-1]) < 4:
        return None
    positions, jitter = _retimed(trace, track, extent, signs)
    envelope = means(trace.totals, positions, track.width * track.period).astype(np.float32)
    if trace.upright is not None:
        other = means(trace.upright.totals, positions, track.period)
        if np.dot(np.diff(other), np.diff(signs)) < 0:
            envelope, signs = -envelope, -signs

    # With the symbols taken out, even a long run of one of them leaves the threshold midway.
    swing = _swing(envelope, signs, trace.pair is not None)
    window = 8 * THRESHOLD_SYMBOLS if trace.pair else THRESHOLD_SYMBOLS
    threshold = compute_threshold(envelope - signs * swing, window)
    symbols = compare(envelope, threshold)
    soft = (envelope - threshold) / swing
    if trace.pair:
        bits, ideal = symbols, 2.0 * symbols - 1
    else:
        bits = manchester_bits(soft) if line == "manchester" else fm0_bits(soft)
        ideal = _nearest_chips(soft, line)
    height = np.mean(soft * ideal)
    # One wild symbol, a click or a sync pulse, says little about the rest.
    snr = float(height**2 / max(np.mean(np.minimum((soft - height * ideal) ** 2, 2)), 1e-6))

    if line == "fm0" and snr > CLEAR_SNR:
        _decide_violations(bits, symbols)

    evidence = len(soft) * 0.5 * np.log1p(min(snr, 100)) - len(bits) * np.log(2)
    tones = None
    if trace.pair:
        points = np.clip(positions.astype(int), 0, len(trace.level) - 1)
        if not _take_turns(trace.pair, points, signs):
            return None
        evidence += len(bits) * _exclusion(trace.pair, points)
        # Something that changes slowly gives many symbols but few that are news.
        evidence *= min(1, 6 * np.mean(symbols[1:] != symbols[:-1]))
        tones = _measured_tones(trace.pair, points, symbols, trace.samples_per_point)
    if evidence < MIN_EVIDENCE or _is_sine(trace, positions, ideal):
        return None
    samples = trace.sample_at(positions)
    return Sliced(
        trace.view, samples, envelope, threshold, symbols, bits, snr, evidence, jitter, tones
    )


def _whole_fm0_bits(levels: Floats, pairs: range) -> range:
    """The chips of the bits between a run of boundaries, and of a bit at either end if it shows.

    A bit at the resting level has no edge on its outer side. A first 1 like that is lost; a last
    one is kept, since tags end on either level but begin by leaving their rest.
    """
    first, stop = pairs.start + 1, pairs.stop - 1
    before = levels[max(0, first - 6) : first - 2] if first > 2 else levels[:0]
    if first >= 2 and abs(outer := levels[first - 1]) > 0.5:
        rest = np.median(before) if len(before) else -outer
        first -= 2 if abs(outer - rest) > 0.8 else 0
    if stop + 2 <= len(levels) and abs(levels[stop]) > 0.5:
        stop += 2
    return range(first, stop)


def _decide_violations(bits: Bits, symbols: Bits) -> None:
    """A boundary with no edge, as in Gen2's preamble, leaves its two bits to their own halves."""
    for boundary in np.flatnonzero(symbols[1:-1:2] == symbols[2::2]):
        for bit in (boundary, boundary + 1):
            bits[bit] = symbols[2 * bit] == symbols[2 * bit + 1]


def _retimed(trace: Trace, track: Track, extent: range, signs: Levels) -> tuple[Floats, float]:
    """The symbols' positions and the edges' jitter.

    The tracker saw only the edges behind it. Those on both sides time a symbol better.
    """
    positions = track.positions[extent.start : extent.stop]
    width = track.period * (track.width if trace.pair else 1)
    values = means(trace.totals, positions, track.width * track.period).astype(np.float32)
    at_edges = means(trace.totals, (positions[1:] + positions[:-1]) / 2, width)
    turns = (signs[:-1] - signs[1:]) / 2
    late = (turns * (at_edges - (values[1:] + values[:-1]) / 2)).astype(np.float32)
    height = moving_average(turns * (values[:-1] - values[1:]), 33)
    height = np.maximum(height, max(0.5 * float(height.mean()), 1e-30))
    shift = np.clip(moving_average(late, 33) / height, -0.25, 0.25)
    errors = np.clip(late / height * np.mean(turns != 0) - shift, -0.5, 0.5)
    jitter = np.sqrt((errors[turns > 0].var() + errors[turns < 0].var()) / 2)
    return positions + track.period * np.append(shift, shift[-1]), float(jitter)


def _swing(envelope: Levels, signs: Levels, has_tones: bool) -> Levels:
    """Half the distance between the two levels, as it fades and grows."""
    high, low = envelope[signs > 0].mean(), envelope[signs < 0].mean()
    if has_tones:  # a fade shrinks both tones towards zero
        local = moving_average(envelope * signs / np.where(signs > 0, high, -low), SWING_SYMBOLS)
    else:
        turns = np.diff(signs, append=signs[-1]) / 2
        steps = moving_average(np.diff(envelope, append=envelope[-1]) * turns, SWING_SYMBOLS)
        share = np.maximum(moving_average(np.abs(turns), SWING_SYMBOLS), 0.1)
        local = steps / share / (high - low)
    return np.maximum(local, 0.05) * (high - low) / 2


def _nearest_chips(soft: Levels, line: BurstLine) -> Floats:
    """The ±1 chips that obey the code and lie nearest to the soft ones."""
    ideal = np.sign(soft).astype(np.float64)
    first = 0 if line == "manchester" else 1
    pairs = soft[first : len(soft) - first]
    ideal[first : len(soft) - first] = np.outer(np.sign(pairs[0::2] - pairs[1::2]), (1, -1)).ravel()
    return ideal


def _take_turns(pair: TonePair, points: np.ndarray, signs: Levels) -> bool:
    """Whether each tone is the louder in its own bits. Packets of noise raise both at once."""
    zero, one = (envelope[points] for envelope in pair.envelopes)
    return all(
        tone[own].mean() > 1.1 * tone[~own].mean()
        for tone, own in ((zero, signs < 0), (one, signs > 0))
    )


def _exclusion(pair: TonePair, points: np.ndarray) -> float:
    """Nats a bit for one tone being silent while the other sounds.

    In noise, the weaker tone's share of the power is uniform between 0 and a half.
    """
    zero, one = (envelope[points].astype(np.float64) ** 2 + 1e-60 for envelope in pair.envelopes)
    share = np.mean(np.minimum(zero, one) / (zero + one))
    return max(0.0, -np.log(2 * max(share, 0.005)) - 1) / 2


def _measured_tones(
    pair: TonePair, points: np.ndarray, symbols: Bits, samples_per_point: float
) -> Tones:
    zero, one = (
        tone + np.angle(turn[points[symbols == bit]].sum()) / (2 * np.pi * samples_per_point)
        for bit, (tone, turn) in enumerate(zip(pair.tones, pair.turns, strict=True))
    )
    return float(zero), float(one)


def _is_sine(trace: Trace, positions: Floats, ideal: Floats) -> bool:
    """Hum or a beat gives symbols that repeat, as a test pattern does, but with no corners."""
    edges = np.flatnonzero(ideal[1:] != ideal[:-1])
    runs = np.diff(edges)
    if len(runs) < 2 or np.mean(runs != np.median(runs)) > 0.1:
        return False
    if trace.pair:
        return False
    times = (positions[edges] + positions[edges + 1]) / 2
    lengths, signs = np.diff(times), ideal[edges[1:]]
    centre, whole = (
        np.dot(
            means(trace.totals, times[:-1] + lengths / 2, part * lengths.mean()),
            signs - signs.mean(),
        )
        for part in (0.3, 1.0)
    )
    return bool(abs(centre) > 1.42 * abs(whole))  # 1.51 for a sine, 1 for a square
