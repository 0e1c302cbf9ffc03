"""The three schemes, against recomputation from raw gains, single-cell optima and a grid search."""

import dataclasses
import pickle
from functools import cache

import numpy as np
import pytest
from random_cells import checked_rates, sum_gap

import relaycore as rc
from relaycore.network.schemes import SCHEMES, Schemes
from relaycore.network.schemes import paper as paper_scheme

pytestmark = pytest.mark.filterwarnings("ignore::relaycore.ConvergenceWarning")

SMALL = {"n_mobiles": 6, "n_tones": 24}
VARIANTS = {
    "relays": {},
    "no relays": {"n_relays": 0, "site_spacing_m": 1400},
    "one cell": {"n_cells": 1},
    "19 cells, wrapped": {"n_cells": 19, "wrap_around": True, "n_mobiles": 3, "n_tones": 8},
    "in turn": {"update": "sequential"},
    "one round": {"rounds": 1},
    "one tone": {"n_tones": 1},
    "dead links": {"routing": "direct"},
    "forced relaying": {"routing": "nearest_relay"},
    "flat": {"tap_profile": "flat"},
}


@cache
def drawn(variant):
    return Schemes(rc.draw_network(rc.load_scenario(**SMALL | VARIANTS[variant]), seed=3))


def recomputed_rates(net, result):
    """(C, M) rates, with every constraint checked under interference summed link by link from the raw gains."""
    rates = []
    for victim, allocation in enumerate(result.cells):
        floor_w = np.array(net.noise_w[victim])
        for source, other in enumerate(result.cells):
            for (sender, _), power_w in zip(net.links, other.power_w, strict=True):
                floor_w += (source != victim) * power_w * net.gain[source, sender, victim]
        gain = [net.gain[victim, a, victim, b - net.n_mobiles] / floor_w[b - net.n_mobiles] for a, b in net.links]
        cell = rc.Cell(net.n_mobiles, net.n_relays, net.links, gain, net.max_power_w, net.tone_hz)
        rates.append(checked_rates(cell, allocation))
    return np.array(rates)


def two_cells(gain):
    """One mobile each; gain[sending cell, receiving cell, tone] over a noise of 1 W."""
    return rc.Network.from_gains(1, 0, [[0, 1]], np.array(gain, float)[:, None, :, None], 1.0, [1.0], 1e3)


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_scheme_delivers_what_it_reports(variant):
    schemes = drawn(variant)
    paper, settled, coordinated = results = [schemes.result(scheme) for scheme in SCHEMES]
    for result in results:
        rates = recomputed_rates(schemes.net, result)
        assert result.common_rate_bps == pytest.approx(rates.min(), rel=1e-9)
        assert result.sum_rate_bps == pytest.approx(rates.sum(1).mean(), rel=1e-9)
        assert 0 < result.common_rate_bps <= result.upper_bound_bps
        assert result.history[-1]["common_rate_bps"] > 0
    assert settled.converged
    assert settled.planned_common_rate_bps == paper.planned_common_rate_bps
    assert coordinated.common_rate_bps >= settled.common_rate_bps * (1 - 1e-9)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_required_rate_is_really_met_and_the_rest_is_used(variant):
    schemes = drawn(variant)
    fairest = schemes.result("settled")
    required = 0.5 * fairest.common_rate_bps
    settled, coordinated = (schemes.result(scheme, required) for scheme in SCHEMES[1:])
    for result in (settled, coordinated):
        assert recomputed_rates(schemes.net, result).min() >= required * (1 - 1e-6)
    assert coordinated.sum_rate_bps >= settled.sum_rate_bps * (1 - 1e-9)
    assert settled.sum_rate_bps > fairest.sum_rate_bps


@pytest.mark.parametrize("scheme", SCHEMES[1:])
@pytest.mark.parametrize("part", [0, 1])
def test_rates_from_nothing_to_the_reported_one_can_be_required(scheme, part):
    schemes = drawn("relays")
    required = part * schemes.result(scheme).common_rate_bps
    result = schemes.result(scheme, required)
    assert recomputed_rates(schemes.net, result).min() >= required * (1 - 1e-6)
    assert result.sum_rate_bps > 0


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_rate_out_of_reach_names_the_largest_found(scheme):
    schemes = drawn("relays")
    best = schemes.result(scheme)
    with pytest.raises(rc.InfeasibleError, match="found no allocation") as caught:
        schemes.result(scheme, 1.01 * best.upper_bound_bps)
    expected = best.planned_common_rate_bps if scheme == "paper" else best.common_rate_bps
    assert caught.value.largest_rate_bps == pytest.approx(expected, rel=1e-6)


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


@pytest.mark.parametrize("scheme", SCHEMES)
def test_uncoupled_cells_reach_their_single_cell_optima(scheme):
    net = drawn("relays").net
    net = dataclasses.replace(net, gain=net.gain * np.eye(net.n_cells)[:, None, :, None, None])
    cells = [net.cell(c) for c in range(net.n_cells)]
    best = min(rc.max_common_rate(cell).value_bps for cell in cells)
    result = rc.solve_network(net, scheme)
    assert result.converged
    assert result.common_rate_bps == pytest.approx(best, rel=2e-6)
    sum_rate = np.mean([rc.max_sum_rate(cell, best / 2).value_bps for cell in cells])
    assert rc.solve_network(net, scheme, min_rate_bps=best / 2).sum_rate_bps == pytest.approx(sum_rate, rel=2e-6)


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


def test_power_control_matches_the_closed_form_on_one_tone():
    # Mobile 2 is the weaker and sends 1 W; equal SINR then needs 100 p / (1 + 2) = 10 / (1 + 5 p).
    power = np.roots([500, 100, -30]).max()
    result = rc.solve_network(two_cells([[[100], [5]], [[2], [10]]]), "settled")
    assert result.common_rate_bps == pytest.approx(1e3 * np.log2(1 + 100 * power / 3), rel=1e-5)


def test_chains_of_relays_settle():
    rng = np.random.default_rng(0)
    gain = rng.exponential(size=(2, 4, 2, 3, 8)) * (np.eye(2) * 300 + 2)[:, None, :, None, None]
    net = rc.Network.from_gains(2, 2, [[0, 2], [1, 2], [1, 3], [2, 3], [3, 2], [3, 4]], gain, 1.0, np.ones(4))
    for scheme in SCHEMES:
        result = rc.solve_network(net, scheme)
        assert result.common_rate_bps == pytest.approx(recomputed_rates(net, result).min())
        assert result.common_rate_bps > 0.3 * result.upper_bound_bps


def test_a_swinging_iteration_warns():
    with pytest.warns(rc.ConvergenceWarning, match="paper scheme did not converge.*delivered.*planned"):
        result = rc.solve_network(drawn("relays").net)
    assert not result.converged
    assert result.common_rate_bps < result.planned_common_rate_bps


def test_a_mobile_with_no_route_is_named():
    net = two_cells([[[9], [1]], [[1], [0]]])
    with pytest.warns(rc.NoRouteWarning, match="MS1 of cell 1"):
        assert rc.solve_network(net, "coordinated").common_rate_bps == 0
    with pytest.raises(rc.InfeasibleError, match="MS1 of cell 1"):
        rc.solve_network(net, "settled", min_rate_bps=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "setled"}, 'Did you mean "settled"'),
        ({"min_rate_bps": -1}, "min_rate_bps"),
        ({"rounds": 0}, "rounds"),
        ({"update": "random"}, "update"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.solve_network(drawn("one cell").net, **options)


def test_results_display_convert_and_travel(tmp_path):
    result = drawn("relays").result("settled")
    assert "delivered" in repr(result)
    assert "<table>" in result._repr_html_()
    assert result.to_frame().rate_bps.min() == result.common_rate_bps
    assert pickle.loads(pickle.dumps(result)).common_rate_bps == result.common_rate_bps
    rc.save_allocation(result, tmp_path / "settled.npz")
    assert np.load(tmp_path / "settled.npz")["common_rate_bps"] == result.common_rate_bps


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_with_no_required_rate_the_sum_beats_that_of_equal_rates(scheme):
    gain = (
        np.random.default_rng(1).exponential(size=(3, 3, 3, 2, 8))
        * np.where(np.eye(3), 1e4, 1e6)[:, None, :, None, None]
    )
    schemes = Schemes(
        rc.Network.from_gains(2, 1, rc.standard_links(2, 1), gain, 1.0, [1, 1, 0])
    )  # a relay with no power
    assert schemes.result(scheme, 0).sum_rate_bps >= schemes.result(scheme).sum_rate_bps


def test_a_required_rate_is_met_where_the_papers_iteration_fails_below_its_own_answer(monkeypatch):
    schemes = drawn("relays")
    required, iterate = 0.2 * schemes.result("settled").common_rate_bps, paper_scheme.iterate
    monkeypatch.setattr(paper_scheme, "iterate", lambda sites, rate: iterate(sites, 100 * rate))
    assert schemes.result("settled", required).common_rate_bps >= required * (1 - 1e-6)
