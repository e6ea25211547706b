import numpy as np
import pytest
from scipy import stats

from ambitag.confidence import Estimate, mean_interval, pool, proportion_interval, ratio_interval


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


@pytest.mark.parametrize("successes", [0, 3, 40])
def test_independent_trials_get_scipys_exact_interval(successes):
    low, high = stats.binomtest(successes, 40).proportion_ci(method="exact")
    assert Estimate(10 * successes / 40, 10, 40).interval() == pytest.approx((10 * low, 10 * high))


def test_pooled_seeds_add_their_trials_unless_they_disagree():
    assert pool([Estimate(0.0, 1, 100)] * 5).trials == pytest.approx(500)
    values = [0.40, 0.50, 0.47, 0.52]
    student = stats.ttest_1samp(values, 0).confidence_interval()
    pooled = pool([Estimate(value, 1, 1e6) for value in values])
    assert pooled.interval() == pytest.approx(tuple(student), abs=0.005)
