"""A fixed slice of the random cells, each checked independently. benchmarks/certify.py runs many more."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from random_cells import common_gap, fair_gap, random_cell, sum_gap

import relaycore as rc

pytestmark = pytest.mark.filterwarnings("ignore::relaycore.NoRouteWarning", "error::RuntimeWarning")
fixed = settings(derandomize=True, database=None, deadline=None, max_examples=100)
seeds = st.integers(0, 2**32)


def assert_certified(solution, gap):
    assert solution.converged
    assert -1e-7 <= gap <= 1e-6  # under 0 only by rounding, which large prices magnify


@fixed
@given(seeds)
def test_common_rate(seed):
    cell = random_cell(seed)
    solution = rc.max_common_rate(cell)
    assert_certified(solution, common_gap(cell, solution))


@pytest.mark.parametrize("fraction", [0, 0.5, 0.999, 1])
@fixed
@given(seeds)
def test_sum_rate_at_a_fraction_of_the_reported_common_rate(fraction, seed):
    cell = random_cell(seed)
    min_rate_bps = fraction * rc.max_common_rate(cell).value_bps
    solution = rc.max_sum_rate(cell, min_rate_bps)
    assert sum_gap(cell, solution, min_rate_bps) <= 1e-6
    met_bps = min(min_rate_bps, solution.user_rate_bps.min())  # may fall short by a slack of 1e-6
    eased = (
        fraction == 1 and solution.value_bps > 0
    )  # at the limit, the bound for the rate met is higher by the slack's worth
    slack_worth = 5e-7 * min_rate_bps * solution.flow_price[: cell.n_mobiles].sum() / solution.value_bps if eased else 0
    assert solution.converged
    assert -1e-7 <= sum_gap(cell, solution, met_bps) <= 1e-6 + slack_worth


@fixed
@given(seeds, st.sampled_from([0.01, 0.5, 1, 2, 10]))
def test_alpha_fair_rates(seed, alpha):
    cell = random_cell(seed)
    solution = rc.max_fair_rate(cell, alpha)
    assume(not solution.unreachable)
    assert_certified(solution, fair_gap(cell, solution, alpha))


@pytest.mark.parametrize("seed", [366, 486, 538, 3230, 5619, 6177, 9043])
def test_cells_at_the_edge_of_float64(seed):
    """Vanishing SNR, or relays whose prices nearly cancel those of their senders."""
    cell = random_cell(seed)
    solution = rc.max_common_rate(cell)
    assert_certified(solution, common_gap(cell, solution))
    half = rc.max_sum_rate(cell, solution.value_bps / 2)
    assert_certified(half, sum_gap(cell, half, solution.value_bps / 2))


@pytest.mark.parametrize("seed", [538, 1034, 5619, 7064, 8274])
def test_limits_whose_prices_dwarf_the_sum_rate(seed):
    cell = random_cell(seed)
    limit_bps = rc.max_common_rate(cell).value_bps
    solution = rc.max_sum_rate(cell, limit_bps)
    assert solution.converged
    assert sum_gap(cell, solution, limit_bps) <= 1e-6
