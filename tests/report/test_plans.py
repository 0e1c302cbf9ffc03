"""The map of a plan, drawn from plans written by hand, and the names on maps."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text
from scipy import sparse

import relaycore as rc
from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.plan import Plan
from relaycore.report.allocation import allocation_figure
from relaycore.report.plans import draw_plan
from relaycore.report.style import new_figure

NODES = {  # name: kind, x, y and role
    "mast": ("base", 0, 0, "base station"),
    "roof": ("base", 900, 500, "base station, not built"),
    "007": ("mobile", 100, 400, "mobile"),
    r"$\bad{$": ("mobile", 900, 0, "mobile"),
    "_far": ("mobile", 500, 500, "mobile, left out"),
    "cellar": ("mobile", 300, -300, "mobile, no route"),
    "new": ("relay", 600, 100, "relay, chosen"),
    "old": ("relay", 300, 0, "relay"),
    "spare": ("relay", -200, 300, "relay, idle"),
    "lamp": ("relay", 700, -300, "relay, not built"),
}
FLOWS = {(2, 0): 1e6, (3, 6): 1e6, (6, 7): 1e6, (7, 0): 1e6, (2, 8): 1.0, (8, 0): 1.0}  # the last two are a trickle


def plan_by_hand(direction="uplink", flows=FLOWS, **changes):
    kinds, x, y, _ = zip(*NODES.values(), strict=True)
    given = {"names": list(NODES), "positions_m": np.transpose([x, y]), "direction": direction} | changes
    dep = Deployment(kinds, np.full((10, 10), 1e-10), 1e-15, 0.2, **given).without("roof")
    flow = np.array([flows.get(ends, 0.0) for ends in zip(dep.outer, dep.inner, strict=True)])
    slots = np.zeros(0, int), np.zeros(0), sparse.csr_array((0, len(flow)))
    outcome = {"unreachable": ("cellar",), "left_out": ("_far", "cellar"), "chosen_relays": [6], "unbuilt_relays": [9]}
    return Plan(dep, *slots, flow, "common rate", 1e6, 2e6, True, np.zeros(10), np.zeros(10), **outcome)


def drawn(plan):
    figure, ax = new_figure("A plan", size=(8, 5))
    shown = {artist.get_label(): artist for artist in draw_plan(ax, plan)}
    figure.draw_without_rendering()
    return ax, shown


def assert_apart(texts):
    for one, other in combinations(texts, 2):
        assert not one.get_window_extent().overlaps(other.get_window_extent()), (one, other)


def test_each_node_stands_at_its_position_with_its_role():
    ax, shown = drawn(plan_by_hand())
    for role in {role for *_, role in NODES.values()}:
        assert shown[role].get_offsets().tolist() == [[x, y] for _, x, y, its in NODES.values() if its == role]
    assert ax.get_aspect() == 1
    assert [text.get_text() for text in ax.get_legend().texts] == list(shown)


@pytest.mark.parametrize(
    ("direction", "hops", "order"),
    [
        ("uplink", ("mobile to base station", "mobile to relay", "from a relay"), 1),
        ("downlink", ("base station to mobile", "relay to mobile", "to a relay"), -1),
    ],
)
def test_routes_run_from_sender_to_receiver_and_leave_out_trickles(direction, hops, order):
    _, shown = drawn(plan_by_hand(direction))
    routes = [sorted(line[::order].tolist() for line in shown[hop].get_segments()) for hop in hops]
    assert routes == [[[[100, 400], [0, 0]]], [[[900, 0], [600, 100]]], [[[300, 0], [0, 0]], [[600, 100], [300, 0]]]]


def test_names_stay_plain_text():
    ax, _ = drawn(plan_by_hand())  # as TeX, one of the names would not parse
    assert {"007", r"\$\bad{\$", "_far"} <= {text.get_text().strip() for text in ax.texts}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("positions_m", [None, np.zeros((10, 2)), np.arange(10)[:, None] * [1, 0] + 5e6])
@pytest.mark.parametrize("flows", [FLOWS, {}])
def test_odd_positions_and_silent_plans_are_drawn_with_no_name_on_another(positions_m, flows):
    ax, shown = drawn(plan_by_hand(flows=flows, positions_m=positions_m))
    assert ("mobile to relay" in shown) == bool(flows)
    assert_apart(ax.texts)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_cell_names_every_node_and_no_two_names_touch(seed):
    network = rc.draw_network(rc.load_scenario(n_cells=1, n_tones=8), seed)
    figure = allocation_figure("A cell", rc.max_common_rate(network.cell()), network.layout)
    figure.draw_without_rendering()
    assert len(figure.axes[0].texts) == 18 + 3
    assert_apart(figure.axes[0].texts)


def test_masts_and_chosen_relays_are_named_even_in_a_crowd_on_a_phone():
    names = ["Hill North", "Hill South", "Church tower", "Old water mill", "Crossroads", *map(str, range(200))]
    kinds = ["base"] * 2 + ["relay"] * 3 + ["mobile"] * 200
    sites_m = [(0, 0), (0, 0), (30, 10), (-20, 30), (999, 0)]
    positions_m = np.vstack([sites_m, np.random.default_rng(0).uniform(-1000, 1000, (200, 2))])
    dep = Deployment(kinds, np.full((205, 205), 1e-10), 1e-15, 0.2, names=names, positions_m=positions_m)
    slots = np.zeros(0, int), np.zeros(0), sparse.csr_array((0, len(dep.links)))
    no_prices = np.zeros(205), np.zeros(205)
    plan = Plan(dep, *slots, np.zeros(len(dep.links)), "common rate", 0, 0, True, *no_prices, chosen_relays=[2, 3, 4])
    figure, axes = new_figure("", size=(3.9, 4))
    draw_plan(axes, plan, legend=False)
    figure.draw_without_rendering()
    leading = axes.texts[:4]
    assert [text.get_text() for text in leading] == ["Hill \N{MULTIPLICATION SIGN}2", *names[2:5]]
    boxes = [Text.get_window_extent(text) for text in leading]  # without its pointer
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(0 <= box.x0 < box.x1 <= figure.bbox.x1 for box in boxes)
