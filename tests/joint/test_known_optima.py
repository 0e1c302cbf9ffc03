"""Plans against closed forms, brute force and the certified optimum of a cell."""

import numpy as np
import pytest
from small_deployments import brute_force_bps, delivered_bps, one_link, scattered, two_pairs

import relaycore as rc

CLOSE = 3e-3  # the search stops within 0.2% of its bound where the problem is convex


def assert_optimal(plan, best_bps, gap=CLOSE):
    delivered_bps(plan)
    assert plan.converged
    assert best_bps * (1 - CLOSE) <= plan.value_bps <= best_bps * (1 + 1e-6)
    assert best_bps * (1 - 1e-6) <= plan.upper_bound_bps <= best_bps / (1 - gap)


def test_one_link_water_fills():
    floors = np.array([0.8, 1.0, 1.2])
    assert_optimal(rc.max_common_rate(one_link(1 / floors)), np.log2(1 + np.array([8, 5, 2]) / 15 / floors).sum())


def test_the_snr_gap_and_the_peak_power_lower_the_rate():
    assert_optimal(rc.max_sum_rate(one_link(snr_gap_db=10 * np.log10(5))), 2)
    assert_optimal(rc.max_sum_rate(one_link(peak_power_w=[7 / 15, np.inf])), 3)


@pytest.mark.parametrize(
    ("gain", "peak", "rate"), [(10, None, 2), (1e4, None, 3), (55, None, 2.5), (55, 1.5, 2), (10, 1, 2), (100, 1, 3)]
)
def test_a_staircase_shares_time_between_its_steps(gain, peak, rate):
    assert_optimal(rc.max_common_rate(one_link(gain, rate_table=[(20, 3), (10, 2)], peak_power_w=peak)), rate)


def test_bursts_reach_the_lowest_step():
    assert_optimal(rc.max_common_rate(one_link(1.0, rate_table=[(10, 2)])), 0.2)


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_a_chain_of_half_duplex_relays(direction):
    """Three equal hops. The first and last can share a slot, so each hop is on half the time, at twice its budget."""
    gain = 7.5 * (np.eye(4, k=1) + np.eye(4, k=-1))
    chain = rc.Deployment(["mobile", "relay", "relay", "base"], gain, 1.0, np.ones(4), 1.0, direction=direction)
    in_turn = chain.replace(groups=np.zeros(len(chain.links)))
    assert_optimal(rc.max_common_rate(in_turn), np.log2(1 + 3 * 7.5) / 3)
    forward = chain.replace(gain=np.triu(gain) if direction == "uplink" else np.tril(gain))
    assert_optimal(rc.max_common_rate(forward), 2, gap=0.4)


@pytest.mark.parametrize(("cross", "rate"), [(0.1, np.log2(1 + 100 / 1.1)), (100, np.log2(201) / 2)])
def test_two_pairs_reuse_a_tone_or_take_turns_and_the_bound_knows(cross, rate):
    assert_optimal(rc.max_common_rate(two_pairs(100, cross)), rate, gap=0.015)


@pytest.mark.parametrize("seed", range(10))
def test_no_plan_on_a_grid_beats_the_search_or_the_bound(seed):
    options = [
        {},
        {"direction": "downlink"},
        {"peak_power_w": 1.5},
        {"snr_gap_db": 3},
        {"rate_table": rc.LTE_RATE_TABLE},
    ]
    dep = scattered(seed, mobiles=2, relays=1, bases=2, tones=1 + seed % 2, **options[seed % 5])
    common = brute_force_bps(dep)
    for plan, best in (
        (rc.max_common_rate(dep), common),
        (rc.max_sum_rate(dep, 0.6 * common), brute_force_bps(dep, 0.6 * common)),
    ):
        assert delivered_bps(plan).min() >= 0.6 * common
        assert plan.value_bps >= 0.99 * best
        assert plan.upper_bound_bps >= best


@pytest.mark.parametrize("seed", range(2))
def test_a_lone_cell_reaches_its_certified_optimum(seed):
    scenario = rc.load_scenario(n_cells=1, n_mobiles=6, n_tones=8, snr_gap_db=2)
    cell, dep = rc.draw_network(scenario, seed).cell(0), rc.draw_deployment(scenario, seed, 0, reuse=False)
    floor, weights = rc.max_common_rate(cell).value_bps / 2, np.arange(1.0, 7)
    for solve in (
        rc.max_common_rate,
        lambda problem: rc.max_sum_rate(problem, floor, weights=weights),
        lambda problem: rc.max_fair_rate(problem, 0.3),
        lambda problem: rc.max_fair_rate(problem, 1, weights=weights),
        lambda problem: rc.max_fair_rate(problem, 5),
    ):
        assert_optimal(solve(dep), solve(cell).value_bps * (1 + 5e-7))


def test_a_power_price_is_the_slope_of_the_objective():
    slope = 15 / 16 / np.log(2)
    plans = rc.max_common_rate(one_link()), rc.max_fair_rate(one_link(), 5), rc.max_sum_rate(one_link(), weights=[10])
    np.testing.assert_allclose([plan.power_price[0] for plan in plans], [slope, slope, 10 * slope], rtol=0.05)


@pytest.mark.filterwarnings("ignore::relaycore.ConvergenceWarning")
def test_a_minimum_rate_that_leaves_nothing_for_the_objective():
    dep = two_pairs(15, 0, peak_power_w=1.0, groups=[0, 0])
    plan = rc.max_sum_rate(dep, [4, 0], weights=[0, 1])
    np.testing.assert_allclose([*delivered_bps(plan), plan.upper_bound_bps], [4, 0, 0], atol=1e-3)
