"""The sparse factorisation against LAPACK, and the cells that are large enough to use its ordering."""

import numba
import numpy as np
import pytest
from random_cells import common_gap, sum_gap

import relaycore as rc
from relaycore.cell.interior import method
from relaycore.cell.interior.ldl import factorise, new_graph, substitute, symbolic_factors


@numba.njit
def solved(blocks, half, rhs):
    """The solution, and the number of blocks in the factor."""
    graph = new_graph(len(blocks))
    for i in range(len(blocks)):
        for j in range(len(blocks)):
            graph[i, j] = blocks[i, j]
    factors, x = symbolic_factors(graph), rhs.copy()
    factorise(half.copy(), factors)
    substitute(factors, x)
    return x, factors.first[-1] // 2


def system(blocks, rng):
    """Positive definite, with its terms spread over both triangles."""
    half = rng.standard_normal((2 * len(blocks),) * 2) * np.kron(
        blocks | np.eye(len(blocks), dtype=bool), np.ones((2, 2))
    )
    half += np.diag(abs(half).sum(0) + abs(half).sum(1))
    return half, rng.standard_normal(len(half))


@pytest.mark.parametrize(("nodes", "density"), [(1, 1), (8, 0), (9, 1), (50, 0.03), (300, 0.01)])
def test_it_solves_as_lapack_does(nodes, density):
    rng = np.random.default_rng(nodes)
    blocks = rng.random((nodes, nodes)) < density
    half, rhs = system(blocks := blocks | blocks.T, rng)
    np.testing.assert_allclose(solved(blocks, half, rhs)[0], np.linalg.solve(half + half.T, rhs), atol=1e-13)


def test_a_star_is_ordered_so_that_nothing_fills_in():
    blocks = np.zeros((40, 40), bool)
    blocks[0] = blocks[:, 0] = True
    assert solved(blocks, *system(blocks, np.random.default_rng(0)))[1] == 39


@pytest.mark.parametrize("n_tones", [4, 32, 256])
def test_many_mobiles_need_no_fallback(n_tones, monkeypatch):
    """With few tones, their rents stay in the matrix. A wrong matrix would stall, and the fallback would hide it."""
    monkeypatch.delattr(method, "last_resorts")
    cell = rc.draw_network(rc.load_scenario(n_cells=1, n_mobiles=90, n_relays=3, n_tones=n_tones)).cell()
    common = rc.max_common_rate(cell)
    half = rc.max_sum_rate(cell, common.value_bps / 2)
    assert common_gap(cell, common) <= 1e-6 and sum_gap(cell, half, common.value_bps / 2) <= 1e-6
    assert max(common.steps, half.steps) < 80
