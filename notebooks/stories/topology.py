"""The figures and sentences of the notebook on topology and channels."""

from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from relaycore import Cell, Scenario
from relaycore.radio.layout import Layout
from relaycore.report import charts, maps, new_figure
from relaycore.report.example import POSITIONS_M
from relaycore.report.labels import xy
from relaycore.report.style import COLUMN_STYLE, column_figure

from .table1 import relays_text

# Fig. 3's nodes, in the order of their numbers: the paper's letter and subscript, and a place in the sketch.
LETTERS = "UURRB"
SUBSCRIPTS = "12AB0"
SKETCH = np.array([0.7j, 1.3 - 2.2j, 2.1 + 1.9j, 1.9 - 0.7j, 4.6 + 0.3j])
NAME_OFFSETS_PT = ((-22, 0), (-22, 0), (0, 20), (4, 22), (22, 0))
SYMBOL_PT = 10.5  # subscripts are 70% of this, and a journal asks for 7 pt
EXAMPLE_CAPTION = "A cell with two mobiles and two relays. Each mobile can send directly or through a relay."
HOP_DASHES = ("-", "--", ":")
FLAT_DB = 0.5


def network_text(scenario: Scenario) -> str:
    return f"Cells with {relays_text(scenario)}, base stations {scenario.site_spacing_m / 1e3:g} km apart"


def network(number: int, layout: Layout, scenario: Scenario, widest_m: float) -> Figure:
    """One drop's map, at the scale that would hold base stations `widest_m` apart."""
    figure, axes = new_figure(f"Fig. {number}. {network_text(scenario)}", size=(6.4, 6.4))
    _draw_network(axes, layout, scenario, widest_m)
    charts.legend_below(figure)
    return figure


def column_network(layout: Layout, scenario: Scenario, widest_m: float) -> Figure:
    with plt.rc_context(COLUMN_STYLE):
        figure, axes = column_figure(3.7)
        _draw_network(axes, layout, scenario, widest_m)
        for drawn in axes.collections:
            if isinstance(drawn, PathCollection):
                drawn.set_sizes(0.35 * drawn.get_sizes())
        charts.legend_below(figure, 3)
    return figure


def _draw_network(axes: Axes, layout: Layout, scenario: Scenario, widest_m: float) -> None:
    maps.draw_layout(axes, layout, scenario.n_sectors)
    reach_in_spacings = abs(layout.sites_m).max() / scenario.site_spacing_m + 0.6
    reach_km = reach_in_spacings * widest_m / 1e3
    axes.set(xlim=(-reach_km, reach_km), ylim=(-reach_km, reach_km))


def link_lengths(cell: Cell) -> pd.DataFrame:
    """Those of the example cell."""
    start, end = POSITIONS_M[cell.links].T
    return pd.DataFrame({"link": cell.link_names, "length_m": abs(start - end)})


def example(cell: Cell) -> Figure:
    figure, axes = new_figure("Fig. 3. Each mobile can send directly or through a relay", size=(6.4, 5.4))
    draw_example(axes, cell, maps.hop_colours(cell))
    _name_hops(figure, axes)
    return figure


def column_example(cell: Cell) -> Figure:
    with plt.rc_context(COLUMN_STYLE):
        figure, axes = column_figure(3.4)
        draw_example(axes, cell, maps.hop_colours(cell), with_lengths=False)
        _name_hops(figure, axes)
    return figure


def _name_hops(figure: Figure, axes: Axes) -> None:
    for (hop, colour), dashes in zip(maps.HOP_COLOURS.items(), HOP_DASHES, strict=True):
        axes.plot([], [], color=colour, linestyle=dashes, label=hop)
    charts.legend_below(figure, 2)


def draw_example(axes: Axes, cell: Cell, colours: Iterable[str], *, with_lengths: bool = True) -> None:
    """A sketch, not to scale: an arrow for each link, with the paper's name for its channel."""
    lengths_m = link_lengths(cell).length_m
    for (start, end), hop, colour, length_m in zip(cell.links, maps.hop_kinds(cell), colours, lengths_m, strict=True):
        tail, head = SKETCH[start], SKETCH[end]
        neck = head - 0.35 * (head - tail) / abs(head - tail)
        axes.plot(*xy(np.array([tail, neck])).T, color=colour, linestyle=HOP_DASHES[hop], linewidth=1.6)
        arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 5, "mutation_scale": 15}
        axes.annotate("", xy(head), xy(neck), arrowprops=arrow)
        label = f"$h_{{{SUBSCRIPTS[start]}{SUBSCRIPTS[end]}}}$" + (f"\n{length_m:.0f} m" if with_lengths else "")
        backing = {"facecolor": "white", "linewidth": 0, "pad": 1}
        middle = 0.55 * tail + 0.45 * head
        axes.text(middle.real, middle.imag, label, size=SYMBOL_PT, ha="center", va="center", bbox=backing)
    maps.draw_nodes(axes, SKETCH[:2], SKETCH[2:4], SKETCH[4:])
    for node, name in enumerate(cell.node_names):
        label = f"${LETTERS[node]}_{SUBSCRIPTS[node]}$" + (f"\n{name}" if with_lengths else "")
        offset_pt = np.multiply(NAME_OFFSETS_PT[node], 1 if with_lengths else 0.6)
        place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center"}
        axes.annotate(label, xy(SKETCH[node]), tuple(offset_pt), size=SYMBOL_PT, **place)
    axes.set(xlim=(-0.7, 5.3), ylim=(-2.5, 2.6))
    axes.set_axis_off()


def link_budget_text(budget: pd.DataFrame, two_hops_mbps: float) -> Markdown:
    """budget: a column for the edge of BL's cell, one for that of RS1's, and one for each hop through a relay."""
    baseline, direct, _, _ = budget.loc["Rate, Mbps"]
    return Markdown(
        f"Alone in RS1's cell, the edge mobile sends {direct:.3g} Mbps directly, against {baseline:.3g} Mbps at the "
        f"edge of BL's. Through a relay, with the two hops taking turns at these powers, it sends "
        f"{two_hops_mbps:.3g} Mbps. That is {two_hops_mbps / direct:.1f} times the direct rate, with every bit sent "
        "twice."
    )


def channels(snr_db: pd.DataFrame, correlation: pd.DataFrame) -> Figure:
    """snr_db: a column a link. correlation: a column a multipath profile. Both are indexed by MHz."""
    fades = (snr_db.max() - snr_db.min()).max() > FLAT_DB
    title = "Each link has its own good and bad stretches of the band" if fades else "Each link is flat across the band"
    figure, (left, right) = new_figure(title, 1, 2)
    for link in snr_db:
        left.plot(snr_db[link], label=link)
    left.set(xlabel="Offset from the band's centre (MHz)", ylabel="SNR at even power (dB)", title="One mobile's links")
    for profile, colour in zip(correlation, ("black", "#AAAAAA"), strict=False):
        right.plot(correlation[profile], color=colour, label=profile)
    right.set(xlabel="Distance between tones (MHz)", ylabel="Correlation of fading power")
    right.set(title="Multipath profiles", ylim=(0, 1.02))
    for axes in (left, right):
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4, columnspacing=1, handlelength=1.4)
    return figure


def channels_text(snr_db: pd.DataFrame, correlation: pd.Series) -> Markdown:
    """correlation: that of the scenario's own profile."""
    swing_db = snr_db.max() - snr_db.min()
    at_1_mhz = np.interp(1, correlation.index, correlation)
    return Markdown(
        f"Across the band these links swing by {swing_db.min():.0f} to {swing_db.max():.0f} dB, while their mean "
        f"levels span {np.ptp(snr_db.mean()):.0f} dB. Under `{correlation.name}`, tones 1 MHz apart have a correlation "
        f"of {at_1_mhz:.2f}, and no two tones have less than {correlation.min():.2f}. The higher that correlation, "
        "the less a mobile can escape a bad link by changing tone, and the more it needs another route."
    )
