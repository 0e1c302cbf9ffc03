"""The figures and sentences of the notebook on many cells."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from IPython.display import Markdown

from relaycore.network.model import Network
from relaycore.network.result import NetworkResult
from relaycore.report import charts, escape
from relaycore.report.style import BLUE, GREEN, GREY, RED, SCHEME_COLOURS, new_figure, plain
from relaycore.report.workspace import Study
from relaycore.study.drop import REQUIRED_PART
from relaycore.study.statistics import ratio_interval
from relaycore.units import MBPS, FloatArray, format_rate, to_db, w_to_dbm

TONES_SHOWN = 128
HELD = 0.99  # a round has kept its promise if the worst mobile gets this part of the planned rate
Results = Mapping[str, NetworkResult]  # by scheme


def answer(results: Results) -> Markdown:
    paper, planned = results["paper"], results["paper"].planned_common_rate_bps
    return Markdown(
        f"**{'Yes' if paper.converged else 'No'}: in the network below, the paper's method plans "
        f"{format_rate(planned)} for every mobile, and the worst one receives "
        f"{paper.common_rate_bps / planned:.0%} of that.** "
        f"Cells that pay for their interference deliver "
        f"{results['coordinated'].common_rate_bps / planned:.0%} of "
        f"it, with {results['coordinated'].sum_rate_bps / paper.sum_rate_bps:.0%} as much traffic in all."
    )


def show_iteration(study: Study, paper: NetworkResult) -> Markdown:
    rounds = pd.DataFrame(paper.history, index=pd.RangeIndex(1, len(paper.history) + 1, name="round"))
    fig, axes = new_figure("The paper's iteration: planned against delivered rates, by round", 1, 3, size=(11, 3.6))
    for ax, rate, title in zip(
        axes, ("common_rate_bps", "sum_rate_bps"), ("Worst mobile", "Sum per cell"), strict=False
    ):
        ax.plot(rounds[f"planned_{rate}"] / MBPS, "o-", color=GREY, label="planned")
        ax.plot(rounds[rate] / MBPS, "o-", color=RED, label="delivered")
        ax.set(
            title=title, xlabel="Round", ylabel="Rate (Mbps)", ylim=(0, 1.1 * rounds[f"planned_{rate}"].max() / MBPS)
        )
    rise_db = to_db(1 + rounds.interference_over_noise)
    axes[2].plot(rise_db, "o-", color=RED)
    axes[2].set(title="Mean interference at base stations", xlabel="Round", ylabel="With noise, over noise (dB)")
    axes[2].set_ylim(0, 0.1 + 1.2 * rise_db.max())
    charts.legend_below(fig)
    study.figure(fig, "iteration", rounds)
    return Markdown(
        f"After {len(rounds)} rounds the worst mobile gets "
        f"**{paper.common_rate_bps / paper.planned_common_rate_bps:.0%}** "
        f"of the planned rate. Each cell's last plan is within {max(plan.gap for plan in paper.plans):.0e} of its "
        "optimum, as a part of that optimum, so any shortfall is not the solver's."
    )


def show_interference_by_tone(study: Study, expected: FloatArray, real: FloatArray) -> Markdown:
    """expected, real: (N,) interference over noise."""
    rise = pd.DataFrame({"expected": to_db(1 + expected), "real": to_db(1 + real)}).rename_axis("tone")
    fig, axes = new_figure(
        "The interference that a cell expects, and the interference that comes",
        1,
        2,
        size=(11, 3.8),
        width_ratios=(2.2, 1),
    )
    shown = rise.iloc[:: -(-len(rise) // TONES_SHOWN)]
    axes[0].bar(shown.index, shown.expected, 0.8 * len(rise) / len(shown), color=GREY, label="expected (upward)")
    axes[0].bar(shown.index, -shown.real, 0.8 * len(rise) / len(shown), color=RED, label="real (mirrored)")
    axes[0].yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    axes[0].set(title=f"{len(shown)} tones across the band", xlabel="Tone", ylabel="Noise rise (dB)")
    axes[1].plot(rise.expected, rise.real, ".", markersize=3, alpha=0.5, color=BLUE)
    axes[1].axline((0, 0), slope=1, color="black", linewidth=0.8, label="real as expected")
    limits = (-0.5, 0.5 + rise.max(axis=None))
    axes[1].set(title="Every tone", xlabel="Expected (dB)", ylabel="Real (dB)", xlim=limits, ylim=limits, aspect=1)
    charts.legend_below(fig)
    study.figure(fig, "interference_by_tone", rise)
    return Markdown(
        f"The two differ by more than 3 dB on **{(abs(rise.real - rise.expected) > 3).mean():.0%}** of the tones."
    )


def show_long_iteration(study: Study) -> Markdown:
    """The sweep `iteration`: how much of its planned rate the worst mobile gets, round by round."""
    if not (sweep := study.sweeps().get("iteration")):
        return Markdown("The sweep `iteration` is not in `params/sweeps/`.")
    runs = study.sweep_drops(sweep)
    bases, orders = (list(dict.fromkeys(names)) for names in zip(*runs, strict=True))
    fig, axes = new_figure(
        "The paper's iteration over many rounds, in both orders",
        1,
        len(bases),
        size=(4 + 4 * len(bases), 3.8),
        sharey=True,
        squeeze=False,
    )
    curves, lines = [], []
    for (base, order), frame in runs.items():
        delivered, planned = (np.array(list(frame[f"{kind}_by_round_bps"])).T for kind in ("delivered", "planned"))
        parts = {number: ratio_interval(*pair) for number, pair in enumerate(zip(delivered, planned, strict=True), 1)}
        ax, colour = axes[0, bases.index(base)], (RED, BLUE, GREEN)[orders.index(order) % 3]
        curves.append(charts.draw_band(ax, parts, colour, f"cells update {order}", ".-").assign(scenario=base))
        ax.axhline(1, color="black", linewidth=0.8)
        ax.set(title=plain(base), xlabel="Round", ylim=(0, 1.05))
        ax.locator_params(axis="x", integer=True)
        lines.append(
            f"- {escape.markdown(f'{base}, cells updating {order}')}: in round {len(parts)} the worst mobile gets "
            f"**{parts[len(parts)].times(100):.0f}** percent of the plan, and the plan holds in "
            f"{(delivered[-1] >= HELD * planned[-1]).sum()} of {len(frame)} drops."
        )
    axes[0, 0].set_ylabel("Delivered over planned common rate")
    charts.legend_below(fig)
    study.figure(fig, "long_iteration", pd.concat(curves, ignore_index=True).rename(columns={"x": "round"}))
    setting = (
        f"Each drop has {sweep.batches[0].scenario.n_tones} tones, and requires {REQUIRED_PART:.0%} of the common rate "
        f"that it could reach with no interference. A plan *holds* if the worst mobile gets {HELD:.0%} of it, as it "
        "would if the iteration had converged.\n"
    )
    return Markdown("\n".join([setting, *lines]))


def show_bisection(study: Study, paper: NetworkResult, scan: Mapping[float, bool]) -> Markdown:
    """scan: for some more rates in bit/s, whether every cell meets each."""
    trials = pd.DataFrame([*paper.trials, *scan.items()], columns=["rate_bps", "met"])
    trials["step"] = np.minimum(trials.index, len(paper.trials)) + 1
    fig, ax = new_figure("The search for the planned common rate, and a scan around it", size=(7, 3.8))
    for met, marker, colour, label in (
        (True, "o", GREEN, "every cell meets it"),
        (False, "x", RED, "some cell does not"),
    ):
        chosen = trials[trials.met == met]
        ax.plot(chosen.step, chosen.rate_bps / MBPS, marker, color=colour, label=label)
    ax.axhline(paper.planned_common_rate_bps / MBPS, color=GREY, linewidth=0.8, label="reported")
    ax.set_xticks(range(1, len(paper.trials) + 2), [*range(1, len(paper.trials) + 1), "scan"])
    ax.set(xlabel="Trial", ylabel="Rate tried (Mbps)")
    charts.legend_below(fig)
    study.figure(fig, "bisection", trials)
    missed = trials.rate_bps[trials.met].max() / paper.planned_common_rate_bps - 1
    orderly = trials.sort_values("rate_bps").met.is_monotonic_decreasing
    return Markdown(
        f"Among these {len(trials)} rates, **{'none' if orderly else 'at least one'}** is met while a lower one fails. "
        f"The largest rate met is {missed:.1%} above the one reported."
    )


def show_schemes_by_round(study: Study, results: Results) -> None:
    history = pd.concat({name: pd.DataFrame(each.history) for name, each in results.items()}, names=["scheme", "round"])
    fig, axes = new_figure("What each scheme delivers, round by round", 1, 2, size=(11, 4))
    rates = {"common_rate_bps": "Common rate (Mbps)", "sum_rate_bps": "Sum rate per cell (Mbps)"}
    axes[0].axhline(
        results["paper"].upper_bound_bps / MBPS,
        color="black",
        linestyle="--",
        linewidth=1,
        label="bound: no interference",
    )
    axes[0].axhline(
        results["paper"].planned_common_rate_bps / MBPS, color=GREY, linestyle=":", label="the paper's plan"
    )
    for ax, (column, label) in zip(axes, rates.items(), strict=True):
        for name in results:
            rate = history[column][name] / MBPS
            ax.plot(rate.index + 1, rate, "o-", markersize=4, color=SCHEME_COLOURS[name], label=name)
        ax.set(xlabel="Round of the scheme", ylabel=label, ylim=(0, None))
        ax.locator_params(axis="x", integer=True)
    charts.legend_below(fig)
    study.figure(fig, "schemes_by_round", history[list(rates)])


def show_frontier(study: Study, frontier: list[NetworkResult], results: Results) -> Markdown:
    """frontier: what `coordinated` delivers, by rising required rate."""
    paper = results["paper"]
    rows = [(each.scheme, each.common_rate_bps, each.sum_rate_bps) for each in (*frontier, paper, results["settled"])]
    rows.append(("planned", paper.planned_common_rate_bps, paper.planned_sum_rate_bps))
    points = pd.DataFrame(rows, columns=["scheme", "common_rate_bps", "sum_rate_bps"])
    fig, ax = new_figure("One network's trade between the common rate and the sum rate", size=(8, 4.4))
    for kind, (label, _) in charts.COMMON_RATES.items():
        own, style = points[points.scheme == kind], "o-" if kind == "coordinated" else "s"
        ax.plot(own.common_rate_bps / MBPS, own.sum_rate_bps / MBPS, style, color=SCHEME_COLOURS[kind], label=label)
    ax.set(xlabel="Common rate (Mbps)", ylabel="Sum rate per cell (Mbps)", xlim=(0, None), ylim=(0, None))
    ax.grid(True)
    charts.legend_below(fig)
    study.figure(fig, "network_frontier", points)
    *_, eased, fairest = frontier
    return Markdown(
        f"Asking for {eased.common_rate_bps / fairest.common_rate_bps:.0%} of the largest common rate takes the sum "
        f"rate from {fairest.sum_rate_bps / MBPS:.0f} to **{eased.sum_rate_bps / MBPS:.0f} Mbps** a cell. Each point "
        "is a local optimum, so the true frontier passes through these points or beyond them."
    )


def show_powers(study: Study, net: Network, results: Results) -> Markdown:
    assert net.layout is not None
    distance_m = abs(net.layout.mobiles_m - net.layout.sites_m[:, None]).ravel()
    mobiles = {name: result.to_frame().assign(distance_m=distance_m) for name, result in results.items()}
    fig, axes = new_figure("Each mobile's power under each scheme", 1, len(results), size=(11, 3.6), sharey=True)
    near, lines = distance_m < np.median(distance_m), []
    for ax, (name, own) in zip(axes, mobiles.items(), strict=True):
        ax.plot(distance_m, w_to_dbm(own.power_w), ".", color=SCHEME_COLOURS[name])
        ax.set(title=name, xlabel="Distance from base station (m)")
        part = own.power_w / net.max_power_w[0]
        lines.append(
            f"- Under `{name}`, {(part > 0.9).mean():.0%} of mobiles are near full power. The median mobile uses "
            f"{part[near].median():.1%} of its budget among the nearer half, and "
            f"{part[~near].median():.1%} among the rest."
        )
    axes[0].set(ylabel="Power (dBm)")
    study.figure(fig, "who_gives_up_power", pd.concat(mobiles, names=["scheme", "row"]).droplevel("row"))
    return Markdown("\n".join(lines))
