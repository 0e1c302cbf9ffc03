"""The readable form of (13) and (14), and what the prices mean."""

from dataclasses import replace

import numpy as np
import pytest
from small_cells import TONE_HZ, faded_cell

import relaycore as rc
from relaycore.cell import dual

CELL = faded_cell(1, n_tones=12)


@pytest.fixture(scope="module")
def best():
    return rc.max_sum_rate(CELL, 0.9 * rc.max_common_rate(CELL).value_bps)


def test_water_fill_skips_tones_above_the_level_and_dead_ones():
    power_w = dual.water_fill(np.array([4 / 3, 0]), np.array([[1 / 0.8, 1, 1 / 1.2, 0.5, 0]] * 2))
    assert power_w == pytest.approx(np.array([[8, 5, 2, 0, 0], [0, 0, 0, 0, 0]]) / 15)


def test_profit_is_the_best_over_a_grid_of_powers():
    flow_price, power_price = np.array([0.3, 0, 2, 1.5, 0.4]), np.array([2e5, 9e5, 4e5, 1e5, 3e4])
    value, (start, end) = np.array([1.3, 1, 3, 1.5, 0.4, 0]), CELL.links.T
    power_w = np.r_[0, np.geomspace(1e-6, 10, 4000)][:, None, None]
    earned = (value[start] - value[end])[:, None] * TONE_HZ * np.log2(1 + CELL.gain_to_noise * power_w)
    on_grid = (earned - power_price[start, None] * power_w).max(0)
    assert (value[start] < value[end]).any()
    assert dual.lagrangian_terms_bps(CELL, flow_price, power_price) == pytest.approx(on_grid, abs=1e-5 * on_grid.max())


def test_the_solver_reports_the_dual_function_at_its_prices(best):
    bound = dual.dual_function_bps(CELL, best.flow_price, best.power_price, best.min_rate_bps)
    assert bound == pytest.approx(best.upper_bound_bps, rel=1e-6)


def test_other_prices_give_looser_bounds(best):
    for flow, power in np.random.default_rng(0).lognormal(0, 0.3, (20, 2, 5)):
        bound = dual.dual_function_bps(CELL, flow * best.flow_price, power * best.power_price, best.min_rate_bps)
        assert bound > best.upper_bound_bps


def test_only_the_most_profitable_links_use_a_tone(best):
    profit = dual.lagrangian_terms_bps(CELL, best.flow_price, best.power_price)
    assert (best.share * (profit.max(0) - profit)).sum() <= 1e-6 * best.value_bps  # this sum is part of the gap


def test_prices_are_the_slopes_of_the_optimum(best):
    def change_bps(budget_step, rate_step):
        up, down = (
            rc.max_sum_rate(
                replace(CELL, max_power_w=CELL.max_power_w * (1 + sign * budget_step)),
                best.min_rate_bps * (1 + sign * rate_step),
            ).value_bps
            for sign in (1, -1)
        )
        return (up - down) / 2

    close = {"rel": 0.01, "abs": 1e-6 * best.value_bps}
    for step in 0.01 * np.eye(5):
        assert change_bps(step, 0) == pytest.approx(best.power_price @ (step * CELL.max_power_w), **close)
    assert change_bps(0, 0.01) == pytest.approx(-0.01 * best.min_rate_bps * best.flow_price[:3].sum(), **close)
    assert best.flow_price[:3].sum() > 0.01


def test_the_subgradient_is_the_slope_of_the_dual_function():
    prices = np.array([0.3, 0.1, 2, 0.9, 0.4, 2e5, 9e5, 4e5, 1e5, 3e4])
    delta = np.array([1, 0.5, 2])
    maximiser = dual.maximise_lagrangian(CELL, prices[:5], prices[5:], delta)
    slopes = dual.subgradient(CELL, maximiser, 1e4)
    for slope, step in zip(slopes, np.diag(1e-6 * prices), strict=True):
        up, down = (dual.dual_function_bps(CELL, *np.split(prices + sign * step, 2), 1e4, delta) for sign in (1, -1))
        assert (up - down) / (2 * step.sum()) == pytest.approx(slope, rel=1e-5, abs=1e-3)


def test_the_names_of_earlier_releases_remain():
    assert (dual.tone_profit_bps, dual.dual_bound_bps) == (dual.lagrangian_terms_bps, dual.dual_function_bps)
