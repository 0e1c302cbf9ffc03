"""Anyone's timetable, scored against closed forms and linear programs."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from small_deployments import delivered_bps, one_link, scattered, two_pairs

import relaycore as rc
from relaycore.joint.evaluate import evaluate_slots
from relaycore.joint.problem.audit import broken_rules
from relaycore.joint.problem.traffic import best_flow_bps


def chain(**options):
    """At 1 W, the mobile's hop carries 4 bit/s and the relay's 2."""
    gain = np.array([[0, 15.0, 0], [0, 0, 3.0], [0, 0, 0]])
    return rc.Deployment(["mobile", "relay", "base"], gain, 1.0, np.ones(3), 1.0, [[0, 1], [1, 2]], **options)


@pytest.mark.parametrize("form", [np.array, sparse.coo_matrix, sparse.csr_array, np.ndarray.tolist])
def test_the_weaker_hop_sets_the_rate(form):
    plan = evaluate_slots(chain(), [0, 0], [0.5, 0.5], form(np.eye(2, dtype=int)))
    assert plan.value_bps == pytest.approx(1)
    assert plan.link_flow_bps == pytest.approx([1, 1])
    assert plan.upper_bound_bps >= rc.max_common_rate(chain()).value_bps


def test_links_that_are_on_together_interfere():
    plan = evaluate_slots(two_pairs(12.0, 3.0), [0], [1.0], [[1.0, 1.0]])
    assert plan.user_rate_bps == pytest.approx([2, 2])  # an SINR of 12 / (1 + 3)


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
@pytest.mark.parametrize("options", [{}, {"peak_power_w": 2.0}, {"rate_table": rc.LTE_RATE_TABLE, "snr_gap_db": 3}])
def test_a_plans_own_slots_give_its_value_back(direction, options):
    dep = scattered(3, direction=direction, **options)
    plan = rc.max_common_rate(dep)
    again = evaluate_slots(dep, plan.slot_tone, plan.slot_share, plan.slot_power_w)
    assert again.value_bps == pytest.approx(plan.value_bps, rel=1e-4)
    assert plan.value_bps * (1 - 1e-12) <= delivered_bps(again).min() <= again.upper_bound_bps
    assert not broken_rules(again)


def by_linear_programs(dep, capacity):
    """The highest least rate, and the highest sum of rates with no regard for the least."""
    sends, receives = (1.0 * (np.arange(dep.n_nodes)[:, None] == end) for end in (dep.outer, dep.inner))
    forwards = np.pad((sends - receives)[dep.relays], ((0, 0), (0, 1)))
    reaches_least = np.column_stack([-sends[dep.mobiles], np.ones(len(dep.mobiles))])
    limits = reaches_least, np.zeros(len(dep.mobiles)), forwards, np.zeros(len(dep.relays))
    bounds = [(0, most) for most in (*capacity, None)]
    objectives = np.eye(len(capacity) + 1)[-1], np.append(sends[dep.mobiles].sum(0), 0)
    return [-linprog(-objective, *limits, bounds).fun for objective in objectives]


@pytest.mark.parametrize("seed", range(30))
def test_routing_reaches_the_best_least_rate_and_the_best_sum(seed):
    rng = np.random.default_rng(seed)
    dep = scattered(seed, mobiles=6, relays=5, direction=("uplink", "downlink")[seed % 2])
    capacity = rng.exponential(size=len(dep.links)) * (rng.random(len(dep.links)) < 0.5)
    capacity[dep.kinds[dep.inner] == "base"] *= rng.choice([0.05, 1], (dep.kinds[dep.inner] == "base").sum())
    flow = best_flow_bps(dep, capacity)
    sent, received = (np.bincount(end, flow, dep.n_nodes) for end in (dep.outer, dep.inner))
    assert ((flow >= 0) & (flow <= capacity)).all()
    np.testing.assert_allclose(sent[dep.relays], received[dep.relays], atol=1e-12)
    found = sent[dep.mobiles].min(), sent[dep.mobiles].sum()
    np.testing.assert_allclose(found, by_linear_programs(dep, capacity), atol=1e-7)


def test_a_faint_mobile_keeps_its_rate_beside_a_strong_one():
    dep = rc.Deployment(["mobile", "mobile", "relay", "base"], np.ones((4, 4)), 1, 1, links=[[0, 2], [1, 2], [2, 3]])
    np.testing.assert_allclose(best_flow_bps(dep, np.array([1e9, 1e-9, 1e8])), [1e8, 1e-9, 1e8], rtol=1e-12)


def test_a_mobile_that_is_never_served_is_named():
    with pytest.warns(rc.NoRouteWarning, match="MS2: these slots give no route"):
        plan = evaluate_slots(two_pairs(15.0, 3.0), [0], [1.0], [[1.0, 0.0]])
    assert plan.value_bps == 0
    assert plan.user_rate_bps == pytest.approx([4, 0])
    assert plan.unreachable == ()
    with pytest.warns(rc.NoRouteWarning, match="MS1"):
        assert evaluate_slots(chain(), [], [], np.zeros((0, 2))).value_bps == 0


def test_the_rounding_of_single_precision_is_taken_off():
    tenth = np.full(10, 0.1, np.float32)  # a little over 0.1
    plan = evaluate_slots(one_link(peak_power_w=1), np.zeros(10), tenth, np.full((10, 1), 1 + 1e-7))
    assert not broken_rules(plan)
    assert plan.value_bps == pytest.approx(4)


@pytest.mark.parametrize(
    ("options", "slots", "message"),
    [
        (
            {},
            ([0, 0], [0.1, 0.1], [[1, 0], [1, 1]]),
            r"Half duplex: in slot 1, RS1 .* link 0 \(MS1 to RS1\) and link 1",
        ),
        ({"groups": [5, 5]}, ([0], [1], [[1, 1]]), "No reuse within a group: slot 0 has two links of group 5"),
        ({}, ([0, 0], [0.5, 0.50001], np.eye(2)), "Time: .* tone 0 add up to 1.00001"),
        ({}, ([0, 0], [0.5, 0.5], np.diag([2, 2.1])), "Power budget: RS1 spends 1.05 W, but has 1 W"),
        ({"peak_power_w": 1.5}, ([0, 0], [0.5, 0.5], np.diag([1, 2])), "Peak power: in slot 1, RS1 sends 2 W"),
        ({}, ([0, 1], [0.5, 0.5], np.eye(2)), r"slot_tone\[1\] is 1. Give a whole number from 0 to 0"),
        ({}, ([0, -1], [0.5, 0.5], np.eye(2)), r"slot_tone\[1\] is -1"),
        ({}, ([0.5, 0.5], [0, 0], np.eye(2)), r"slot_tone\[0\] is 0.5"),
        ({}, ([[0, 0]], [0.5, 0.5], np.eye(2)), r"slot_tone has shape \(1, 2\)"),
        ({}, ([0, 0], [1], np.eye(2)), r"slot_share has shape \(1,\). Give \(2,\)"),
        ({}, ([0, 0], [0.5, -0.5], np.eye(2)), r"slot_share\[1\] is -0.5"),
        ({}, ([0, 0], [0.5, np.nan], np.eye(2)), r"slot_share\[1\] is nan"),
        ({}, ([0], [1], [[1], [0]]), r"slot_power_w has shape \(2, 1\). Give \(1, 2\)"),
        ({}, ([0], [1], [[1, np.nan]]), r"slot_power_w\[0, 1\] is nan"),
        ({}, ([0], [1], sparse.csr_array([[0, np.inf]])), r"slot_power_w\[0, 1\] is inf"),
        ({}, ([0], [1], [[-3, 0]]), r"slot_power_w\[0, 0\] is -3. Give a finite power in W"),
        ({}, ([0], [1], sparse.csr_array([[1j, 0]])), "slot_power_w holds complex"),
    ],
)
def test_a_fault_is_refused_by_name(options, slots, message):
    with pytest.raises(rc.InputError, match=message):
        evaluate_slots(chain(**options), *slots)
