"""Tests that tell a tag's burst from noise and interference."""

import numpy as np

from sdr.burst_search.kernels import means
from sdr.burst_search.level_series import Floats, LevelSeries
from sdr.samples import Levels


def level_evidence(snr: float, symbol_count: int, bit_count: int) -> float:
    """Nats by which two levels explain the symbols better than one Gaussian does.

    Each symbol gains by the smaller variance, and each bit pays for its free choice.
    """
    return float(symbol_count * 0.5 * np.log1p(min(snr, 200)) - bit_count * np.log(2))


def tone_evidence(
    levels: float, zero: Floats, one: Floats, edge_count: int, jitter: float
) -> float:
    """The evidence of the `levels`, and that of tones which take turns on a clock."""
    timing = 0.5 * edge_count * np.log(0.25 / max(jitter, 0.04))
    # Something that changes slowly gives many symbols, but few that are news.
    news = min(1, 6 * edge_count / len(zero))
    return float((levels + len(zero) * _exclusion(zero, one) + timing) * news)


def take_turns(zero: Floats, one: Floats, signs: Levels) -> bool:
    """Whether each tone is the louder in its own bits. Packets of noise raise both at once."""
    return all(
        tone[own].mean() > 1.1 * tone[~own].mean()
        for tone, own in ((zero, signs < 0), (one, signs > 0))
    )


def _exclusion(zero: Floats, one: Floats) -> float:
    """Nats per bit for one tone being silent while the other sounds.

    In noise, the weaker tone's share of the power is uniform between 0 and a half.
    """
    share = np.mean((np.minimum(zero, one) ** 2 + 1e-60) / (zero**2 + one**2 + 2e-60))
    return max(0.0, -np.log(2 * max(share, 0.005)) - 1) / 2


def is_sine(trace: LevelSeries, positions: Floats, ideal: Floats, snr: float) -> bool:
    """Hum or a beat gives symbols that repeat, as a test pattern does, but with no corners."""
    edges = np.flatnonzero(ideal[1:] != ideal[:-1])
    runs = np.diff(edges)
    # A narrow filter rounds a tag's corners too, so any data that is clearly there acquits it.
    allowed = 0.2 * len(runs) if snr < 6 else 1
    if trace.pair or len(runs) < 2 or np.count_nonzero(runs != np.median(runs)) > allowed:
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
