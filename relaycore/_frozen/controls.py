"""The figures and sentences of the notebook on the controls. Rates are delivered by each sweep's own scheme."""

import numpy as np
import pandas as pd
from IPython.display import Markdown, display
from matplotlib import colormaps

from relaycore.report import charts, escape
from relaycore.report.style import SCHEME_COLOURS, new_figure, scenario_colours
from relaycore.report.workspace import Study
from relaycore.study.statistics import Estimate, Mean, controlled_mean, mean_interval, ratio_interval
from relaycore.units import MBPS

RATE = "common_rate_bps"
GAIN_COLOUR = SCHEME_COLOURS["coordinated"]
Drops = dict[tuple[str, str], pd.DataFrame]  # by base scenario and label


class Controls:
    """The drops of each sweep that no other notebook shows."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.sweeps = {name: sweep for name, sweep in study.sweeps().items() if not sweep.notebook}
        self.drops = {name: study.sweep_drops(sweep) for name, sweep in self.sweeps.items()}
        self._shown: set[str] = set()

    def take(self, name: str) -> Drops:
        """A sweep's drops, after showing its question and its size; nothing if there is no such file."""
        if name not in self.sweeps:
            return {}
        self._shown.add(name)
        sweep = self.sweeps[name]
        drops = charts.span((batch.n_drops for batch in sweep.batches), "d")
        tones = charts.span((batch.scenario.n_tones for batch in sweep.batches), "d")
        display(Markdown(f"*{escape.markdown(sweep.question)}* ({drops} drops a point; {tones} tones.)"))
        return self.drops[name]

    def show_the_rest(self) -> None:
        """A general chart for each sweep that has not been taken, such as one that a reader has added."""
        for name in [name for name in self.sweeps if name not in self._shown]:
            display(Markdown(f"## {escape.markdown(self.sweeps[name].title)}"))
            _show_rates(self.study, self.take(name), f"sweep_{name}", self.sweeps[name].title)


def _mean(drops: Drops, base: str, label: str) -> Mean:
    """A variant's mean rate. If the first variant has more drops, it is the control variate, so both share its luck."""
    _, first = next(iter(drops))
    return controlled_mean(drops[base, label][RATE], drops[base, first][RATE])


def relay_gains(drops: Drops) -> dict[str, Estimate]:
    """For each variant, RS1's mean over BL's."""
    return {label: ratio_interval(_mean(drops, "RS1", label), _mean(drops, "BL", label)) for _, label in drops}


def answer(controls: Controls) -> Markdown:
    swept = [name for name in ("association", "noise", "mobile_power", "sensitivity") if name in controls.drops]
    gains = {gain for name in swept for gain in relay_gains(controls.drops[name]).values()}  # the default counts once
    if not gains:
        return Markdown("None of the sweeps that vary the assumptions is in `params/sweeps/`.")
    means = [gain.mean for gain in gains]
    return Markdown(
        f"**{'A great deal' if max(means) > 2 * min(means) else 'Little'}: changing one assumption at a time, relays "
        f"multiply the delivered common rate by anything from {charts.span(means, '.1f')}.** "
        f"In {sum(gain.low > 1 for gain in gains)} of these {len(gains)} settings, relays are clearly ahead."
    )


def tone_table(drops: Drops) -> pd.DataFrame:
    """Each point's common rates over those of its scenario's last variant."""
    last, ratios = {base: frame for (base, _), frame in drops.items()}, {}
    for kind, (_, column) in charts.COMMON_RATES.items():
        coarse = {key: frame for key, frame in drops.items() if column in frame and frame is not last[key[0]]}
        ratios[kind] = {
            ", ".join(key): ratio_interval(frame[column], last[key[0]][column]) for key, frame in coarse.items()
        }
    order = [", ".join(key) for key, frame in drops.items() if frame is not last[key[0]]]
    found = {kind: each for kind, each in ratios.items() if each}
    return charts.as_text(found, ".2f").reindex(order).rename_axis("Common rate over that with Table I's tones")


def show_association(study: Study, drops: Drops, gains: dict[str, Estimate]) -> None:
    _show_rates(study, drops, "association", "The common rate under two rules of association")
    kept, whole = gains["best server"], gains["geometric"]
    outcome = "keep an advantage" if kept.low > 1 else "fall behind" if kept.high < 1 else "show no clear advantage"
    display(
        study.table(charts.as_text({"Gain": gains}, ".2f").rename_axis("RS1 over BL"), "association_gain"),
        Markdown(
            f"With best-server association, relays **{outcome}**: they multiply the common rate by {kept:.2f}, "
            f"against {whole:.2f} under the paper's rule."
        ),
    )


def show_routing(study: Study, drops: Drops, kept: dict[str, Estimate]) -> None:
    _show_rates(study, drops, "routing", "The large cell with and without relays, and with forced routes")
    display(study.table(charts.as_text({"Part kept": kept}, ".3f").rename_axis("Common rate"), "routing_loss"))


def show_curve(controls: Controls, name: str, axis_label: str) -> None:
    """Both scenarios' rates, and the relays' gain, against the one key that a sweep varies."""
    if not (drops := controls.take(name)):
        return
    sweep = controls.sweeps[name]
    x = {point.label: float(*point.overrides.values()) for point in sweep.points}
    fig, (left, right) = new_figure(f"{sweep.title} and the gain from relays", 1, 2, size=(10, 3.8))
    data = []
    for base, colour in scenario_colours(("BL", "RS1")).items():
        rates = {x[label]: mean_interval(drops[base, label][RATE] / MBPS) for label in x}
        data.append(charts.draw_band(left, rates, colour, base))
    gains = {x[label]: gain for label, gain in relay_gains(drops).items()}
    data.append(charts.draw_band(right, gains, GAIN_COLOUR, "RS1 over BL"))
    right.axhline(1, color="black", linewidth=0.8)
    for ax, label in ((left, "Common rate (Mbps)"), (right, "Common rate of RS1 over BL's")):
        ax.set(xlabel=axis_label, ylabel=label, yscale="log", xticks=list(x.values()))
        charts.plain_log_ticks(ax, 2000, along_y=True)
    left.legend()
    controls.study.figure(fig, name, pd.concat(data, ignore_index=True))
    unit, least, most = axis_label.partition("(")[2].rstrip(")"), min(gains), max(gains)
    display(
        Markdown(
            f"The gain is **{gains[least]:.1f}** at {least:g} {unit}, and **{gains[most]:.1f}** at {most:g} {unit}."
        )
    )


def show_sensitivity(study: Study, drops: Drops, gains: dict[str, Estimate]) -> None:
    default = next(iter(gains))
    changes = {
        base: {label: ratio_interval(_mean(drops, base, label), _mean(drops, base, default)) for label in gains}
        for base in ("BL", "RS1")
    }
    fig, (left, right) = new_figure("Sensitivity to the assumed parameters", 1, 2, size=(10.5, 5.8), sharey=True)
    data = [
        charts.draw_estimates(left, changes, scenario_colours(changes), bars=False),
        charts.draw_estimates(right, {"RS1 over BL": gains}, {"RS1 over BL": GAIN_COLOUR}, bars=False),
    ]
    for ax, label in ((left, f"Common rate over the {default}'s"), (right, "Common rate of RS1 over BL's")):
        charts.ratio_axis(ax)
        ax.set_xlabel(label)
    charts.legend_below(fig)
    study.figure(fig, "sensitivity", pd.concat(data, ignore_index=True))
    others = [f"{escape.markdown(label)}, {gain:.2f}" for label, gain in gains.items() if gain.low <= 1]
    display(
        Markdown(
            f"The gain's interval lies above 1 in **{len(gains) - len(others)} of {len(gains)}** variants."
            + (f" It does not for: {'; '.join(others)}." if others else "")
        )
    )


def show_placement(controls: Controls, name: str = "placement", channel: str = "the paper's channel") -> None:
    """Maps of the common rate, and of that rate per unit of cost, with the best point of each outlined."""
    if not (drops := controls.take(name)):
        return
    rows = []
    for point in controls.sweeps[name].points:
        scenario, rate = point.batch.scenario, mean_interval(drops[point.base, point.label][RATE] / MBPS)
        rows.append((scenario.n_relays, scenario.relay_radius_fraction, scenario.cost_per_km2, *rate))
    grid = pd.DataFrame(rows, columns=["relays", "radius", "cost_per_km2", *Estimate._fields])
    grid["per_cost"] = grid["mean"] / grid.cost_per_km2
    fig, axes = new_figure(f"The best number and distance of relays on {channel}", 1, 2, size=(10.5, 4), sharey=True)
    maps = {"mean": "Common rate (Mbps)", "per_cost": "The same over the cost (base stations per km²)"}
    margins = grid.assign(part=grid.high / grid["mean"] - 1).pivot_table("part", "relays", "radius").to_numpy()
    for ax, (column, title) in zip(axes, maps.items(), strict=True):
        values = grid.pivot_table(column, "relays", "radius")
        # Only the pale half of the colour map is used, so that black figures stay legible on every tile.
        ax.imshow(colormaps["Blues"](0.5 * (values / values.max(axis=None)) ** 2), origin="lower", aspect="auto")
        for (row, place), value in np.ndenumerate(values):
            best = {"weight": "bold", "bbox": {"facecolor": "white"}} if value == values.max(axis=None) else {}
            ax.text(place, row, f"{value:.2f} ± {value * margins[row, place]:.2f}", ha="center", va="center", **best)
        ax.set_xticks(range(values.shape[1]), values.columns)
        ax.set_yticks(range(len(values)), values.index)
        ax.set(title=title, xlabel="Relays' distance over the cell radius")
    axes[0].set_ylabel("Relays in each cell")
    controls.study.figure(fig, name, grid)
    rivals = (grid.high / grid.cost_per_km2 >= (grid.low / grid.cost_per_km2)[grid.per_cost.idxmax()]).sum() - 1
    display(
        Markdown(
            f"The rate is highest with {_best(grid, 'mean')}. For its cost, it is highest with "
            f"{_best(grid, 'per_cost')}. There, {rivals} of the other {len(grid) - 1} points have 95% intervals "
            "that reach the best one's."
        )
    )


def _best(grid: pd.DataFrame, column: str) -> str:
    best = grid.loc[grid[column].idxmax()]
    names = {"relays": "number", "radius": "distance"}
    edges = [name for key, name in names.items() if best[key] in (grid[key].min(), grid[key].max())]
    where = f"on the map's edge in {' and '.join(edges)}" if edges else "inside the map"
    return f"**{best.relays:g} relays at {best.radius:g}** of the cell radius, which is {where}"


def _show_rates(study: Study, drops: Drops, name: str, title: str) -> None:
    """Every kind of common rate that the drops have, on a log axis."""
    named = {", ".join(key): frame for key, frame in drops.items()}
    rates = charts.common_rates_mbps(named)
    if not rates:  # schemes that share no named column, or tasks that measure no common rate
        rates = {"delivered": {key: mean_interval(frame[RATE] / MBPS) for key, frame in named.items() if RATE in frame}}
    if not any(rates.values()):
        display(study.table(pd.DataFrame({key: frame.mean(numeric_only=True) for key, frame in named.items()}), name))
        return
    fig, ax = new_figure(title, size=(9, 1.5 + (0.3 + 0.08 * len(rates)) * len(named)))
    data = charts.draw_estimates(ax, rates, SCHEME_COLOURS | {"delivered": GAIN_COLOUR}, bars=False)
    ax.set(xlabel="Mean common rate (Mbps), with 95% interval", xscale="log" if data["mean"].min() > 0 else "linear")
    if data["mean"].min() > 0:
        ax.set_xlim(data["mean"].min() / 2, data["mean"].max() * 2)
        charts.plain_log_ticks(ax, 2000)
    charts.legend_below(fig)
    study.figure(fig, name, data)
