"""Every objective against a general convex solver, on cells small enough for it."""

import numpy as np
import pytest
from convex_reference import convex_common_rate_bps, convex_fair_rates_bps, convex_sum_rate_bps
from random_cells import common_gap, sum_gap
from small_cells import METHODS, assert_brackets, faded_cell

import relaycore as rc

CLARABEL = 2e-6  # its residuals of 1e-8, summed over the cones; and the slack of a minimum rate
WEIGHTS = np.array([0.5, 3.0, 1.2])
CELLS = {
    "no relays": faded_cell(0, n_relays=0),
    "two relays": faded_cell(1),
    "one tone": faded_cell(2, n_tones=1),
    "some links": faded_cell(3, links=[(2, 5), (4, 5), (0, 3), (1, 3), (3, 5), (1, 4), (2, 4)]),
    "chain": faded_cell(4, links=[(0, 3), (1, 3), (2, 4), (3, 4), (4, 5)]),
    "cycle": faded_cell(5, n_relays=3, links=[(0, 3), (1, 4), (2, 5), (3, 4), (4, 5), (5, 3), (5, 6), (3, 6)]),
}
each_cell = pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)


@each_cell
def test_common_rate(cell):
    optimum_bps = convex_common_rate_bps(cell)
    for method, gap in METHODS.items():
        solution = rc.max_common_rate(cell, method=method)
        assert_brackets(solution, optimum_bps, gap, CLARABEL)
        assert -1e-12 <= common_gap(cell, solution) <= gap


@each_cell
@pytest.mark.parametrize(("fraction", "weights"), [(0, None), (0.8, None), (0.5, WEIGHTS), (0, WEIGHTS * [1, 0, 1])])
def test_sum_rate(cell, fraction, weights):
    min_rate_bps, factors = fraction * rc.max_common_rate(cell).value_bps, 1.0 if weights is None else weights
    optimum_bps = convex_sum_rate_bps(cell, min_rate_bps, factors)
    for method, gap in METHODS.items():
        solution = rc.max_sum_rate(cell, min_rate_bps, weights=weights, method=method)
        assert_brackets(solution, optimum_bps, gap, CLARABEL)
        assert sum_gap(cell, solution, min_rate_bps, factors) <= gap


@each_cell
@pytest.mark.parametrize(("alpha", "weights"), [(0.5, None), (1, None), (1, WEIGHTS), (2, WEIGHTS)])
def test_alpha_fair_rates(cell, alpha, weights):
    parts = np.full(3, 1 / 3) if weights is None else weights / weights.sum()
    rates = convex_fair_rates_bps(cell, alpha, parts)
    mean = np.exp(parts @ np.log(rates)) if alpha == 1 else (parts @ rates ** (1 - alpha)) ** (1 / (1 - alpha))
    solution = rc.max_fair_rate(cell, alpha, weights=weights)
    assert_brackets(solution, mean, 1e-6, CLARABEL)
    assert solution.user_rate_bps == pytest.approx(rates, abs=5e-3 * mean)  # unique, and known to the root of the gap


def test_the_frontier_runs_from_the_sum_rate_to_the_common_rate():
    cell = CELLS["two relays"]
    frontier = rc.rate_frontier(cell, 6)
    assert [point.min_rate_bps for point in frontier] == pytest.approx(
        np.linspace(0, convex_common_rate_bps(cell), 6), rel=1e-5
    )
    for point in frontier[:-1]:  # at the last, the feasible set has no interior, which Clarabel needs
        assert_brackets(point, convex_sum_rate_bps(cell, point.min_rate_bps), 1e-6, CLARABEL)
    assert all(sum_gap(cell, point, point.min_rate_bps) <= 1e-6 for point in frontier)
    sums = np.array([point.value_bps for point in frontier]) / frontier[0].value_bps
    assert np.diff(sums).max() <= 1e-6 and np.diff(sums, 2).max() <= 2e-6  # falling and concave
