"""The tables, figures and sentences of the notebook on Table I.

A kind of rate is "planned", or the name of the scheme that delivers it. `rates` holds the estimates in Mbps, indexed
by "common" or "sum", by kind and by scenario. `ratios` is indexed by a ratio's name and by scenario.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relaycore import Scenario
from relaycore.report import charts, interval_text, new_figure
from relaycore.report.style import SCHEME_COLOURS, plain, scenario_colours
from relaycore.study.claims import paper_table

NOT_RUN = "not run"
CLOSE = 1.25  # two numbers within this factor are called about equal
PLUS_MINUS = "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}"
SETUP_ROWS = {
    "n_cells": ("Cells", "g"),
    "n_drops": ("Drops averaged", "g"),
    "n_relays": ("Relays per cell", "g"),
    "relay_radius_fraction": ("Relay distance over cell radius", ".3g"),
    "n_mobiles": ("Mobiles per cell", "g"),
    "diameter_km": ("Cell diameter, km", "g"),
    "area_km2": ("Cell area, km²", ".3g"),
    "cost_per_km2": ("Cost per km², in base stations", ".2g"),
    "n_tones": ("Tones", "g"),
}


def answer(over_paper: pd.DataFrame, received: pd.DataFrame) -> Markdown:
    """over_paper: planned means over the paper's, in columns "common" and "sum". received: delivered over planned."""
    if over_paper.empty:
        return Markdown("None of the scenarios in `params/` is one of the paper's, so there is nothing to compare.")
    close = over_paper.stack().between(1 / CLOSE, CLOSE)
    verdict = "Yes" if close.all() else "In part" if close.any() else "No"
    return Markdown(
        f"**{verdict}: our planned common rates are {charts.span(over_paper['common'], '.1f')} times the paper's, and "
        f"our sum rates {charts.span(over_paper['sum'], '.0%')} of its.** With the paper's own scheme, the worst "
        f"mobile then receives {charts.span(received['mean'], '.0%')} of the planned rate."
    )


def rates_table(rates: pd.DataFrame, scenarios: Mapping[str, Scenario]) -> pd.DataFrame:
    """Table I's rates, with a column a scenario."""
    rows = {}
    for rate, spec in (("common", ".3f"), ("sum", ".1f")):
        quoted = paper_table()[f"{rate}_rate_mbps"].reindex(list(scenarios))
        rows[f"{rate.capitalize()} rate: the paper's"] = [_number(value, spec) for value in quoted]
        for kind, label in (("planned", "planned"), ("paper", "delivered")):
            ours = rates.xs(rate).xs(kind).itertuples(index=False)
            rows[f"{rate.capitalize()} rate: ours, {label}"] = [_plus_minus(mean, high, spec) for mean, _, high in ours]
    return pd.DataFrame(rows, [each.name for each in scenarios.values()]).T.rename_axis("Mbps")


def setup_frame(scenarios: Mapping[str, Scenario]) -> pd.DataFrame:
    """Table I's other rows as numbers: `ours` and the `paper`'s, by quantity and scenario."""
    theirs = paper_table().reindex(index=list(scenarios), columns=list(SETUP_ROWS))
    rows = []
    for stem, each in scenarios.items():
        derived = {
            "relay_radius_fraction": each.relay_radius_fraction if each.n_relays else np.nan,
            "diameter_km": each.site_spacing_m / 1e3,
            "area_km2": each.cell_area_km2,
        }
        for key in SETUP_ROWS:
            rows.append((key, stem, derived[key] if key in derived else getattr(each, key), theirs.loc[stem, key]))
    return pd.DataFrame(rows, columns=["quantity", "scenario", "ours", "paper"])


def setup_table(scenarios: Mapping[str, Scenario]) -> pd.DataFrame:
    """The paper's value follows ours, in brackets, where it differs."""
    columns: dict[str, dict[str, str]] = {stem: {} for stem in scenarios}
    for key, stem, ours, theirs in setup_frame(scenarios).itertuples(index=False):
        label, spec = SETUP_ROWS[key]
        own = _number(ours, spec)
        quoted = _number(theirs, spec)
        columns[stem][label] = own if quoted in (own, "-") else f"{own} ({quoted})"
    names = [each.name for each in scenarios.values()]
    return pd.DataFrame(columns).set_axis(names, axis=1).rename_axis("Ours (the paper's)")


def fairness(quantiles_mbps: pd.DataFrame, jain: pd.DataFrame, n_mobiles: int) -> Figure:
    """quantiles_mbps: delivered rates, a row a fraction of the mobiles and a column a scenario. jain: by scenario."""
    colours = scenario_colours(quantiles_mbps)
    title = "The fairness plot: what the mobiles receive under the paper's method"
    figure, (spread, index) = new_figure(title, 1, 2, size=(8, 4), width_ratios=(5, 3))
    for stem, rates in quantiles_mbps.items():
        spread.semilogx(rates, 100 * rates.index, color=colours[stem], label=plain(stem))
    spread.set(title="Distribution of rates", xlabel="Mobile's rate (Mbps)", ylabel="Mobiles with less (%)")
    spread.set(xlim=(0.02, None), ylim=(0, 100))
    charts.plain_log_ticks(spread, 100)
    spread.grid(True)
    spread.legend(loc="lower right")
    bar_colours = [colours[stem] for stem in jain.index]
    index.bar(range(len(jain)), jain["mean"], yerr=charts.whiskers(jain), color=bar_colours, error_kw={"lw": 1})
    index.set_xticks(range(len(jain)), map(plain, jain.index))
    index.set(title=f"Jain's index among {n_mobiles} mobiles", ylabel="Index (1 is equal rates)", ylim=(0, 1))
    index.grid(axis="y")
    return figure


def standing(ratio: pd.Series) -> str:
    """What a ratio's interval says of its numerator. A wide interval can only be "uncertain"."""
    if ratio.low > 1:
        return "higher"
    if ratio.high < 1:
        return "lower"
    return "similar" if ratio.low > 1 / CLOSE and ratio.high < CLOSE else "uncertain"


def fairness_remark(jain: pd.DataFrame, ratios: pd.DataFrame) -> str:
    """ratios: RS1's "5th percentile" and "Jain's index" over BL's."""
    verdict = {
        "higher": "is higher with relays",
        "lower": "is lower with relays, although fairness is the paper's claim",
        "similar": "is about equal in the two, although fairness is the paper's claim",
        "uncertain": "shows no clear effect of relays",
    }[standing(ratios.loc["Jain's index"])]
    index = interval_text(jain)
    return (
        f"Three relays (RS1) multiply the rate that 95% of the mobiles reach by "
        f"{interval_text(ratios, '.1f')['5th percentile']}, against none (BL). Over equally many mobiles, **Jain's "
        f"index {verdict}**: {index['RS1']} for RS1 and {index['BL']} for BL. Past the common rate, the paper's "
        "objective favours each cell's strongest mobiles, and their rates dominate the index."
    )


def rate_against_distance(by_ring: pd.DataFrame) -> Figure:
    """by_ring: geometric mean rates in Mbps, by scenario and distance."""
    figure, axes = new_figure("Delivered rate against distance from the base station", size=(8, 4))
    for stem, colour in scenario_colours(by_ring.index.unique(0)).items():
        charts.draw_band(axes, by_ring.xs(stem), colour, stem)
    axes.set(xlabel="Distance (m)", ylabel="Geometric mean rate (Mbps)", yscale="log")
    charts.plain_log_ticks(axes, 2000, along_y=True)
    axes.legend()
    return figure


def common_against_sum(rates: pd.DataFrame) -> Figure:
    figure, panels = new_figure("Common rate against sum rate", 1, 2, size=(10, 4.2), sharex=True, sharey=True)
    colours = scenario_colours(rates.index.unique(2))
    for axes, kind, title in zip(panels, ("planned", "paper"), ("Planned", "Delivered"), strict=True):
        for stem, colour in colours.items():
            total = rates.loc[[("sum", kind, stem)]]
            common = rates.loc[[("common", kind, stem)]]
            errors = {"xerr": charts.whiskers(total), "yerr": charts.whiskers(common)}
            axes.errorbar(total["mean"], common["mean"], fmt="o", color=colour, label=plain(stem), **errors)
        axes.set(title=title, xlabel="Sum rate per cell (Mbps)")
    quoted = paper_table().filter(list(colours), axis=0)
    edges = [colours[stem] for stem in quoted.index]
    panels[0].scatter(quoted.sum_rate_mbps, quoted.common_rate_mbps, marker="D", facecolor="white", edgecolor=edges)
    charts.draw_quoted(panels[0], [], [])  # for the legend
    panels[0].set(ylabel="Common rate (Mbps)", ylim=(0, None))
    charts.legend_below(figure, 6)
    return figure


def schemes(rates: pd.DataFrame, scenarios: Mapping[str, Scenario]) -> Figure:
    """Both rates of every scheme, with each scenario's cost."""
    title = "Asked for the largest common rate, the remedies send nothing beyond it"
    figure, panels = new_figure(title, 2, 1, size=(9.5, 6.5), sharex=True)
    for axes, rate, label in zip(panels, ("common", "sum"), ("Common rate", "Sum rate per cell"), strict=True):
        charts.draw_estimates(axes, rates.xs(rate), SCHEME_COLOURS)
        quoted = paper_table()[f"{rate}_rate_mbps"].reindex(list(scenarios))
        charts.draw_quoted(axes, np.arange(len(quoted)) - 0.3, quoted)  # on the planned rate's bar
        axes.set(ylabel=f"{label} (Mbps)", ylim=(0, None))
        axes.autoscale(axis="y")
    _label_with_costs(panels[1], scenarios)
    charts.legend_below(figure)
    return figure


def schemes_text(settled: pd.DataFrame, coordinated: pd.DataFrame, sum_kept: pd.DataFrame) -> Markdown:
    """By scenario: the remedies' common rates over the planned one, and `settled`'s sum rate over `paper`'s."""
    return Markdown(
        f"`settled` delivers {charts.span(settled['mean'], '.0%')} of the planned common rate and `coordinated` "
        f"{charts.span(coordinated['mean'], '.0%')}, by scenario. At that end of the trade, `settled` keeps only "
        f"{charts.span(sum_kept['mean'], '.0%')} of the sum rate that the paper's scheme delivers. Whiskers are 95% "
        "intervals, and costs are per km²."
    )


def ratios_table(ratios: pd.DataFrame, drops: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """With how often each scheme converged."""
    table = charts.as_text(ratios, ".2f").rename_axis("Ratio of mean common rates")
    for scheme in ("paper", "settled", "coordinated"):
        column = f"{scheme}_converged"
        counts = {stem: f"{each[column].sum()} of {len(each)}" for stem, each in drops.items() if column in each}
        table[f"{scheme} converged"] = pd.Series(counts, dtype=object)
    return table.fillna(NOT_RUN)


def throughput(per_km2: pd.DataFrame, scenarios: Mapping[str, Scenario]) -> Figure:
    figure, axes = new_figure("Throughput per area, with each scenario's cost", size=(9, 3.8))
    charts.draw_estimates(axes, per_km2, SCHEME_COLOURS)
    _label_with_costs(axes, scenarios)
    axes.set(ylabel="Throughput (Mbps/km²)")
    charts.legend_below(figure)
    return figure


def precision_table(precision: pd.DataFrame, used: Mapping[str, list], drops: Mapping[str, pd.Series]) -> pd.DataFrame:
    """precision: `plain_margin`, `margin` and `coverage`. used: each scenario's controls. drops: its planned rates."""
    rows = {}
    for stem, rates in drops.items():
        controls = [f"{len(x):,} ({np.corrcoef(rates, x[: len(rates)])[0, 1]:.2f})" for x in used[stem]]
        rows[stem] = {
            "Drops": len(rates),
            "Plain interval": "±" + _number(precision.plain_margin[stem], ".1%"),
            "Drops of each control (correlation)": "; ".join(controls) or "not used",
            "Interval in Table I": "±" + _number(precision.margin[stem], ".1%"),
            "Coverage": _number(precision.coverage[stem], ".0%"),
        }
    return pd.DataFrame(rows).T.rename_axis("Planned common rate")


def _label_with_costs(axes: Axes, scenarios: Mapping[str, Scenario]) -> None:
    """Tick labels that say how much more than the baseline each scenario costs per area."""
    baseline = "BL" if "BL" in scenarios else next(iter(scenarios))
    labels = []
    for stem, each in scenarios.items():
        lines = [each.name]
        lines.append(f"{each.n_relays} relays at {each.relay_radius_fraction:.2f} r" if each.n_relays else "no relays")
        extra = round(each.cost_per_km2 / scenarios[baseline].cost_per_km2 - 1, 2)
        if extra:
            lines.append(f"costs {abs(extra):.0%} {'more' if extra > 0 else 'less'}")
        elif stem != baseline:
            lines.append(f"same cost as {baseline}")
        labels.append(plain("\n".join(lines)))
    axes.set_xticks(range(len(labels)), labels)


def _number(value: float, spec: str) -> str:
    return format(value, spec) if pd.notna(value) else "-"


def _plus_minus(mean: float, high: float, spec: str) -> str:
    return f"{mean:{spec}}{PLUS_MINUS}{high - mean:{spec}}" if np.isfinite(high) else f"{mean:{spec}}"
