"""A joint plan on a map: its sites, its routes, and who is left without service."""

import re
from collections.abc import Mapping
from os.path import commonprefix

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
ALWAYS_NAMED = ("base station", "relay, chosen")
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


def draw_plan(
    ax: Axes, plan: Plan, *, names: bool = True, legend: bool = True, unbuilt_names: bool = False
) -> list[Artist]:
    """Draw a plan's sites, and its routes wider for more traffic. Returns the artists that a legend should show.

    The axes are in metres; a deployment with no positions is drawn as a graph. Masts and chosen relays are always
    named, and other nodes where there is room; sites that are not built, only with `unbuilt_names`.
    The legend goes to the right of the map, which needs a figure with a constrained layout, as `new_figure` gives.
    """
    dep = plan.deployment
    roles = node_roles(plan)
    at = _graph_positions(plan) if dep.positions_m is None else dep.positions_m @ [1, 1j]
    shown: list[Artist] = []
    for role, (marker, area, fill, edge) in ROLE_STYLES.items():
        here = at[roles == role]
        if here.size:
            layer = 1.1 if role in ALWAYS_NAMED else 1
            points = ax.scatter(here.real, here.imag, area, marker=marker, fc=fill, ec=edge, lw=0.7, zorder=layer)
            points.set_label(role)
            shown.append(points)
    shown += _draw_routes(ax, plan, at)
    _frame(ax, at, on_map=dep.positions_m is not None)
    if names:
        _name_nodes(ax, plan, at, unbuilt_names)
    if legend:
        ax.legend(handles=shown, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    return shown


def _draw_routes(ax: Axes, plan: Plan, at: ComplexArray) -> list[Artist]:
    dep = plan.deployment
    flow = plan.link_flow_bps
    used = main_links(plan)
    hops = hop_kinds(dep)
    drawn: list[Artist] = []
    for kind, (hop, colour) in enumerate(zip(HOP_NAMES[dep.direction], HOP_COLOURS.values(), strict=True)):
        links = np.flatnonzero(used & (hops == kind))
        if links.size:
            links = links[np.argsort(-flow[links])]
            width = 0.4 + 2.6 * np.sqrt(flow[links] / max(flow.max(), WIDEST * plan.user_rate_bps.sum()))
            ends = list(xy(at[dep.links[links]]))
            lines = LineCollection(ends, colors=colour, linewidths=width, label=hop, zorder=0.9)
            drawn.append(ax.add_collection(lines))
    return drawn


def _name_nodes(ax: Axes, plan: Plan, at: ComplexArray, unbuilt_names: bool) -> None:
    dep = plan.deployment
    roles = node_roles(plan)
    labels = [
        "" if role.endswith("not built") and not unbuilt_names else name
        for role, name in zip(roles, dep.names, strict=True)
    ]
    masts = np.flatnonzero(roles == "base station")
    for place in np.unique(at[masts]):
        first, *others = sectors = masts[at[masts] == place]
        labels[first] = _mast_name([dep.names[sector] for sector in sectors])
        for sector in others:
            labels[sector] = ""

    leads = np.isin(roles, ALWAYS_NAMED)
    rank = np.array([list(ROLE_STYLES).index(role) for role in roles])
    order = np.lexsort((rank, ~leads))
    leading = int(leads.sum())
    in_order = [labels[node] for node in order[: max(MOST_NAMES, leading)]]
    size = 9 if len(at) <= FEW_NODES else 7
    draw_labels(ax, in_order, at[order], at[dep.links[main_links(plan)]], size, every=False, leading=leading)


def _mast_name(sectors: list[str]) -> str:
    """One name for the base stations at one place: the words that their names begin with, and their number."""
    if len(sectors) == 1:
        return sectors[0]
    shared = re.sub(r"[\W_]+[^\W_]*$", "", commonprefix(sectors))  # noqa: RUF071  (names, not paths)
    if len(shared) < 2:
        return f"{sectors[0]} +{len(sectors) - 1}"
    return f"{shared} \N{MULTIPLICATION SIGN}{len(sectors)}"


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
    nodes = np.arange(dep.n_nodes)
    base = dep.kinds == "base"
    relay = dep.kinds == "relay"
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
    dep = plan.deployment
    large = plan.link_flow_bps > MINOR * plan.node_rate_bps[dep.outer]
    used = np.zeros(len(dep.links), bool)
    reached = dep.kinds == "mobile"
    while (onward := large & reached[dep.outer] & ~used).any():
        used |= onward
        reached[dep.inner[onward]] = True
    return used


def hop_kinds(dep: Deployment) -> IntArray:
    """(L,) each link's place in HOP_COLOURS."""
    return np.where(dep.kinds[dep.outer] == "relay", 2, dep.kinds[dep.inner] == "relay")


def _graph_positions(plan: Plan) -> ComplexArray:
    """Mobiles, relays and base stations in three columns, with each mobile near the others of its busiest site."""
    dep = plan.deployment
    by_flow = plan.link_flow_bps.argsort()
    site = np.zeros(dep.n_nodes, int)
    site[dep.outer[by_flow]] = dep.inner[by_flow]
    at = np.zeros(dep.n_nodes, complex)
    for column, nodes in enumerate((dep.mobiles[site[dep.mobiles].argsort(kind="stable")], dep.relays, dep.bases)):
        height = 1 - 2 * (np.arange(len(nodes)) + 0.5) / max(len(nodes), 1)
        at[nodes] = column + 1j * height + (0.3 * height**2 + 0.15j) * (column == 1)  # relays bow, to part their links
    return at


def _frame(ax: Axes, at: ComplexArray, *, on_map: bool) -> None:
    """Equal axes around the nodes, never much thinner than they are long."""
    low = xy(at).min(0)
    high = xy(at).max(0)
    longest = (high - low).max() or 1.0
    middle = (low + high) / 2
    half = np.maximum(high - low, 0.25 * longest) / 2 + 0.07 * longest
    ax.set(xlim=(middle[0] - half[0], middle[0] + half[0]), ylim=(middle[1] - half[1], middle[1] + half[1]))
    ax.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=6)
    if not on_map:
        ax.set_axis_off()
