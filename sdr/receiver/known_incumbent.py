"""The coherent detector's front end: line the known waveform up with what was received."""

import numpy as np

from sdr.filters import blocks, phasors, strongest_tone, windows
from sdr.receiver.envelope import moving_average
from sdr.samples import Samples

MAX_LAG_SAMPLES = 32
_PHASE_BLOCK = 64
_LEAST_PHASE_BLOCKS = 96
"""The phase is taken from one tap, to which the other taps are noise; so it is averaged long."""
_LAG_PIECES = 14


def find_lag(samples: Samples, reference: Samples, least_gain: float = 1.001) -> int:
    """By how many samples the reference arrives late, from the pieces where it is strongest.

    The pieces are short, so that a carrier offset does not turn them far. It is 0 unless a
    lag matches `least_gain` times as well as none.
    """
    reach, size = MAX_LAG_SAMPLES, _PHASE_BLOCK
    pieces = blocks(reference[reach:-reach], size)
    strongest = np.vecdot(pieces, pieces).real.argsort()[-_LAG_PIECES:]
    around = windows(samples, size + 2 * reach, size)[strongest]
    shifted = windows(around, size)
    match = np.abs(np.vecdot(pieces[strongest, None], shifted)).sum(axis=0)
    return int(match.argmax()) - reach if match.max() > least_gain * match[reach] else 0


def delayed(reference: Samples, lag: int) -> Samples:
    if not lag:
        return reference
    padding = np.zeros(abs(lag), np.complex64)
    parts = (padding, reference[:-lag]) if lag > 0 else (reference[-lag:], padding)
    return np.concatenate(parts)


def follow_phase(samples: Samples, reference: Samples, window_samples: int) -> Samples:
    """The reference, turned by the carrier's offset and by its slow wander."""
    gains = np.vecdot(blocks(reference, _PHASE_BLOCK), blocks(samples, _PHASE_BLOCK))
    step = 2 * np.pi * strongest_tone(gains)[0]
    ramp = phasors(step * np.arange(len(gains) + 1))
    window_blocks = max(window_samples // _PHASE_BLOCK, _LEAST_PHASE_BLOCKS)
    wander = np.sign(moving_average(gains * ramp[:-1].conj(), window_blocks))
    turn = np.append(wander, wander[-1]) * ramp
    within = phasors(step / _PHASE_BLOCK * np.arange(_PHASE_BLOCK))
    return reference * (turn[:, None] * within).ravel()[: len(reference)]
