"""One allocation at a glance: its routes, who sends on each tone, and at what rate."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from relaycore.cell.solution import Allocation
from relaycore.radio.layout import Layout
from relaycore.report.maps import FAINT, HOP_COLOURS, draw_routes, hop_colours, hop_kinds
from relaycore.report.style import new_figure
from relaycore.units import MBPS

MOST_ROW_LABELS = 40


def allocation_figure(title: str, allocation: Allocation, layout: Layout | None = None, index: int = 0) -> Figure:
    """Routes, tone map and rates. `allocation.to_frame()` is the data behind it."""
    grid = {"left": 0.075, "right": 0.985, "bottom": 0.19, "top": 0.85, "wspace": 0.17, "width_ratios": (5, 4.4, 2.4)}
    figure, (routes, tones, rates) = new_figure(title, 1, 3, size=(10, 4.8), gridspec_kw=grid)
    figure.set_layout_engine(None)  # fitting the margins would double the time to draw
    draw_routes(routes, allocation, layout, index)
    _draw_tones(tones, allocation)
    _draw_rates(rates, allocation)
    for axes, name in ((routes, "Routes (wider: more traffic)"), (tones, "Tones in use"), (rates, "Rate sent")):
        axes.set_title(name, y=1)
    hops = [Patch(color=colour, label=hop) for hop, colour in HOP_COLOURS.items()]
    figure.legend(handles=routes.get_legend_handles_labels()[0] + hops, loc="lower center", ncols=6)
    return figure


def _draw_tones(axes: Axes, allocation: Allocation) -> None:
    """A row for each sender. A bar's height is its share of the tone's time."""
    cell = allocation.cell
    share = allocation.share
    link, tone = np.nonzero(share > FAINT)
    sender = cell.links[link, 0]
    # A sender's links that share a tone are stacked, so each bar stands on those of its sender's earlier links.
    same_sender = sender[:, None] == cell.links[:, 0]
    earlier = np.arange(len(share)) < link[:, None]
    share_below = (share.T[tone] * (same_sender & earlier)).sum(1)
    foot = sender + 0.4 - 0.8 * share_below
    head = foot - 0.8 * share[link, tone]
    _draw_boxes(axes, tone - 0.5, tone + 0.5, foot, head, hop_colours(cell)[link])

    names = cell.node_names[:-1]
    step = math.ceil(len(names) / MOST_ROW_LABELS)
    size = _font_size(len(names))
    margin = axes.get_yaxis_transform()
    for row in range(0, len(names), step):  # as text, which draws faster than ticks do
        axes.text(-0.015, row, names[row], size=size, ha="right", va="center", transform=margin)
    axes.hlines(np.arange(1, len(names)) - 0.5, -0.5, cell.n_tones, "#EEEEEE", lw=0.5)
    axes.set(xlim=(-0.5, cell.n_tones - 0.5), ylim=(len(names) - 0.4, -0.6), yticks=[], xlabel="Tone")


def _draw_rates(axes: Axes, allocation: Allocation) -> None:
    """What each sender sends, by kind of hop, on the rows of the tone map."""
    cell = allocation.cell
    n_rows = len(cell.max_power_w)
    sent_mbps = np.zeros(n_rows)
    for kind, colour in enumerate(HOP_COLOURS.values()):
        flow_mbps = allocation.link_flow_bps * (hop_kinds(cell) == kind) / MBPS
        added_mbps = np.bincount(cell.links[:, 0], flow_mbps, n_rows)
        row = np.flatnonzero(added_mbps > 0)
        _draw_boxes(axes, sent_mbps[row], sent_mbps[row] + added_mbps[row], row - 0.4, row + 0.4, colour)
        sent_mbps += added_mbps
    if n_rows <= MOST_ROW_LABELS:
        for node, rate in enumerate(sent_mbps):
            axes.text(rate, node, f" {rate:.2f}", size=_font_size(n_rows), va="center")
    axes.set(xlim=(0, 1.4 * sent_mbps.max() or 1), ylim=(n_rows - 0.4, -0.6), yticks=[], xlabel="Mbps")


def _font_size(n_rows: int) -> int:
    return 7 if n_rows > 12 else 9


def _draw_boxes(
    axes: Axes, left: np.ndarray, right: np.ndarray, foot: np.ndarray, head: np.ndarray, colours: np.ndarray | str
) -> None:
    """Many rectangles as one artist, which draws far faster than bars do."""
    corners: Any = np.stack([np.stack([left, right, right, left], 1), np.stack([foot, foot, head, head], 1)], 2)
    axes.add_collection(PolyCollection(corners, color=colours, linewidths=0.4), autolim=False)
