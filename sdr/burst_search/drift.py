"""Following two tones whose carrier drifts, as a transmitter's does while it warms."""

import numpy as np
from scipy import fft

from sdr.burst_search.baseband import SampleSource, mix_down, pieces
from sdr.burst_search.level_series import Floats
from sdr.burst_search.slicer import Sliced
from sdr.burst_search.target import Tones
from sdr.burst_search.tuning import Steadied
from sdr.receiver.envelope import moving_average

LEAST_DRIFT = 0.25
"""In bit rates, between the first and the last third of a burst. Less does no harm."""
POINTS_PER_BIT = 32
GROUP_BITS = 8
TIMINGS = 4
BINS_PER_BIT_RATE = 4
MAX_STEP_BINS = 2
FADED = 0.25
"""Of the tones' power, at which the burst is taken to have ended."""


def steadied(
    source: SampleSource, span: range, burst: Sliced
) -> tuple[Steadied, range, Tones] | None:
    """The samples without the burst's drift, how far its tones go on, and their mean values."""
    assert burst.tones is not None
    bit = float(np.mean(np.diff(burst.samples)))
    block = max(1, int(bit / POINTS_PER_BIT))
    frame = round(bit / block)
    group_samples = GROUP_BITS * frame * block
    if len(span) < 4 * group_samples:
        return None
    power = _pair_power(source, span, burst.tones, block, frame)
    middle = burst.samples[len(burst.samples) // 2]
    seed = min(int((middle - span.start) / group_samples), len(power) - 1)
    back, ahead = _ridge(power[seed::-1]), _ridge(power[seed:])
    offsets = np.array(back[:0:-1] + ahead, np.float32) / (power.shape[1] * block)
    if len(offsets) < 3:
        return None
    offsets = moving_average(np.pad(offsets, 1, "reflect", reflect_type="odd"), 3)[1:-1]
    mean = float(offsets.mean())

    first = span.start + (seed + 1 - len(back)) * group_samples
    stop = first + len(offsets) * group_samples
    reach = range(
        max(span.start, first - 3 * group_samples), min(span.stop, stop + 3 * group_samples)
    )
    times = np.arange(reach.start, reach.stop + bit, bit)
    drift = np.interp(
        times, first + group_samples * (np.arange(len(offsets)) + 0.5), offsets - mean
    )
    tones = (burst.tones[0] + mean, burst.tones[1] + mean)
    return Steadied(source, times, np.cumsum(drift) * bit), reach, tones


def _pair_power(source: SampleSource, span: range, tones: Tones, block: int, frame: int) -> Floats:
    """For each group of bits and each offset of both tones, the power of the louder tone."""
    size, rows = BINS_PER_BIT_RATE * frame, []
    for piece in pieces(span, GROUP_BITS * frame * block):
        samples = source.read(piece.start, len(piece))
        mixed = np.stack([mix_down(samples, tone, block, 0) for tone in tones])
        best = np.zeros((mixed.shape[1] // (GROUP_BITS * frame), size), np.float32)
        # Frames that straddle two bits would show a tone between theirs, so timings compete.
        for late in range(TIMINGS):
            frames = np.roll(mixed, -late * frame // TIMINGS, axis=1).reshape(2, -1, frame)
            louder = np.abs(fft.fft(frames, size)).max(axis=0) ** 2
            best = np.maximum(best, louder.reshape(-1, GROUP_BITS, size).mean(axis=1))
        rows.append(best)
    return np.concatenate(rows)


def _ridge(power: Floats) -> list[float]:
    """The offset in bins of each row, from near 0 in the first, until the tones fade."""
    steps = np.arange(-MAX_STEP_BINS - 1, MAX_STEP_BINS + 2)
    offsets: list[float] = []
    at, usual = 0, 0.0
    for row in power:
        near = row[(at + steps) % len(row)]
        best = 1 + int(near[1:-1].argmax())
        before, peak, after = near[best - 1 : best + 2].tolist()
        if offsets and not peak > FADED * usual:
            break
        usual += (peak - usual) / min(len(offsets) + 1, 8)
        at += int(steps[best])
        bend = 2 * peak - before - after
        offsets.append(at + (min(max((after - before) / (2 * bend), -0.5), 0.5) if bend > 0 else 0))
    return offsets
