"""The solver that the walkthrough's reader builds, taken from the notebook and checked against the library's."""

from itertools import combinations
from unittest.mock import Mock

import numpy as np
import pytest
from notebook_cells import code_cells
from stories import single_cell, topology

from relaycore.cell import dual

CELLS = code_cells("02_single_cell")
SOLUTIONS = [cell for cell in CELLS if "solution" in cell.metadata.get("tags", [])]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_readers_solver_brackets_the_optimum_and_the_solutions_are_right(seed):
    names = {}
    exec(CELLS[0].source + "\n" + CELLS[1].source.replace("open_study(globals())", "None"), names)
    names |= {"seed": seed, "study": Mock(), "story": Mock(Rounds=single_cell.Rounds), "display": Mock()}
    names["story"].mixture.return_value = []
    names["cell"] = names["example_cell"](seed)
    for cell in CELLS:
        if "shown" in cell.metadata.get("tags", []) and "program" not in names:
            exec(cell.source, names)
    rounds, best = names["rounds"], names["best"]
    bound = dual.dual_bound_bps(best.cell, rounds.lam[9], 1e6 * rounds.omega[9], best.min_rate_bps)
    assert 1e6 * rounds.bound[9] == pytest.approx(bound)
    assert 0.99 * best.value_bps < -1e6 * names["program"].fun <= best.upper_bound_bps
    assert best.value_bps <= 1e6 * rounds.bound.min() < 1.005 * best.value_bps
    assert np.all(names["spares"] @ names["program"].x > -1e-6)

    for cell in SOLUTIONS:
        exec(cell.source, names)
    assert (names["next_lam"], names["next_omega"]) == pytest.approx((0.42, 1.92))
    assert names["lowest"] < names["too_much"].sum()
    assert names["referee"] <= names["favoured"] < 1.01 * names["referee"]


def test_three_solutions_are_folded_in_jupyterlab():
    assert [cell.metadata.jupyter.source_hidden for cell in SOLUTIONS] == [True] * 3


def test_no_three_nodes_of_the_sketch_stand_in_a_line():
    for a, b, c in combinations(topology.SKETCH, 3):
        widest_deg = max(abs(np.angle((p - q) / (r - q), deg=True)) for p, q, r in ((a, b, c), (b, c, a), (c, a, b)))
        assert widest_deg < 165
