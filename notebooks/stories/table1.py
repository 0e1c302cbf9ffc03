"""The tables, figures and sentences of the notebook on Table I.

`rates` holds estimates in Mbps, indexed by "common" or "sum", by "planned" or "delivered", and by scenario.
`change` is indexed alike, and holds each changed rate over the unchanged one. `runs` is from `Study.main_drops`.
"""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relaycore import Scenario
from relaycore.report import charts, escape, interval_text, new_figure
from relaycore.report.style import COLUMN_STYLE, DASHES, SCHEME_COLOURS, column_figure, plain, scenario_colours
from relaycore.study.claims import paper_table

Runs = Mapping[str, Any]

CLOSE = 1.25  # two numbers within this factor are called about equal
PLUS_MINUS = "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}"
QUOTED = {"common_rate_mbps": "common", "sum_rate_mbps": "sum"}
DIGITS = {"common": ".3f", "sum": ".1f"}
KIND_COLOURS = {"planned": SCHEME_COLOURS["planned"], "delivered": SCHEME_COLOURS["paper"]}
TABLE_CAPTION = "Mean rates in Mbps with 95% intervals, beside those of Ji and Yu."
SCHEMES_NOTE = (
    "The *bound* is the worst cell's common rate with no interference. The paper's scheme has converged if every "
    "mobile receives 99% of its planned rate. Brackets hold 95% intervals."
)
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


def answer(over_paper: pd.DataFrame, received: pd.DataFrame, runs: Runs) -> Markdown:
    """over_paper: planned means over the paper's, in columns "common" and "sum". received: delivered over planned."""
    if over_paper.empty:
        return Markdown("None of the scenarios in `params/` is one of the paper's, so there is nothing to compare.")
    close = over_paper.stack().between(1 / CLOSE, CLOSE)
    verdict = "Yes" if close.all() else "In part" if close.any() else "No"
    is_damped = any(run.scenario.update == "averaged" for run in runs.values())
    condition = "With this iteration" if is_damped else "Without [damping](03_multicell.ipynb#Damping)"
    return Markdown(
        f"**{verdict}: our planned common rates are {charts.span(over_paper['common'], '.1f')} times the paper's, and "
        f"our sum rates {charts.span(over_paper['sum'], '.0%')} of its.** {condition}, the worst mobile receives "
        f"{charts.span(received['mean'], '.0%')} of the planned rate."
    )


def change_answer(change: pd.DataFrame, changes: Mapping[str, Any]) -> Markdown:
    planned = change.xs("common").xs("planned")
    moves = {"higher": "rises in", "lower": "falls in", "similar": "does not clearly move in"}
    by_move: dict[str, list[str]] = {}
    for stem, ratio in planned.iterrows():
        by_move.setdefault(moves.get(standing(ratio), moves["similar"]), []).append(escape.markdown(str(stem)))
    clauses = "; it ".join(f"{move} {', '.join(stems)}" for move, stems in by_move.items())
    keys = escape.markdown(", ".join(f"{key} = {value}" for key, value in changes.items()))
    return Markdown(
        f"**With {keys}, the planned common rate {clauses}.** "
        f"It is {charts.span(planned['mean'], '.2f')} times the unchanged one."
    )


def standing(ratio: pd.Series) -> str:
    """What a ratio's interval says of its numerator. A wide interval can only be "uncertain"."""
    if ratio.low > 1:
        return "higher"
    if ratio.high < 1 or ratio["mean"] == 0:
        return "lower"
    return "similar" if ratio.low > 1 / CLOSE and ratio.high < CLOSE else "uncertain"


def rates_numbers(rates: pd.DataFrame) -> pd.DataFrame:
    """With the paper's rate beside each."""
    quoted = paper_table().rename(columns=QUOTED)[["common", "sum"]].rename_axis(columns="rate")
    in_order = rates.sort_index(level="rate", sort_remaining=False).reset_index()
    return in_order.join(quoted.stack().rename("paper"), on=["scenario", "rate"]).assign(unit="Mbps")


def rates_table(rates: pd.DataFrame) -> pd.DataFrame:
    """Table I's rates, with a column a scenario."""
    rows = {}
    for rate in DIGITS:
        for kind, entries in _entries(rates, rate).items():
            label = "the paper's" if kind == "paper" else f"ours, {kind}"
            rows[f"{rate.capitalize()} rate: {label}"] = entries
    return pd.DataFrame(rows).T.rename_axis(index="Mbps", columns=None)


def column_table(rates: pd.DataFrame) -> pd.DataFrame:
    """Table I's rates, with a row a scenario."""
    blocks = {rate.capitalize(): _entries(rates, rate).rename(columns=str.capitalize) for rate in DIGITS}
    return pd.concat(blocks).rename_axis(["Rate", ""])


def _entries(rates: pd.DataFrame, rate: str) -> pd.DataFrame:
    """As text: a row a scenario, and the columns "paper", "planned" and "delivered"."""
    spec = DIGITS[rate]
    quoted = paper_table()[f"{rate}_rate_mbps"].reindex(rates.index.unique("scenario"))
    columns = {"paper": quoted.map(lambda value: _number(value, spec))}
    for kind in KIND_COLOURS:
        columns[kind] = rates.xs(rate).xs(kind).apply(_plus_minus, axis=1, spec=spec)
    return pd.DataFrame(columns)


def rates_note(runs: Runs) -> str:
    relays = ", ".join(f"{run.scenario.n_relays} in {escape.markdown(stem)}" for stem, run in runs.items())
    sentences = [
        "The common rate is what every mobile gets; the sum rate is a cell's total.",
        f"Delivered rates are what survives the real interference. Relays a cell: {relays}. ± gives a 95% interval.",
    ]
    if any(run.published for run in runs.values()):
        sentences.append("Ours are the published means, times their ratios on paired drops.")
        if new := [escape.markdown(stem) for stem, run in runs.items() if not run.published]:
            sentences.append(f"No drops are published for {', '.join(new)}, so those are plain means of a few.")
    elif any(run.twins is not None for run in runs.values()):
        sentences.append("No published drops apply, so the unchanged ones were computed too, and ours are plain means.")
    return " ".join(sentences)


def change_table(change: pd.DataFrame) -> pd.DataFrame:
    text = interval_text(change)
    rows = {f"{rate.capitalize()} rate, {kind}": text.xs(rate).xs(kind) for rate in DIGITS for kind in KIND_COLOURS}
    return pd.DataFrame(rows).T.rename_axis(index="Changed ÷ unchanged", columns=None)


def change_figure(change: pd.DataFrame) -> Figure:
    figure, panels = new_figure("Each changed rate over the unchanged one, on the same drops", 1, 2, size=(8, 3.4))
    for axes, rate in zip(panels, DIGITS, strict=True):
        charts.draw_estimates(axes, change.xs(rate).replace(np.inf, np.nan), KIND_COLOURS, bars=False)
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set(title=f"{rate.capitalize()} rate", xlabel="Ratio, with its 95% interval")
    panels[1].sharex(panels[0])
    panels[0].autoscale(axis="x")
    charts.legend_below(figure)
    return figure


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


def setup_table(setup: pd.DataFrame) -> pd.DataFrame:
    """The paper's value follows ours, in brackets, where it differs."""
    columns: dict[str, dict[str, str]] = {}
    for key, stem, ours, theirs in setup.itertuples(index=False):
        label, spec = SETUP_ROWS[key]
        own = _number(ours, spec)
        quoted = _number(theirs, spec)
        columns.setdefault(stem, {})[label] = own if quoted in (own, "-") else f"{own} ({quoted})"
    return pd.DataFrame(columns).rename_axis("Ours (the paper's)")


def fairness(quantiles_mbps: pd.DataFrame, jain: pd.DataFrame, n_mobiles: int) -> Figure:
    """quantiles_mbps: delivered rates, a row a fraction of the mobiles and a column a scenario. jain: by scenario."""
    title = "The fairness plot: what the mobiles receive under the paper's method"
    figure, (spread, index) = new_figure(title, 1, 2, size=(8, 4), width_ratios=(5, 3))
    _draw_fairness(spread, index, quantiles_mbps, jain)
    spread.set(title="Distribution of rates")
    index.set(title=f"Jain's index among {n_mobiles} mobiles", ylabel="Index (1 is equal rates)")
    return figure


def column_fairness(quantiles_mbps: pd.DataFrame, jain: pd.DataFrame) -> Figure:
    with plt.rc_context(COLUMN_STYLE):
        figure, (spread, index) = column_figure(3.6, 2, height_ratios=(2, 1))
        _draw_fairness(spread, index, quantiles_mbps, jain)
        index.set(ylabel="Jain's index")
    return figure


def fairness_caption(n_mobiles: int) -> str:
    return (
        "Rates delivered to the mobiles under Ji and Yu's method (top), "
        f"and Jain's index among {n_mobiles} mobiles, with 95% intervals (bottom)."
    )


def _draw_fairness(spread: Axes, index: Axes, quantiles_mbps: pd.DataFrame, jain: pd.DataFrame) -> None:
    colours = scenario_colours(quantiles_mbps)
    for (stem, rates), dashes in zip(quantiles_mbps.items(), cycle(DASHES)):
        spread.semilogx(rates, 100 * rates.index, color=colours[stem], linestyle=dashes, label=plain(stem))
    spread.set(xlabel="Mobile's rate (Mbps)", ylabel="Mobiles with less (%)", ylim=(0, 100))
    served = quantiles_mbps[quantiles_mbps > 0]
    if served.notna().any(axis=None):
        spread.set_xlim(left=served.loc[0.005:].min(axis=None) / 2)  # the very least may lie decades lower
    charts.plain_log_ticks(spread, 100)
    spread.grid(True)
    spread.legend(loc="lower right", handlelength=3)
    bar_colours = [colours[stem] for stem in jain.index]
    index.bar(range(len(jain)), jain["mean"], yerr=charts.whiskers(jain), color=bar_colours, error_kw={"lw": 1})
    index.set_xticks(range(len(jain)), map(plain, jain.index))
    index.set(ylim=(0, 1))
    index.grid(axis="y")


def fairness_remark(ratios: pd.DataFrame, runs: Runs) -> str:
    """ratios: RS1's "5th percentile" and "Jain's index" over BL's."""
    verdict = {
        "higher": "is higher",
        "lower": "is lower, although fairness is the paper's claim",
        "similar": "is about equal, although fairness is the paper's claim",
        "uncertain": "shows no clear difference",
    }[standing(ratios.loc["Jain's index"])]
    relayed, baseline = (relays_text(runs[stem].scenario) for stem in ("RS1", "BL"))
    return (
        f"With {relayed} a cell (RS1), the rate that 95% of the mobiles reach is "
        f"{interval_text(ratios, '.1f')['5th percentile']} times that with {baseline} (BL). "
        f"**Jain's index {verdict}.**"
    )


def relays_text(scenario: Scenario) -> str:
    return {0: "no relays", 1: "1 relay"}.get(scenario.n_relays, f"{scenario.n_relays} relays")


def jain_table(jain: pd.DataFrame, n_mobiles: int) -> pd.DataFrame:
    return interval_text(jain).to_frame(f"Jain's index among {n_mobiles} mobiles").rename_axis("Scenario")


def schemes_table(common_mbps: pd.DataFrame, runs: Runs) -> pd.DataFrame:
    """common_mbps: by scheme and scenario. The table has a column a scenario, and says how often each converged."""
    table = charts.as_text(common_mbps).T
    for scheme in ("paper", "settled", "coordinated"):
        column = f"{scheme}_converged"
        drops = {stem: run.drops[column] for stem, run in runs.items() if column in run.drops}
        if drops:
            table.loc[f"drops converged, {scheme}"] = {stem: f"{x.sum()} of {len(x)}" for stem, x in drops.items()}
    return table.fillna("not run").rename_axis("Common rate, Mbps")


def throughput(per_km2: pd.DataFrame, scenarios: Mapping[str, Scenario]) -> Figure:
    figure, axes = new_figure("Throughput per area, with each scenario's cost", size=(8, 3.8))
    charts.draw_estimates(axes, per_km2, KIND_COLOURS)
    _label_with_costs(axes, scenarios)
    axes.set(ylabel="Throughput (Mbps/km²)")
    charts.legend_below(figure)
    return figure


def precision_table(precision: pd.DataFrame, runs: Runs) -> pd.DataFrame:
    """precision: `plain_margin`, `margin` and `coverage`, which is NaN where no control variate is used."""
    rows = {}
    for stem, run in runs.items():
        rates = run.drops.planned_common_rate_bps
        used = run.controls if pd.notna(precision.coverage[stem]) else ()
        controls = [f"{len(x):,} ({rates.corr(x):.2f})" for x in used if len(x) > len(rates)]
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
        lines = [stem, relays_text(each) + (f" at {each.relay_radius_fraction:.2f} r" if each.n_relays else "")]
        extra = round(each.cost_per_km2 / scenarios[baseline].cost_per_km2 - 1, 2)
        if extra:
            lines.append(f"costs {abs(extra):.0%} {'more' if extra > 0 else 'less'}")
        elif stem != baseline:
            lines.append(f"same cost as {baseline}")
        labels.append(plain("\n".join(lines)))
    axes.set_xticks(range(len(labels)), labels)


def _number(value: float, spec: str) -> str:
    return format(value, spec) if pd.notna(value) else "-"


def _plus_minus(estimate: pd.Series, spec: str) -> str:
    """An interval that was cut off at 0 is given by its ends."""
    mean, low, high = estimate
    if not np.isfinite(high):
        return f"{mean:{spec}}"
    if low == 0 < high:
        return f"{mean:{spec}} [0, {high:{spec}}]"
    return f"{mean:{spec}}{PLUS_MINUS}{high - mean:{spec}}"
