"""The tables, figures and sentences of the notebook on Table I."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from IPython.display import Markdown

from relaycore.report import charts, escape
from relaycore.report.style import SCHEME_COLOURS, new_figure, plain, scenario_colours
from relaycore.report.workspace import Study
from relaycore.scenario import Scenario
from relaycore.study.claims import paper_table
from relaycore.study.statistics import (
    Estimate,
    Mean,
    controlled_coverage,
    controlled_mean,
    least_of_pairs,
    mean_interval,
    plain_mean,
    ratio_interval,
)
from relaycore.units import MBPS, FloatArray

PLANNED = "planned_common_rate_bps"
USER_RATES = {"planned": "planned_user_rate_bps", "paper": "paper_user_rate_bps"}
RING_M = 125


class Replication:
    """The drops of the scenarios in params/, or of those named, under all three schemes. Keys are the files' stems.

    controls: each scenario's control variates, from the sweep `control_variate`: planned rates, or else bounds.
    """

    def __init__(self, study: Study, *stems: str) -> None:
        self.study = study
        self.scenarios = {stem: study.scenario(stem) for stem in stems} or study.scenarios()
        self.drops = dict(zip(self.scenarios, study.run(map(study.batch, self.scenarios.values())), strict=True))
        self.controls: dict[str, list[FloatArray]] = {stem: [] for stem in self.scenarios}
        sweep = study.sweeps().get("control_variate")
        for point in sweep.points if sweep else ():
            if point.base in self.scenarios:
                (drops,) = study.run([point.batch])
                self.controls[point.base].append(drops.get(PLANNED, drops.upper_bound_bps).to_numpy())

    def mean(self, stem: str, column: str) -> Mean:
        """Common rates, and what follows them, use the control variates; other columns have their plain means."""
        if column.endswith(("common_rate_bps", "bound_bps", "settled_sum_rate_bps", "coordinated_sum_rate_bps")):
            return controlled_mean(self.drops[stem][column], *self.controls[stem])
        return plain_mean(self.drops[stem][column])

    def mbps(self, column: str) -> dict[str, Estimate]:
        """Each scenario's mean rate."""
        return {stem: mean_interval(self.mean(stem, column)).times(1 / MBPS) for stem in self.drops}

    def ratio(self, top: str, bottom: str, column: str) -> Estimate:
        """One scenario's mean over another's."""
        return ratio_interval(self.mean(top, column), self.mean(bottom, column))

    def ratio_to_doubled(self, top: str, bottom: str, column: str) -> Estimate:
        """The same for a common rate, against a network of twice as many cells as `bottom` has."""
        doubled = controlled_mean(*map(least_of_pairs, (self.drops[bottom][column], *self.controls[bottom])))
        return ratio_interval(self.mean(top, column), doubled)

    def within(self, top_column: str, bottom_column: str) -> dict[str, Estimate]:
        """In each scenario, one column's mean over another's."""
        return {
            stem: ratio_interval(self.mean(stem, top_column), self.mean(stem, bottom_column)) for stem in self.drops
        }


def answer(ours: Replication) -> Markdown:
    def over_theirs(rate: str) -> pd.Series:
        means = pd.Series({stem: each.mean for stem, each in ours.mbps(f"planned_{rate}_rate_bps").items()})
        return (means / paper_table()[f"{rate}_rate_mbps"]).dropna()

    common, total = over_theirs("common"), over_theirs("sum")
    if common.empty:
        return Markdown("None of the scenarios in `params/` is one of the paper's, so there is nothing to compare.")
    close = pd.concat([common, total]).between(0.8, 1.25)
    return Markdown(
        f"**{'Yes' if close.all() else 'In part' if close.any() else 'No'}: our planned common rates are "
        f"{charts.span(common, '.1f')} times the paper's, and our sum rates {charts.span(total, '.0%')} of its.** "
        f"With the paper's own scheme, the worst mobile then receives {delivered_part(ours)} of the planned rate."
    )


def delivered_part(ours: Replication, scheme: str = "paper") -> str:
    """A scheme's mean common rate over the planned one, from the least scenario's to the greatest."""
    return charts.span((each.mean for each in ours.within(f"{scheme}_common_rate_bps", PLANNED).values()), ".0%")


def rates_table(ours: Replication) -> pd.DataFrame:
    """Table I's rates, with a column a scenario."""
    rows = {}
    for rate, spec in (("common", ".3f"), ("sum", ".1f")):
        quoted = paper_table()[f"{rate}_rate_mbps"]
        rows[f"{rate.capitalize()} rate: the paper's"] = [_quoted(quoted, stem, spec) for stem in ours.drops]
        for label, prefix in (("planned", "planned"), ("delivered", "paper")):
            means = ours.mbps(f"{prefix}_{rate}_rate_bps").values()
            rows[f"{rate.capitalize()} rate: ours, {label}"] = [_plus_minus(each, spec) for each in means]
    return pd.DataFrame(rows, [each.name for each in ours.scenarios.values()]).T.rename_axis("Mbps")


def setup_table(ours: Replication) -> pd.DataFrame:
    """Table I's other rows. The paper's value follows ours, in brackets, where it differs."""
    rows = {
        "Cells": ("n_cells", lambda each: each.n_cells),
        "Drops averaged": ("n_drops", lambda each: each.n_drops),
        "Relays per cell": ("n_relays", lambda each: each.n_relays),
        "Relay distance over cell radius": (
            "relay_radius_fraction",
            lambda each: round(each.relay_radius_fraction, 3) if each.n_relays else np.nan,
        ),
        "Mobiles per cell": ("n_mobiles", lambda each: each.n_mobiles),
        "Cell diameter, km": ("diameter_km", lambda each: each.site_spacing_m / 1e3),
        "Cell area, km²": ("area_km2", lambda each: round(each.cell_area_km2, 2)),
        "Cost per km², in base stations": ("", lambda each: round(each.cost_per_km2, 2)),
        "Tones": ("", lambda each: each.n_tones),
    }
    theirs, table = paper_table(), pd.DataFrame(index=pd.Index(rows, name="Ours (the paper's)"))
    for number, (stem, scenario) in enumerate(ours.scenarios.items()):
        pairs = ((f"{value(scenario):g}", _quoted(theirs.get(key, {}), stem, "g")) for key, value in rows.values())
        column = [own.replace("nan", "-") if quoted in (own, "-") else f"{own} ({quoted})" for own, quoted in pairs]
        table.insert(number, scenario.name, column, allow_duplicates=True)
    return table


def precision_table(ours: Replication) -> pd.DataFrame:
    """What the control variates do for each planned common rate, and whether its interval can be trusted."""
    rows, rng = {}, np.random.default_rng(ours.study.seed)
    for stem, frame in ours.drops.items():
        rates, mean = frame[PLANNED], ours.mean(stem, PLANNED)
        used = [control for control in ours.controls[stem] if len(mean.influence) >= len(control) > len(frame)]
        controls = (f"{len(x):,} ({np.corrcoef(rates, x[: len(frame)])[0, 1]:.2f})" for x in used)
        rows[stem] = {
            "Drops": len(frame),
            "Plain interval": _relative(mean_interval(rates)),
            "Drops of each control (correlation)": "; ".join(controls) or "not used",
            "Interval in Table I": _relative(mean_interval(mean)),
            "Coverage": f"{controlled_coverage(rates, *used, rng=rng):.0%}" if used else "-",
        }
    return pd.DataFrame(rows).T.rename_axis("Planned common rate")


def show_schemes(ours: Replication) -> Markdown:
    """Both rates of every scheme, with each scenario's cost."""
    fig, axes = new_figure(
        "The remedies deliver the common rate by giving up the sum rate", 2, 1, size=(9.5, 6.5), sharex=True
    )
    drawn = []
    for ax, rate, label in zip(axes, ("common", "sum"), ("Common rate", "Sum rate per cell"), strict=True):
        rates = {kind: ours.mbps(f"{kind}_{rate}_rate_bps") for kind in charts.COMMON_RATES}
        drawn.append(charts.draw_estimates(ax, rates, SCHEME_COLOURS).assign(rate=rate))
        quoted = paper_table()[f"{rate}_rate_mbps"].reindex(list(ours.drops))
        charts.draw_quoted(ax, np.arange(len(quoted)) - 0.3, quoted)
        drawn.append(pd.DataFrame({"series": "Table I", "group": quoted.index, "mean": quoted.array, "rate": rate}))
        ax.set(ylabel=f"{label} (Mbps)", ylim=(0, None))
        ax.autoscale(axis="y")
    axes[1].set_xticks(range(len(ours.drops)), _with_costs(ours.scenarios))
    charts.legend_below(fig)
    ours.study.figure(fig, "schemes", pd.concat(drawn, ignore_index=True))
    kept = (each.mean for each in ours.within("settled_sum_rate_bps", "paper_sum_rate_bps").values())
    return Markdown(
        f"`settled` delivers {delivered_part(ours, 'settled')} of the planned common rate and `coordinated` "
        f"{delivered_part(ours, 'coordinated')}, by scenario. **The price is the sum rate**: they send nothing beyond "
        f"the common rate, so `settled` keeps only {charts.span(kept, '.0%')} of what the paper's scheme delivers in "
        "all. Whiskers are 95% intervals, and costs are per km²."
    )


def settled_by_drop(ours: Replication) -> pd.DataFrame:
    """The spread of `settled`'s common rate over the planned one."""
    quantiles = {"Least": 0, "5th percentile": 0.05, "Median": 0.5, "95th percentile": 0.95, "Greatest": 1}
    rows = {}
    for stem, frame in ours.drops.items():
        part = frame.settled_common_rate_bps / frame[PLANNED]
        rows[stem] = {name: f"{part.quantile(level):.0%}" for name, level in quantiles.items()}
        rows[stem]["Drops under 90%"] = f"{(part < 0.9).sum()} of {len(part)}"
    return pd.DataFrame(rows).T.rename_axis("Settled over planned")


def show_user_rates(ours: Replication) -> Markdown:
    fig, axes = new_figure("Distribution of the mobiles' rates", 1, 2, size=(10, 4), sharex=True, sharey=True)
    colours, curves = scenario_colours(ours.drops), []
    for ax, column, title in zip(axes, USER_RATES.values(), ("Planned", "Delivered"), strict=True):
        for stem, frame in ours.drops.items():
            curve = charts.draw_cdf(ax, np.concatenate(frame[column]) / MBPS, stem, colours[stem])
            curves.append(curve.assign(rates=title.lower()))
        ax.set(title=title, xlabel="Mobile's rate (Mbps)", xlim=(3e-3, None))
    axes[0].set(ylabel="Fraction of mobiles")
    axes[0].legend()
    ours.study.figure(fig, "user_rate_cdf", pd.concat(curves, ignore_index=True))
    fifth = ", ".join(
        f"{np.quantile(np.concatenate(frame.paper_user_rate_bps), 0.05) / MBPS:.2f} Mbps in {escape.markdown(stem)}"
        for stem, frame in ours.drops.items()
    )
    return Markdown(f"One mobile in twenty is delivered less than {fifth}.")


def show_rate_against_distance(ours: Replication) -> None:
    fig, ax = new_figure("Delivered rate against distance from the base station", size=(8, 4))
    colours = scenario_colours(ours.drops)
    rings = [charts.draw_band(ax, _by_ring(frame), colours[stem], stem) for stem, frame in ours.drops.items()]
    ax.set(xlabel="Distance (m)", ylabel="Geometric mean rate (Mbps)", yscale="log")
    charts.plain_log_ticks(ax, 2000, along_y=True)
    ax.legend()
    ours.study.figure(fig, "rate_against_distance", pd.concat(rings).rename(columns={"x": "distance_m"}))


def show_jain(study: Study, indices: charts.Estimates) -> Markdown:
    """indices: by the population that they are taken over, then by scenario."""
    fig, ax = new_figure("Jain's index of the delivered rates, over cells and over equal numbers", size=(8, 3.8))
    data = charts.draw_estimates(ax, indices, dict(zip(indices, ("#BBBBBB", SCHEME_COLOURS["paper"]), strict=True)))
    ax.set(ylabel="Jain's index (1 is equal rates)")
    charts.legend_below(fig)
    study.figure(fig, "jain_index", data)
    return Markdown(
        f"No scenario's mean passes **{data['mean'].max():.2f}**. Past the common rate, the objective favours each "
        "cell's strongest mobiles, so even a high common rate leaves the rates far from equal."
    )


def show_common_against_sum(ours: Replication) -> None:
    fig, axes = new_figure("Common rate against sum rate", 1, 2, size=(10, 4.2), sharex=True, sharey=True)
    colours, points = scenario_colours(ours.drops), []
    for ax, prefix, title in zip(axes, USER_RATES, ("Planned", "Delivered"), strict=True):
        totals, commons = (ours.mbps(f"{prefix}_{rate}_rate_bps") for rate in ("sum", "common"))
        for stem, total, common in zip(totals, totals.values(), commons.values(), strict=True):
            errors = np.nan_to_num([common.high - common.mean, total.high - total.mean], posinf=0)
            ax.errorbar(total.mean, common.mean, *errors, "o", color=colours[stem], label=plain(stem))
            points.append((title, stem, *total, *common))
        ax.set(title=title, xlabel="Sum rate per cell (Mbps)")
    quoted = paper_table().filter(list(ours.drops), axis=0)
    edges = [colours[stem] for stem in quoted.index]
    axes[0].scatter(quoted.sum_rate_mbps, quoted.common_rate_mbps, marker="D", facecolor="white", edgecolor=edges)
    charts.draw_quoted(axes[0], [], [])
    axes[0].set(ylabel="Common rate (Mbps)", ylim=(0, None))
    charts.legend_below(fig, 6)
    columns = [f"{rate}_mbps_{part}" for rate in ("sum", "common") for part in Estimate._fields]
    ours.study.figure(fig, "common_against_sum", pd.DataFrame(points, columns=["rates", "scenario", *columns]))


def show_throughput(ours: Replication, per_km2: charts.Estimates) -> None:
    fig, ax = new_figure("Throughput per area, with each scenario's cost", size=(9, 3.8))
    data = charts.draw_estimates(ax, per_km2, SCHEME_COLOURS)
    ax.set_xticks(range(len(ours.drops)), _with_costs(ours.scenarios))
    ax.set(ylabel="Throughput (Mbps/km²)")
    charts.legend_below(fig)
    costs = [ours.scenarios[stem].cost_per_km2 for stem in data.group]
    ours.study.figure(fig, "throughput_per_area", data.assign(cost_per_km2=costs))


def _by_ring(frame: pd.DataFrame) -> dict[float, Estimate]:
    """The geometric mean rate in each ring that most drops have a mobile in. The interval is over drops."""
    columns = ["distance_m", "paper_user_rate_bps"]
    each = frame[["drop", *columns]].explode(columns).astype(float)
    ring_m = (each.distance_m // RING_M + 0.5) * RING_M
    logs = np.log(each.paper_user_rate_bps.clip(lower=1) / MBPS).groupby([ring_m, each["drop"]]).mean()
    rings = ((ring, values) for ring, values in logs.groupby(level=0) if len(values) > len(frame) / 2)
    return {ring: Estimate(*np.exp(mean_interval(values))) for ring, values in rings}


def _with_costs(scenarios: Mapping[str, Scenario]) -> list[str]:
    """Tick labels that say how much more than the baseline each scenario costs per area."""
    name = "BL" if "BL" in scenarios else next(iter(scenarios))
    labels = []
    for stem, each in scenarios.items():
        relays = f"{each.n_relays} relays at {each.relay_radius_fraction:.2f} r" if each.n_relays else "no relays"
        extra = round(each.cost_per_km2 / scenarios[name].cost_per_km2 - 1, 2)
        cost = f"costs {abs(extra):.0%} {'more' if extra > 0 else 'less'}" if extra else f"same cost as {name}"
        labels.append(plain(f"{each.name}\n{relays}" + ("" if stem == name else f"\n{cost}")))
    return labels


def _quoted(column: pd.Series | dict, stem: str, spec: str) -> str:
    return format(column[stem], spec) if pd.notna(column.get(stem)) else "-"


def _plus_minus(estimate: Estimate, spec: str) -> str:
    half = estimate.high - estimate.mean
    return f"{estimate.mean:{spec}}" + (
        f"\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{half:{spec}}" if np.isfinite(half) else ""
    )


def _relative(estimate: Estimate) -> str:
    return f"±{estimate.high / estimate.mean - 1:.1%}" if estimate.mean else "-"
