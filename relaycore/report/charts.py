"""Charts of results over many drops.

Estimates come as `compare` returns them, in the columns `mean`, `low` and `high`, or as mappings of `Estimate`s.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from relaycore.report.style import plain
from relaycore.report.tables import interval_text
from relaycore.study.statistics import Estimate, mean_interval
from relaycore.units import MBPS, FloatArray

COMMON_RATES = {  # a key of style.SCHEME_COLOURS: its label, and its column of the drops
    "planned": ("planned by the paper's scheme", "planned_common_rate_bps"),
    "paper": ("delivered by it", "paper_common_rate_bps"),
    "settled": ("delivered, settled", "settled_common_rate_bps"),
    "coordinated": ("delivered, coordinated", "coordinated_common_rate_bps"),
}
Estimates = Mapping[str, Mapping[str, Estimate]]  # by series, then by group


def common_rates_mbps(drops: Mapping[str, pd.DataFrame]) -> dict[str, dict[str, Estimate]]:
    """For each of COMMON_RATES that the drops have, each group's mean."""
    return {
        kind: {group: mean_interval(frame[column] / MBPS) for group, frame in drops.items()}
        for kind, (_, column) in COMMON_RATES.items()
        if all(column in frame for frame in drops.values())
    }


def draw_estimates(
    ax: Axes, estimates: Estimates | pd.DataFrame, colours: Mapping[str, str], *, bars: bool = True
) -> pd.DataFrame:
    """Means with their intervals, as upright bars or as dots in rows. Returns the data drawn.

    estimates: indexed by series, each of which has a colour, and then by group, each of which has a tick.
    """
    data = estimates_frame(estimates).reset_index()
    groups = list(data.group.unique())
    n_series = max(data.series.nunique(), 1)
    width = (0.8 if bars else 0.5) / n_series
    for number, (name, series) in enumerate(data.groupby("series", sort=False)):
        offset = (number - (n_series - 1) / 2) * width
        place = series.group.map(groups.index) + offset
        look: dict[str, Any] = {"color": colours[name], "label": plain(_series_label(name))}
        if bars:
            ax.bar(place, series["mean"], width, yerr=whiskers(series), error_kw={"lw": 1}, **look)
        else:
            ax.errorbar(series["mean"], place, xerr=whiskers(series), fmt="o", markersize=4.5, **look)
    group_axis = ax.xaxis if bars else ax.yaxis
    group_axis.set_ticks(range(len(groups)), [plain(group) for group in groups])
    ax.grid(axis="y" if bars else "x")
    ax.set(ylim=(0, None) if bars else (len(groups) - 0.5, -0.5))
    return data


def whiskers(estimates: pd.DataFrame) -> FloatArray:
    """(2, rows) how far each interval reaches below and above its mean. An endless side has no whisker."""
    below = estimates["mean"] - estimates.low
    above = estimates.high - estimates["mean"]
    return np.nan_to_num([below, above], posinf=0, neginf=0).clip(min=0)


def draw_band(
    ax: Axes, estimates: Mapping[Any, Estimate] | pd.DataFrame, colour: str, label: str, style: str = "o-"
) -> pd.DataFrame:
    """Means against their index as a line, with their intervals as a band. Returns the data drawn."""
    if not isinstance(estimates, pd.DataFrame):
        estimates = pd.DataFrame(estimates.values(), list(estimates), Estimate._fields)
    data = estimates.rename_axis("x").reset_index()
    ax.plot(data.x, data["mean"], style, markersize=4, color=colour, label=plain(label))
    ax.fill_between(data.x, data.low, data.high, color=colour, alpha=0.15, linewidth=0)
    ax.grid(True)
    return data.assign(series=label)


def draw_quoted(ax: Axes, x: ArrayLike, y: ArrayLike) -> None:
    """Mark numbers that the paper gives."""
    ax.plot(x, y, "D", color="white", markeredgecolor="black", label="the paper's Table I", zorder=5)


def legend_below(fig: Figure, columns: int = 5) -> None:
    """One legend for all the axes, with each label once."""
    by_label: dict[str, Any] = {}
    for ax in fig.axes:
        handles, labels = ax.get_legend_handles_labels()
        by_label.update(zip(labels, handles, strict=True))
    fig.legend(by_label.values(), by_label.keys(), loc="outside lower center", ncols=columns, columnspacing=1.2)


def draw_cdf(ax: Axes, values: ArrayLike, label: str, colour: str) -> pd.DataFrame:
    """The distribution of the values, on a log axis. Returns the quantiles drawn."""
    fraction = np.linspace(0, 1, 501)
    quantile = np.quantile(np.asarray(values, float), fraction)
    ax.semilogx(quantile, fraction, color=colour, label=plain(label))
    plain_log_ticks(ax, 100)
    ax.grid(True)
    return pd.DataFrame({"series": label, "fraction": fraction, "value": quantile})


def ratio_axis(ax: Axes) -> None:
    """A log x axis in plain numbers, with a line at 1."""
    ax.set_xscale("log")
    ax.axvline(1, color="black", linewidth=0.8)
    plain_log_ticks(ax, 2000)


def plain_log_ticks(ax: Axes, widest: float, *, along_y: bool = False) -> None:
    """Label 1, 2 and 5 in each decade of x, or only 1 if the axis spans more than a factor of `widest`."""
    axis = ax.yaxis if along_y else ax.xaxis
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < widest * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def span(values: Iterable[float], spec: str) -> str:
    """The least and the greatest, as "0.4 to 0.6"; one number if they print alike."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(value, spec) for value in (ordered[0], ordered[-1])))


def as_text(estimates: Estimates | pd.DataFrame, spec: str = ".3f") -> pd.DataFrame:
    """A row a group and a column a series, each entry `mean [low, high]`. The index is that of `draw_estimates`."""
    data = estimates_frame(estimates).reset_index()
    text = data.assign(text=interval_text(data, spec)).pivot(index="group", columns="series", values="text")
    in_order = text.reindex(index=data.group.unique(), columns=data.series.unique())
    return in_order.rename(columns=_series_label).rename_axis(index=None, columns=None)


def _series_label(name: str) -> str:
    return COMMON_RATES[name][0] if name in COMMON_RATES else name


def estimates_frame(estimates: Estimates | pd.DataFrame) -> pd.DataFrame:
    """The columns `mean`, `low` and `high`, indexed by `series` and `group`."""
    if isinstance(estimates, pd.DataFrame):
        return estimates[list(Estimate._fields)].rename_axis(["series", "group"])
    rows = [(name, group, *estimate) for name, series in estimates.items() for group, estimate in series.items()]
    return pd.DataFrame(rows, columns=["series", "group", *Estimate._fields]).set_index(["series", "group"])
