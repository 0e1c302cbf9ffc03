"""Figures and sentences of 16_beat_the_paper. Estimates have a row for each scheme, as `compare` returns them."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relaycore.report import charts, escape, interval_text, new_figure, style

PAPER = "the paper's method"
COORDINATED = "coordinated cells"
JOINT = "joint plan"
BOUND = "upper bound"
NEEDS_NO_CLOCK = (PAPER, COORDINATED)


def scores_figure(
    common_mbps: pd.DataFrame, sum_mbps: pd.DataFrame, over_paper: pd.DataFrame, yours: Collection[str]
) -> Figure:
    """Both rates of every scheme, from the highest common rate down."""
    order = common_mbps["mean"].sort_values(ascending=False).index
    best = next(name for name in order if name in yours)
    title = f"Your best scheduler against the paper's method: {_verdict(over_paper.loc[best])}"
    fig, (left, right) = new_figure(title, 1, 2, size=(9, 1.6 + 0.32 * len(order)), sharey=True, width_ratios=(3, 2))
    for ax, estimates in ((left, common_mbps), (right, sum_mbps)):
        _draw_bars(ax, estimates.reindex(order), yours)
    left.set_yticks(range(len(order)), [style.plain(name) for name in order])
    left.invert_yaxis()
    left.set_xlabel("Common rate, Mbps")
    right.set_xlabel("Sum rate of a cell, Mbps")
    charts.legend_below(fig)
    return fig


def _draw_bars(ax: Axes, estimates: pd.DataFrame, yours: Collection[str]) -> None:
    kinds = np.array([_kind(name, yours) for name in estimates.index])
    colours = {
        "yours, with a shared clock": style.ORANGE,
        "others with a shared clock": style.BLUE,
        "no shared clock": style.GREEN,
        "proven limit": "#BBBBBB",
    }
    for kind, colour in colours.items():
        rows = np.flatnonzero(kinds == kind)
        drawn = estimates.iloc[rows]
        ax.barh(rows, drawn["mean"], 0.65, xerr=charts.whiskers(drawn), color=colour, label=kind, error_kw={"lw": 1})
    ax.axvline(estimates["mean"][PAPER], color="black", linewidth=0.8, linestyle=":")
    ax.set_xlim(left=0)
    ax.grid(axis="x")


def _kind(name: str, yours: Collection[str]) -> str:
    if name == BOUND:
        return "proven limit"
    if name in NEEDS_NO_CLOCK:
        return "no shared clock"
    return "yours, with a shared clock" if name in yours else "others with a shared clock"


def scores_table(common_mbps: pd.DataFrame, over_paper: pd.DataFrame) -> pd.DataFrame:
    clock = {name: "no" if name in NEEDS_NO_CLOCK else "yes" for name in common_mbps.index} | {BOUND: ""}
    table = pd.DataFrame(
        {
            "Common rate, Mbps": interval_text(common_mbps),
            "Over the paper's method": interval_text(over_paper.drop(PAPER)),
            "Needs a shared clock": pd.Series(clock),
        }
    )
    return table.loc[common_mbps["mean"].sort_values(ascending=False).index].rename_axis("Scheme")


def ratio_text(ratios: pd.DataFrame, name: str, reference: str) -> str:
    """A sentence on one row of paired ratios, with the verdict that its interval supports."""
    verdict = _verdict(ratios.loc[name])
    subject = f"**{escape.markdown(name[:1].upper() + name[1:])}**"
    if not 0 < ratios["mean"][name] < np.inf:
        return f"{subject} against {reference}: {verdict}."
    ratio = interval_text(ratios)[name]
    return f"{subject} gets {ratio} times the common rate of {reference}: {verdict}."


def _verdict(ratio: pd.Series) -> str:
    if ratio["mean"] == 0:
        return "behind, as it leaves some mobile without service in every drop"
    if not np.isfinite(ratio["mean"]):
        return "no ratio, as the other leaves some mobile without service in every drop"
    if np.allclose([ratio.low, ratio.high], 1):
        return "the same"
    if ratio.low > 1:
        return "ahead"
    return "behind" if ratio.high < 1 else "too close to call on these drops"


def answer(over_paper: pd.DataFrame, best: str, setting: str) -> str:
    text = interval_text(over_paper)
    return (
        f"**On {setting}, the best scheduler written below gets {text[best]} times the common rate of {PAPER}** "
        f"({escape.markdown(best)}: {_verdict(over_paper.loc[best])}). "
        f"The joint plan gets {text[JOINT]} times the paper's. Both need a clock that all cells share, and the paper's "
        "method does not."
    )


def room_text(part_of_joint: pd.DataFrame, best: str) -> str:
    """How much there is left to win."""
    text = interval_text(part_of_joint, ".0%")
    return (
        f"Your best scheduler reaches {text[best]} of the joint plan's common rate, and the paper's method "
        f"{text[PAPER]}. No timetable can pass {text[BOUND]} of it."
    )
