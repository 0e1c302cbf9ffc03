"""The explorer's controls, and the picture of an allocation, without a browser."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import PolyCollection

import relaycore as rc
from relaycore.report.allocation import allocation_figure
from relaycore.report.example import example_cell
from relaycore.report.explorer import Explorer, NetworkExplorer
from relaycore.report.maps import cell_positions_m
from relaycore.report.workspace import Study
from relaycore.units import format_rate

SCENARIO = rc.load_scenario(n_cells=1, n_mobiles=4, n_tones=32)


def test_every_control_reaches_the_solution_and_the_picture():
    explorer = Explorer(SCENARIO)
    keys = (
        {"n_relays": 0, "n_mobiles": 5, "mobile_power_dbm": 30},
        {"n_relays": 2, "relay_radius_fraction": 0.4, "relay_power_dbm": 20},
    )
    for key, value in (*keys[0].items(), *keys[1].items(), ("seed", 2), ("min_rate_mbps", 1)):
        before = explorer.picture.value
        explorer.controls[key].value = value
        assert explorer.picture.value != before, key
    cell = rc.draw_network(SCENARIO.replace(**keys[0] | keys[1]), seed=2).cell()
    assert explorer.view.solution.value_bps == rc.max_sum_rate(cell, 1e6).value_bps
    for objective, solve in (("common rate", rc.max_common_rate), ("proportional fairness", rc.max_fair_rate)):
        explorer.controls["objective"].value = objective
        assert explorer.view.solution.value_bps == solve(cell).value_bps
        assert explorer.controls["min_rate_mbps"].disabled


def test_a_bad_setting_is_explained_until_it_is_put_right():
    explorer = Explorer(SCENARIO, min_rate_mbps=500)
    common_bps = rc.max_common_rate(rc.draw_network(SCENARIO).cell()).value_bps
    assert "500 Mbps" in explorer.notice.value and format_rate(common_bps) in explorer.notice.value
    explorer.controls["seed"].value = -1
    assert "seed is -1" in explorer.notice.value
    explorer.controls["min_rate_mbps"].value = 0
    explorer.controls["seed"].value = 1
    assert not explorer.notice.value


def test_a_sign_stands_while_it_redraws_and_goes_even_if_that_is_stopped(monkeypatch):
    explorer = Explorer(SCENARIO, min_rate_mbps=0)
    said = []
    explorer.notice.observe(lambda change: said.append(change.new), "value")
    explorer.controls["n_relays"].value = 0
    assert said == ["<b>Redrawing…</b>", ""]
    assert explorer.numbers.value.startswith("No traffic is relayed")

    def stopped(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("relaycore.report.explorer.view", stopped)
    with pytest.raises(KeyboardInterrupt):
        explorer.controls["n_relays"].value = 1
    assert "Not redrawn" in explorer.notice.value


def test_with_nobody_at_the_controls_it_saves_a_still_and_shows_no_widget(monkeypatch, tmp_path):
    shown = []
    monkeypatch.setattr("relaycore.report.explorer.display", shown.append)
    explorer = Explorer(SCENARIO, min_rate_mbps=0)
    explorer.show(Study(tmp_path, tmp_path), "explorer")
    assert (tmp_path / "explorer.png").exists()
    assert [each.data for each in shown] == [explorer.view.numbers()]


def test_every_network_control_reaches_the_plan_and_the_picture():
    explorer = NetworkExplorer(SCENARIO.replace(n_relays=0))
    moves = {"n_mobiles": 1, "n_relays": 1, "seed": 2, "direction": "downlink", "reuse": False, "handover": False}
    for key, value in moves.items():
        before = explorer.picture.value
        explorer.controls[key].value = value
        assert explorer.picture.value != before, key
    explorer.controls["handover"].value = True
    scenario = SCENARIO.replace(n_cells=7, n_mobiles=1, n_relays=1, n_tones=8)
    fixed, free = (
        rc.max_common_rate(rc.draw_deployment(scenario, 2, 0, handover=handover, reuse=False, direction="downlink"))
        for handover in (False, True)
    )
    assert explorer.view.plan.value_bps == free.value_bps
    bars_bps = [1e6 * bar.get_width() for bar in explorer.view.figure.axes[1].patches]
    assert bars_bps == pytest.approx([fixed.upper_bound_bps, free.upper_bound_bps, fixed.value_bps, free.value_bps])
    explorer.controls["seed"].value = -1
    assert "seed is -1" in explorer.notice.value


def boxes(axes):
    """Each rectangle's row, width and height."""
    corners = np.array([path.vertices[:4] for each in axes.findobj(PolyCollection) for path in each.get_paths()])
    return np.rint(corners[..., 1].mean(1)).astype(int), *np.ptp(corners, axis=1).T


def test_the_picture_shows_the_allocation():
    network = rc.draw_network(SCENARIO.replace(n_cells=7))
    solution = rc.max_common_rate(network.cell(3))
    sender, flow = solution.cell.links[:, 0], solution.link_flow_bps
    routes, tones, rates = allocation_figure("Cell 3", solution, network.layout, 3).axes
    lines = routes.collections[1]
    assert np.array(lines.get_segments()) @ [1e3, 1e3j] == pytest.approx(
        cell_positions_m(network.layout, 3)[solution.cell.links]
    )
    assert (np.array(lines.get_linewidths()) > 0)[flow > 0.01 * solution.value_bps].all()
    assert not np.array(lines.get_linewidths())[flow < 1e-6 * solution.value_bps].any()
    row, _, height = boxes(tones)
    assert np.bincount(row, height / 0.8, 7) == pytest.approx(np.bincount(sender, solution.share.sum(1)), abs=0.01)
    row, width, _ = boxes(rates)
    assert np.bincount(row, width, 7) == pytest.approx(np.bincount(sender, flow) / 1e6)


@pytest.mark.filterwarnings("error", "ignore::relaycore.NoRouteWarning")
def test_a_cell_that_sends_nothing_is_drawn_as_a_graph_of_bare_nodes(tmp_path):
    cell = example_cell(1)
    figure = allocation_figure("Silent", rc.max_sum_rate(replace(cell, max_power_w=np.zeros(4))))
    figure.savefig(tmp_path / "silent.png")
    assert [text.get_text() for text in figure.axes[0].texts] == cell.node_names
    assert not any(figure.axes[0].collections[0].get_linewidths())
