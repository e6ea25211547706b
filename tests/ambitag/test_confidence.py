import numpy as np
import pytest
from scipy import stats

from ambitag.confidence import mean_interval, proportion_interval, ratio_interval


@pytest.mark.parametrize(("successes", "trials"), [(0, 10), (10, 10), (180, 200)])
def test_proportions_match_scipys_wilson_interval(successes, trials):
    expected = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    assert proportion_interval(successes, trials) == pytest.approx(tuple(expected), abs=1e-12)


def test_means_match_scipys_student_interval():
    values = [0.4, 0.5, 0.47, 0.52]
    assert mean_interval(values) == pytest.approx(
        tuple(stats.ttest_1samp(values, 0).confidence_interval())
    )


def test_a_ratios_interval_holds_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(1000):
        trials = rng.poisson(100, 20)
        low, high = ratio_interval(rng.binomial(trials, 0.3).tolist(), trials.tolist())
        covered += low <= 0.3 <= high
    assert 930 <= covered <= 970
