"""Nodes and routes, on a map or as a graph. A position is a complex number; maps take metres and show kilometres."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from relaycore.cell.problem import Cell
from relaycore.cell.solution import Allocation
from relaycore.radio.layout import ComplexArray, Layout, hexagon_corners
from relaycore.report.labels import draw_labels, xy
from relaycore.report.style import BLUE, GREEN, GREY, ORANGE
from relaycore.units import IntArray

NODE_STYLES = {"mobile": ("o", 14, GREY), "relay": ("s", 45, "white"), "base station": ("^", 90, "black")}
HOP_COLOURS = {"mobile to base station": BLUE, "mobile to relay": ORANGE, "from a relay": GREEN}
FAINT = 1e-3  # a link with less of its sender's traffic, or of a tone, is not drawn


def hop_kinds(cell: Cell) -> IntArray:
    """(L,) each link's place in HOP_COLOURS."""
    start, end = cell.links.T
    return np.where(start >= cell.n_mobiles, 2, end < cell.n_mobiles + cell.n_relays)


def hop_colours(cell: Cell) -> np.ndarray:
    return np.array(list(HOP_COLOURS.values()))[hop_kinds(cell)]


def cell_positions_m(layout: Layout, index: int = 0) -> ComplexArray:
    """(M+R+1,) one cell's nodes, in the order of their numbers."""
    return np.concatenate([layout.mobiles_m[index], layout.relays_m[index], layout.sites_m[index : index + 1]])


def layout_frame(layout: Layout) -> pd.DataFrame:
    """One row a node."""
    by_kind = (layout.mobiles_m, layout.relays_m, layout.sites_m[:, None])
    rows = []
    for kind, positions_m in zip(NODE_STYLES, by_kind, strict=True):
        rows += [(cell, kind, at.real, at.imag) for (cell, _), at in np.ndenumerate(positions_m)]
    return pd.DataFrame(rows, columns=["cell", "kind", "x_m", "y_m"])


def draw_layout(axes: Axes, layout: Layout, n_wedges: int | None = None) -> None:
    """Every cell's hexagon and nodes, the ring on which its relays stand, and the wedges that share its mobiles.

    n_wedges: the scenario's `n_sectors`. By default there is one for each relay.
    """
    sites_km = layout.sites_m / 1e3
    spacing_km = layout.site_spacing_m / 1e3
    n_relays = layout.relays_m.shape[1]
    draw_hexagons(axes, sites_km, spacing_km)
    draw_nodes(axes, layout.mobiles_m / 1e3, layout.relays_m / 1e3, sites_km)
    if n_relays:
        _draw_rings(axes, sites_km, abs(layout.relays_m[0, 0] - layout.sites_m[0]) / 1e3)
    if (n_wedges := n_wedges or n_relays) > 1:
        _draw_wedges(axes, sites_km, spacing_km, n_wedges)


def _draw_rings(axes: Axes, sites: ComplexArray, radius: float) -> None:
    circle = radius * np.exp(2j * np.pi * np.linspace(0, 1, 97))
    rings = list(xy(sites[:, None] + circle))
    axes.add_collection(LineCollection(rings, colors=BLUE, linewidths=0.9, label="ring of relays", zorder=1))


def _draw_wedges(axes: Axes, sites: ComplexArray, spacing: float, n_wedges: int) -> None:
    """The borders between wedges, from each base station to its hexagon. The first wedge is centred on the x axis."""
    angle = 2 * np.pi * (np.arange(n_wedges) + 0.5) / n_wedges
    off_normal = (angle + np.pi / 6) % (np.pi / 3) - np.pi / 6  # from the middle of the side that the border meets
    reach = spacing / 2 / np.cos(off_normal) * np.exp(1j * angle)
    borders = [xy(np.array([site, site + step])) for site in sites for step in reach]
    look = {"colors": ORANGE, "linewidths": 1, "linestyles": "--"}
    axes.add_collection(LineCollection(borders, label="border of a wedge", zorder=1, **look))


def draw_routes(axes: Axes, allocation: Allocation, layout: Layout | None = None, index: int = 0) -> None:
    """The links in use, wider for more traffic: on the map of cell `index`, or with no layout as a graph."""
    cell = allocation.cell
    flow = allocation.link_flow_bps
    sender = cell.links[:, 0]
    senders_traffic = np.bincount(sender, flow)[sender]
    used = flow > FAINT * np.maximum(senders_traffic, FAINT * flow.max())
    width = np.where(used, 0.5 + 4 * np.sqrt(flow / (flow.max() or 1)), 0)
    if layout is None:
        draw_links(axes, cell, _graph_positions(cell), width)
        axes.set(adjustable="datalim", xmargin=0.12, ymargin=0.12)
        axes.set_axis_off()
    else:
        draw_hexagons(axes, layout.sites_m[index : index + 1] / 1e3, layout.site_spacing_m / 1e3)
        draw_links(axes, cell, cell_positions_m(layout, index), width)


def draw_links(axes: Axes, cell: Cell, positions_m: ComplexArray, width: np.ndarray | float = 1.5) -> None:
    """A cell's named nodes at (M+R+1,) positions, and its links with (L,) line widths."""
    km = positions_m / 1e3
    axes.add_collection(LineCollection(list(xy(km[cell.links])), colors=hop_colours(cell), linewidths=width))
    draw_nodes(axes, km[: cell.n_mobiles], km[cell.n_mobiles : -1], km[-1:])
    names = cell.node_names
    crowded = cell.n_mobiles > 8
    if crowded:  # mobiles go by their numbers, and the base station by its marker
        names = [name.removeprefix("MS") for name in names[:-1]] + [""]
    drawn = np.broadcast_to(width, len(cell.links)) > 0
    draw_labels(axes, names, km, km[cell.links[drawn]], 7 if crowded else 9)


def _graph_positions(cell: Cell) -> ComplexArray:
    """Mobiles, relays and the base station in three columns. The relays bow, so links between them stay apart."""
    mobile_y = 1 - (2 * np.arange(cell.n_mobiles) + 1) / cell.n_mobiles
    relay_y = 1 - (2 * np.arange(cell.n_relays) + 1) / cell.n_relays
    relays = 1 + 0.3 * relay_y**2 + 1j * (1.3 * relay_y + 0.15)
    return 1e3 * np.concatenate([1j * mobile_y, relays, [2]])


def draw_hexagons(axes: Axes, sites: ComplexArray, spacing: float) -> None:
    """The cells around these base stations, in the units of the axes."""
    corners = [xy(hexagon_corners(spacing, site)) for site in sites]
    axes.add_collection(PolyCollection(corners, facecolors="#F5F7F9", edgecolors="#AAAAAA", zorder=0))


def draw_nodes(axes: Axes, *by_kind_km: ComplexArray) -> None:
    """The mobiles, the relays and the base stations, each kind with its marker."""
    for (kind, (marker, size, colour)), km in zip(NODE_STYLES.items(), by_kind_km, strict=True):
        if km.size:
            axes.scatter(
                km.real, km.imag, size, colour, marker=marker, edgecolors="black", lw=0.7, label=kind, zorder=3
            )
    axes.set(aspect="equal", xlabel="x (km)", ylabel="y (km)")
