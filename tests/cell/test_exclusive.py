"""One link per tone, against every possible assignment of the tones."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from random_cells import checked_rates
from small_cells import faded_cell, flat_cell, flat_rate_bps, water_filled_bps

import relaycore as rc
from relaycore.cell.barrier import method as barrier
from relaycore.cell.exclusive import fix_link
from relaycore.network.schemes import Schemes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::relaycore.ConvergenceWarning")
EXACT = 1e-5  # a few solves of 1e-6, one on top of another
ONE_RELAY = [(0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]


def assignments(cell):
    """(L, N) masks that give each tone to one link."""
    links = np.arange(len(cell.links))
    return (links[:, None] == np.array(owners) for owners in product(links, repeat=cell.n_tones))


def exclusive_rates(cell, solution):
    assert np.isin(solution.share, (0, 1)).all()
    return checked_rates(cell, solution)


@pytest.mark.parametrize("seed", range(4))
def test_without_relays_it_matches_water_filling_on_every_assignment(seed):
    cell = faded_cell(seed, n_relays=0, n_tones=5)
    rates = np.array(
        [
            [
                water_filled_bps(gain[own], budget)
                for gain, own, budget in zip(cell.gain_to_noise, mask, cell.max_power_w, strict=True)
            ]
            for mask in assignments(cell)
        ]
    )
    common_bps = rates.min(1).max()
    assert exclusive_rates(cell, rc.max_common_rate(cell, exclusive=True)).min() == pytest.approx(common_bps, rel=EXACT)
    for min_rate_bps in (0, 0.5 * common_bps, 0.99 * common_bps):
        found = exclusive_rates(cell, rc.max_sum_rate(cell, min_rate_bps, exclusive=True))
        assert found.sum() == pytest.approx(rates[rates.min(1) >= min_rate_bps].sum(1).max(), rel=EXACT)
        assert found.min() >= min_rate_bps * (1 - 1e-6)


@pytest.mark.filterwarnings("ignore::relaycore.NoRouteWarning")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("solve", [rc.max_common_rate, rc.max_sum_rate])
def test_with_a_relay_it_matches_the_best_powers_on_every_assignment(solve, seed):
    cell = faded_cell(seed, n_mobiles=2, n_relays=1, n_tones=4, links=ONE_RELAY)
    best_bps = max(
        solve(replace(cell, gain_to_noise=cell.gain_to_noise * mask)).value_bps for mask in assignments(cell)
    )
    solution = solve(cell, exclusive=True)
    rates = exclusive_rates(cell, solution)
    assert solution.value_bps == pytest.approx(rates.min() if solve is rc.max_common_rate else rates.sum())
    assert solution.value_bps == pytest.approx(best_bps, rel=EXACT)


def test_the_gap_is_the_loss_against_the_time_shared_bound():
    cell = flat_cell(2, 0, [(0, 2), (1, 2)], [80, 80], [0.2, 0.2], n_tones=3)
    solution = rc.max_common_rate(cell, exclusive=True)
    assert solution.converged
    assert solution.gap == pytest.approx(1 - flat_rate_bps(1, 80, 0.2) / flat_rate_bps(1.5, 80, 0.2), abs=EXACT)
    assert np.array_equal(solution.power_price, rc.max_common_rate(cell).power_price)


@pytest.mark.parametrize("drop", range(2))
def test_a_cell_of_the_paper_loses_little(drop):
    cell = rc.draw_network(rc.load_scenario(n_cells=1), drop=drop).cell()
    solution = rc.max_common_rate(cell, exclusive=True)
    assert exclusive_rates(cell, solution).min() >= 0.95 * solution.upper_bound_bps


def test_fewer_tones_than_mobiles_is_an_error_unless_some_may_go_without():
    cell = faded_cell(0, n_relays=0, n_tones=2)
    with pytest.raises(rc.InfeasibleError, match="2 tones cannot serve 3 mobiles"):
        rc.max_common_rate(cell, exclusive=True)
    assert exclusive_rates(cell, rc.max_sum_rate(cell, exclusive=True)).sum() > 0


def test_two_hops_cannot_use_one_tone():
    with pytest.raises(rc.InfeasibleError, match=r"one link per tone.*exclusive=False"):
        rc.max_common_rate(flat_cell(1, 1, [(0, 1), (1, 2)], [150, 700], [0.2, 1], n_tones=1), exclusive=True)


def test_a_rate_that_needs_time_sharing_is_refused_with_the_one_that_does_not():
    cell = flat_cell(2, 0, [(0, 2), (1, 2)], [80, 80], [0.2, 0.2], n_tones=3)
    with pytest.raises(rc.InfeasibleError, match="one link per tone") as caught:
        rc.max_sum_rate(cell, flat_rate_bps(1.25, 80, 0.2), exclusive=True)
    assert caught.value.largest_rate_bps == pytest.approx(flat_rate_bps(1, 80, 0.2), rel=EXACT)


def test_the_limit_named_for_one_link_per_tone_can_be_asked_for():
    cell = rc.draw_network(rc.load_scenario(n_cells=1, n_mobiles=3, n_relays=1, n_tones=8)).cell()
    with pytest.raises(rc.InfeasibleError) as caught:
        rc.max_sum_rate(cell, 1e9, exclusive=True)
    limit_bps = caught.value.largest_rate_bps
    assert rc.max_sum_rate(cell, limit_bps, exclusive=True).user_rate_bps.min() >= limit_bps * (1 - 1e-6)


def test_rounding_under_interference_seldom_needs_the_slow_method(monkeypatch):
    """Barring tones leaves links with capacity to spare, on which warm starts stall."""
    plan = Schemes(rc.draw_network(rc.load_scenario(n_mobiles=18, n_relays=3, n_tones=128), 1)).result("paper")
    calls, attempts = [], barrier.attempts
    monkeypatch.setattr(barrier, "attempts", lambda *args: calls.append(args) or attempts(*args))
    for each in plan.plans[:3]:
        assert exclusive_rates(each.cell, rc.max_common_rate(each.cell, exclusive=True)).min() > 0
    assert len(calls) <= 5


@pytest.mark.parametrize("drop", [34, 37, 39])
def test_links_with_room_to_spare_keep_tones_that_carry_their_traffic(drop):
    """One or two weak mobiles set this cell's rate. Links hold shares of many tones, good and bad alike."""
    net = rc.draw_network(rc.load_scenario(n_tones=256), 1, drop)
    sends = net.links[:, 0] == np.arange(len(net.max_power_w))[:, None]
    sent_w = np.array([sends @ rc.max_common_rate(net.cell(index)).power_w for index in range(net.n_cells)])
    cell = net.cell(0, net.interference_w(sent_w)[0])
    solution = rc.max_common_rate(cell, exclusive=True)
    assert exclusive_rates(cell, solution).min() >= 0.98 * solution.upper_bound_bps


def test_no_trial_is_solved_twice(monkeypatch):
    trials = []

    def recorded(solution, objective, link, tones):
        trials.append((solution, link, frozenset(tones)))
        return fix_link(solution, objective, link, tones)

    monkeypatch.setattr("relaycore.cell.exclusive.fix_link", recorded)
    solution = rc.max_common_rate(faded_cell(1), exclusive=True)
    assert solution.gap > 0.01  # so costly that the second ranking of tones is tried
    assert len(set(trials)) == len(trials) > 0
