"""From the pattern's matches in many slots to a margin, a depth and a phase."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from scipy.special import log_ndtr, ndtri

from ambitag.confidence import proportion_interval
from ambitag.lab.aiming.pattern_match import Match
from sdr.framing.frame import OVERHEAD_BYTES
from sdr.phy import Phy
from sdr.samples import Levels

_RECEIVER_LOSS_DB = 0.1
"""What finding the timing costs the receiver. `benchmarks/aim_accuracy.py` checks it."""
_CODING_GAIN_DB = 6.0
"""At one chip rate, so with the 3 dB of sending twice as many chips."""

_SNRS_DB = np.arange(0.0, 25.0, 1.5)
_LIGHTING_SLOTS = 25
_GUESSED_BITS, _UNLIT = 3, 0.05

_NOISE_SPREAD = 0.15
"""Of the logarithm of a score over the decoy's, where no tag sends."""
_SURE_SPREADS = 4.5
_LARGEST_EVIDENCE = 0.5


@dataclass(frozen=True)
class Strength:
    margin_db: float
    seen: bool
    """Whether the pattern stands out from noise. If not, the margin is an upper bound."""
    depth: float
    phase_deg: float


def _uncoded_snr_db(success: float, payload_bytes: int) -> float:
    """The chip SNR at which this share of frames has no error, if bits err at Q(√(2 · SNR))."""
    bit_error_rate = -math.expm1(math.log(success) / (8 * (OVERHEAD_BYTES + payload_bytes)))
    return 10 * math.log10(ndtri(bit_error_rate) ** 2 / 2)


def _needed_snr_db(phy: Phy, payload_bytes: int) -> float:
    """The chip SNR at which half of the frames are decoded."""
    coding_gain_db = _CODING_GAIN_DB * phy.error_correction
    return _uncoded_snr_db(0.5, payload_bytes) + _RECEIVER_LOSS_DB - coding_gain_db


def _uneven_lighting_db(bit_lighting: Levels) -> float:
    """How much more SNR uncoded frames need because some bits fall into the incumbent's gaps."""
    ranked = np.sort(bit_lighting)
    # The receiver guesses a few bits that nothing lit.
    ranked = ranked[np.count_nonzero(ranked[:_GUESSED_BITS] < _UNLIT) :]
    if not len(ranked):
        return 0.0

    def needed_db(lighting: Levels) -> float:
        log_success = log_ndtr(np.sqrt(2 * np.outer(10 ** (_SNRS_DB / 10), lighting))).sum(axis=1)
        return float(np.interp(math.log(0.5), log_success, _SNRS_DB))

    return needed_db(ranked) - needed_db(np.ones_like(ranked))


def margin_from_frames(decoded: int, frames: int, payload_bytes: int) -> float:
    """The margin of a steady link that decodes this share. It tells little beyond ±3 dB."""
    success = (decoded + 0.5) / (frames + 1)
    return _uncoded_snr_db(success, payload_bytes) - _uncoded_snr_db(0.5, payload_bytes)


def agreeing_with_frames(margin_db: float, decoded: int, frames: int, payload_bytes: int) -> float:
    """The pattern's margin, unless the frames show beyond doubt that its sign is wrong."""
    low, high = proportion_interval(decoded, frames) or (0, 1)
    if (margin_db > 0 and high < 0.5) or (margin_db <= 0 and low > 0.5):
        return margin_from_frames(decoded, frames, payload_bytes)
    return margin_db


def strength(matches: Sequence[Match], phy: Phy, payload_bytes: int) -> Strength:
    """Of the median slot, since half of the frames are decoded when that one just is."""
    scores = np.array([match.scores for match in matches]) + 1e-6
    decoys = np.array([match.decoy_score for match in matches]) + 1e-6
    clock = int(np.square(scores).sum(axis=0).argmax())  # the tag's clock is the same in each slot
    scores = scores[:, clock]
    evidence = np.log(scores / decoys).clip(-_LARGEST_EVIDENCE, _LARGEST_EVIDENCE)
    # A tag only ever raises the evidence, so what lies below 0 shows the noise's spread.
    below = math.sqrt(2 * np.square(np.minimum(evidence, 0)).mean())
    spread = max(below, _NOISE_SPREAD) / math.sqrt(len(matches))

    # A score is the larger of the pattern's and the best that noise reached, so the share of
    # scores below a level is the product of the two shares.
    score = float(np.median(scores))
    for _ in range(2):
        score = float(np.quantile(scores, 0.5 * max(float(np.mean(decoys < score)), 0.3)))

    needed_db = _needed_snr_db(phy, payload_bytes)
    if not phy.error_correction:  # the code's interleaver spreads a gap over the frame
        some = matches[:: len(matches) // _LIGHTING_SLOTS + 1]
        needed_db += median(_uneven_lighting_db(match.bit_lighting) for match in some)

    steps = np.array([match.steps[clock] for match in matches])
    return Strength(
        margin_db=10 * math.log10(matches[0].chip_snr(score)) - needed_db,
        seen=bool(evidence.mean() > _SURE_SPREADS * spread),
        depth=float(np.median(np.abs(steps)) * score / np.median(scores)),
        phase_deg=math.degrees(cmath.phase(np.sign(steps).sum())),
    )
