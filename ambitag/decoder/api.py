"""Raw bits from any recording."""

import math
import os
import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast, get_args

import numpy as np

from ambitag.decoder.results import Burst, BurstFrame, Decoding, describe
from sdr.burst_search.frame_sweep import sweep_frames
from sdr.burst_search.own_frames import find_frame
from sdr.burst_search.search import RawBurst, find_bursts
from sdr.burst_search.survey import survey
from sdr.burst_search.target import (
    MAX_SAMPLES_PER_BIT,
    MIN_SAMPLES_PER_SYMBOL,
    BurstLine,
    Target,
    Tones,
)
from sdr.framing.frame import MAX_PAYLOAD_BYTES
from sdr.phy import Phy
from sdr.recordings.raw_file import UnknownFormatError
from sdr.recordings.recording import Recording


def decode(
    path: str | os.PathLike[str],
    line: str = "manchester",
    *,
    bit_rate: float | None = None,
    samples_per_bit: float | None = None,
    tones_hz: Sequence[float] | None = None,
    format: str | None = None,
    sample_rate_hz: float | None = None,
    channel: int | None = None,
    start: int = 0,
    stop: int | None = None,
    invert: bool = False,
    plot: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Decoding:
    """Find the bursts in a recording, and return their bits.

    Args:
        path: The recording: SigMF, WAV, `.npy`, `.mat`, `.sdriq`, text or raw samples.
        line: `manchester` (a 1 is high, then low), `fm0`, `subcarrier` or `fsk`.
        bit_rate: The rough bit rate, in bit/s.
        samples_per_bit: In place of `bit_rate`.
        tones_hz: The rough tones of a 0 and a 1, in Hz. Left out, they are found, and the lower is
            the 0.
        format: How a raw file holds its samples, such as `cf32` or `cu8`.
        sample_rate_hz: In samples per second, for a file that does not state it.
        channel: Which channel of a recording that has several, from 0. Without it, two real
            channels are I and Q, and of any others the first is read.
        start: The first sample to search.
        stop: The sample to stop before. Without it, the end.
        invert: Swap 0 and 1.
        plot: A picture of each stage to write: .png, .pdf or .svg.
        progress: Called with (samples done, samples in all).

    >>> import numpy as np
    >>> bits = np.unpackbits(np.frombuffer(b"ambitag!", np.uint8))
    >>> chips = np.pad(np.column_stack([bits, 1 - bits]).ravel(), 100).repeat(10)
    >>> noise = np.random.default_rng(1).normal(0, 0.01, len(chips))
    >>> (0.5 + 0.1 * chips + noise).astype(np.complex64).tofile("tag.cf32")
    >>> [burst] = decode("tag.cf32", sample_rate_hz=200e3, bit_rate=10e3).bursts
    >>> "".join(map(str, bits[1:])) in burst.bits
    True
    """
    try:
        recording = Recording(path, format, sample_rate_hz, channel)
    except UnknownFormatError as error:
        raise ValueError(f"{error}; or give --format and --sample-rate") from None
    target = _target(recording, line, bit_rate, samples_per_bit, tones_hz)
    span = _span(recording, start, stop)
    if plot is not None:
        from ambitag.decoder.plot import check_path, draw

        check_path(Path(plot))

    found = find_bursts(recording, span, target, progress)
    bursts = [_burst(raw, recording.sample_rate_hz, invert) for raw in found]
    if recording.recorder.startswith("ambitag") or any(burst.frame for burst in bursts):
        bursts = _with_missed_frames(bursts, recording, span, target, invert)
    seen = None if bursts else describe(survey(recording, span, target), recording.sample_rate_hz)
    decoding = Decoding(
        bursts,
        target.line,
        len(span),
        recording.sample_rate_hz,
        seen,
        recording.notes,
        recording.frequency_hz,
    )
    if plot is not None:
        draw(Path(plot), recording, span, target, bursts, invert)
    return decoding


def _target(
    recording: Recording,
    line: str,
    bit_rate: float | None,
    samples_per_bit: float | None,
    tones_hz: Sequence[float] | None,
) -> Target:
    line = line.strip().lower()
    if line not in get_args(BurstLine):
        raise ValueError(f"unknown line {line!r}: use one of {', '.join(get_args(BurstLine))}")
    if (bit_rate is None) == (samples_per_bit is None):
        raise ValueError("give either --bit-rate or --samples-per-bit; a rough figure will do")
    if bit_rate is not None:
        if not 0 < bit_rate < math.inf:
            raise ValueError(f"the bit rate must be above 0, not {bit_rate:g}")
        samples_per_bit = _sample_rate(recording, "--bit-rate") / bit_rate
    assert samples_per_bit is not None
    target = Target(cast(BurstLine, line), samples_per_bit)
    least = MIN_SAMPLES_PER_SYMBOL * (1 if line == "fsk" else 2)
    if not least <= samples_per_bit <= MAX_SAMPLES_PER_BIT:
        raise ValueError(
            f"{line} needs from {least} to {MAX_SAMPLES_PER_BIT:,.0f} samples a bit, not "
            f"{samples_per_bit:g}: check the bit rate and the sample rate"
        )
    if tones_hz is None:
        return target
    return replace(target, tones=_tones(recording, target, tones_hz))


def _tones(recording: Recording, target: Target, tones_hz: Sequence[float]) -> Tones:
    if not target.has_tones:
        raise ValueError(f"{target.line} has no tones: drop --tones, or use subcarrier or fsk")
    if len(tones_hz) != 2 or tones_hz[0] == tones_hz[1]:
        raise ValueError("give two different tones, that of a 0 and that of a 1: --tones F0,F1")
    rate_hz = _sample_rate(recording, "--tones")
    signed = target.line == "fsk" and recording.is_complex
    for tone in tones_hz:
        if not (abs(tone) <= rate_hz / 2 and (signed or tone > 0)):
            raise ValueError(
                f"a tone of {tone:g} Hz cannot be in this recording: {target.line} tones lie "
                f"between {-rate_hz / 2 if signed else 0:g} and {rate_hz / 2:g} Hz"
            )
    return tones_hz[0] / rate_hz, tones_hz[1] / rate_hz


def _sample_rate(recording: Recording, flag: str) -> float:
    if recording.sample_rate_hz is None:
        other = ", or --samples-per-bit instead" if flag == "--bit-rate" else ""
        raise ValueError(
            f"{flag} needs the sample rate, which {recording.path.name} does not state: "
            f"give --sample-rate{other}"
        )
    return recording.sample_rate_hz


def _span(recording: Recording, start: int, stop: int | None) -> range:
    count = recording.sample_count
    if not 0 <= start < count:
        raise ValueError(f"--start {start} is outside the recording: give 0 to {count - 1}")
    if stop is not None and stop <= start:
        raise ValueError(f"--stop {stop} must be after --start {start}")
    return range(start, count if stop is None else min(stop, count))


def _burst(raw: RawBurst, rate_hz: float | None, invert: bool) -> Burst:
    bits = raw.bits  # changed in place, as one burst may be millions of bits
    bits ^= np.uint8(invert)
    frame = None
    if found := find_frame(bits):
        payload = found.frame.payload.hex()
        frame = BurstFrame(found.frame.sequence, payload, found.first_bit, found.inverted)
    samples_per_bit = raw.samples_per_bit
    bits += np.uint8(ord("0"))
    return Burst(
        start=raw.start,
        bits=str(bits.data, "ascii"),
        stop=raw.stop,
        samples_per_bit=round(samples_per_bit, 3),
        bit_rate=round(rate_hz / samples_per_bit, 3) if rate_hz else None,
        snr_db=round(10 * math.log10(raw.snr), 1),
        view=raw.view,
        tones_hz=[round(tone * rate_hz, 1) for tone in raw.tones]
        if raw.tones and rate_hz
        else None,
        frame=frame,
    )


def _with_missed_frames(
    bursts: list[Burst], recording: Recording, span: range, target: Target, invert: bool
) -> list[Burst]:
    """Add the other frames of a recorded run: the weak ones, and those of its other link."""
    if target.line == "fsk":
        return bursts
    framed = [burst for burst in bursts if burst.frame]
    bit = statistics.median([burst.samples_per_bit for burst in framed] or [target.samples_per_bit])
    sizes = [len(burst.frame.payload) // 2 for burst in bursts if burst.frame]
    longest = min(2 * max(sizes, default=Phy().packet_bytes), MAX_PAYLOAD_BYTES)
    for factor in (1, 0.5, 2):  # by default the active link is twice as fast as backscatter
        starts = [span.start, *(burst.stop for burst in framed)]
        for first, stop in zip(starts, [*(b.start for b in framed), span.stop], strict=True):
            found = sweep_frames(recording, range(first, stop), target.line, bit * factor, longest)
            framed += [_burst(raw, recording.sample_rate_hz, invert) for raw in found]
        framed.sort(key=lambda burst: burst.start)
        if factor != 1 and len(framed) >= len(starts):
            break

    # Of two bursts that overlap, the one with a frame stays.
    merged: list[Burst] = []
    for burst in sorted(framed + [b for b in bursts if not b.frame], key=lambda b: b.start):
        while merged and burst.frame and not merged[-1].frame and merged[-1].stop > burst.start:
            merged.pop()
        if burst.frame or not (merged and merged[-1].frame and merged[-1].stop > burst.start):
            merged.append(burst)
    return merged
