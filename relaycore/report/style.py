"""One look for every figure. Colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#555555"
SCENARIO_COLOURS = {"BL": GREY, "RS1": BLUE, "RS2": GREEN, "RS3": ORANGE, "RS4": PURPLE}
SPARE_COLOURS = (RED, SKY, "#882255", "#999933", "#332288", "#44AA99")
SCHEME_COLOURS = {"planned": "#BBBBBB", "paper": RED, "settled": SKY, "coordinated": "#332288"}
COLUMN_INCHES = 3.5
COLUMN_STYLE: Any = {"font.size": 8, "axes.titlesize": 8, "legend.fontsize": 7.5}
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))  # so that lines differ in grey too

plt.style.use("default")  # whatever the user's matplotlibrc says: a dark one would hide black markers
plt.rcParams.update(
    {
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10.5,
        "axes.axisbelow": True,
        "axes.prop_cycle": plt.cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY]),
        "figure.titlesize": 12,
        "figure.titleweight": "bold",
        "font.size": 10,
        "grid.color": "#E5E5E5",
        "legend.frameon": False,
        "legend.fontsize": 9,
        "pdf.fonttype": 42,
    }
)


def new_figure(
    title: str, rows: int = 1, columns: int = 1, *, size: tuple = (9, 4), **options: Any
) -> tuple[Figure, Any]:
    """A titled figure and its axes. It belongs to no window, so it appears only when it is displayed."""
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(plain(title), wrap=True)
    return figure, figure.subplots(rows, columns, **options)


def column_figure(height: float, rows: int = 1, **options: Any) -> tuple[Figure, Any]:
    """An untitled figure as wide as an IEEE column. Draw it within `plt.rc_context(COLUMN_STYLE)`."""
    figure = Figure(figsize=(COLUMN_INCHES, height), layout="constrained")
    return figure, figure.subplots(rows, **options)


def plain(text: str) -> str:
    """Users' text as a label that Matplotlib neither typesets as TeX nor hides from a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def scenario_colours(stems: Iterable[str]) -> dict[str, str]:
    spare = cycle(SPARE_COLOURS)
    return {stem: SCENARIO_COLOURS.get(stem) or next(spare) for stem in stems}
