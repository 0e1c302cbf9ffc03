"""The coordinated scheme."""

import numpy as np
import pytest
from small_networks import drawn, recomputed_rates, two_cells
from threadpoolctl import threadpool_info, threadpool_limits

import relaycore as rc
from relaycore.network.schemes import Schemes
from relaycore.network.schemes import paper as paper_scheme

pytestmark = pytest.mark.filterwarnings("ignore::relaycore.ConvergenceWarning")


@pytest.mark.parametrize("seed", range(6))
def test_coordination_matches_a_grid_search_on_two_cells_with_two_tones(seed):
    gain = np.random.default_rng(seed).exponential(size=(2, 2, 2)) * np.array([[30, 5], [5, 30]])[..., None]
    steps = np.linspace(0, 1, 41)
    powers = np.array([(a, b) for a in steps for b in steps if a + b <= 1 + 1e-9])
    first, second = powers[:, None], powers[None]
    rate_1 = np.log2(1 + gain[0, 0] * first / (1 + gain[1, 0] * second)).sum(-1)
    rate_2 = np.log2(1 + gain[1, 1] * second / (1 + gain[0, 1] * first)).sum(-1)
    best_bps = 1e3 * np.minimum(rate_1, rate_2).max()
    found = rc.solve_network(two_cells(gain), "coordinated").common_rate_bps
    assert found == pytest.approx(best_bps, rel=0.02)  # the grid's own error is about 1%


def test_it_can_do_without_the_papers_iteration(monkeypatch):
    usual = drawn("relays").result("coordinated")
    assert usual.common_rate_bps > drawn("relays").result("settled").common_rate_bps
    monkeypatch.delattr(paper_scheme, "iterate")
    alone = Schemes(drawn("relays").net, with_paper=False)
    assert alone.result("coordinated").common_rate_bps == usual.common_rate_bps
    required = usual.common_rate_bps / 2
    assert recomputed_rates(alone.net, alone.result("coordinated", required)).min() >= required * (1 - 1e-6)
    optima = [rc.max_common_rate(alone.net.cell(c)).value_bps for c in range(alone.net.n_cells)]
    assert alone.quiet_rates_bps == pytest.approx(optima, rel=1e-6)
    assert min(optima) <= alone.upper_bound_bps <= min(optima) * (1 + 1e-6)


def test_power_control_runs_on_one_thread_and_gives_the_others_back(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen, solve = set(), np.linalg.solve
    monkeypatch.setattr(np.linalg, "solve", lambda *arguments: seen.update(threads()) or solve(*arguments))
    with threadpool_limits(2):
        before = threads()
        rc.solve_network(two_cells(np.array([[30.0, 5], [5, 30]])[..., None]), "coordinated")
        assert (seen, threads()) == ({1}, before)
