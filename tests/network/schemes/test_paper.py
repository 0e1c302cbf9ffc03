"""The paper's iteration, and the search for its rate."""

import json

import numpy as np
import pytest
from random_cells import sum_gap
from small_networks import drawn

import relaycore as rc
from relaycore.cli import main
from relaycore.files import save_network
from relaycore.network.schemes import Schemes
from relaycore.network.schemes import paper as paper_scheme

pytestmark = pytest.mark.filterwarnings("ignore::relaycore.ConvergenceWarning")


def test_the_papers_plans_are_certified_and_its_bisection_is_tight():
    result = drawn("relays").result("paper")
    rate = result.planned_common_rate_bps
    for plan in result.plans:
        assert sum_gap(plan.cell, plan, rate) <= 1e-6
    assert (rate, True) in result.trials
    assert min(tried for tried, met in result.trials if not met and tried > rate) <= rate / 0.975
    again = rc.solve_network(drawn("relays").net, min_rate_bps=rate)
    assert again.planned_sum_rate_bps == pytest.approx(result.planned_sum_rate_bps, rel=1e-4)


def test_the_papers_delivered_rate_is_the_best_routing_on_the_real_capacities():
    cp = pytest.importorskip("cvxpy")
    for allocation in drawn("relays").result("paper").cells:
        cell = allocation.cell
        flow, rate = cp.Variable(len(cell.links), nonneg=True), cp.Variable()
        capacity = cell.capacity_bps(allocation.share, allocation.power_w) / 1e6
        demand = rate * (np.arange(len(cell.max_power_w)) < cell.n_mobiles)
        cp.Problem(cp.Maximize(rate), [flow <= capacity, cell.incidence() @ flow >= demand]).solve(cp.CLARABEL)
        assert allocation.user_rate_bps.min() / 1e6 == pytest.approx(rate.value, rel=1e-4)


def test_a_swinging_iteration_warns():
    with pytest.warns(rc.ConvergenceWarning, match="paper scheme did not converge.*delivered.*planned"):
        result = rc.solve_network(drawn("relays").net)
    assert not result.converged
    assert result.common_rate_bps < result.planned_common_rate_bps


def searched(is_met, guess):
    """The trials of a search from 0 to 1, in which `guess` steers every one after the first."""
    trials = []
    while (rate := paper_scheme.next_trial(1.0, trials, guess() if trials else None)) is not None:
        trials.append((rate, is_met(rate)))
    return trials


def answer(trials):
    return max(rate for rate, met in trials if met)


@pytest.mark.parametrize("limit", [0, 1e-4, 0.1, 0.3141, 0.5, 0.73, 0.99, 1])
def test_guesses_save_trials_and_never_change_a_monotone_answer(limit):
    rng = np.random.default_rng(0)
    plain, exact, wild = (searched(lambda rate: rate <= limit, g) for g in (lambda: None, lambda: limit, rng.random))
    assert 0.975 * limit <= answer(plain) <= limit
    assert answer(exact) == answer(wild) == answer(plain)
    assert len(exact) <= 3


@pytest.mark.parametrize("seed", range(20))
def test_the_search_ends_just_under_a_failure_however_feasibility_varies(seed):
    rng = np.random.default_rng(seed)
    trials = searched(lambda rate: rate <= rng.uniform(0.2, 0.8), rng.random)
    assert answer(trials) < min(rate for rate, met in trials if not met) <= answer(trials) / 0.975


def test_steering_finds_the_rate_of_plain_bisection_in_fewer_trials(monkeypatch):
    steered = drawn("no relays").plan
    monkeypatch.setattr(paper_scheme, "GUESSES", 0)
    plain = Schemes(drawn("no relays").net).plan
    assert steered.rate == plain.rate and len(steered.trials) < len(plain.trials)


@pytest.mark.parametrize("update", ["simultaneous", "sequential", "averaged"])
def test_the_iteration_can_be_watched_at_any_rate(update):
    schemes = drawn("relays")
    rate_bps = schemes.planned_common_rate_bps / 2
    history = rc.solve_network(schemes.net, min_rate_bps=rate_bps, rounds=3, update=update).history
    for row, expected in zip(schemes.iteration(rate_bps, 3, update), history, strict=True):
        assert 0 < row.pop("noise_rise_db") <= 10 * np.log10(1 + row["interference_over_noise"])  # Jensen
        assert row == expected
    assert [row["cells_short"] for row in schemes.iteration(1e12, 2, update)] == [schemes.net.n_cells] * 2


@pytest.mark.parametrize(("update", "memory"), [("simultaneous", 1), ("averaged", 4)])
def test_cells_plan_against_the_last_round_or_the_mean_of_all(update, memory):
    net = drawn("relays").net.with_iteration(4, update)
    caused_w = [np.zeros_like(net.noise_w)]
    for played in paper_scheme.iterate(Schemes(net).cells, 1e-3):
        remembered_w = caused_w[1:][-memory:] or caused_w
        assert played.assumed_w == pytest.approx(sum(remembered_w) / len(remembered_w), rel=1e-12, abs=0)
        caused_w.append(played.air.interference_w)
    assert not np.allclose(caused_w[1], caused_w[2], atol=0)


def test_averaging_delivers_most_of_its_plan_where_the_papers_update_does_not():
    scenario = rc.load_scenario(n_mobiles=9, n_relays=0, site_spacing_m=1400, n_tones=128)
    nets = [rc.draw_network(scenario, drop=drop) for drop in range(3)]

    def least_part_delivered(update):
        results = [rc.solve_network(net, rounds=20, update=update) for net in nets]
        return min(result.common_rate_bps / result.planned_common_rate_bps for result in results)

    assert least_part_delivered("averaged") > 0.9 > least_part_delivered("simultaneous")


def test_the_command_runs_a_saved_network_with_the_update_that_it_is_given(tmp_path, capsys):
    net = drawn("no relays").net
    save_network(net, tmp_path / "net.npz")
    main(["network", str(tmp_path / "net.npz"), "--update=averaged", "--rounds=4", "--json"])
    averaged = rc.solve_network(net, rounds=4, update="averaged").common_rate_bps
    assert json.loads(capsys.readouterr().out)["common_rate_bps"] == pytest.approx(averaged)
    assert averaged != pytest.approx(rc.solve_network(net, rounds=4).common_rate_bps)
