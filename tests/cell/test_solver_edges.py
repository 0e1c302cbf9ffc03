"""Limits, missing routes, ties, warm starts and failures to converge."""

from dataclasses import replace

import numpy as np
import pytest
from random_cells import checked_rates, common_gap, fair_gap, sum_gap
from small_cells import METHODS, TONE_HZ, faded_cell, flat_cell, flat_rate_bps

import relaycore as rc

CELL = faded_cell(1)
STRANDED = {  # MS2 cannot reach the base station, and MS1 can
    "no link": flat_cell(2, 1, [(0, 3), (2, 3)], [80, 500], [0.2, 0.2, 1]),
    "dead link": flat_cell(2, 1, [(0, 3), (1, 3)], [80, 0], [0.2, 0.2, 1]),
    "no power": flat_cell(2, 1, [(0, 3), (1, 3)], [80, 90], [0.2, 0, 1]),
    "relay with no link": flat_cell(2, 1, [(0, 3), (1, 2)], [80, 90], [0.2, 0.2, 1]),
    "relay with no power": flat_cell(2, 1, [(0, 3), (1, 2), (2, 3)], [80, 90, 500], [0.2, 0.2, 0]),
}


@pytest.mark.parametrize(("method", "gap"), METHODS.items())
@pytest.mark.parametrize("seed", range(3))
def test_the_reported_common_rate_can_be_passed_back(method, gap, seed):
    cell = faded_cell(seed)
    rate_bps = rc.max_common_rate(cell, method=method).value_bps
    solution = rc.max_sum_rate(cell, rate_bps, method=method)
    assert solution.converged and sum_gap(cell, solution, rate_bps) <= gap


@pytest.mark.parametrize(
    ("method", "excess"), [("fast", 1.00001), ("fast", 1e6), ("ellipsoid", 1.01), ("ellipsoid", 1e6)]
)
def test_an_infeasible_rate_names_one_that_is_feasible(method, excess):
    common_bps = rc.max_common_rate(CELL).value_bps
    with pytest.raises(rc.InfeasibleError, match=r"min_rate_bps.*largest rate") as caught:
        rc.max_sum_rate(CELL, excess * common_bps, method=method)
    assert caught.value.largest_rate_bps == pytest.approx(common_bps, rel=METHODS[method])
    assert rc.max_sum_rate(CELL, caught.value.largest_rate_bps).converged


@pytest.mark.parametrize(("method", "gap"), METHODS.items())
@pytest.mark.parametrize("cell", STRANDED.values(), ids=STRANDED)
def test_a_mobile_with_no_route_is_named(cell, method, gap):
    with pytest.warns(rc.NoRouteWarning, match="^MS2: no route"):
        common = rc.max_common_rate(cell, method=method)
    assert (common.value_bps, common.upper_bound_bps, common.converged, common.unreachable) == (0, 0, True, ("MS2",))
    assert common_gap(cell, common) == 0 and "MS2" in repr(common)
    with pytest.warns(rc.NoRouteWarning, match="^MS2: no route"):
        total = rc.max_sum_rate(cell, method=method)
    assert checked_rates(cell, total) == pytest.approx([flat_rate_bps(4, 80, 0.2), 0], rel=gap)
    with pytest.raises(rc.InfeasibleError, match="MS2: no route") as caught:
        rc.max_sum_rate(cell, 1.0, method=method)
    assert caught.value.largest_rate_bps == 0


@pytest.mark.parametrize("solve", [rc.max_common_rate, rc.max_sum_rate, rc.max_fair_rate])
@pytest.mark.parametrize("exclusive", [False, True])
def test_a_cell_with_no_signal_sends_nothing(solve, exclusive):
    with pytest.warns(rc.NoRouteWarning, match="MS1, MS2, MS3"):
        solution = solve(replace(CELL, gain_to_noise=0 * CELL.gain_to_noise), exclusive=exclusive)
    assert (solution.value_bps, solution.gap, solution.power_w.max(), solution.relayed_fraction) == (0, 0, 0, 0)


def test_a_dead_relay_is_the_same_as_none():
    alive = (CELL.links != 4).all(1)
    dead = replace(CELL, gain_to_noise=CELL.gain_to_noise * (CELL.links[:, :1] != 4))
    without = rc.Cell(3, 1, np.minimum(CELL.links[alive], 4), CELL.gain_to_noise[alive], CELL.max_power_w[:4], TONE_HZ)
    solution = rc.max_common_rate(dead)
    assert solution.value_bps == pytest.approx(rc.max_common_rate(without).value_bps, rel=1e-6)
    assert common_gap(dead, solution) <= 1e-6 and not solution.power_w[~alive].any()


@pytest.mark.parametrize(("method", "gap"), METHODS.items())
def test_mobiles_that_could_send_more_send_the_common_rate_and_save_power(method, gap):
    cell = rc.Cell(2, 0, [(0, 2), (1, 2)], [[10, 0], [0, 4000]], [0.2, 0.2], TONE_HZ)
    solution = rc.max_common_rate(cell, method=method)
    assert checked_rates(cell, solution) == pytest.approx([flat_rate_bps(1, 10, 0.2)] * 2, rel=gap)
    spare = cell.capacity_bps(solution.share, solution.power_w) / solution.link_flow_bps - 1
    assert spare.max() <= 1e-4  # where `power_to_carry` stops
    assert solution.node_power_w[1] < 0.2 / 10


def test_a_warm_start_gives_the_same_answer_in_fewer_steps():
    cell = rc.draw_network(rc.load_scenario(n_cells=1)).cell()
    noise = np.random.default_rng(0).uniform(1, 1.05, cell.n_tones)
    near, rate_bps = replace(cell, gain_to_noise=cell.gain_to_noise / noise), rc.max_common_rate(cell).value_bps / 2
    for solve, arguments in ((rc.max_common_rate, ()), (rc.max_sum_rate, (rate_bps,)), (rc.max_fair_rate, ())):
        cold, warm = solve(near, *arguments), solve(near, *arguments, warm_start=solve(cell, *arguments))
        assert warm.converged and warm.value_bps == pytest.approx(cold.value_bps, rel=1e-6)
        assert warm.steps < cold.steps


@pytest.mark.parametrize("earlier", [rc.max_common_rate, rc.max_sum_rate, rc.max_fair_rate])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_misleading_warm_start_does_no_harm(earlier, scale):
    other = faded_cell(2, n_tones=50)
    warm = earlier(replace(other, gain_to_noise=other.gain_to_noise * scale))
    assert common_gap(CELL, rc.max_common_rate(CELL, warm_start=warm)) <= 1e-6
    assert sum_gap(CELL, rc.max_sum_rate(CELL, warm_start=warm)) <= 1e-6
    assert fair_gap(CELL, rc.max_fair_rate(CELL, warm_start=warm), 1) <= 1e-6


def test_a_tolerance_past_rounding_warns_and_keeps_the_best_answer():
    with pytest.warns(rc.ConvergenceWarning, match="fast method stopped at a gap"):
        solution = rc.max_common_rate(CELL, tolerance=1e-18)
    assert not solution.converged and "NO" in repr(solution)
    assert common_gap(CELL, solution) <= 1e-6


def test_a_solve_repeats_exactly_and_leaves_the_cell_alone():
    cell = faded_cell(1)
    first, second = rc.max_common_rate(cell), rc.max_common_rate(cell)
    assert np.array_equal(first.power_w, second.power_w)
    assert np.array_equal(cell.gain_to_noise, faded_cell(1).gain_to_noise)
    assert np.array_equal(cell.max_power_w, faded_cell(1).max_power_w)
