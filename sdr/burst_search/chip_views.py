"""The ways in which Manchester or FM0 chips can show in a recording."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdr.burst_search.baseband import (
    SampleSource,
    against_carrier,
    along_axis,
    mix_down,
    pieces,
    strongest_line,
)
from sdr.burst_search.distortion import from_sharp_edges, without_droop
from sdr.burst_search.level_series import LevelSeries, point_grid
from sdr.burst_search.senders import SenderFinder
from sdr.burst_search.target import Target
from sdr.receiver.envelope import average_envelope, moving_average
from sdr.samples import Levels, Samples

CARRIER_BITS = 24
"""A carrier's phase is averaged over this many bits."""


def chip_traces(
    recording: SampleSource, span: range, target: Target, senders: SenderFinder | None = None
) -> Iterator[LevelSeries]:
    """The envelope, and then the views that show what an envelope can miss.

    `senders` is shown the samples before the first trace is given, to save reading them again.
    """
    block, repeat = point_grid(target.samples_per_symbol)
    points_per_bit = target.samples_per_bit / block

    def trace(view: str, level: Levels) -> LevelSeries:
        return LevelSeries(view, np.repeat(level, repeat), span.start, block / repeat)

    def repaired(level: Levels) -> Iterator[LevelSeries]:
        for view, repair in (("droop removed", without_droop), ("sharp edges", from_sharp_edges)):
            if (better := repair(level, points_per_bit / 2)) is not None:
                yield trace(view, better)

    def mixed(frequency: float, offset: complex = 0) -> Samples:
        return np.concatenate(
            [
                mix_down(
                    recording.read(p.start, len(p)) - np.complex64(offset),
                    frequency,
                    block,
                    p.start,
                )
                for p in pieces(span, block)
            ]
        )

    levels, means = [], []
    for piece in pieces(span, block):
        samples = recording.read(piece.start, len(piece))
        levels.append(average_envelope(samples, block))
        means.append(mix_down(samples, 0, block, 0))
        if senders:
            senders.add(samples)
    level, mean = np.concatenate(levels), np.concatenate(means)
    envelope = trace("envelope", level)

    if not recording.is_complex:
        # A real signal that swings about zero may be the chips themselves, as from a sound card.
        if mean.real.min() < 0:
            yield trace("signed level", mean.real)
        yield envelope
        yield from repaired(mean.real)
        return
    yield envelope
    yield from repaired(level)

    length = min(len(span), round(2 * CARRIER_BITS * target.samples_per_bit))
    loudest = [span.start + block * point for point in _loudest(level, length // block)]
    carrier = strongest_line(recording, loudest, length)
    turned = against_carrier(mixed(carrier), round(CARRIER_BITS * points_per_bit))
    if turned is not None:
        # A reflection at right angles to the carrier moves its phase and not its envelope.
        yield replace(trace("quadrature", turned.imag), upright=envelope)
    elif (swing := along_axis(mean)) is not None:
        yield trace("signed level", swing)
        yield from repaired(swing)

    # A keyed carrier alone in its band: without the DC spike, and without the noise elsewhere.
    spike = complex(np.median(mean.real), np.median(mean.imag))
    if turned is None or abs(carrier) * target.samples_per_bit < 1:
        keyed = strongest_line(recording, loudest, length, spike)
        in_band = moving_average(mixed(keyed, spike), int(points_per_bit / 4) | 1)
        narrow = trace("narrow envelope", average_envelope(in_band, 1))
        yield replace(narrow, upright=envelope)


def _loudest(level: Levels, length: int) -> list[int]:
    """The first points of the few loudest stretches of `length` points."""
    firsts = np.arange(0, len(level) - length + 1, max(1, length // 2))
    loudness = moving_average(level, length)[firsts + length // 2]
    return firsts[np.argsort(loudness)[-4:]].tolist()
