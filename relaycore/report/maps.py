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
    nodes = zip(NODE_STYLES, (layout.mobiles_m, layout.relays_m, layout.sites_m[:, None]), strict=True)
    rows = [(cell, kind, at.real, at.imag) for kind, each in nodes for (cell, _), at in np.ndenumerate(each)]
    return pd.DataFrame(rows, columns=["cell", "kind", "x_m", "y_m"])


def draw_layout(axes: Axes, layout: Layout) -> None:
    """Every cell's hexagon and nodes."""
    draw_hexagons(axes, layout.sites_m / 1e3, layout.site_spacing_m / 1e3)
    _draw_nodes(axes, layout.mobiles_m / 1e3, layout.relays_m / 1e3, layout.sites_m / 1e3)


def draw_routes(axes: Axes, allocation: Allocation, layout: Layout | None = None, index: int = 0) -> None:
    """The links in use, wider for more traffic: on the map of cell `index`, or with no layout as a graph."""
    cell, flow = allocation.cell, allocation.link_flow_bps
    used = flow > FAINT * np.maximum(np.bincount(cell.links[:, 0], flow)[cell.links[:, 0]], FAINT * flow.max())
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
    km, m = positions_m / 1e3, cell.n_mobiles
    axes.add_collection(LineCollection(list(xy(km[cell.links])), colors=hop_colours(cell), linewidths=width))
    _draw_nodes(axes, km[:m], km[m:-1], km[-1:])
    names = cell.node_names
    if m > 8:  # crowded: mobiles go by their numbers, and the base station by its marker
        names = [name.removeprefix("MS") for name in names[:-1]] + [""]
    draw_labels(axes, names, km, km[cell.links[np.broadcast_to(width, len(cell.links)) > 0]], 7 if m > 8 else 9)


def _graph_positions(cell: Cell) -> ComplexArray:
    """Mobiles, relays and the base station in three columns. The relays bow, so links between them stay apart."""
    mobiles, relays = (1 - 2 * (np.arange(count) + 0.5) / count for count in (cell.n_mobiles, cell.n_relays))
    return 1e3 * np.concatenate([1j * mobiles, 1 + 0.3 * relays**2 + 1.3j * relays + 0.15j, [2]])


def draw_hexagons(axes: Axes, sites: ComplexArray, spacing: float) -> None:
    """The cells around these base stations, in the units of the axes."""
    corners = [xy(hexagon_corners(spacing, site)) for site in sites]
    axes.add_collection(PolyCollection(corners, facecolors="#F5F7F9", edgecolors="#AAAAAA", zorder=0))


def _draw_nodes(axes: Axes, *by_kind_km: ComplexArray) -> None:
    for (kind, (marker, size, colour)), km in zip(NODE_STYLES.items(), by_kind_km, strict=True):
        if km.size:
            axes.scatter(
                km.real, km.imag, size, colour, marker=marker, edgecolors="black", lw=0.7, label=kind, zorder=3
            )
    axes.set(aspect="equal", xlabel="x (km)", ylabel="y (km)")
