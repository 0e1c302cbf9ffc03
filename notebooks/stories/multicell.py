"""The figures and sentences of the notebook on many cells."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore import NetworkResult
from relaycore.report import charts, escape, interval_text, new_figure
from relaycore.report.style import BLUE, GREEN, GREY, RED, SCHEME_COLOURS, plain
from relaycore.study.drop import REQUIRED_PART
from relaycore.units import MBPS, format_rate, to_db, w_to_dbm

from .table1 import standing

TONES_SHOWN = 128
Results = Mapping[str, NetworkResult]  # by scheme


def answer(results: Results) -> Markdown:
    paper = results["paper"]
    planned_bps = paper.planned_common_rate_bps
    return Markdown(
        f"**{'Yes' if paper.converged else 'No'}: in the network below, the paper's method plans "
        f"{format_rate(planned_bps)} for every mobile, and the worst one receives "
        f"{paper.common_rate_bps / planned_bps:.0%} of that.** Cells that pay for their interference deliver up to "
        f"{results['coordinated'].common_rate_bps / planned_bps:.0%} of it, and can trade some of that for total "
        "traffic."
    )


def iteration(rounds: pd.DataFrame) -> Figure:
    """rounds: the history of the paper's scheme, indexed from 1."""
    title = "The paper's iteration: planned against delivered rates, by round"
    figure, (worst, total, interference) = new_figure(title, 1, 3, size=(11, 3.6))
    for axes, column, name in ((worst, "common_rate_bps", "Worst mobile"), (total, "sum_rate_bps", "Sum per cell")):
        planned_mbps = rounds[f"planned_{column}"] / MBPS
        axes.plot(planned_mbps, "o-", color=GREY, label="planned")
        axes.plot(rounds[column] / MBPS, "o-", color=RED, label="delivered")
        axes.set(title=name, xlabel="Round", ylabel="Rate (Mbps)", ylim=(0, 1.1 * planned_mbps.max()))
    rise_db = to_db(1 + rounds.interference_over_noise)
    interference.plot(rise_db, "o-", color=RED)
    interference.set(title="Mean interference at base stations", xlabel="Round", ylabel="With noise, over noise (dB)")
    interference.set_ylim(0, 0.1 + 1.2 * rise_db.max())
    charts.legend_below(figure)
    return figure


def iteration_text(paper: NetworkResult) -> Markdown:
    received = paper.common_rate_bps / paper.planned_common_rate_bps
    worst_gap = max(plan.gap for plan in paper.plans)
    return Markdown(
        f"After {len(paper.history)} rounds the worst mobile gets **{received:.0%}** of the planned rate. Each cell's "
        f"last plan has a proven relative gap of {worst_gap:.0e} at most, so any shortfall is not the solver's."
    )


def interference_by_tone(rise_db: pd.DataFrame) -> Figure:
    """rise_db: the `expected` and the `real` noise rise, a row a tone."""
    title = "The interference that a cell expects, and the interference that comes"
    figure, (band, scatter) = new_figure(title, 1, 2, size=(11, 3.8), width_ratios=(2.2, 1))
    step = int(np.ceil(len(rise_db) / TONES_SHOWN))
    shown = rise_db.iloc[::step]
    band.bar(shown.index, shown.expected, 0.8 * step, color=GREY, label="expected (upward)")
    band.bar(shown.index, -shown.real, 0.8 * step, color=RED, label="real (mirrored)")
    band.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    band.set(title=f"{len(shown)} tones across the band", xlabel="Tone", ylabel="Noise rise (dB)")
    scatter.plot(rise_db.expected, rise_db.real, ".", markersize=3, alpha=0.5, color=BLUE)
    scatter.axline((0, 0), slope=1, color="black", linewidth=0.8, label="real as expected")
    limits = (-0.5, 0.5 + rise_db.max(axis=None))
    scatter.set(title="Every tone", xlabel="Expected (dB)", ylabel="Real (dB)", xlim=limits, ylim=limits, aspect=1)
    charts.legend_below(figure)
    return figure


def interference_text(rise_db: pd.DataFrame) -> Markdown:
    surprised = abs(rise_db.real - rise_db.expected) > 3
    return Markdown(f"The two differ by more than 3 dB on **{surprised.mean():.0%}** of the tones.")


def long_iteration(received: pd.DataFrame) -> Figure:
    """received: the delivered common rate over the planned one, by scenario, order of updates and round."""
    scenarios = received.index.unique("scenario")
    size = (4 + 4 * len(scenarios), 3.8)
    title = "The paper's iteration over more rounds, in both orders"
    figure, (panels,) = new_figure(title, 1, len(scenarios), size=size, sharey=True, squeeze=False)
    for axes, scenario in zip(panels, scenarios, strict=True):
        for number, (order, curve) in enumerate(received.xs(scenario).groupby("order", sort=False)):
            colour = (RED, BLUE, GREEN)[number % 3]
            charts.draw_band(axes, curve.droplevel("order"), colour, f"cells update {order}", ".-")
        axes.axhline(1, color="black", linewidth=0.8)
        axes.set(title=plain(scenario), xlabel="Round", ylim=(0, 1.05))
        axes.locator_params(axis="x", integer=True)
    panels[0].set_ylabel("Delivered over planned common rate")
    charts.legend_below(figure)
    return figure


def long_iteration_text(received: pd.DataFrame, holds: Mapping[tuple[str, str], pd.Series], held: float) -> Markdown:
    """holds: by scenario and order, whether each drop's worst mobile ends with the part `held` of its plan."""
    lines = [
        f"Each drop requires {REQUIRED_PART:.0%} of the common rate that it could reach with no interference. A plan "
        f"*holds* if the worst mobile gets {held:.0%} of it, as it would if the iteration had converged.\n"
    ]
    last_rounds = received.groupby(["scenario", "order"]).tail(1)
    for (scenario, order, number), percent in interval_text(100 * last_rounds, ".0f").items():
        by_drop = holds[scenario, order]
        lines.append(
            f"- {escape.markdown(f'{scenario}, cells updating {order}')}: in round {number} the worst mobile gets "
            f"**{percent}** percent of the plan, and the plan holds in {by_drop.sum()} of {len(by_drop)} drops."
        )
    return Markdown("\n".join(lines))


def trials_frame(paper: NetworkResult, scan: Mapping[float, bool]) -> pd.DataFrame:
    """The search's trials, and then as one last step the scan: whether every cell meets each rate in bit/s."""
    trials = pd.DataFrame([*paper.trials, *scan.items()], columns=["rate_bps", "met"])
    return trials.assign(step=np.minimum(trials.index, len(paper.trials)) + 1)


def bisection(paper: NetworkResult, trials: pd.DataFrame) -> Figure:
    figure, axes = new_figure("The search for the planned common rate, and a scan around it", size=(7, 3.8))
    met = trials[trials.met]
    failed = trials[~trials.met]
    axes.plot(met.step, met.rate_bps / MBPS, "o", color=GREEN, label="every cell meets it")
    axes.plot(failed.step, failed.rate_bps / MBPS, "x", color=RED, label="some cell does not")
    axes.axhline(paper.planned_common_rate_bps / MBPS, color=GREY, linewidth=0.8, label="reported")
    labels = [*range(1, len(paper.trials) + 1), "scan"]
    axes.set_xticks(range(1, len(labels) + 1), labels)
    axes.set(xlabel="Trial", ylabel="Rate tried (Mbps)")
    charts.legend_below(figure)
    return figure


def bisection_text(paper: NetworkResult, trials: pd.DataFrame) -> Markdown:
    missed = trials.rate_bps[trials.met].max() / paper.planned_common_rate_bps - 1
    orderly = trials.sort_values("rate_bps").met.is_monotonic_decreasing
    return Markdown(
        f"Among these {len(trials)} rates, **{'none' if orderly else 'at least one'}** is met while a lower one fails. "
        f"The largest rate met is {missed:.1%} above the one reported."
    )


def history_frame(results: Results) -> pd.DataFrame:
    """What each scheme delivers in each of its rounds."""
    histories = {name: pd.DataFrame(result.history) for name, result in results.items()}
    return pd.concat(histories, names=["scheme", "round"])[["common_rate_bps", "sum_rate_bps"]]


def schemes_by_round(results: Results) -> Figure:
    paper = results["paper"]
    figure, (common, total) = new_figure("What each scheme delivers, round by round", 1, 2, size=(11, 4))
    common.axhline(paper.upper_bound_bps / MBPS, color="black", ls="--", lw=1, label="bound: no interference")
    common.axhline(paper.planned_common_rate_bps / MBPS, color=GREY, ls=":", label="the paper's plan")
    for name, history in history_frame(results).groupby("scheme", sort=False):
        number = np.arange(1, len(history) + 1)
        common.plot(number, history.common_rate_bps / MBPS, "o-", ms=4, color=SCHEME_COLOURS[name], label=name)
        total.plot(number, history.sum_rate_bps / MBPS, "o-", ms=4, color=SCHEME_COLOURS[name])
    for axes, label in ((common, "Common rate (Mbps)"), (total, "Sum rate per cell (Mbps)")):
        axes.set(xlabel="Round of the scheme", ylabel=label, ylim=(0, None))
        axes.locator_params(axis="x", integer=True)
    charts.legend_below(figure)
    return figure


def frontier_frame(frontier: list[NetworkResult], results: Results) -> pd.DataFrame:
    """frontier: what `coordinated` delivers, by rising required rate. The other schemes add their points."""
    paper = results["paper"]
    rows = [(each.scheme, each.common_rate_bps, each.sum_rate_bps) for each in (*frontier, paper, results["settled"])]
    rows.append(("planned", paper.planned_common_rate_bps, paper.planned_sum_rate_bps))
    return pd.DataFrame(rows, columns=["scheme", "common_rate_bps", "sum_rate_bps"])


def frontier(points: pd.DataFrame) -> Figure:
    figure, axes = new_figure("One network's trade between the common rate and the sum rate", size=(8, 4.4))
    for kind, (label, _) in charts.COMMON_RATES.items():
        own = points[points.scheme == kind]
        style = "o-" if kind == "coordinated" else "s"
        axes.plot(own.common_rate_bps / MBPS, own.sum_rate_bps / MBPS, style, color=SCHEME_COLOURS[kind], label=label)
    axes.set(xlabel="Common rate (Mbps)", ylabel="Sum rate per cell (Mbps)", xlim=(0, None), ylim=(0, None))
    axes.grid(True)
    charts.legend_below(figure)
    return figure


def frontier_text(eased: NetworkResult, fairest: NetworkResult) -> Markdown:
    return Markdown(
        f"Asking for {eased.common_rate_bps / fairest.common_rate_bps:.0%} of the largest common rate takes the sum "
        f"rate from {fairest.sum_rate_bps / MBPS:.0f} to **{eased.sum_rate_bps / MBPS:.0f} Mbps** a cell. Each point "
        "is a local optimum, so the true frontier passes through these points or beyond them."
    )


def coordination(ratios: pd.DataFrame, by_drop: pd.DataFrame) -> Figure:
    """The eased `coordinated` scheme's rates over the paper's.

    ratios: of the means, indexed by the paper's kind of rate, "planned" or "paper", and then by "common" or "sum".
    by_drop: the same keys as columns, and a row a drop.
    """
    title = f"Against the paper's plan, coordination delivers {_against(ratios.xs('planned'))}"
    figure, panels = new_figure(title, 1, 2, size=(10, 4.4), sharex=True, sharey=True)
    for axes, kind, verb in zip(panels, ("planned", "paper"), ("plans", "delivers"), strict=True):
        common = ratios.loc[[(kind, "common")]]
        total = ratios.loc[[(kind, "sum")]]
        axes.plot(by_drop[kind, "common"], by_drop[kind, "sum"], ".", color="#999999", label="one drop")
        look = {"fmt": "o", "color": SCHEME_COLOURS["coordinated"], "label": "ratio of the means, with 95% intervals"}
        axes.errorbar(common["mean"], total["mean"], charts.whiskers(total), charts.whiskers(common), **look)
        axes.axhline(1, color="black", linewidth=0.8)
        axes.set(title=f"Over what the paper's method {verb}", xlabel="Ratio of common rates")
    for axes in panels:
        charts.ratio_axis(axes)
    panels[0].set_ylabel("Ratio of sum rates")
    charts.legend_below(figure)
    return figure


def _against(ratios: pd.DataFrame) -> str:
    """How the rates "common" and "sum" stand to a reference, as "a higher common rate and a similar sum rate"."""
    phrases = []
    for rate, ratio in ratios.iterrows():
        word = standing(ratio)
        phrases.append(f"{'an' if word == 'uncertain' else 'a'} {word} {rate} rate")
    return " and ".join(phrases)


def coordination_text(ratios: pd.DataFrame, beats_plan: pd.Series, converged: pd.Series) -> Markdown:
    """beats_plan: by drop, whether both delivered rates pass the planned ones."""
    text = interval_text(ratios)
    return Markdown(
        f"**Against the paper's plan, coordination delivers {_against(ratios.xs('planned'))}.** The ratios are "
        f"{text['planned', 'common']} and {text['planned', 'sum']}, and both rates pass the plan in "
        f"{beats_plan.sum()} of {len(beats_plan)} drops. Against what the paper's method delivers, they are "
        f"{text['paper', 'common']} and {text['paper', 'sum']}. The search for the sum rate converged in "
        f"{converged.sum()} of {len(converged)} drops. Its rates are delivered even where it stopped short."
    )


def coordination_finding(ratios: pd.DataFrame) -> str:
    text = interval_text(ratios)
    return (
        f"**Against the paper's method, cells that coordinate deliver {_against(ratios.xs('paper'))}.** They exchange "
        f"prices for every tone, give the worst user {text['paper', 'common']} times the rate, and carry "
        f"{text['paper', 'sum']} times the traffic. Against what that method only plans, the ratios are "
        f"{text['planned', 'common']} and {text['planned', 'sum']}. "
        "[Evidence](03_multicell.ipynb#Does-coordination-beat-the-plan?)"
    )


def powers(mobiles: pd.DataFrame) -> Figure:
    """mobiles: a row for each mobile under each scheme, indexed by the scheme."""
    schemes = mobiles.index.unique()
    figure, panels = new_figure("Each mobile's power under each scheme", 1, len(schemes), size=(11, 3.6), sharey=True)
    for axes, name in zip(panels, schemes, strict=True):
        own = mobiles.loc[[name]]
        axes.plot(own.distance_m, w_to_dbm(own.power_w), ".", color=SCHEME_COLOURS[name])
        axes.set(title=name, xlabel="Distance from base station (m)")
    panels[0].set(ylabel="Power (dBm)")
    return figure


def powers_text(mobiles: pd.DataFrame, budget_w: float) -> Markdown:
    lines = []
    for name, own in mobiles.groupby(level=0, sort=False):
        spent = own.power_w / budget_w
        near = own.distance_m < own.distance_m.median()
        lines.append(
            f"- Under `{name}`, {(spent > 0.9).mean():.0%} of mobiles are near full power. The median mobile uses "
            f"{spent[near].median():.1%} of its budget among the nearer half, and {spent[~near].median():.1%} among "
            "the rest."
        )
    return Markdown("\n".join(lines))
