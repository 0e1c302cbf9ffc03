"""What release 0.2.0's notebook on Table I calls, and the `Replication` that its other notebooks load."""

import numpy as np
import pandas as pd
from IPython.display import Markdown

from relaycore.report import charts, escape
from relaycore.report.stories.current import table1 as story
from relaycore.report.style import SCHEME_COLOURS, new_figure, scenario_colours
from relaycore.report.workspace import Study
from relaycore.study.claims import paper_table
from relaycore.study.comparison import compare
from relaycore.study.statistics import (
    LEAST_PAIRS,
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

    def rates(self) -> pd.DataFrame:
        """Every mean rate in Mbps, as today's drawing takes them."""
        means = {
            (rate, kind, stem): self.mean(stem, f"{kind}_{rate}_rate_bps")
            for rate in ("common", "sum")
            for kind in charts.COMMON_RATES
            for stem in self.drops
        }
        return compare(means).rename_axis(["rate", "kind", "scenario"]) / MBPS


def answer(ours: Replication) -> Markdown:
    planned = ours.rates()["mean"].xs("planned", level="kind").unstack("rate")
    quoted = paper_table().rename(columns={"common_rate_mbps": "common", "sum_rate_mbps": "sum"})[["common", "sum"]]
    return story.answer((planned / quoted).dropna(), _ratios(ours, "paper_common_rate_bps", PLANNED))


def _ratios(ours: Replication, top_column: str, bottom_column: str) -> pd.DataFrame:
    return pd.DataFrame(ours.within(top_column, bottom_column).values())


def rates_table(ours: Replication) -> pd.DataFrame:
    return story.rates_table(ours.rates(), ours.scenarios)


def setup_table(ours: Replication) -> pd.DataFrame:
    return story.setup_table(ours.scenarios)


def precision_table(ours: Replication) -> pd.DataFrame:
    rng = np.random.default_rng(ours.study.seed)
    rates = {stem: frame[PLANNED] for stem, frame in ours.drops.items()}
    used = {}
    rows = {}
    for stem, own in rates.items():
        used[stem] = [control for control in ours.controls[stem] if len(control) > len(own) >= LEAST_PAIRS]
        means = compare({"plain_margin": own, "margin": ours.mean(stem, PLANNED)})
        rows[stem] = means.high / means["mean"] - 1
        rows[stem]["coverage"] = controlled_coverage(own, *used[stem], rng=rng) if used[stem] else np.nan
    return story.precision_table(pd.DataFrame(rows).T, used, rates)


def show_schemes(ours: Replication) -> Markdown:
    rates = ours.rates()
    ours.study.figure(story.schemes(rates, ours.scenarios), "schemes", rates)
    return story.schemes_text(
        _ratios(ours, "settled_common_rate_bps", PLANNED),
        _ratios(ours, "coordinated_common_rate_bps", PLANNED),
        _ratios(ours, "settled_sum_rate_bps", "paper_sum_rate_bps"),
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
    by_ring = pd.concat({stem: _by_ring(frame) for stem, frame in ours.drops.items()}, names=["scenario", "distance_m"])
    ours.study.figure(story.rate_against_distance(by_ring), "rate_against_distance", by_ring)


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
    rates = ours.rates().query("kind in ['planned', 'paper']")
    ours.study.figure(story.common_against_sum(rates), "common_against_sum", rates)


def show_throughput(ours: Replication, per_km2: charts.Estimates) -> None:
    data = charts.estimates_frame(per_km2)
    ours.study.figure(story.throughput(data, ours.scenarios), "throughput_per_area", data)


def _by_ring(frame: pd.DataFrame) -> pd.DataFrame:
    """The geometric mean rate in each ring that most drops have a mobile in. The interval is over drops."""
    columns = ["distance_m", "paper_user_rate_bps"]
    each = frame[["drop", *columns]].explode(columns).astype(float)
    ring_m = (each.distance_m // RING_M + 0.5) * RING_M
    logs = np.log(each.paper_user_rate_bps.clip(lower=1) / MBPS).groupby([ring_m, each["drop"]]).mean()
    return np.exp(compare({ring: values for ring, values in logs.groupby(level=0) if len(values) > len(frame) / 2}))
