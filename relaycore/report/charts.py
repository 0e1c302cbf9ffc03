"""Charts of results over many drops."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from relaycore.report.style import plain
from relaycore.study.statistics import Estimate, mean_interval
from relaycore.units import MBPS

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


def draw_estimates(ax: Axes, estimates: Estimates, colours: Mapping[str, str], *, bars: bool = True) -> pd.DataFrame:
    """Means with their intervals, as upright bars or as dots in rows. Returns the data drawn."""
    groups = list(dict.fromkeys(group for series in estimates.values() for group in series))
    width, rows = (0.8 if bars else 0.5) / max(len(estimates), 1), []
    for number, (name, series) in enumerate(estimates.items()):
        place = np.array([groups.index(group) for group in series]) + (number - (len(estimates) - 1) / 2) * width
        mean, low, high = np.array(list(series.values())).T
        error = np.nan_to_num([mean - low, high - mean], posinf=0)
        label = COMMON_RATES[name][0] if name in COMMON_RATES else plain(name)
        if bars:
            ax.bar(place, mean, width, yerr=error, color=colours[name], label=label, error_kw={"lw": 1})
        else:
            ax.errorbar(mean, place, xerr=error, fmt="o", markersize=4.5, color=colours[name], label=label)
        rows += [{"series": name, "group": group, **estimate._asdict()} for group, estimate in series.items()]
    (ax.xaxis if bars else ax.yaxis).set_ticks(range(len(groups)), [plain(group) for group in groups])
    ax.grid(axis="y" if bars else "x")
    ax.set(ylim=(0, None) if bars else (len(groups) - 0.5, -0.5))
    return pd.DataFrame(rows)


def draw_band(ax: Axes, estimates: Mapping[Any, Estimate], colour: str, label: str, style: str = "o-") -> pd.DataFrame:
    """Means along x as a line, with their intervals as a band. Returns the data drawn."""
    data = pd.DataFrame(estimates.values(), pd.Index(estimates, name="x"), Estimate._fields).reset_index()
    ax.plot(data.x, data["mean"], style, markersize=4, color=colour, label=plain(label))
    ax.fill_between(data.x, data.low, data.high, color=colour, alpha=0.15, linewidth=0)
    ax.grid(True)
    return data.assign(series=label)


def draw_quoted(ax: Axes, x: ArrayLike, y: ArrayLike) -> None:
    """Mark numbers that the paper gives."""
    ax.plot(x, y, "D", color="white", markeredgecolor="black", label="the paper's Table I", zorder=5)


def legend_below(fig: Figure, columns: int = 5) -> None:
    """One legend for all the axes, with each label once."""
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in fig.axes)
    handles = {label: handle for pair in pairs for handle, label in pair}
    fig.legend(handles.values(), handles, loc="outside lower center", ncols=columns, columnspacing=1.2)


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


def as_text(estimates: Estimates, spec: str = ".3f") -> pd.DataFrame:
    """A row a group and a column a series, each entry `mean [low, high]`."""
    return pd.DataFrame(
        {
            COMMON_RATES.get(name, (name,))[0]: {group: format(estimate, spec) for group, estimate in series.items()}
            for name, series in estimates.items()
        }
    )
