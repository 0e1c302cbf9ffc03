import numpy as np
import pandas as pd
import pytest
from scipy import stats

from relaycore.errors import InputError
from relaycore.scenario import Scenario
from relaycore.study import comparison
from relaycore.study.comparison import Sample, compare, interval
from relaycore.study.costs import break_even_price, equal_cost_price, without_relays

RELAYED = Scenario()


def plain(density):
    """No relays, and `density` times RELAYED's base stations."""
    return Scenario(n_relays=0, n_mobiles=9, site_spacing_m=1980 / density**0.5)


def sample(scenario=RELAYED, **columns):
    return Sample(scenario, pd.DataFrame({name: list(values) for name, values in columns.items()}))


@pytest.mark.parametrize("copies", [1, 1.5, 2, 3])
def test_the_least_of_k_exponential_rates_has_mean_one_over_k(copies):
    rates = -np.log1p(-(np.arange(400) + 0.5) / 400)  # evenly spaced quantiles
    assert sample(plain(2), common_rate_bps=rates).common_rate_bps(63 * copies)[0] == pytest.approx(1 / copies, 2e-3)


def test_percentile_and_throughput():
    drops = sample(user_rate_bps=[range(50), range(50, 101)[:50]], sum_rate_bps=[10, 30])
    assert drops.fifth_percentile_bps()[0] == pytest.approx(0.05 * 99)
    assert drops.throughput_bps_per_km2()[0] == pytest.approx(20 / (3**0.5 / 2 * 1.98**2))


def test_paired_drops_stay_paired_and_a_few_give_no_interval():
    rates = np.random.default_rng(0).random(40)
    assert interval(sample(x=2 * rates).mean("x") / sample(x=rates).mean("x")) == pytest.approx((2, 2, 2))
    assert interval(sample(x=[1, 3]).mean("x")) == (2, 0, np.inf)


def test_the_interval_of_a_ratio_over_equal_populations_covers_the_truth(monkeypatch):
    monkeypatch.setattr(comparison, "RESAMPLES", 200)
    rng, covered = np.random.default_rng(1), []
    for _ in range(200):  # the least of two Weibull rates of shape 4 is 2**-0.25 of one, on average
        top, bottom = sample(common_rate_bps=rng.weibull(4, 40)), sample(plain(2), common_rate_bps=rng.weibull(4, 80))
        ratio = interval(top.common_rate_bps(126) / bottom.common_rate_bps(126))
        covered.append(ratio.low < 2**0.25 < ratio.high)
    assert 0.9 <= np.mean(covered) <= 0.99  # three standard errors about 95%


@pytest.mark.parametrize(("reached", "price"), [(2.5**1.5, 0.5), (2**1.5, 1 / 3), (0.5, 0), (100, 2 / 3)])
def test_break_even_on_a_power_law(reached, price):
    curve = [(plain(density), np.full(3, density**1.5)) for density in (2, 1, 3)]
    np.testing.assert_allclose(break_even_price(RELAYED, np.full(3, reached), curve), price, atol=1e-12)
    assert equal_cost_price(RELAYED, plain(2)) == pytest.approx(1 / 3)


def test_break_even_has_no_interval_if_any_network_has_too_few_drops():
    curve = [(plain(1), np.array([1, 1.0])), (plain(2), np.array([2, np.nan]))]
    assert interval(break_even_price(RELAYED, np.array([1.5, 0.5]), curve))[1:] == (0, np.inf)


def test_without_relays_keeps_the_radio_and_the_mobiles_per_km2_and_forgets_the_relays_keys():
    relayed = Scenario(preset="wimax", n_tones=8, relay_access_loss_db=7, relay_power_dbm=37)
    expected = Scenario(preset="wimax", n_tones=8, n_relays=0, n_mobiles=6, site_spacing_m=1143)
    assert without_relays(relayed, 3).physics() == expected.physics()
    with pytest.raises(InputError, match="no relays"):
        equal_cost_price(expected, relayed)


def test_compare_gives_students_interval_as_numbers_under_labels_of_any_depth():
    values = np.array([1.0, 4.0, 2.0, 7.0])
    found = compare({("BL", "uplink"): values, ("RS1", "uplink"): 3 * values})
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert found.loc["BL", "uplink"].to_dict() == pytest.approx({"mean": 3.5, "low": max(low, 0), "high": high})
    assert list(found.dtypes) == [float] * 3


def test_compare_takes_one_reference_or_one_each_and_refuses_a_mixture_of_methods():
    rates = np.random.default_rng(0).random(20)
    measure = sample(x=rates).mean("x")
    np.testing.assert_allclose(compare({"a": 2 * rates, "b": 3 * rates}, against=rates), [[2] * 3, [3] * 3])
    np.testing.assert_allclose(compare({"a": 2 * measure}, against={"a": 4 * measure}), [[0.5] * 3])
    with pytest.raises(InputError, match="Measure"):
        compare({"a": measure}, against=rates)


@pytest.mark.parametrize("power", [1, 0.3, 0])
def test_the_lone_rate_narrows_the_interval_where_it_tells_and_keeps_its_coverage(monkeypatch, power):
    """A rate is a power of its lone rate, with 5% of scatter. The truth is the mean of 400,000 pairs' least."""
    monkeypatch.setattr(comparison, "RESAMPLES", 200)
    rng, covered, narrowing = np.random.default_rng(2), [], []
    many = rng.weibull(2, (2, 400_000)) ** power * rng.uniform(0.95, 1.05, (2, 400_000))
    for _ in range(200):
        lone = rng.weibull(2, 400)
        plans = sample(plain(2), common_rate_bps=lone[:40] ** power * rng.uniform(0.95, 1.05, 40))
        found = interval(plans.common_rate_bps(126, sample(plain(2), lone_rate_bps=lone)))
        uncontrolled = interval(plans.common_rate_bps(126))
        covered.append(found.low < many.min(0).mean() < found.high)
        narrowing.append((found.high - found.low) / (uncontrolled.high - uncontrolled.low))
    assert 0.9 <= np.mean(covered) <= 0.99  # three standard errors about 95%
    assert np.mean(narrowing) < (0.5 if power else 1.1)
