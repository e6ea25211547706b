"""The ways in which a line of two tones can show in a recording."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdr.burst_search.baseband import PIECE_SAMPLES, SampleSource, mix_down, pieces, strongest_line
from sdr.burst_search.level_series import LevelSeries, TonePair, point_grid
from sdr.burst_search.target import Target, Tones
from sdr.burst_search.tone_finder import find_tones, tone_tolerance
from sdr.burst_search.tone_source import ToneSource
from sdr.receiver.envelope import average_envelope, moving_average
from sdr.samples import Levels, Samples

SLOWEST = 2 / PIECE_SAMPLES
"""In cycles per sample. A slower filter would need too much of the neighbouring pieces."""


def tone_traces(recording: SampleSource, span: range, target: Target) -> Iterator[LevelSeries]:
    """For each signal that could hold the tones, the envelope of the 1 minus that of the 0."""
    for source in _sources(recording, span, target):
        found = find_tones(source, target)
        if found is not None:
            yield from _traces(source, found, target)
        # A burst too weak to give its tones away may still decode on the stated ones.
        if target.tones is not None and (
            found is None
            or np.abs(np.subtract(found, target.tones)).max() > 0.3 / target.samples_per_bit
        ):
            yield from _traces(source, target.tones, target)


def _sources(recording: SampleSource, span: range, target: Target) -> Iterator[ToneSource]:
    step = 1
    if target.tones is not None:
        highest = float(np.max(np.abs(target.tones) + tone_tolerance(target)))
        step = max(1, min(int(1 / (5 * highest)), point_grid(target.samples_per_bit)[0]))
    if target.line == "fsk":
        yield ToneSource(recording, span, "baseband", step)
        return
    slowest = max(1 / target.samples_per_bit, SLOWEST)
    if target.tones is not None:
        slowest = max(slowest, 0.8 * min(target.tones))
    envelope = ToneSource(recording, span, "envelope", step, slowest)
    yield envelope
    if recording.is_complex:
        length = min(len(span), max(1 << 14, round(32 / slowest)))
        starts = np.unique(np.linspace(span.start, span.stop - length, 8).astype(int)).tolist()
        yield replace(envelope, view="sidebands", carrier=strongest_line(recording, starts, length))
    else:
        yield replace(envelope, view="baseband")


def _traces(source: ToneSource, tones: Tones, target: Target) -> Iterator[LevelSeries]:
    """A filter matched to a bit; and a wider one, which holds far-apart tones that wander."""
    if min(map(abs, tones)) * target.samples_per_bit > 1.5:
        source = replace(source, slowest=max(min(map(abs, tones)), SLOWEST))
    block, repeat = point_grid(target.samples_per_bit / source.step / 1.5)
    samples_per_point = block * source.step
    parts = [
        [
            [mix_down(values, tone * source.step, block, first) for values in channels]
            for tone in tones
        ]
        for piece in pieces(source.span, samples_per_point)
        for channels in [source.read(piece)]
        for first in [(piece.start - source.span.start) // source.step]
    ]
    mixed = np.repeat(np.concatenate(parts, axis=2), repeat, axis=2)  # tone, channel, point
    bit = round(target.samples_per_bit / samples_per_point * repeat)

    apart = abs(tones[1] - tones[0]) * target.samples_per_bit
    wide = round(bit * max(1 / apart, 1 / 8))
    for coherent in [bit, wide] if apart >= 2.5 else [bit]:
        (zero, zero_turn), (one, one_turn) = (_tone(m, coherent, bit) for m in mixed)
        # An even average lags by half a point.
        lag = (0.5 if coherent % 2 == 0 else 0) * samples_per_point / repeat
        yield LevelSeries(
            source.view,
            one - zero,
            source.span.start - round(lag),
            samples_per_point / repeat,
            TonePair(tones, (zero, one), (zero_turn, one_turn)),
        )


def _tone(channels: Samples, coherent: int, bit: int) -> tuple[Levels, Samples]:
    """A tone's envelope over a bit, and its turn from point to point."""
    filtered = np.stack([moving_average(channel, coherent) for channel in channels], axis=1)
    envelope = average_envelope(filtered.ravel(), len(channels), (bit - coherent) | 1)
    turn = np.sum(filtered[1:] * filtered[:-1].conj(), axis=1)
    return envelope, np.append(turn, turn[-1:])
