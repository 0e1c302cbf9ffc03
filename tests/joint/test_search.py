"""The search on networks large enough for a warm-up: short timetables, weak mobiles and progress."""

import logging

import numpy as np
import pytest
from small_deployments import delivered_bps, scattered

import relaycore as rc
from relaycore.joint import progress
from relaycore.joint.planner import Planner
from relaycore.joint.problem.goal import Goal
from relaycore.joint.search import basis
from relaycore.joint.search.delivery import deliver, shortened
from relaycore.joint.search.master import Accuracy
from relaycore.joint.solve import common_rate_bound_bps


def crowd(pairs, seed):
    rng = np.random.default_rng(seed)
    gain = np.zeros((2 * pairs, 2 * pairs))
    gain[:pairs, pairs:] = rng.exponential(size=(pairs, pairs)) * (0.3 + 30 * np.eye(pairs))
    links = np.column_stack((np.arange(pairs), pairs + np.arange(pairs)))
    return rc.Deployment(["mobile"] * pairs + ["base"] * pairs, gain, 1.0, 1.0, 1.0, links, peak_power_w=1.0)


def test_a_timetable_has_no_more_slots_than_constraints_that_bind():
    dep = crowd(40, 0)
    assert len(rc.max_sum_rate(dep).slot_tone) <= 2
    assert len(rc.max_fair_rate(dep).slot_tone) <= 41


@pytest.mark.parametrize("seed", range(3))
def test_shortening_keeps_the_rates_of_a_timetable_that_uses_every_slot(seed):
    planner = Planner(scattered(seed, 5, 2, 2, 3))
    goal = Goal(np.full(5, 0.2), np.zeros(5), alpha=1.0)
    planner.search.run(goal, rough=True)
    spread = planner.search.shared(goal, Accuracy(start=1.0, gap=0.1, rows=1e-9))
    long = deliver(planner.graph, goal, planner.search.slots, spread)
    short = shortened(long, goal, np.zeros(5), planner.progress)
    assert len(short.share) <= 7 + 7 + 3 < len(long.share) / 4  # flows, budgets and tones
    assert (short.rate >= long.rate * (1 - 1e-6)).all()


@pytest.mark.parametrize("tones", [2, 131])  # the more start from a plan of blocks, the last of which is short
@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_a_warmed_up_search_reaches_the_optimum_of_separate_cells(direction, tones):
    """Cells that do not hear each other are convex problems, and the worst sets the common rate."""
    cells = [scattered(seed, 12, 0, 1, tones, direction=direction) for seed in range(4)]
    gain = np.zeros((52, 52, tones))
    for number, cell in enumerate(cells):
        gain[13 * number : 13 * number + 13, 13 * number : 13 * number + 13] = cell.gain
    arrays = {name: np.concatenate([getattr(c, name) for c in cells]) for name in ("kinds", "noise_w", "max_power_w")}
    dep = rc.Deployment(gain=gain, tone_hz=7.0, direction=direction, **arrays)
    best_bps = min(rc.max_common_rate(cell).upper_bound_bps for cell in cells)
    plan = rc.max_common_rate(dep)
    assert 0.99 * best_bps <= delivered_bps(plan).min() <= best_bps * (1 + 1e-9)
    assert plan.value_bps <= common_rate_bound_bps(dep) <= 1.25 * best_bps
    assert delivered_bps(rc.max_common_rate(dep, rough=True)).min() >= 0.95 * best_bps


@pytest.mark.parametrize("verb", [rc.max_common_rate, rc.max_sum_rate, rc.max_fair_rate])
def test_a_small_cell_on_many_tones_reaches_its_certified_optimum_with_small_bases(verb, monkeypatch):
    """A basis costs the cube of its rows, so those must not grow with the tones."""
    rows = []
    push_out = basis.push_out

    def counted(by_column, slots, state):
        rows.append(len(state.slot))
        push_out(by_column, slots, state)

    monkeypatch.setattr(basis, "push_out", counted)
    scenario = rc.Scenario(n_cells=1, n_mobiles=4, n_relays=1, n_tones=600)
    plan = verb(rc.draw_deployment(scenario, seed=2, reuse=False))
    best = verb(rc.draw_network(scenario, seed=2).cell(0))
    assert 0.992 * best.value_bps <= plan.value_bps <= best.upper_bound_bps * (1 + 1e-9)
    priced = 2 * 5 + 1  # flows, budgets and the sum
    assert len(plan.slot_tone) <= 600 + priced
    assert max(rows) <= basis.TONES_AT_ONCE + 2 * priced


def test_a_loose_bound_is_said_to_prove_little():
    plan = rc.max_sum_rate(crowd(40, 1))
    assert plan.bound_is_loose
    assert "proves little" in plan.summary()["Upper bound"]
    assert "gap" not in repr(plan)


def test_every_phase_reports_its_progress(monkeypatch, caplog):
    monkeypatch.setattr(progress, "QUIET_S", -1)
    with caplog.at_level(logging.INFO, "relaycore.joint"):
        rc.max_common_rate(scattered(0, 40, 2, 3, 2), outage=0.05)
    for words in ("sorting the links", "improving the slots", "sharing the time", "round 1", "shortening", "bounding"):
        assert words in caplog.text


@pytest.mark.parametrize("seed", range(4))
def test_an_outage_leaves_out_the_weakest_where_coverage_sets_the_rate(seed):
    """Pairs that do not hear each other, with SNRs spread over 70 dB: the rate is that of the weakest pair served."""
    snr = 10 ** np.random.default_rng(seed).uniform(-4, 3, 45)
    gain = np.zeros((90, 90))
    gain[:45, 45:] = np.diag(snr)
    dep = rc.Deployment(["mobile"] * 45 + ["base"] * 45, gain, 1.0, 1.0, 1.0, np.argwhere(gain))
    plan = rc.max_common_rate(dep, outage=0.2, rough=True)
    assert plan.value_bps == pytest.approx(np.log2(1 + np.sort(snr)[9]), rel=0.05)
