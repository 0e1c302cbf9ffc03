"""A joint plan on a map: its sites, its routes, and who is left without service."""

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.plan import Plan
from relaycore.radio.layout import ComplexArray
from relaycore.report.labels import draw_labels, xy
from relaycore.report.maps import HOP_COLOURS
from relaycore.report.style import BLUE, GREEN, GREY, PURPLE, RED, plain
from relaycore.units import MBPS, BoolArray, IntArray

ROLE_STYLES = {  # marker, area, fill and edge
    "base station": ("^", 90, "black", "black"),
    "base station, not built": ("^", 40, "none", "#888888"),
    "relay, chosen": ("s", 70, PURPLE, "black"),
    "relay": ("s", 45, GREEN, "black"),
    "relay, idle": ("s", 45, "white", "black"),
    "relay, not built": ("s", 20, "none", "#888888"),
    "mobile, no route": ("X", 60, RED, "black"),
    "mobile, left out": ("o", 42, RED, "black"),
    "mobile": ("o", 14, GREY, "black"),
}
HOP_NAMES = {
    "uplink": tuple(HOP_COLOURS),
    "downlink": ("base station to mobile", "relay to mobile", "to a relay"),
}
RULES = {  # by handover and reuse
    (False, False): "the paper's rules",
    (True, False): "handover",
    (False, True): "reuse",
    (True, True): "handover and reuse",
}
MINOR = 0.02  # a link with less of its mobile's or relay's traffic is not drawn
WIDEST = 0.125  # the least part of all traffic that earns the widest line, so that a large map has thin ones
FEW_NODES = 15
MOST_NAMES = 150


def draw_plan(ax: Axes, plan: Plan, *, names: bool = True, legend: bool = True) -> list[Artist]:
    """Draw a plan's sites, and its routes wider for more traffic. Returns the artists that a legend should show.

    The axes are in metres; a deployment with no positions is drawn as a graph. Names appear where there is room.
    The legend goes to the right of the map, which needs a figure with a constrained layout, as `new_figure` gives.
    """
    dep, flow, roles = plan.deployment, plan.link_flow_bps, node_roles(plan)
    at = _graph_positions(plan) if dep.positions_m is None else dep.positions_m @ [1, 1j]
    used, hops = main_links(plan), hop_kinds(dep)
    shown: list[Artist] = []
    for role, (marker, area, fill, edge) in ROLE_STYLES.items():
        if (here := at[roles == role]).size:
            shown.append(ax.scatter(here.real, here.imag, area, marker=marker, fc=fill, ec=edge, lw=0.7, label=role))
    for kind, (hop, colour) in enumerate(zip(HOP_NAMES[dep.direction], HOP_COLOURS.values(), strict=True)):
        if (links := np.flatnonzero(used & (hops == kind))).size:
            links = links[np.argsort(-flow[links])]
            width = 0.4 + 2.6 * np.sqrt(flow[links] / max(flow.max(), WIDEST * plan.user_rate_bps.sum()))
            lines = LineCollection(
                list(xy(at[dep.links[links]])), colors=colour, linewidths=width, label=hop, zorder=0.9
            )
            shown.append(ax.add_collection(lines))
    _frame(ax, at, on_map=dep.positions_m is not None)
    if names:
        order = np.argsort([list(ROLE_STYLES).index(role) for role in roles], kind="stable")
        labels = ["" if roles[node].endswith("not built") else dep.names[node] for node in order[:MOST_NAMES]]
        draw_labels(ax, labels, at[order], at[dep.links[used]], 9 if len(at) <= FEW_NODES else 7, every=False)
    if legend:
        ax.legend(handles=shown, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    return shown


def draw_values(ax: Axes, plans: Mapping[str, Plan]) -> None:
    """A named bar for each plan's value, which runs on, paler, to its upper bound."""
    value, bound = np.array([(plan.value_bps, plan.upper_bound_bps) for plan in plans.values()]).T / MBPS
    rows = np.arange(len(plans))
    ax.barh(rows, bound, 0.4, color="#DDDDDD")
    ax.barh(rows, value, 0.4, color=BLUE)
    for row, name in zip(rows, plans, strict=True):
        ax.text(0, row - 0.25, f" {plain(name)}: {value[row]:.3g}, bound {bound[row]:.3g}", size=9)
    ax.set(ylim=(len(plans) - 0.6, -0.6), yticks=[], xlabel="Delivered rate (blue) and upper bound (Mbps)")


def node_roles(plan: Plan) -> np.ndarray:
    """(K,) each node's key in ROLE_STYLES. A site with no links, as `Deployment.without` leaves it, is not built."""
    dep = plan.deployment
    nodes, base, relay = np.arange(dep.n_nodes), dep.kinds == "base", dep.kinds == "relay"
    unbuilt = np.isin(nodes, plan.unbuilt_relays) | ~np.isin(nodes, dep.links)
    tests = {
        "base station, not built": base & unbuilt,
        "base station": base,
        "relay, chosen": np.isin(nodes, plan.chosen_relays),
        "relay, not built": relay & unbuilt,
        "relay": relay & np.isin(nodes, dep.links[main_links(plan)]),
        "relay, idle": relay,
        "mobile, no route": np.array([name in plan.unreachable for name in dep.names]),
        "mobile, left out": np.array([name in plan.left_out for name in dep.names]),
    }
    return np.select(list(tests.values()), list(tests), "mobile")


def main_links(plan: Plan) -> BoolArray:
    """(L,) the links that carry more than a trickle of some mobile's traffic."""
    dep, flow = plan.deployment, plan.link_flow_bps
    large = flow > MINOR * plan.node_rate_bps[dep.outer]
    used, reached = np.zeros(len(flow), bool), dep.kinds == "mobile"
    while (onward := large & reached[dep.outer] & ~used).any():
        used |= onward
        reached[dep.inner[onward]] = True
    return used


def hop_kinds(dep: Deployment) -> IntArray:
    """(L,) each link's place in HOP_COLOURS."""
    return np.where(dep.kinds[dep.outer] == "relay", 2, dep.kinds[dep.inner] == "relay")


def _graph_positions(plan: Plan) -> ComplexArray:
    """Mobiles, relays and base stations in three columns, with each mobile near the others of its busiest site."""
    dep, by_flow = plan.deployment, plan.link_flow_bps.argsort()
    site = np.zeros(dep.n_nodes, int)
    site[dep.outer[by_flow]] = dep.inner[by_flow]
    at = np.zeros(dep.n_nodes, complex)
    for column, nodes in enumerate((dep.mobiles[site[dep.mobiles].argsort(kind="stable")], dep.relays, dep.bases)):
        height = 1 - 2 * (np.arange(len(nodes)) + 0.5) / max(len(nodes), 1)
        at[nodes] = column + 1j * height + (0.3 * height**2 + 0.15j) * (column == 1)  # relays bow, to part their links
    return at


def _frame(ax: Axes, at: ComplexArray, *, on_map: bool) -> None:
    """Equal axes around the nodes, never much thinner than they are long."""
    low, high = xy(at).min(0), xy(at).max(0)
    longest = (high - low).max() or 1.0
    middle, half = (low + high) / 2, np.maximum(high - low, 0.25 * longest) / 2 + 0.07 * longest
    ax.set(xlim=(middle[0] - half[0], middle[0] + half[0]), ylim=(middle[1] - half[1], middle[1] + half[1]))
    ax.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=6)
    if not on_map:
        ax.set_axis_off()
