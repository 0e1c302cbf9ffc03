"""The method of last resort, on its own: the default method is given no passes."""

import numpy as np
import pytest
from convex_reference import convex_common_rate_bps
from random_cells import common_gap, fair_gap, random_cell, sum_gap
from small_cells import assert_brackets, faded_cell

import relaycore as rc
from relaycore.cell.barrier import method as barrier
from relaycore.cell.interior import method as interior

pytestmark = pytest.mark.filterwarnings(
    "ignore::relaycore.NoRouteWarning", "error::RuntimeWarning", "error::relaycore.ConvergenceWarning"
)


@pytest.fixture(autouse=True)
def barrier_only(monkeypatch):
    monkeypatch.setattr(interior, "SPARSE_PASSES", 0)
    monkeypatch.setattr(interior, "last_resorts", lambda *args: barrier.attempts(*args[:3], np.ones_like(args[3])))


def assert_certifies_every_objective(cell):
    common = rc.max_common_rate(cell)
    assert common_gap(cell, common) <= 1e-6
    for rate_bps in common.value_bps * np.array([0, 0.5, 1]):
        assert sum_gap(cell, rc.max_sum_rate(cell, rate_bps), rate_bps) <= 1e-6
    if not common.unreachable:
        assert fair_gap(cell, rc.max_fair_rate(cell, 2), 2) <= 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_random_cells(seed):
    assert_certifies_every_objective(random_cell(seed, tone_counts=(1, 3, 16)))


def test_against_a_general_solver():
    cell = faded_cell(1)
    assert_brackets(rc.max_common_rate(cell), convex_common_rate_bps(cell), 1e-6, 2e-6)


def test_a_large_cell_grows_a_working_set(monkeypatch):
    sizes, program = [], barrier.ConvexProgram
    monkeypatch.setattr(interior, "last_resorts", barrier.attempts)
    monkeypatch.setattr(barrier, "ConvexProgram", lambda *args: sizes.append(args[2].mean()) or program(*args))
    cell = faded_cell(0, n_mobiles=5, n_tones=48)
    rc.max_common_rate(cell)
    assert sizes[0] < sizes[-1] < 0.5
    assert_certifies_every_objective(cell)
