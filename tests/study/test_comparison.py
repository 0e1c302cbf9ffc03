import numpy as np
import pandas as pd
import pytest

from relaycore.scenario import Scenario
from relaycore.study import comparison
from relaycore.study.comparison import Sample, break_even_price, equal_cost_price, interval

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
    assert interval(sample(x=[1, 3]).mean("x")) == (2, -np.inf, np.inf)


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
    assert interval(break_even_price(RELAYED, np.array([1.5, 0.5]), curve))[1:] == (-np.inf, np.inf)
