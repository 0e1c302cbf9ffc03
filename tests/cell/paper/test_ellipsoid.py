"""What is particular to the paper's route. The other tests of a cell run it beside the default method."""

import numpy as np
import pytest
from random_cells import sum_gap
from small_cells import faded_cell

import relaycore as rc
from relaycore.cell.paper import ellipsoid

CELL = faded_cell(1)


def test_it_finds_a_kinked_minimum_on_the_edge_of_its_region():
    """|x - 1| + 2 |y - 2| with x + y >= 4 is least at (2, 2)."""
    seen, target, slope = [], np.array([1, 2]), np.array([1.0, 2.0])

    def oracle(point):
        seen.append((slope @ abs(point - target), *point))
        return seen[-1][0], slope * np.sign(point - target)

    list(ellipsoid.minimise(oracle, np.array([9.0, 7.0]), np.ones(2), 4.0))
    assert min(seen) == pytest.approx((1, 2, 2), abs=1e-6)


def test_an_ellipsoid_out_of_steps_warns_and_is_still_feasible(monkeypatch):
    monkeypatch.setattr(ellipsoid, "MAX_BATCHES", 1)
    with pytest.warns(rc.ConvergenceWarning, match="ellipsoid method stopped at a gap"):
        solution = rc.max_sum_rate(CELL, method="ellipsoid")
    assert not solution.converged and solution.gap > 1e-3
    assert sum_gap(CELL, solution) == pytest.approx(solution.gap)


@pytest.mark.parametrize("solve", [rc.max_common_rate, rc.max_sum_rate])
def test_the_ellipsoid_history_brackets_the_optimum_throughout(solve):
    solution, optimum = solve(CELL, method="ellipsoid"), solve(CELL)
    steps, value, bound = solution.history.T
    assert (np.diff(steps) > 0).all() and (np.diff(bound) <= 0).all()
    assert value.max() <= optimum.upper_bound_bps and bound.min() >= optimum.value_bps
    assert solution.history[-1] == pytest.approx([solution.steps, solution.value_bps, solution.upper_bound_bps])
