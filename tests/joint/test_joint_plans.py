"""What every plan promises, and what happens at the edges."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from small_deployments import delivered_bps, one_link, scattered, two_pairs

import relaycore as rc
from relaycore.joint import progress
from relaycore.joint.planner import Planner
from relaycore.joint.problem.audit import broken_rules
from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Prices
from relaycore.joint.search import generate
from relaycore.joint.search.master import Accuracy, share_time
from relaycore.joint.search.sweep import totals

RS1 = Path(__file__).parents[2] / "params" / "RS1.yaml"


def weakened(dep, mobile, factor):
    gain = dep.gain.copy()
    gain[dep.mobiles[mobile]] *= factor
    return dep.replace(gain=gain)


def blocked(dep, mobile):
    return weakened(dep, mobile, 0)


@pytest.mark.parametrize("seed", range(12))
def test_random_plans_are_delivered_and_under_their_bounds(seed):
    rng = np.random.default_rng(seed)
    dep = scattered(seed, *rng.integers([1, 0, 1, 1], [8, 4, 4, 6]), direction=("uplink", "downlink")[seed % 2])
    dep = dep.replace(
        gain=dep.gain * 10 ** rng.uniform(-3, 2, (dep.n_nodes, dep.n_nodes, 1)),
        groups=rng.integers(-2, 3, len(dep.links)) if seed % 3 == 0 else None,
        peak_power_w=rng.uniform(0.5, 9, dep.n_nodes) if seed % 4 == 1 else None,
        rate_table=rc.LTE_RATE_TABLE if seed % 4 == 2 else None,
    )
    common = rc.max_common_rate(dep)
    floor = common.value_bps * rng.uniform(0, 0.95, len(dep.mobiles))
    total, fair = rc.max_sum_rate(dep, floor), rc.max_fair_rate(dep)
    np.testing.assert_allclose(delivered_bps(common), common.value_bps)
    assert (delivered_bps(total) >= floor).all()
    assert fair.value_bps == pytest.approx(np.exp(np.log(delivered_bps(fair)).mean()))
    assert all(plan.converged for plan in (common, total, fair))
    assert common.upper_bound_bps >= max(fair.user_rate_bps.min(), total.user_rate_bps.min())
    assert min(fair.value_bps, total.value_bps / len(floor)) >= 0.99 * common.value_bps


def test_the_same_input_gives_the_same_plan():
    first, second = (rc.max_common_rate(scattered(3)) for _ in range(2))
    assert first.value_bps == second.value_bps
    assert (first.slot_power_w != second.slot_power_w).nnz == 0


def correlated(**keys):
    keys = {"n_tones": 32, "shadowing_correlation": 0.5, "shadowing_distance_m": 50, "wrap_around": True} | keys
    return rc.load_scenario(RS1, **keys)


def indoors(mobiles, relays, tones):
    return correlated(n_mobiles=mobiles, n_relays=relays, n_tones=tones, penetration_loss_db=20, wrap_around=False)


def least_step_up(scenario, seed, drop, direction="uplink", **changes):
    """The least ratio of common rates, from own cell to handover and from there to reuse."""
    rules = (False, False), (True, False), (True, True)
    deployments = (rc.draw_deployment(scenario, seed, drop, *each, direction).replace(**changes) for each in rules)
    rates = [rc.max_common_rate(dep).value_bps for dep in deployments]
    return np.divide(rates[1:], rates[:-1]).min()


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_freedom_never_hurts(direction):
    assert least_step_up(rc.load_scenario(n_mobiles=3, n_relays=1, n_tones=4), 2, 0, direction) >= 0.99


@pytest.mark.parametrize(
    ("keys", "seed", "drop", "changes"),
    [
        ({}, 1, 8, {}),
        ({"preset": "wimax"}, 1, 5, {}),
        ({"penetration_loss_db": 20, "noise_dbm_per_hz": -189}, 1, 3, {}),
        ({}, 2, 2, {"rate_table": rc.LTE_RATE_TABLE}),
    ],
)
def test_freedom_never_hurts_where_one_weak_mobile_needs_a_relay_that_others_keep_busy(keys, seed, drop, changes):
    assert least_step_up(correlated(**keys), seed, drop, **changes) >= 0.99


def test_freedom_never_hurts_on_a_single_tone():
    assert least_step_up(indoors(3, 4, 1), 345, 0, "downlink") >= 0.99


def test_no_round_loses_the_slots_of_senders_that_each_add_a_little(monkeypatch):
    worths = []

    def watched(graph, goal, slots, *rest):
        sharing = share_time(graph, goal, slots, *rest)
        worths.append(share_time(graph, goal, slots, sharing.prices, Accuracy(0.01, 1e-6), rest[-1]).worth)
        return sharing

    monkeypatch.setattr(generate, "share_time", watched)
    dep = rc.draw_deployment(indoors(1, 4, 8), 365, 0, direction="downlink")
    assert rc.max_common_rate(dep.replace(rate_table=rc.LTE_RATE_TABLE)).converged
    assert (worths >= 0.998 * np.maximum.accumulate(worths)).all()


def test_power_control_stays_finite_where_the_steps_cannot_all_be_met():
    dep = rc.draw_deployment(rc.load_scenario(RS1, n_mobiles=4, n_relays=3, n_tones=4), 842, 0, direction="downlink")
    plan = rc.max_common_rate(dep.replace(rate_table=rc.LTE_RATE_TABLE))
    assert 0 < delivered_bps(plan).min() <= plan.upper_bound_bps < np.inf


@pytest.mark.filterwarnings("ignore::relaycore.NoRouteWarning")
def test_a_large_network_so_faint_that_no_link_comes_on_at_the_first_prices():
    """Rate is then linear in power, and each mobile spends its budget on its best link and tone."""
    dep = scattered(0, 40, 0, 2, 2)
    with pytest.warns(rc.InputWarning, match="implausible"):
        dep = dep.replace(gain=1e-11 * dep.gain)
    best = (dep.gain[np.ix_(dep.mobiles, dep.bases)] / dep.noise_w[dep.bases]).max((1, 2))
    linear_bps = dep.tone_hz * best * dep.max_power_w[dep.mobiles] / np.log(2)
    np.testing.assert_allclose(delivered_bps(rc.max_common_rate(dep)), linear_bps.min(), rtol=1e-3)
    np.testing.assert_allclose(delivered_bps(rc.max_fair_rate(dep)), linear_bps, rtol=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_is_no_worse_than_the_proven_optimum_of_taking_turns(seed):
    dep = weakened(scattered(seed, 8, 3, 3, 4), 0, 1e-4)
    in_turn = rc.max_common_rate(dep.replace(groups=np.zeros(len(dep.links))))
    assert rc.max_common_rate(dep).value_bps >= 0.99 * in_turn.upper_bound_bps


def test_a_minimum_rate_is_met_though_an_idle_budget_starts_almost_free():
    plan = rc.max_sum_rate(rc.draw_deployment(correlated(), 2, 4), 930e3)
    assert plan.converged
    assert delivered_bps(plan).min() >= 930e3


def test_the_master_program_corrects_a_power_price_that_is_far_too_low():
    dep = scattered(0, 8, 3, 3, 4)
    planner, goal = Planner(dep), Goal.common_rate(np.ones(8))
    planner.solve(goal)
    value, power = planner.search.now.prices
    guess, slots = Prices(value, 1e-16 * power), planner.search.slots
    sharing = share_time(planner.graph, goal, slots, guess, Accuracy(0.01, 0.01), planner.progress)
    assert totals(planner.graph, slots, sharing.share).spent.max() < 1.1


def test_the_largest_common_rate_can_be_required_and_no_more():
    dep = scattered(5)
    common = rc.max_common_rate(dep)
    with pytest.raises(rc.InfeasibleError, match=r"is infeasible.*Ask for at most") as raised:
        rc.max_sum_rate(dep, 1.01 * common.upper_bound_bps)
    assert raised.value.largest_rate_bps == pytest.approx(common.value_bps)
    assert delivered_bps(rc.max_sum_rate(dep, common.value_bps)).min() >= common.value_bps * (1 - 1e-6)
    with pytest.raises(rc.InfeasibleError, match="the bound does not rule it out"):
        rc.max_sum_rate(dep, (common.value_bps + common.upper_bound_bps) / 2)
    with pytest.raises(rc.InfeasibleError, match=r"each mobile 0.(5|49999\d*) times its minimum"):
        rc.max_sum_rate(two_pairs(15, 0), [8, 1])


def test_a_mobile_with_no_route_is_named_and_the_rest_are_served():
    dep = blocked(two_pairs(15, 0), 0)
    with pytest.warns(rc.NoRouteWarning, match=r"MS1: no route.*outage=0\.5") as caught:
        plan = rc.max_common_rate(dep)
    assert caught[0].filename == __file__
    assert (plan.value_bps, plan.upper_bound_bps, plan.unreachable) == (0, 0, ("MS1",))
    with pytest.warns(rc.NoRouteWarning):
        plans = [plan, rc.max_sum_rate(dep, [0, 3]), rc.max_fair_rate(dep, 0.5), rc.max_fair_rate(dep, 2)]
    np.testing.assert_allclose([delivered_bps(each) for each in plans], [[0, 4]] * 4, rtol=1e-3)
    np.testing.assert_allclose([each.upper_bound_bps for each in plans], [0, 4, 1, 0], rtol=0.011)
    with pytest.raises(rc.InfeasibleError, match="MS1: no route"):
        rc.max_sum_rate(dep, 1)


@pytest.mark.parametrize("solve", [rc.max_common_rate, rc.max_sum_rate, rc.max_fair_rate])
@pytest.mark.parametrize(
    "dep", [one_link(0.0), one_link().without("BS1"), one_link(rate_table=[(20, 1)], peak_power_w=1)]
)
def test_a_deployment_that_can_carry_nothing(dep, solve):
    with pytest.warns(rc.NoRouteWarning):
        plan = solve(dep)
    assert (plan.value_bps, plan.upper_bound_bps, len(plan.slots_frame()), len(plan.links_frame())) == (0, 0, 0, 0)
    assert "No route" in repr(plan)


def test_an_outage_leaves_out_the_worst_placed_and_its_bound_covers_every_choice():
    dep = weakened(blocked(scattered(8, mobiles=6), 1), 4, 1e-4)
    plan = rc.max_common_rate(dep, outage=0.34)
    assert plan.left_out == ("MS2", "MS5")
    np.testing.assert_allclose(delivered_bps(plan), plan.value_bps * np.array([1, 0, 1, 1, 0, 1]))
    others = [rc.max_common_rate(blocked(dep, mobile), outage=0.34).value_bps for mobile in (0, 2, 3, 4, 5)]
    assert plan.value_bps >= 0.99 * max(others)
    assert max(others) <= plan.upper_bound_bps < 2 * plan.value_bps


def test_a_search_that_is_cut_short_says_so_and_a_long_one_reports(monkeypatch, caplog):
    monkeypatch.setattr(generate, "MAX_ROUNDS", 2)
    monkeypatch.setattr(progress, "QUIET_S", -1)
    with pytest.warns(rc.ConvergenceWarning), caplog.at_level(logging.INFO, "relaycore.joint"):
        plan = rc.max_common_rate(scattered(1))
    assert not plan.converged
    assert delivered_bps(plan).min() > 0
    assert "round 2" in caplog.text


def test_the_check_catches_each_broken_rule():
    plan = rc.max_common_rate(scattered(4, peak_power_w=2))
    dep, relayed = plan.deployment, np.isin(plan.deployment.outer, plan.deployment.relays)
    crowded = plan.slot_power_w.toarray() + 1e-9
    assert not broken_rules(plan)
    for words, changes in {
        "add up to": {"slot_share": plan.slot_share * 1.01},
        "budget": {"deployment": dep.replace(max_power_w=plan.node_power_w * 0.99)},
        "Peak power": {"deployment": dep.replace(peak_power_w=plan.slot_power_w.max() * 0.99)},
        "capacity": {"deployment": dep.replace(snr_gap_db=1)},
        "two links of group": {"deployment": dep.replace(groups=np.zeros(len(dep.links)))},
        "two links at once": {"slot_power_w": type(plan.slot_power_w)(crowded)},
        "forward": {"link_flow_bps": plan.link_flow_bps * ~relayed},
        "negative": {"link_flow_bps": -plan.link_flow_bps},
    }.items():
        assert words in " ".join(broken_rules(replace(plan, **changes)))


def test_a_plan_converts_to_frames_that_agree():
    plan = rc.max_sum_rate(scattered(2, names=list("abcdefgh")), 1)
    slots, links, mobiles = plan.slots_frame(), plan.links_frame(), plan.to_frame()
    carried = (slots.share * slots.rate_bps).groupby([slots["from"], slots.to]).sum()
    np.testing.assert_allclose(carried, links.set_index(["from", "to"]).capacity_bps[carried.index])
    np.testing.assert_allclose(links.groupby("from").flow_bps.sum()[mobiles.mobile], mobiles.rate_bps)
    assert "Delivered sum rate" in repr(plan)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda dep: rc.max_common_rate(dep, outage=5), "such as 0.05"),
        (lambda dep: rc.max_common_rate(dep, exclusive=True), "exclusive is an option for a Cell"),
        (lambda dep: rc.max_sum_rate(dep, [1, 2]), r"min_rate_bps has shape \(2,\)"),
        (lambda dep: rc.max_sum_rate(dep, weights=[1, 2]), r"weights has shape \(2,\)"),
        (lambda dep: rc.max_fair_rate(dep, 50), "alpha is 50"),
        (lambda dep: rc.choose_relays(dep, 3), "2 candidate relays"),
        (lambda dep: rc.choose_relays(dep, 1, ["MS1"]), "MS1, which are not relays"),
        (lambda dep: rc.choose_relays(dep, 1, ["RS9"]), 'unknown name in candidates "RS9"'),
    ],
)
def test_a_wrong_argument_is_named(call, words):
    with pytest.raises(rc.InputError, match=words):
        call(scattered(0))
