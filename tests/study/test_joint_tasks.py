import numpy as np
import pytest

import relaycore as rc
from relaycore.study.joint import JOINT_TASKS, evaluate_joint
from relaycore.study.runner import Batch, _drop_bytes, run_batches
from relaycore.study.store import Store

SMALL = rc.Scenario(n_mobiles=3, n_relays=1, n_tones=4)


def test_a_lone_cell_without_reuse_reaches_the_certified_optimum():
    scenario = rc.Scenario(n_cells=1, n_mobiles=6, n_tones=8, snr_gap_db=3)
    cell = rc.draw_network(scenario, 2, 1).cell()
    for task, best in (("joint_no_reuse", rc.max_common_rate(cell)), ("joint_own_cell_fair", rc.max_fair_rate(cell))):
        row = evaluate_joint(scenario, 2, 1, task)
        assert 0.995 * best.value_bps <= row["value_bps"] <= best.upper_bound_bps <= row["upper_bound_bps"] * 1.00001


@pytest.mark.parametrize(
    ("task", "rules", "maximise"),
    [
        ("joint", {}, rc.max_common_rate),
        ("joint_own_cell", {"handover": False, "reuse": False}, rc.max_common_rate),
        ("joint_no_reuse_fair_downlink", {"reuse": False, "direction": "downlink"}, rc.max_fair_rate),
    ],
)
def test_a_task_is_the_plan_that_its_name_says(tmp_path, task, rules, maximise):
    (drops,) = run_batches([Batch(SMALL, task, 1, 5)], Store(tmp_path), jobs=1, progress=False)
    row, plan = drops.iloc[0], maximise(rc.draw_deployment(SMALL, 5, 0, **rules))
    np.testing.assert_allclose(row.user_rate_bps, plan.user_rate_bps, rtol=1e-5)
    assert row.common_rate_bps == pytest.approx(plan.user_rate_bps.min())
    assert 7 * row.sum_rate_bps == pytest.approx(plan.user_rate_bps.sum())
    assert row.gap == pytest.approx(1 - row.value_bps / row.upper_bound_bps)


def test_a_rough_task_is_the_rough_plan_and_claims_no_bound():
    row = evaluate_joint(SMALL, 5, 0, "joint_rough_downlink")
    dep = rc.draw_deployment(SMALL, 5, 0, direction="downlink")
    assert row["common_rate_bps"] == pytest.approx(rc.max_common_rate(dep, rough=True).value_bps)
    assert row["common_rate_bps"] == pytest.approx(rc.max_common_rate(dep).value_bps, rel=0.05)
    assert not {"upper_bound_bps", "gap"} & row.keys()
    assert Batch(SMALL, "joint_rough", 1, 1, reuse=False).task == "joint_no_reuse_rough"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("task", ["joint", rc.max_common_rate])
def test_a_drop_counts_faint_mobiles_and_does_not_warn(tmp_path, task):
    faint = SMALL.replace(n_cells=1, mobile_power_dbm=-70)
    (drops,) = run_batches([Batch(faint, task, 1, 1)], Store(tmp_path), jobs=1, progress=False)
    assert drops.n_barely_reachable.tolist() == [3]


def test_the_memory_estimate_covers_a_deployment_and_its_copies():
    scenario = rc.Scenario(n_tones=8)
    estimates = [_drop_bytes(Batch(scenario, task, 1, 1).jobs()[0]) for task in ("paper", "lone", len, *JOINT_TASKS)]
    assert estimates[0] == scenario.memory_bytes
    assert min(estimates[1:]) >= 3 * rc.draw_deployment(scenario).gain.nbytes


def test_a_drop_leaves_progress_to_the_runner_and_a_later_solve_reports_its_own(monkeypatch, caplog):
    monkeypatch.setattr("relaycore.joint.progress.QUIET_S", -1)
    with caplog.at_level("INFO", "relaycore.joint"):
        evaluate_joint(SMALL, 1, 0, "joint")
        assert not caplog.text
        rc.max_common_rate(rc.draw_deployment(SMALL))
    assert "round 1" in caplog.text


@pytest.mark.parametrize("n_mobiles", [2, 6])
def test_leaving_out_the_least_lone_rates_is_near_the_search_for_an_outage(n_mobiles):
    scenario = rc.Scenario(n_mobiles=n_mobiles, n_relays=1, n_tones=2)
    for drop in range(3):
        searched = rc.max_common_rate(rc.draw_deployment(scenario, 1, drop), 0.05, rough=True)
        found = evaluate_joint(scenario, 1, drop, "joint_rough_outage")
        assert found["value_bps"] == pytest.approx(searched.value_bps, rel=0.05)
        assert (found["common_rate_bps"] == 0) == (7 * n_mobiles >= 20)
