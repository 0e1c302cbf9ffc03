"""Plans in which each mobile gets the same part of its demand, and mobiles that are all but unreachable."""

import numpy as np
import pytest
from small_deployments import delivered_bps, scattered, two_pairs

import relaycore as rc


def taking_turns():
    """Either mobile alone carries 4 bit/s, and the two share the time."""
    return two_pairs(15, 0, peak_power_w=1.0, groups=[0, 0])


@pytest.mark.parametrize(("demand", "part"), [([2, 6], 0.5), ([1, 1], 2), ([0, 16], 0.25)])
def test_each_mobile_gets_the_same_part_of_its_demand(demand, part):
    plan = rc.max_common_rate(taking_turns(), demand_bps=demand)
    np.testing.assert_allclose(delivered_bps(plan), part * np.array(demand), rtol=1e-6)
    assert plan.demand_met == pytest.approx(part)
    assert plan.gap < 0.003
    assert plan.summary()["Part of each demand met"] == f"{part:.0%}"


def test_equal_demands_give_the_common_rate():
    dep = scattered(1)
    assert rc.max_common_rate(dep, demand_bps=3e6).value_bps == rc.max_common_rate(dep).value_bps


def test_an_outage_leaves_out_the_demand_that_costs_most():
    plan = rc.max_common_rate(taking_turns(), outage=0.5, demand_bps=[8, 100])
    assert plan.left_out == ("MS2",)
    assert plan.demand_met == pytest.approx(0.5)
    assert plan.upper_bound_bps == pytest.approx(plan.value_bps, rel=0.02)


def test_a_mobile_that_asks_for_nothing_needs_no_route():
    plan = rc.max_common_rate(taking_turns().without("MS1"), demand_bps=[0, 8])
    assert plan.demand_met == pytest.approx(0.5)
    assert plan.unreachable == plan.left_out == ()


@pytest.mark.parametrize(("demand", "words"), [([0, 0], "0 for every"), ([1, 2, 3], "shape"), ([1, -1], "negative")])
def test_wrong_demands_are_refused(demand, words):
    with pytest.raises(rc.InputError, match=words):
        rc.max_common_rate(taking_turns(), demand_bps=demand)


def test_a_mobile_that_is_all_but_unreachable_is_named_with_the_remedy():
    dep = taking_turns()
    gain = dep.gain.copy()
    gain[0] *= 1e-12
    dep = dep.replace(gain=gain)
    with pytest.warns(rc.NoRouteWarning, match=r"MS1: all but unreachable.*outage=0\.5"):
        plan = rc.max_common_rate(dep)
    assert plan.summary()["All but unreachable"] == "MS1"
    assert rc.max_common_rate(dep, outage=0.5).value_bps == pytest.approx(4)
