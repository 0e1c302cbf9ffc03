"""What is particular to the paper's route. The other tests of a cell run it beside the default method."""

import os
import subprocess
import sys

import numpy as np
import pytest
from random_cells import common_gap, random_cell, sum_gap
from small_cells import faded_cell

import relaycore as rc
from relaycore.cell import dual
from relaycore.cell.paper import ellipsoid, large_cells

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


@pytest.mark.filterwarnings("ignore::relaycore.InputWarning")
@pytest.mark.parametrize("seed", range(20))
def test_the_compiled_evaluation_equals_the_papers_equations(seed):
    cell = random_cell(seed)
    rng = np.random.default_rng(seed)
    delta = rng.uniform(0, 2, cell.n_mobiles)
    flow_price = rng.uniform(0, 1, len(cell.max_power_w))
    power_price = cell.tone_hz * np.quantile(cell.gain_to_noise, 0.8) * rng.uniform(0.1, 1, len(flow_price)) + 1e-9
    plain = dual.maximise_lagrangian(cell, flow_price, power_price, delta)
    compiled = large_cells.compiled_maximiser(cell, delta)(flow_price, power_price)
    assert np.array_equal(compiled.link[plain.power_w > 0], plain.link[plain.power_w > 0])
    for found, expected in zip(compiled[1:], plain[1:], strict=True):
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-12 * abs(expected).max())


def test_a_large_cell_is_solved_by_the_compiled_evaluation(monkeypatch):
    monkeypatch.delattr(dual, "maximise_lagrangian")
    cell = faded_cell(0, n_mobiles=2, n_relays=1, n_tones=1024)
    assert 0 <= common_gap(cell, rc.max_common_rate(cell, method="ellipsoid")) <= 1e-3


def test_a_tight_tolerance_is_reached():
    assert 0 <= sum_gap(CELL, rc.max_sum_rate(CELL, 2e4, method="ellipsoid", tolerance=1e-6), 2e4) <= 1e-6


def test_on_a_small_cell_it_compiles_nothing(tmp_path):
    script = """
import relaycore as rc
cell = rc.draw_network(rc.load_scenario(n_cells=1, n_mobiles=2, n_relays=1, n_tones=16)).cell(0)
common = rc.max_common_rate(cell, method="ellipsoid")
assert rc.max_sum_rate(cell, common.value_bps / 2, method="ellipsoid").converged
"""
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
    assert not list(tmp_path.rglob("*.nbc"))
