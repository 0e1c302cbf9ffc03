"""The figure and sentences of the notebook on where the relays' gain comes from."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relaycore.report import charts, interval_text, new_figure

EQUAL = "4. Equal populations"
AT_MAST = "Rung 4, relays at the mast"
UNSHADOWED = "Rung 4, no shadowing"
RATE_NAMES = {
    "planned": "Ours, as the paper's method plans it",
    "delivered": "Ours, as that method delivers it",
    "coordinated": "Ours, delivered by cells that coordinate",
}


def _rungs(gains: pd.DataFrame) -> pd.DataFrame:
    return gains[~gains.index.str.startswith("Rung")]


def ladder_figure(gains: pd.DataFrame) -> Figure:
    """gains: the rungs, then the controls, each with `mean`, `low` and `high`."""
    rungs = _rungs(gains)
    controls = gains.drop(rungs.index)
    first, last = gains["mean"][EQUAL], rungs["mean"].iloc[-1]
    title = f"Over equal populations, these steps take the relays' gain from {first:.1f} to {last:.1f}"
    heights = len(rungs), len(controls)
    figure, (upper, lower) = new_figure(title, 2, size=(8.5, 6), sharex=True, height_ratios=heights)
    upper.plot(rungs["mean"], range(len(rungs)), color="#BBBBBB")
    _draw_steps(upper, rungs, "Each rung keeps the changes above it")
    _draw_steps(lower, controls, "Controls")
    lower.set_xlabel("Gain: RS1's common rate over BL's, with 95% interval")
    return figure


def _draw_steps(axes: Axes, gains: pd.DataFrame, heading: str) -> None:
    rows = range(len(gains))
    whiskers = charts.whiskers(gains)
    axes.errorbar(gains["mean"], rows, xerr=whiskers, fmt="o", markersize=4.5, color="black")
    for row, mean, reach in zip(rows, gains["mean"], whiskers[1], strict=True):
        axes.annotate(f"{mean:.2f}", (mean + reach, row), (7, 0), textcoords="offset points", va="center")
    axes.set_yticks(rows, gains.index)
    axes.set_ylim(len(gains) - 0.5, -0.5)
    axes.set_title(heading, loc="left")
    axes.margins(x=0.1)
    axes.grid(axis="x")
    charts.ratio_axis(axes)


def cause(gains: pd.DataFrame) -> str:
    """It is luck if, in logarithms, over half the gain stays at the mast and under half without shadowing."""
    half = np.sqrt(gains["mean"][EQUAL])
    if gains.low[AT_MAST] > half > max(gains.high[UNSHADOWED], 1):
        return "Most of the paper's gain comes from extra chances to escape shadowing, not from shorter links."
    return "These drops do not show whether the paper's gain comes from shorter links or from escaping shadowing."


def answer(gains: pd.DataFrame) -> str:
    text = interval_text(gains, ".1f")
    rungs = _rungs(gains)["mean"]
    steepest = (rungs / rungs.shift()).idxmin().partition(" ")[2].lower()
    return (
        f"**{cause(gains)}** Delivered to equal numbers of mobiles, the gain is {text[EQUAL]}. Relays at the foot of "
        f"the mast still give {text[AT_MAST]}, and without shadowing they give {text[UNSHADOWED]}. The step that "
        f"lowers the gain most is *{steepest}*. Brackets hold 95% intervals."
    )


def finding(gains: pd.DataFrame, factors: pd.DataFrame) -> str:
    percent = interval_text(factors, ".0%")
    times = interval_text(factors, ".1f")
    reuse = interval_text(factors - 1, "+.0%")["Reuse, with relays"]
    return (
        f"**{cause(gains)}** Moved to the foot of the mast, relays keep {percent['Relays moved to the mast']} of the "
        f"worst user's rate. Letting users switch cells multiplies that rate by {times['Handover, without relays']} "
        f"with no relays at all. Reusing tones within a cell, the paper's open question, changes it by {reuse}. "
        "[Evidence](11_gain_ladder.ipynb#The-ladder)"
    )


def paper_gain_table(reconciled: pd.DataFrame, quoted: float) -> pd.DataFrame:
    """reconciled: gains by population and by kind of rate. quoted: the paper's own."""
    ours = interval_text(reconciled, ".1f").unstack("users", sort=False).rename(RATE_NAMES)
    theirs = pd.DataFrame([[f"{quoted:.1f}", "not given"]], ["The paper's Table I"], ours.columns)
    return pd.concat([theirs, ours]).rename_axis("RS1's common rate ÷ BL's")


def paper_gain_text(reconciled: pd.DataFrame, quoted: float, gains: pd.DataFrame) -> str:
    like_for_like = reconciled["mean"].iloc[0]
    return (
        f"**Measured as the paper measures it, its gain of {quoted:.1f} is {like_for_like:.1f} here.** The other "
        "entries count only what is delivered, or give both networks equally many users. Correlated shadowing and "
        f"handover then take the last entry down to about {_rungs(gains)['mean'].iloc[-1]:.0f}, where the map starts: "
        "[the ladder](11_gain_ladder.ipynb#The-ladder) has each step."
    )
