"""The figures and sentences of the notebook on topology and channels."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relaycore import Cell, Scenario
from relaycore.radio.layout import Layout
from relaycore.report import charts, maps, new_figure
from relaycore.report.example import POSITIONS_M
from relaycore.report.labels import xy

# Fig. 3's nodes, in the order of their numbers: the paper's letter and subscript, and a place in the sketch.
LETTERS = "UURRB"
SUBSCRIPTS = "12AB0"
SKETCH = np.array([0.7j, 1.3 - 2.2j, 2.1 + 1.9j, 1.9 - 0.7j, 4.6 + 0.3j])
NAME_OFFSETS_PT = ((-22, 0), (-22, 0), (0, 20), (4, 22), (22, 0))


def network(title: str, layout: Layout, scenario: Scenario, scale_of: Scenario) -> Figure:
    """One drop's map, at the scale that would hold the cells of `scale_of`."""
    figure, axes = new_figure(f"{title}, base stations {scenario.site_spacing_m / 1e3:g} km apart", size=(6.4, 6.4))
    maps.draw_layout(axes, layout, scenario.n_sectors)
    reach_in_spacings = abs(layout.sites_m).max() / scenario.site_spacing_m + 0.6
    reach_km = reach_in_spacings * scale_of.site_spacing_m / 1e3
    axes.set(xlim=(-reach_km, reach_km), ylim=(-reach_km, reach_km))
    charts.legend_below(figure)
    return figure


def link_lengths(cell: Cell) -> pd.DataFrame:
    """Those of the example cell."""
    start, end = POSITIONS_M[cell.links].T
    return pd.DataFrame({"link": cell.link_names, "length_m": abs(start - end)})


def example(cell: Cell) -> Figure:
    figure, axes = new_figure("Fig. 3. Each mobile can send directly or through a relay", size=(6.4, 5.4))
    draw_example(axes, cell, maps.hop_colours(cell))
    for hop, colour in maps.HOP_COLOURS.items():
        axes.plot([], [], color=colour, label=hop)
    charts.legend_below(figure, 2)
    return figure


def draw_example(axes: Axes, cell: Cell, colours: Iterable[str]) -> None:
    """A sketch, not to scale: an arrow for each link, with the paper's name for its channel and our length."""
    lengths_m = link_lengths(cell).length_m
    for (start, end), colour, length_m in zip(cell.links, colours, lengths_m, strict=True):
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 1.6, "shrinkA": 6, "shrinkB": 9, "mutation_scale": 16}
        axes.annotate("", xy(SKETCH[end]), xy(SKETCH[start]), arrowprops=arrow)
        label = f"$h_{{{SUBSCRIPTS[start]}{SUBSCRIPTS[end]}}}$\n{length_m:.0f} m"
        place = 0.55 * SKETCH[start] + 0.45 * SKETCH[end]
        backing = {"facecolor": "white", "linewidth": 0, "pad": 1}
        axes.text(place.real, place.imag, label, size=9, ha="center", va="center", bbox=backing)
    maps.draw_nodes(axes, SKETCH[:2], SKETCH[2:4], SKETCH[4:])
    for node, name in enumerate(cell.node_names):
        label = f"${LETTERS[node]}_{SUBSCRIPTS[node]}$\n{name}"
        axes.annotate(
            label, xy(SKETCH[node]), NAME_OFFSETS_PT[node], textcoords="offset points", ha="center", va="center"
        )
    axes.set(xlim=(-0.7, 5.3), ylim=(-2.5, 2.6))
    axes.set_axis_off()


def link_budget_text(budget: pd.DataFrame, two_hops_mbps: float) -> Markdown:
    """budget: a column for a small cell's edge, one for a large cell's, and one for each hop through a relay."""
    small, direct, _, _ = budget.loc["Rate, Mbps"]
    return Markdown(
        f"Alone in the large cell, the edge mobile sends {direct:.1f} Mbps directly, against {small:.1f} Mbps at the "
        f"edge of a small cell. Through the relay, with the two hops taking turns at these powers, it sends "
        f"{two_hops_mbps:.1f} Mbps. That is {two_hops_mbps / direct:.1f} times the direct rate, with every bit sent "
        "twice."
    )


def channels(snr_db: pd.DataFrame, correlation: pd.DataFrame) -> Figure:
    """snr_db: a column a link. correlation: a column a multipath profile. Both are indexed by MHz."""
    figure, (left, right) = new_figure("Each link has its own good and bad stretches of the band", 1, 2)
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
