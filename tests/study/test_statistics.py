import numpy as np
import pytest
from scipy import stats

from relaycore.study.statistics import jain_index, mean_interval, ratio_interval, small_sample_means


def test_the_mean_interval_is_students():
    sample = [3.1, 4.7, 2.2, 5.9, 4.4]
    assert mean_interval(sample)[1:] == pytest.approx(tuple(stats.ttest_1samp(sample, 0).confidence_interval()))


def test_one_drop_has_no_interval_and_says_so():
    assert "too few drops" in f"{mean_interval([2.0])}"


@pytest.mark.parametrize(("correlation", "sizes"), [(0, (50, 200)), (0.9, (50, 50)), (0.9, (30, 120))])
def test_the_ratio_interval_covers_the_truth_95_times_in_100(correlation, sizes):
    rng, hits = np.random.default_rng(5), 0
    for _ in range(1000):
        x, y = np.exp(0.4 * rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], max(sizes))).T
        found = ratio_interval(3 * x[: sizes[0]], y[: sizes[1]])
        hits += found.low < 3 < found.high
    assert 925 <= hits <= 975


def test_perfect_pairs_give_an_exact_ratio():
    assert ratio_interval([2, 8, 5], [1, 4, 2.5]) == pytest.approx((2, 2, 2))


def test_means_of_a_few_drops_scatter_as_theory_says():
    sample = np.arange(20.0)
    assert small_sample_means(sample, 4, np.random.default_rng(0)).std() == pytest.approx(sample.std() / 2, rel=0.03)


def test_jains_index():
    assert [jain_index(rates) for rates in ([4, 4], [9, 0, 0], [1, 3])] == pytest.approx([1, 1 / 3, 0.8])
