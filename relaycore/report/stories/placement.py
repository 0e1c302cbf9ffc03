"""The maps of relays' number and distance that release 0.2.0's notebook on the controls draws."""

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relaycore.report.style import new_figure


def placement(rates: pd.DataFrame, per_cost: pd.DataFrame, channel: str = "the paper's channel") -> Figure:
    """Maps of the common rate and of that rate over the cost, both indexed by the relays' number and distance."""
    title = f"The best number and distance of relays on {channel}"
    figure, (left, right) = new_figure(title, 1, 2, size=(10.5, 4), sharey=True)
    _draw_tiles(left, rates, "Common rate (Mbps)")
    _draw_tiles(right, per_cost, "The same over the cost (base stations per km²)")
    left.set_ylabel("Relays in each cell")
    return figure


def _draw_tiles(axes: Axes, estimates: pd.DataFrame, title: str) -> None:
    """A tile for each number and distance, with the best outlined."""
    means = estimates["mean"].unstack()
    margins = (estimates.high - estimates["mean"]).unstack().to_numpy()
    best = means.max(axis=None)
    # Only the pale half of the colour map is used, so that black figures stay legible on every tile.
    axes.imshow(colormaps["Blues"](0.5 * (means / best) ** 2), origin="lower", aspect="auto")
    for (row, column), mean in np.ndenumerate(means):
        text = axes.text(column, row, f"{mean:.2f} ± {margins[row, column]:.2f}", ha="center", va="center")
        if mean == best:
            text.set(fontweight="bold", bbox={"facecolor": "white"})
    axes.set_xticks(range(len(means.columns)), means.columns)
    axes.set_yticks(range(len(means)), means.index)
    axes.set(title=title, xlabel="Relays' distance over the cell radius")


def placement_text(rates: pd.DataFrame, per_cost: pd.DataFrame) -> Markdown:
    best = per_cost["mean"].idxmax()
    n_rivals = (per_cost.high.drop(best) >= per_cost.low[best]).sum()
    return Markdown(
        f"The rate is highest with {_best_point(rates)}. For its cost, it is highest with {_best_point(per_cost)}. "
        f"There, {n_rivals} of the other {len(per_cost) - 1} points have 95% intervals that reach the best one's."
    )


def _best_point(estimates: pd.DataFrame) -> str:
    best = estimates["mean"].idxmax()
    edges = []
    for level, name in enumerate(("number", "distance")):
        tried = estimates.index.unique(level)
        if best[level] in (tried.min(), tried.max()):
            edges.append(name)
    where = f"on the map's edge in {' and '.join(edges)}" if edges else "inside the map"
    return f"**{best[0]:g} relays at {best[1]:g}** of the cell radius, which is {where}"
