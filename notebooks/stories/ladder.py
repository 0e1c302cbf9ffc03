"""The figure and sentences of the notebook on where the relays' gain comes from."""

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore.report import charts, interval_text, new_figure

START = "The paper's channel"
AT_MAST = "Relays at the mast"
UNSHADOWED = "No shadowing"
HANDOVER = "Handover and correlation"
RATE_NAMES = {
    "planned": "Ours, as the paper's method plans it",
    "paper": "Ours, as that method delivers it undamped",
    "coordinated": "Ours, delivered by cells that coordinate",
}


def cause(gains: pd.DataFrame) -> str:
    """A cause is named if, in logarithms, over half the gain stays with it alone and under half without it."""
    half = np.sqrt(gains["mean"][START])
    if gains.low[START] > 1:
        if gains.low[AT_MAST] > half > gains.high[UNSHADOWED]:
            return "Most of the paper's gain comes from escaping shadowing, not from shorter links"
        if gains.low[UNSHADOWED] > half > gains.high[AT_MAST]:
            return "Most of the paper's gain comes from shorter links, not from escaping shadowing"
    return "These drops do not trace a gain to shorter links alone, or to escaping shadowing alone"


def ladder_figure(gains: pd.DataFrame) -> Figure:
    figure, axes = new_figure(cause(gains), size=(9, 3.4))
    rows = range(len(gains))
    whiskers = charts.whiskers(gains)
    axes.errorbar(gains["mean"], rows, xerr=whiskers, fmt="o", markersize=4.5, color="black")
    for row, mean, reach in zip(rows, gains["mean"], whiskers[1], strict=True):
        axes.annotate(f"{mean:.1f}", (mean + reach, row), (7, 0), textcoords="offset points", va="center")
    axes.set_yticks(rows, gains.index)
    axes.set_ylim(len(gains) - 0.5, -0.5)
    axes.set_xlabel("RS1's common rate over BL's, among equally many users, with 95% interval")
    axes.margins(x=0.1)
    axes.grid(axis="x")
    charts.ratio_axis(axes)
    return figure


def answer(gains: pd.DataFrame) -> Markdown:
    text = interval_text(gains, ".1f")
    handover = f" With handover and correlated shadowing, that user gains {text[HANDOVER]}." if HANDOVER in text else ""
    return Markdown(
        f"**{cause(gains)}.** In the paper's channel, with cells that coordinate, the gain of the worst among equally "
        f"many users is {text[START]}. It is {text[AT_MAST]} with the relays at the base station's mast, and "
        f"{text[UNSHADOWED]} without shadowing.{handover}"
    )


def finding(gains: pd.DataFrame, kept: pd.DataFrame) -> str:
    """kept: RS1's common rate in each row, over that in the first."""
    return (
        f"**{cause(gains)}.** With independent shadowing and coordinated cells, relays moved beside the base station "
        f"keep {interval_text(kept, '.0%')[AT_MAST]} of the worst user's rate. [Evidence](../figures/gain_ladder.png)"
    )


def converged_text(converged: pd.Series) -> Markdown:
    return Markdown(f"The search levelled off in {converged.sum()} of these {len(converged)} drops; all are counted.")


def paper_gain_table(reconciled: pd.DataFrame, quoted: float) -> pd.DataFrame:
    """reconciled: gains by population and by kind of rate. quoted: the paper's own."""
    ours = interval_text(reconciled, ".1f").unstack("users", sort=False).rename(RATE_NAMES)
    theirs = pd.DataFrame([[f"{quoted:.1f}", "not given"]], ["The paper's Table I"], ours.columns)
    return pd.concat([theirs, ours]).rename_axis("RS1's common rate ÷ BL's")


def paper_gain_text(reconciled: pd.DataFrame, quoted: float) -> str:
    like_for_like = interval_text(reconciled, ".1f").iloc[0]
    return (
        f"**Measured as the paper measures it, its gain of {quoted:.1f} is {like_for_like} here.** The other entries "
        "count only what is delivered, or give both networks equally many users. All are for the worst user, with "
        "independent shadowing and no handover: [the ladder](11_gain_ladder.ipynb#The-ladder) changes those."
    )
