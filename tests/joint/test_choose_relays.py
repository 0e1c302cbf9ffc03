from itertools import combinations

import numpy as np
import pytest
from small_deployments import delivered_bps, scattered

import relaycore as rc
from relaycore.joint.choice.relays import Alternatives
from relaycore.joint.choice.search import Allowance, reached_by


def test_the_choice_is_close_to_exhaustive_search():
    reached = []
    for seed in range(2):
        dep = scattered(seed, mobiles=6, relays=6, bases=1, tones=1)
        dep = dep.replace(noise_w=5.0)
        best = max(rc.max_common_rate(dep.without(unbuilt)).value_bps for unbuilt in combinations(dep.relays, 4))
        plan = rc.choose_relays(dep, 2)
        assert delivered_bps(plan).min() == pytest.approx(plan.value_by_count_bps[-1])
        assert plan.value_by_count_bps[0] == rc.max_common_rate(dep.without(dep.relays)).value_bps
        assert (np.diff(plan.value_by_count_bps) > 0).all()
        assert sorted([*plan.chosen_relays, *plan.unbuilt_relays]) == list(dep.relays)
        assert not plan.node_power_w[plan.unbuilt_relays].any()
        assert plan.upper_bound_bps >= best
        reached.append(plan.value_bps / best)
    assert np.mean(reached) >= 0.98


def chain_among_decoys():
    """The mobile's only route is through the last two of eight relays."""
    gain = np.zeros((10, 10))
    gain[1:7, 9] = 1e3
    gain[0, 8] = gain[8, 7] = gain[7, 9] = 7.5
    return rc.Deployment(["mobile", *["relay"] * 8, "base"], gain, 1.0, np.ones(10), 1.0)


def test_relays_that_only_work_together_are_found():
    plan = rc.choose_relays(chain_among_decoys(), 2)
    assert set(plan.chosen_relays) == {7, 8}
    np.testing.assert_allclose(plan.value_by_count_bps, [0, 0, 2], rtol=3e-3)


def test_a_relay_that_is_no_candidate_is_already_built():
    plan = rc.choose_relays(chain_among_decoys(), 1, candidates=["RS1", "RS2", "RS7"])
    assert (list(plan.chosen_relays), list(plan.unbuilt_relays)) == ([7], [1, 2])
    assert plan.value_bps == pytest.approx(2, rel=3e-3)


def test_too_few_relays_leave_a_mobile_without_a_route():
    with pytest.warns(rc.NoRouteWarning, match="MS1"):
        assert rc.choose_relays(chain_among_decoys(), 1).value_bps == 0


def test_a_chain_is_preferred_to_busier_relays_that_strand_a_mobile():
    gain = np.zeros((10, 10))
    gain[0, 5] = gain[5, 6] = gain[6, 9] = 7.5
    gain[1:5, 9], gain[1:3, 7], gain[3:5, 8], gain[7:9, 9] = 0.01, 100, 100, 100
    plan = rc.choose_relays(rc.Deployment(["mobile"] * 5 + ["relay"] * 4 + ["base"], gain, 1.0, np.ones(10), 1.0), 2)
    assert set(plan.chosen_relays) == {5, 6}
    assert plan.value_bps > 0


@pytest.mark.parametrize("seed", range(2))
def test_both_questions_about_money_agree_with_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    dep = scattered(seed, mobiles=4, relays=4, bases=1, tones=1).replace(noise_w=5.0)
    demand_bps = rng.uniform(1, 3, 4)
    town = Alternatives(dep, dep.relays, 0, demand_bps)
    costs = dict(zip(dep.relays.tolist(), rng.uniform(1, 3, 4), strict=True))
    every_set = [frozenset(relays) for count in range(5) for relays in combinations(costs, count)]
    rate_bps = {relays: town.plan(relays).value_bps for relays in every_set}
    cost = {relays: sum(costs[relay] for relay in relays) for relays in every_set}
    for limit in (2.5, 4, 6):
        best_bps = max(rate_bps[relays] for relays in every_set if cost[relays] <= limit)
        bought = town.chooser().best_buy(Allowance(costs, limit))
        assert cost[bought] <= limit and rate_bps[bought] >= 0.99 * best_bps
        enough = [relays for relays in every_set if rate_bps[relays] >= 0.9 * best_bps]
        assert town.chooser().cheapest(Allowance(costs), np.log(0.9 * best_bps)) == min(enough, key=cost.get)


def test_a_confidence_counts_whole_draws():
    draws = np.arange(1.0, 21)
    assert [reached_by(part, draws) for part in (0.01, 0.5, 0.55, 0.9, 0.91, 1)] == [20, 11, 10, 3, 2, 1]
