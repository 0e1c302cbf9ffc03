"""What release 0.2.0's notebook on the controls calls."""

import pandas as pd
from IPython.display import Markdown, display

from relaycore.report import charts, interval_text
from relaycore.report.stories import placement
from relaycore.report.stories.current import controls as story
from relaycore.report.style import new_figure, scenario_colours
from relaycore.report.workspace import Study
from relaycore.study.comparison import compare
from relaycore.study.statistics import Estimate, Mean, controlled_mean, mean_interval, ratio_interval
from relaycore.units import MBPS

RATE = "common_rate_bps"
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
        display(story.question(self.sweeps[name]))
        return self.drops[name]

    def show_the_rest(self) -> None:
        """A general chart for each sweep that has not been taken, such as one that a reader has added."""
        for name in [name for name in self.sweeps if name not in self._shown]:
            display(story.heading(self.sweeps[name]))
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
    return story.answer(pd.DataFrame(list(gains)))


def _frame(estimates: dict[str, Estimate]) -> pd.DataFrame:
    return pd.DataFrame(estimates.values(), list(estimates))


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


def _association_text(gains: pd.DataFrame) -> Markdown:
    _, low, high = gains.loc["best server"]
    outcome = "keep an advantage" if low > 1 else "fall behind" if high < 1 else "show no clear advantage"
    text = interval_text(gains)
    return Markdown(
        f"With best-server association, relays **{outcome}**: they multiply the common rate by {text['best server']}, "
        f"against {text['geometric']} under the paper's rule."
    )


def show_association(study: Study, drops: Drops, gains: dict[str, Estimate]) -> None:
    _show_rates(study, drops, "association", "The common rate under two rules of association")
    display(study.table(charts.as_text({"Gain": gains}, ".2f").rename_axis("RS1 over BL"), "association_gain"))
    display(_association_text(_frame(gains)))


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
    data.append(charts.draw_band(right, gains, story.DELIVERED, "RS1 over BL"))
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
    data = charts.estimates_frame(changes | {"RS1 over BL": gains})
    study.figure(story.sensitivity(charts.estimates_frame(changes), _frame(gains)), "sensitivity", data)
    display(story.sensitivity_text(_frame(gains)))


def show_placement(controls: Controls, name: str = "placement", channel: str = "the paper's channel") -> None:
    if not (drops := controls.take(name)):
        return
    rates = {}
    per_cost = {}
    for point in controls.sweeps[name].points:
        scenario = point.batch.scenario
        layout = scenario.n_relays, scenario.relay_radius_fraction
        rates[layout] = drops[point.base, point.label][RATE] / MBPS
        per_cost[layout] = rates[layout] / scenario.cost_per_km2
    maps = {"common_rate_mbps": compare(rates), "over_cost_per_km2": compare(per_cost)}
    data = pd.concat(maps, names=["measure", "relays", "radius"])
    means, over_cost = maps.values()
    controls.study.figure(placement.placement(means, over_cost, channel), name, data)
    display(placement.placement_text(means, over_cost))


def _show_rates(study: Study, drops: Drops, name: str, title: str) -> None:
    """Every kind of common rate that the drops have."""
    named = {", ".join(key): frame for key, frame in drops.items()}
    rates = charts.common_rates_mbps(named)
    if not rates:  # schemes that share no named column, or tasks that measure no common rate
        rates = {"delivered": {key: mean_interval(frame[RATE] / MBPS) for key, frame in named.items() if RATE in frame}}
    if not any(rates.values()):
        display(study.table(pd.DataFrame({key: frame.mean(numeric_only=True) for key, frame in named.items()}), name))
        return
    data = charts.estimates_frame(rates)
    study.figure(story.rates(title, pd.concat({"Common rate": data})), name, data)
