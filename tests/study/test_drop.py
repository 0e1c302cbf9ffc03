import json

import numpy as np
import pytest

import relaycore as rc
from relaycore.network.schemes import Schemes
from relaycore.study.drop import LIKE_LOAD_BPS, evaluate_drop

SMALL = rc.load_scenario(n_mobiles=3, n_relays=1, n_tones=16, rounds=3)
NET = rc.draw_network(SMALL, 4, 2)


def row(task, **keys):
    return json.loads(json.dumps(evaluate_drop(SMALL.replace(**keys), 4, 2, task), allow_nan=False))


@pytest.fixture(scope="module")
def whole():
    return row("coordinated")


def test_the_released_task_keeps_its_columns(whole):
    measures = ("common_rate_bps", "sum_rate_bps", "converged", "noise_rise_db", "relayed_fraction", "node_power_w")
    columns = {f"{scheme}_{measure}" for scheme in ("paper", "settled", "coordinated") for measure in measures}
    columns |= {*measures[:3], "planned_common_rate_bps", "planned_sum_rate_bps", "upper_bound_bps", "worst_cell_gap"}
    columns |= {"shared_tone_fraction", "distance_m", "planned_user_rate_bps", "paper_user_rate_bps"}
    assert columns <= whole.keys()


@pytest.mark.parametrize("task", ["bound", "planned"])
def test_a_task_that_stops_early_agrees_with_the_whole(task, whole):
    assert row(task).items() <= whole.items()


def test_the_bound_is_the_worst_lone_cell():
    alone = min(rc.max_common_rate(NET.cell(index)).value_bps for index in range(7))
    assert row("bound")["upper_bound_bps"] == pytest.approx(alone, rel=1e-5)


def test_coordinated_alone_never_plans_by_the_papers_scheme(whole, monkeypatch):
    monkeypatch.setattr(Schemes, "plan", property(lambda _: pytest.fail("the paper's iteration ran")))
    alone = row("coordinated_alone")
    assert whole["coordinated_common_rate_bps"] > whole["settled_common_rate_bps"]  # so the fallback played no part
    assert alone["common_rate_bps"] == pytest.approx(whole["coordinated_common_rate_bps"])
    assert min(alone["user_rate_bps"]) == pytest.approx(alone["common_rate_bps"], rel=1e-5)


def test_a_lone_cell_delivers_its_plan_in_every_round_and_hears_nothing():
    found = row("iteration", n_cells=1, rounds=5)
    assert len(found["delivered_by_round_bps"]) == 5
    assert min(found["delivered_by_round_bps"]) >= 0.9999 * found["required_rate_bps"]
    assert row("like_load", n_cells=1)["noise_rise_db"] == 0


def test_the_first_round_plans_for_no_interference_and_falls_short():
    found = row("iteration")
    assert found["planned_by_round_bps"][0] == pytest.approx(found["required_rate_bps"], rel=1e-4)
    assert found["delivered_by_round_bps"][0] < found["planned_by_round_bps"][0]


@pytest.mark.filterwarnings("ignore::relaycore.ConvergenceWarning")
def test_like_load_is_the_noise_rise_of_the_last_two_rounds():
    heard_w = [rc.solve_network(NET, min_rate_bps=LIKE_LOAD_BPS, rounds=rounds).interference_w for rounds in (2, 3)]
    rise_db = 10 * np.log10(1 + np.array(heard_w) / NET.noise_w)[:, :, -1]
    assert row("like_load") == pytest.approx({"noise_rise_db": rise_db.mean(), "cells_short": 0}, rel=1e-3)


def test_one_link_per_tone_loses_everything_with_too_few_tones_and_little_with_many():
    assert row("one_link_per_tone", n_tones=2)["loss"] == 1
    assert 0 <= row("one_link_per_tone", n_tones=512)["loss"] < 0.01
