"""95% confidence intervals."""

import math
from collections.abc import Sequence
from statistics import NormalDist, fmean, stdev

Interval = tuple[float, float]

_UPPER_QUANTILE = 0.975


def proportion_interval(successes: int, trials: int) -> Interval | None:
    """Wilson's score interval, which stays honest at 0 and at 1. None without trials."""
    if trials == 0:
        return None
    z = NormalDist().inv_cdf(_UPPER_QUANTILE)
    centre = (successes + z * z / 2) / (trials + z * z)
    half = z * math.sqrt(successes * (trials - successes) / trials + z * z / 4) / (trials + z * z)
    return max(0.0, centre - half), min(1.0, centre + half)


def mean_interval(values: Sequence[float], centre: float | None = None) -> Interval | None:
    """Student's interval from independent values, such as seeds or the means of long batches."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return None
    half = float(stdtrit(len(values) - 1, _UPPER_QUANTILE)) * stdev(values) / len(values) ** 0.5
    centre = fmean(values) if centre is None else centre
    return centre - half, centre + half


def ratio_interval(tops: Sequence[float], bottoms: Sequence[float]) -> Interval | None:
    """The interval of sum(tops) ÷ sum(bottoms), from batch totals of counts (the delta method)."""
    if sum(bottoms) == 0:
        return None
    ratio = sum(tops) / sum(bottoms)
    scale = fmean(bottoms)
    residuals = [(top - ratio * bottom) / scale for top, bottom in zip(tops, bottoms, strict=True)]
    interval = mean_interval(residuals, centre=ratio)
    return interval and (max(0.0, interval[0]), interval[1])
