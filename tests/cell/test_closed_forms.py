"""Both methods against answers worked out by hand."""

import numpy as np
import pytest
from random_cells import checked_rates
from scipy.optimize import brentq
from small_cells import METHODS, TONE_HZ, assert_brackets, faded_cell, flat_cell, flat_rate_bps, water_filled_bps

import relaycore as rc

both_methods = pytest.mark.parametrize(("method", "gap"), METHODS.items())
both_objectives = pytest.mark.parametrize("solve", [rc.max_common_rate, rc.max_sum_rate])


@both_methods
@both_objectives
def test_the_water_filling_example_of_cvxpy(solve, method, gap):
    floors, level = np.array([0.8, 1.0, 1.2]), 4 / 3
    solution = solve(rc.Cell(1, 0, [(0, 1)], [1 / floors], [1.0], TONE_HZ), method=method)
    assert_brackets(solution, TONE_HZ * np.log2(level / floors).sum(), gap)
    near = 2 * np.sqrt(gap)  # the optimum is flat to first order, so its argument is known to the root of the gap
    assert solution.power_w[0] == pytest.approx([8 / 15, 5 / 15, 2 / 15], abs=near)
    assert solution.power_price[0] == pytest.approx(TONE_HZ / np.log(2) / level, rel=near)


@both_methods
@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_one_mobile_water_fills_at_any_snr(method, gap, scale):
    gains = scale * np.random.default_rng(0).exponential(30, 40)
    solution = rc.max_common_rate(rc.Cell(1, 0, [(0, 1)], [gains], [0.2], TONE_HZ), method=method)
    assert_brackets(solution, water_filled_bps(gains, 0.2), gap)


@both_methods
@pytest.mark.parametrize("n_tones", [1, 5])
def test_two_flat_mobiles_split_the_band_to_equal_rates(method, gap, n_tones):
    cell = flat_cell(2, 0, [(0, 2), (1, 2)], [900, 40], [0.2, 0.5], n_tones)
    tones = brentq(lambda x: flat_rate_bps(x, 900, 0.2) - flat_rate_bps(n_tones - x, 40, 0.5), 1e-9, n_tones - 1e-9)
    assert_brackets(rc.max_common_rate(cell, method=method), flat_rate_bps(tones, 900, 0.2), gap)


@both_methods
def test_flat_mobiles_reach_the_sum_capacity_of_their_received_power(method, gap):
    gains, budgets_w = np.array([900, 40, 300]), np.array([0.2, 0.5, 0.05])
    cell = flat_cell(3, 0, rc.standard_links(3, 0), gains, budgets_w)
    assert_brackets(rc.max_sum_rate(cell, method=method), flat_rate_bps(4, 1, gains @ budgets_w), gap)


@both_methods
def test_a_weak_flat_mobile_gets_just_its_minimum_rate(method, gap):
    cell, min_rate_bps = flat_cell(2, 0, [(0, 2), (1, 2)], [900, 40], [0.2, 0.5]), flat_rate_bps(1.5, 40, 0.5)
    solution = rc.max_sum_rate(cell, min_rate_bps, method=method)
    assert_brackets(solution, min_rate_bps + flat_rate_bps(2.5, 900, 0.2), gap, slack=1e-6)  # the rate's own slack
    assert checked_rates(cell, solution)[1] >= min_rate_bps * (1 - 1e-6)


@both_methods
@both_objectives
def test_two_hops_split_the_band_to_equal_rates(solve, method, gap):
    cell = flat_cell(1, 1, [(0, 1), (1, 2)], [150, 700], [0.2, 1.5])
    tones = brentq(lambda x: flat_rate_bps(x, 150, 0.2) - flat_rate_bps(4 - x, 700, 1.5), 1e-9, 4 - 1e-9)
    solution = solve(cell, method=method)
    assert_brackets(solution, flat_rate_bps(tones, 150, 0.2), gap)
    assert solution.relayed_fraction == 1


@both_methods
@pytest.mark.parametrize("back", [[], [(2, 1), (3, 2), (3, 1)]], ids=["chain", "with cycles"])
def test_equal_hops_share_the_band_equally_and_links_back_are_no_help(method, gap, back):
    links = [(0, 1), (1, 2), (2, 3), (3, 4), *back]
    cell = flat_cell(1, 3, links, [500] + [100] * (len(links) - 1), [0.2, 1, 1, 1], n_tones=6)
    assert_brackets(rc.max_common_rate(cell, method=method), flat_rate_bps(6 / 4, 100, 1), gap)


@both_methods
def test_identical_mobiles_that_outnumber_the_tones_take_turns(method, gap):
    cell = flat_cell(5, 0, rc.standard_links(5, 0), [80] * 5, [0.2] * 5, n_tones=2)
    assert_brackets(rc.max_common_rate(cell, method=method), flat_rate_bps(2 / 5, 80, 0.2), gap)


@both_methods
def test_mobiles_on_separate_tones_do_not_compete(method, gap):
    gains = np.array([[70, 20, 3, 0, 0], [0, 0, 0, 400, 90]])
    cell = rc.Cell(2, 0, [(0, 2), (1, 2)], gains, [0.2, 0.3], TONE_HZ)
    alone = water_filled_bps(gains[0, :3], 0.2), water_filled_bps(gains[1, 3:], 0.3)
    assert_brackets(rc.max_common_rate(cell, method=method), min(alone), gap)
    assert_brackets(rc.max_sum_rate(cell, method=method), sum(alone), gap)


@pytest.mark.parametrize("alpha", [0.01, 0.5, 1, 3, 10])
def test_identical_mobiles_get_equal_rates_at_any_alpha(alpha):
    cell = flat_cell(3, 0, rc.standard_links(3, 0), [80] * 3, [0.2] * 3)
    assert_brackets(rc.max_fair_rate(cell, alpha), flat_rate_bps(4 / 3, 80, 0.2), 1e-6)


@pytest.mark.parametrize(("power", "band"), [(1e-9, 1), (1e6, 1), (1, 1e4)])
def test_the_choice_of_units_changes_nothing(power, band):
    cell = faded_cell(0)
    other = rc.Cell(3, 2, cell.links, cell.gain_to_noise / power, cell.max_power_w * power, TONE_HZ * band)
    assert_brackets(rc.max_common_rate(other), band * rc.max_common_rate(cell).value_bps, 1e-6, slack=1e-6)
