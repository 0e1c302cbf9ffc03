import numpy as np
import pytest
from scipy import stats

from relaycore.study.statistics import (
    controlled_coverage,
    controlled_mean,
    difference_interval,
    jain_index,
    jain_index_among,
    least_of_pairs,
    mean_interval,
    plain_mean,
    ratio_interval,
    scaled_mean,
    small_sample_means,
)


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


def test_the_difference_of_pairs_has_the_paired_t_interval():
    first, second = [3.1, 4.7, 2.2, 5.9, 4.4], [2.0, 4.9, 1.1, 3.3, 4.0]
    expected = stats.ttest_rel(first, second).confidence_interval()
    assert difference_interval(first, second)[1:] == pytest.approx(tuple(expected))


def skewed_drops(rng, n_values, n_controls):
    """A skewed bound, and a rate that is a random part of it: the mean rate is 0.6, and the noise grows with it."""
    bound = rng.gamma(2, 0.5, n_controls)
    return bound[:n_values] * rng.uniform(0.3, 0.9, n_values), bound


def test_the_controlled_mean_reads_the_least_squares_line_at_the_controls_mean():
    rate, bound = skewed_drops(np.random.default_rng(1), 40, 500)
    line = stats.linregress(bound[:40], rate)
    assert controlled_mean(rate, bound).value == pytest.approx(line.intercept + line.slope * bound.mean())


@pytest.mark.parametrize("sizes", [(20, 400), (40, 60), (40, 1000), (250, 5000)])
def test_the_controlled_interval_covers_the_truth_95_times_in_100(sizes):
    rng = np.random.default_rng(2)
    found = [mean_interval(controlled_mean(*skewed_drops(rng, *sizes))) for _ in range(2000)]
    assert 0.93 <= np.mean([each.low < 0.6 < each.high for each in found]) <= 0.97


def test_two_controls_cover_the_truth_and_beat_either_alone():
    rng, found = np.random.default_rng(6), []
    for _ in range(2000):
        coarse, bound = skewed_drops(rng, 340, 5000)
        rate = coarse[:60] * rng.uniform(0.9, 1.1, 60)
        found.append([mean_interval(controlled_mean(rate, *each)) for each in ([bound, coarse], [bound], [coarse])])
    _, low, high = np.transpose(found)
    assert 0.93 <= np.mean((low[0] < 0.6) & (high[0] > 0.6)) <= 0.97
    assert (high - low)[0].mean() < 0.6 * (high - low)[1:].mean(1).min()


def test_a_ratio_of_controlled_means_covers_the_truth_when_both_share_their_drops():
    rng, hits = np.random.default_rng(3), 0
    for _ in range(2000):
        rate, bound = skewed_drops(rng, 60, 200)
        other = bound[:40] * rng.uniform(0.2, 0.4, 40)
        found = ratio_interval(controlled_mean(rate, bound), controlled_mean(other, bound))
        hits += found.low < 2 < found.high
    assert 0.93 <= hits / 2000 <= 0.97


def test_a_good_control_halves_the_interval_and_its_coverage_can_be_checked_on_the_sample():
    rng = np.random.default_rng(4)
    rate, bound = skewed_drops(rng, 200, 5000)
    plain, controlled = mean_interval(rate), mean_interval(controlled_mean(rate, bound))
    assert controlled.high - controlled.low < 0.55 * (plain.high - plain.low)
    assert 0.92 <= controlled_coverage(rate, bound, rng=rng) <= 0.98


def test_the_coverage_check_exposes_a_sample_ruled_by_one_drop():
    rng = np.random.default_rng(4)
    assert controlled_coverage(np.append(rng.random(29), 1000), rng.random(300), rng=rng) < 0.8


@pytest.mark.parametrize(("n_values", "control"), [(5, np.arange(99)), (30, np.arange(30)), (30, np.ones(99))])
def test_a_control_that_cannot_help_leaves_the_plain_mean(n_values, control):
    values = np.random.default_rng(0).random(n_values)
    assert mean_interval(controlled_mean(values, control)) == mean_interval(values)


def test_pairs_of_networks_have_the_lesser_rate():
    assert list(least_of_pairs([3, 1, 2, 5, 0])) == [1, 2]


def test_jains_index_among_equal_numbers_does_not_favour_small_cells():
    rng, small, large = np.random.default_rng(0), np.tile([1, 0], (7, 1)), np.tile([1, 0, 1, 0], (7, 1))
    assert jain_index_among(small, 4, rng) == jain_index_among(large, 4, rng) == 0.5
    assert jain_index_among(np.eye(4), 4, rng) == 0.25


def test_the_interval_of_a_rate_stops_at_zero_and_that_of_a_signed_value_does_not():
    assert mean_interval([0.01, 0.02, 0.9]).low == 0
    assert mean_interval([0.3]).low == 0
    assert mean_interval([-0.01, 0.02, 0.9]).low < -0.5


def test_a_known_mean_times_a_paired_ratio_covers_the_changed_mean():
    rng = np.random.default_rng(0)
    truth = 1.5 * np.exp((0.4**2 + 0.15**2) / 2)
    hits, widths = 0, []
    for _ in range(1000):
        unchanged = rng.lognormal(0, 0.4, 60)
        changed = 1.5 * unchanged[:10] * rng.lognormal(0, 0.15, 10)
        found = mean_interval(scaled_mean(plain_mean(unchanged), changed, unchanged[:10]))
        hits += found.low <= truth <= found.high
        widths.append((found.high - found.mean) / (mean_interval(changed).high - changed.mean()))
    assert 930 < hits < 985
    assert np.median(widths) < 0.7
