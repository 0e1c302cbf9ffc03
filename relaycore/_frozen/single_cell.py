"""The figures, tables and sentences of the walkthrough. Its own solver counts rates in Mbps, as `Rounds` does."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from IPython.display import HTML, Markdown, display
from matplotlib.ticker import MaxNLocator

from relaycore.cell import dual
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Solution
from relaycore.radio.layout import Layout
from relaycore.report.allocation import allocation_figure
from relaycore.report.maps import FAINT
from relaycore.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, new_figure
from relaycore.report.tables import Table
from relaycore.report.workspace import Study
from relaycore.study.statistics import jain_index, mean_interval
from relaycore.units import MBPS, FloatArray, format_rate

ROUNDING = 1e-6  # a limit missed by less, in Mbps or W, counts as met
LAST_ROUNDS = 60


class Rounds(NamedTuple):
    """The subgradient method's history. Each field has a row for each round."""

    lam: FloatArray
    omega: FloatArray
    bound: FloatArray
    sum_rate: FloatArray
    spare_rate: FloatArray
    spare_power: FloatArray

    @classmethod
    def of(cls, rows: Sequence[tuple]) -> "Rounds":
        return cls(*map(np.array, zip(*rows, strict=True)))


def water_filling(study: Study, name: str, gamma: FloatArray, power_w: Mapping[float, FloatArray]) -> None:
    """One link's (N,) powers at each of a few power prices."""
    title = f"Cheaper power raises the level, and fewer of link {name}'s tones stay dry"
    figure, panels = new_figure(title, 1, len(power_w), size=(9, 3.6), sharey=True)
    floor, edges = 1e3 / gamma, np.arange(len(gamma) + 1) - 0.5
    for axes, (price, power) in zip(panels, power_w.items(), strict=True):
        level, dry = (floor + 1e3 * power).min(), np.flatnonzero(power == 0)
        axes.stairs(floor + 1e3 * power, edges, fill=True, color=SKY, label="power $p$")
        axes.stairs(floor, edges, fill=True, color="#BBBBBB", label=r"floor $1/\gamma$")
        axes.axhline(level, color="black", ls="--", lw=1, label="level")
        axes.plot(
            dry, np.full(len(dry), 0.04), "x", ms=4, c=RED, transform=axes.get_xaxis_transform(), label="dry tone"
        )
        axes.set(title=rf"$\omega$ = {price:.1f} Mbps/W: {len(dry)} dry", xlabel="Tone", xmargin=0)
    panels[0].set(ylabel="Power (mW)", ylim=(0, 1.5 * level))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    columns = {"floor_mw": floor} | {f"power_mw_at_{price:.1f}": 1e3 * power for price, power in power_w.items()}
    study.figure(figure, "water_filling", pd.DataFrame(columns).rename_axis("tone"))


def bounds(values_mbps: Sequence[float], best: Solution) -> Markdown:
    optimum = best.value_bps / MBPS
    return Markdown(
        f"These {len(values_mbps):,} random sets of prices give bounds from {min(values_mbps):.1f} to "
        f"{max(values_mbps):.1f} Mbps. The library's solver finds an allocation that carries {optimum:.2f} Mbps, and "
        f"{sum(value < optimum for value in values_mbps) or 'none'} of the bounds lie below that."
    )


def convergence(study: Study, rounds: Rounds, best: Solution) -> Markdown:
    names, number = best.cell.node_names[:-1], np.arange(1, len(rounds.bound) + 1)
    title = "The prices move toward the best ones, and the bound falls toward the optimum"
    figure, (bound, flow, power) = new_figure(title, 1, 3, size=(9, 3.6), sharex=True)
    bound.plot(number, rounds.bound, color=RED, lw=1, label="bound")
    bound.axhline(best.value_bps / MBPS, color=GREY, ls="--", lw=1, label="the library's optimum")
    for node, colour in enumerate((BLUE, ORANGE, GREEN, PURPLE)):
        for axes, mine, theirs in ((flow, rounds.lam, best.flow_price), (power, rounds.omega, best.power_price / MBPS)):
            axes.plot(number, mine[:, node], color=colour, lw=1, label=names[node] if axes is flow else None)
            axes.axhline(theirs[node], color=colour, ls="--", lw=1)
    bound.set(xscale="log", xlabel="Round", ylabel="Bound $g$ (Mbps)", ylim=(0, None), xmargin=0)
    bound.xaxis.set_major_formatter("{x:g}")
    flow.set(xlabel="Round", ylabel=r"Flow price $\lambda$")
    power.set(xlabel="Round", ylabel=r"Power price $\omega$ (Mbps/W)")
    figure.legend(loc="outside lower center", ncols=6)
    columns = [f"{price}_{name}" for price in ("lambda", "omega") for name in names]
    data = pd.DataFrame(np.hstack([rounds.lam, rounds.omega]), pd.Index(number, name="round"), columns)
    study.figure(figure, "subgradient", data.assign(bound_mbps=rounds.bound))
    excess = np.minimum.accumulate(rounds.bound) * MBPS / best.value_bps - 1
    return Markdown(
        f"The first bound is {rounds.bound[0]:.1f} Mbps. The lowest is {excess[:100][-1]:.2%} above the optimum after "
        f"100 rounds, and {excess[-1]:.3%} above it after {len(number):,}. The bound rose in "
        f"{(np.diff(rounds.bound) > 0).mean():.0%} of the rounds, which is why we keep the lowest."
    )


def swings(study: Study, rounds: Rounds, cell: Cell) -> Markdown:
    """The spare rate of the node whose flow price ends highest, and whose limit therefore binds."""
    node = rounds.lam[-1].argmax()
    name, spare = cell.node_names[node], rounds.spare_rate[-LAST_ROUNDS:, node]
    number = len(rounds.bound) + 1 + np.arange(-len(spare), 0)
    figure, axes = new_figure(f"Tones change hands whole, so node {name}'s rate jumps from round to round", size=(9, 3))
    for chosen, colour, label in ((spare >= 0, BLUE, "flow limit met"), (spare < 0, RED, "flow limit broken")):
        axes.vlines(number[chosen], 0, spare[chosen], colour, lw=5, label=label)
    axes.axhline(spare.mean(), color="black", ls="--", lw=1, label="mean of these rounds")
    axes.set(xlabel="Round", ylabel="Spare rate (Mbps)", xmargin=0.01)
    figure.legend(loc="outside lower center", ncols=3)
    study.figure(figure, "time_sharing", pd.DataFrame({"round": number, "spare_rate_mbps": spare}))
    feasible = (np.hstack([rounds.spare_rate, rounds.spare_power]) >= 0).all(1)
    return Markdown(
        f"Of all {len(rounds.bound):,} auctions, {feasible.sum() or 'none'} met all the limits at once. In the rounds "
        f"drawn, {name}'s spare rate runs from {spare.min():.2f} to {spare.max():.2f} Mbps, and its mean is "
        f"{round(spare.mean(), 2) + 0:.2f}."
    )


def mixture(rounds: Rounds, program: Any, cell: Cell) -> Markdown:
    """The last auction beside the result of the linear program."""
    if not program.success:
        return Markdown("**No mixture of these auctions meets every limit.** Run more rounds, or ask for a lower rate.")
    spare = {
        "Spare rate, last auction": rounds.spare_rate[-1],
        "Spare rate, mixture": program.x @ rounds.spare_rate,
        "Spare power, last auction": rounds.spare_power[-1],
        "Spare power, mixture": program.x @ rounds.spare_power,
    }
    frame = pd.DataFrame(spare, pd.Index(cell.node_names[:-1], name="Node"))
    texts = frame.map(lambda value: f"{value:.2g}" if abs(value) > ROUNDING else "0")
    note = "Rates are in Mbps and powers in W. A negative entry is a broken limit."
    display(Table.of(texts, {text: "bad" for text in texts.to_numpy().flat if text[0] == "-"}, note))
    value, bound = program.x @ rounds.sum_rate, rounds.bound.min()
    return Markdown(
        f"Sharing the time between {(program.x > 0).sum()} of the auctions meets every limit and carries "
        f"**{value:.3f} Mbps**. Our lowest bound says that nothing can carry more than **{bound:.3f} Mbps**. The "
        f"optimum lies between the two, which are {1 - value / bound:.3%} apart."
    )


def tone_auction(study: Study, best: Solution) -> Markdown:
    cell, profit = best.cell, dual.tone_profit_bps(best.cell, best.flow_price, best.power_price)
    tones, edges = pd.RangeIndex(cell.n_tones, name="tone"), np.arange(cell.n_tones + 1) - 0.5
    title = "Each tone goes to the link that profits most, and only ties are shared"
    figure, (top, bottom) = new_figure(title, 2, size=(9, 5), sharex=True, height_ratios=(3, 1))
    for link, name in enumerate(cell.link_names):
        top.plot(tones, profit[link] / MBPS, ".-", label=name)
        bottom.stairs(best.share[link:].sum(0), edges, fill=True)
    top.set(ylabel="Profit (Mbps)")
    bottom.set(xlabel="Tone", ylabel="Share of time", ylim=(0, 1), xmargin=0)
    figure.legend(loc="outside right center")
    data = {"profit_bps": profit, "share": best.share}
    frames = {name: pd.DataFrame(values.T, tones, cell.link_names) for name, values in data.items()}
    study.figure(figure, "tone_auction", pd.concat(frames, axis=1))
    shared = (best.share > FAINT).sum(0) > 1
    second, first = np.sort(profit[:, shared], 0)[-2:]
    return Markdown(
        f"Links take turns on {shared.sum()} of the {cell.n_tones} tones, and there the two best profits differ by at "
        f"most {(1 - second / first).max(initial=0):.0e} of their size. The link with the strongest channel "
        f"wins {(profit.argmax(0) == cell.gain_to_noise.argmax(0)).sum()} of the tones; a bid also depends on what the "
        "link's bits are worth and on what its power costs."
    )


def prices(study: Study, best: Solution, per_watt: Sequence[float], per_bit: float) -> Markdown:
    """The prices beside the slopes of the optimum, measured against each budget and against the minimum rate."""
    columns = {
        "Flow price": best.flow_price,
        "Power price, Mbps/W": best.power_price / MBPS,
        "Measured slope, Mbps/W": np.divide(per_watt, MBPS),
    }
    frame = pd.DataFrame(columns, pd.Index(best.cell.node_names[:-1], name="Node"))
    display(study.table(frame.round(3) + 0.0, "prices"))
    return Markdown(
        f"The mobiles' flow prices sum to {best.flow_price[: best.cell.n_mobiles].sum():.3f}. Solving again, each bit "
        f"added to their minimum rate costs {abs(per_bit):.3f} bits of sum rate."
    )


def ellipsoid(study: Study, paper: Solution) -> Markdown:
    """From the last check at which the bound had not yet moved."""
    assert paper.history is not None
    history = pd.DataFrame(paper.history, columns=["steps", "value_bps", "bound_bps"])
    idle = history.steps[history.bound_bps == history.bound_bps[0]].max()
    shown = history[history.steps >= idle]
    found = shown[shown.value_bps > 0]
    title = f"After {idle:,.0f} steps spent shrinking the first ellipsoid, the gap closes steadily"
    figure, (left, right) = new_figure(title, 1, 2, size=(9, 3.6), sharex=True)
    left.plot(shown.steps, shown.bound_bps / MBPS, ".-", color=RED, label="lowest bound so far")
    left.plot(found.steps, found.value_bps / MBPS, ".-", color=BLUE, label="best mixture so far")
    left.set(xlabel="Step", ylabel="Sum rate (Mbps)")
    right.semilogy(found.steps, 1 - found.value_bps / found.bound_bps, ".-", color="black")
    right.set(xlabel="Step", ylabel="Gap, as a fraction of the bound")
    right.grid(axis="y")
    figure.legend(loc="outside lower center", ncols=2)
    study.figure(figure, "ellipsoid", history)
    return Markdown(
        f"The first ellipsoid must be large enough to be sure of holding the best prices, so the bound stands still "
        f"for {idle:,.0f} steps, which the figure leaves out. {paper.steps - idle:,.0f} more steps bring the gap to "
        f"{paper.gap:.4%}."
    )


def two_methods(study: Study, pairs: Mapping[str, Sequence[Solution]]) -> Markdown:
    """Each problem's solutions by the fast method and by the ellipsoid method."""
    rows = [
        (problem, method, f"{s.value_bps / MBPS:.6f}", f"{s.upper_bound_bps / MBPS:.6f}", f"{s.gap:.0e}", s.steps)
        for problem, pair in pairs.items()
        for method, s in zip(("fast", "ellipsoid"), pair, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["Problem", "Method", "Value, Mbps", "Bound, Mbps", "Gap", "Steps"])
    display(study.table(frame, "two_methods"))
    overlap = sum(max(a.value_bps, b.value_bps) <= min(a.upper_bound_bps, b.upper_bound_bps) for a, b in pairs.values())
    apart = max(abs(b.value_bps / a.value_bps - 1) for a, b in pairs.values())
    return Markdown(
        f"The intervals overlap in {overlap} of {len(pairs)} problems. The values differ by up to {apart:.3%}."
    )


def cell_routing(study: Study, common: Solution, layout: Layout) -> Markdown:
    cell, rate = common.cell, format_rate(common.value_bps)
    title = f"Every mobile gets {rate}, and relays carry {common.relayed_fraction:.0%} of the traffic"
    study.figure(allocation_figure(title, common, layout), "cell_routing", common.to_frame())
    in_use = common.link_flow_bps > FAINT * common.value_bps
    routes = np.bincount(cell.links[in_use, 0], minlength=cell.n_mobiles)[: cell.n_mobiles]
    return Markdown(
        f"Of {len(cell.links)} links, {in_use.sum()} carry traffic, and {(routes > 1).sum()} of the {cell.n_mobiles} "
        f"mobiles split theirs between routes. On average a tone is used by {(common.share > FAINT).sum(0).mean():.2f} "
        "links."
    )


def exclusive_loss(study: Study, gaps: Mapping[int, Sequence[float]]) -> Markdown:
    """For each number of tones, each drop's gap with one link per tone."""
    losses, counts = 100 * pd.DataFrame(gaps).rename_axis("drop"), sorted(gaps)
    means = {count: mean_interval(losses[count]) for count in counts}
    fall = mean_interval(losses[counts[0]] - losses[counts[-1]])
    trend = "falls" if fall.low > 0 else "shows no clear fall"
    figure, axes = new_figure(f"The loss from one link per tone {trend} as tones multiply", size=(7.5, 4))
    axes.plot(
        np.tile(counts, len(losses)) * 1.08, losses[counts].to_numpy().ravel(), ".", c="#AAAAAA", label="one cell"
    )
    mean, _, high = np.array(list(means.values())).T
    axes.errorbar(counts, mean, high - mean, fmt="o-", color=BLUE, capsize=3, label="mean, with its 95% interval")
    axes.set(xscale="log", xlabel="Tones in the band", ylabel="Loss of common rate (%)")
    axes.set_xticks(counts, map(str, counts))
    axes.set_xticks([], minor=True)
    axes.grid(axis="y")
    axes.legend()
    study.figure(
        figure, "exclusive_loss", losses.melt(var_name="n_tones", value_name="loss_percent", ignore_index=False)
    )
    verdict = "This supports the paper's argument" if fall.low > 0 else "These cells do not settle the paper's argument"
    return Markdown(
        f"Over {len(losses)} independent cells, giving each tone to one link costs {mean[0]:.2f}% of the common rate "
        f"at {counts[0]} tones, and {mean[-1]:.2f}% at {counts[-1]}. The fall, in percentage points and with its 95% "
        f"interval, is {fall:.2f}. {verdict}."
    )


def fairness(study: Study, objectives: Mapping[str, Solution], frontier: Sequence[Solution]) -> Markdown:
    """Four objectives, which include "sum rate", "proportional fair" and "common rate"."""
    rates = pd.DataFrame({name: np.sort(each.user_rate_bps) / MBPS for name, each in objectives.items()})
    rates.index = pd.RangeIndex(1, len(rates) + 1, name="rank")
    summary = {"Least rate, Mbps": rates.min(), "Sum rate, Mbps": rates.sum(), "Jain's index": rates.apply(jain_index)}
    display(study.table(pd.DataFrame(summary).round(2).rename_axis("Objective"), "objectives"))
    points = [(each.min_rate_bps / MBPS, each.value_bps / MBPS) for each in frontier]
    curve = pd.DataFrame(points, columns=["min_rate_mbps", "sum_rate_mbps"])
    figure, (left, right) = new_figure("Rate for the weakest mobiles is paid for in sum rate", 1, 2)
    right.plot(curve.min_rate_mbps, curve.sum_rate_mbps, color=GREY, label="frontier")
    for name, colour, marker in zip(rates, (RED, ORANGE, GREEN, PURPLE), "os^D", strict=True):
        left.plot(rates[name], marker=marker, ms=4, color=colour)
        right.plot(rates[name].min(), rates[name].sum(), marker, ms=8, color=colour, label=name)
    left.set_yscale("symlog", linthresh=1)
    left.set(xlabel="Mobile, from slowest to fastest", ylabel="Rate (Mbps; logarithmic above 1)", ylim=(-0.1, None))
    left.yaxis.set_major_formatter("{x:g}")
    left.xaxis.set_major_locator(MaxNLocator(integer=True))
    right.set(xlabel="Least rate of a mobile (Mbps)", ylabel="Sum rate (Mbps)", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=5)
    study.figure(figure, "fairness_frontier", pd.concat([rates.reset_index(), curve], axis=1))
    most, fair, common = rates["sum rate"], rates["proportional fair"], rates["common rate"].min()
    return Markdown(
        f"The largest sum rate leaves {(most < 0.01 * common).sum()} of {len(rates)} mobiles with under 1% of the "
        f"common rate. Giving all of them the common rate keeps {points[-1][1] / most.sum():.0%} of that sum. "
        f"Proportional fairness keeps {fair.sum() / most.sum():.0%}, and gives its slowest mobile "
        f"{fair.min() / common:.0%} of the common rate."
    )


def next_prices(lam: float, omega: float) -> HTML:
    return _folded(
        f"The spare rate is negative, so the flow price rises to {lam:.2f}: links into the relay bid less, and the "
        f"link out of it bids more. Power is left over, so its price falls to {omega:.2f}, and the water level rises."
    )


def impossibility(bound_mbps: float, required_mbps: float) -> HTML:
    verdict = "No number does both." if bound_mbps < required_mbps else "That is no proof yet: run more rounds."
    return _folded(
        "Some limit is broken in every round, so prices keep rising and the bound keeps falling. A feasible allocation "
        f"would carry at least the two minimum rates, {required_mbps:.1f} Mbps, and at most the lowest bound, "
        f"{bound_mbps:.1f} Mbps. {verdict}"
    )


def favoured_mobile(bound_mbps: float, value_mbps: float) -> HTML:
    return _folded(
        "Only δ changes: it becomes 2 on the links that leave MS2, which raises their weights. The lowest bound is "
        f"{bound_mbps:.2f} Mbps, and the library's allocation is worth {value_mbps:.2f} Mbps."
    )


def _folded(answer: str) -> HTML:
    """So that running the notebook does not give an exercise away."""
    return HTML(f"<details><summary>Answer</summary><p>{answer}</p></details>")
