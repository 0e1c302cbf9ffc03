"""The figures, tables and sentences of the walkthrough. Its own solver counts rates in Mbps, as `Rounds` does."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from IPython.display import HTML, Markdown
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.optimize import OptimizeResult

from relaycore import Cell, Solution
from relaycore.radio.layout import Layout
from relaycore.report import Table, allocation_figure, charts, interval_text, new_figure
from relaycore.report.maps import FAINT
from relaycore.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY
from relaycore.units import MBPS, FloatArray, format_rate

from .topology import draw_example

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

    def to_frame(self, cell: Cell) -> pd.DataFrame:
        """The prices and the bound, a row a round."""
        columns = [f"{price}_{name}" for price in ("lambda", "omega") for name in cell.node_names[:-1]]
        number = pd.RangeIndex(1, len(self.bound) + 1, name="round")
        return pd.DataFrame(np.hstack([self.lam, self.omega]), number, columns).assign(bound_mbps=self.bound)

    def last_spare_rates(self, cell: Cell) -> pd.Series:
        """By round, for the node whose flow price ends highest and whose limit therefore binds. It names the series."""
        node = self.lam[-1].argmax()
        number = pd.RangeIndex(1, len(self.bound) + 1, name="round")
        return pd.Series(self.spare_rate[:, node], number, name=cell.node_names[node]).tail(LAST_ROUNDS)


def the_cell(cell: Cell, gamma_db: pd.DataFrame) -> Figure:
    """gamma_db: a row a tone and a column a link."""
    title = f"The cell to solve: {len(cell.links)} links that compete for {cell.n_tones} tones"
    figure, (sketch, gains) = new_figure(title, 1, 2, size=(9, 4.5), width_ratios=(3, 2))
    draw_example(sketch, cell, [f"C{link}" for link in range(len(cell.links))])  # as the curves are coloured
    for link in gamma_db:
        gains.plot(gamma_db[link], label=link)
    gains.set(xlabel="Tone", ylabel=r"Gain over noise $\gamma$ (dB, for 1 W)", xmargin=0)
    gains.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.2)
    return figure


def water_frame(gamma: FloatArray, power_w: Mapping[float, FloatArray]) -> pd.DataFrame:
    powers = {f"power_mw_at_{price:.1f}": 1e3 * power for price, power in power_w.items()}
    return pd.DataFrame({"floor_mw": 1e3 / gamma} | powers).rename_axis("tone")


def water_filling(name: str, gamma: FloatArray, power_w: Mapping[float, FloatArray]) -> Figure:
    """One link's (N,) powers at each of a few power prices."""
    title = f"Cheaper power raises the level, and fewer of link {name}'s tones stay dry"
    figure, panels = new_figure(title, 1, len(power_w), size=(9, 3.6), sharey=True)
    floor_mw = 1e3 / gamma
    edges = np.arange(len(gamma) + 1) - 0.5
    for axes, (price, power) in zip(panels, power_w.items(), strict=True):
        surface_mw = floor_mw + 1e3 * power
        level_mw = surface_mw.min()
        dry = np.flatnonzero(power == 0)
        axes.stairs(surface_mw, edges, fill=True, color=SKY, label="power $p$")
        axes.stairs(floor_mw, edges, fill=True, color="#BBBBBB", label=r"floor $1/\gamma$")
        axes.axhline(level_mw, color="black", ls="--", lw=1, label="level")
        near_foot = np.full(len(dry), 0.04)
        axes.plot(dry, near_foot, "x", ms=4, c=RED, transform=axes.get_xaxis_transform(), label="dry tone")
        axes.set(title=rf"$\omega$ = {price:.1f} Mbps/W: {len(dry)} dry", xlabel="Tone", xmargin=0)
    panels[0].set(ylabel="Power (mW)", ylim=(0, 1.5 * level_mw))
    charts.legend_below(figure)
    return figure


def bounds_text(bounds_mbps: Sequence[float], best: Solution) -> Markdown:
    optimum = best.value_bps / MBPS
    n_below = sum(bound < optimum for bound in bounds_mbps)
    return Markdown(
        f"These {len(bounds_mbps):,} random sets of prices give bounds from {min(bounds_mbps):.1f} to "
        f"{max(bounds_mbps):.1f} Mbps. The library's solver finds an allocation that carries {optimum:.2f} Mbps, and "
        f"{n_below or 'none'} of the bounds lie below that."
    )


def convergence(rounds: Rounds, best: Solution) -> Figure:
    number = np.arange(1, len(rounds.bound) + 1)
    excess = rounds.bound.min() * MBPS / best.value_bps - 1
    title = f"As the prices move, the bound comes within {excess:.3%} of the optimum"
    figure, (bound, flow, power) = new_figure(title, 1, 3, size=(9, 3.6), sharex=True)
    bound.plot(number, rounds.bound, color=RED, lw=1, label="bound")
    bound.axhline(best.value_bps / MBPS, color=GREY, ls="--", lw=1, label="the library's optimum")
    for node, colour in enumerate((BLUE, ORANGE, GREEN, PURPLE)):
        flow.plot(number, rounds.lam[:, node], color=colour, lw=1, label=best.cell.node_names[node])
        flow.axhline(best.flow_price[node], color=colour, ls="--", lw=1)
        power.plot(number, rounds.omega[:, node], color=colour, lw=1)
        power.axhline(best.power_price[node] / MBPS, color=colour, ls="--", lw=1)
    bound.set(xscale="log", xlabel="Round", ylabel="Bound $g$ (Mbps)", ylim=(0, None), xmargin=0)
    bound.xaxis.set_major_formatter("{x:g}")
    flow.set(xlabel="Round", ylabel=r"Flow price $\lambda$")
    power.set(xlabel="Round", ylabel=r"Power price $\omega$ (Mbps/W)")
    charts.legend_below(figure, 6)
    return figure


def convergence_text(rounds: Rounds, best: Solution) -> Markdown:
    excess = np.minimum.accumulate(rounds.bound) * MBPS / best.value_bps - 1
    rose = np.diff(rounds.bound) > 0
    return Markdown(
        f"The first bound is {rounds.bound[0]:.1f} Mbps. The lowest is {excess[:100][-1]:.2%} above the optimum after "
        f"100 rounds, and {excess[-1]:.3%} above it after {len(excess):,}. The bound rose in {rose.mean():.0%} of the "
        "rounds; we keep the lowest."
    )


def swings(spare: pd.Series) -> Figure:
    """spare: from `Rounds.last_spare_rates`."""
    swing = spare.max() - spare.min()
    title = f"In the last {len(spare)} rounds, node {spare.name}'s spare rate still swings by {swing:.3g} Mbps"
    figure, axes = new_figure(title, size=(9, 3))
    met = spare[spare >= 0]
    broken = spare[spare < 0]
    axes.vlines(met.index, 0, met, BLUE, lw=5, label="flow limit met")
    axes.vlines(broken.index, 0, broken, RED, lw=5, label="flow limit broken")
    axes.axhline(spare.mean(), color="black", ls="--", lw=1, label="mean of these rounds")
    axes.set(xlabel="Round", ylabel="Spare rate (Mbps)", xmargin=0.01)
    charts.legend_below(figure)
    return figure


def swings_text(rounds: Rounds, spare: pd.Series) -> Markdown:
    feasible = (np.hstack([rounds.spare_rate, rounds.spare_power]) >= 0).all(1)
    return Markdown(
        f"Of all {len(rounds.bound):,} auctions, {feasible.sum() or 'none'} met all the limits at once. In the rounds "
        f"drawn, {spare.name}'s spare rate runs from {spare.min():.2f} to {spare.max():.2f} Mbps, and its mean is "
        f"{spare.mean():z.2f}."
    )


def mixture(rounds: Rounds, program: OptimizeResult, cell: Cell) -> list[Table | Markdown]:
    """What to display: the last auction beside the result of the linear program, and what that result proves."""
    if not program.success:
        return [Markdown("**No mixture of these auctions meets every limit.** Run more rounds, or ask for less rate.")]
    spare = {
        "Spare rate, last auction": rounds.spare_rate[-1],
        "Spare rate, mixture": program.x @ rounds.spare_rate,
        "Spare power, last auction": rounds.spare_power[-1],
        "Spare power, mixture": program.x @ rounds.spare_power,
    }
    frame = pd.DataFrame(spare, pd.Index(cell.node_names[:-1], name="Node"))
    texts = frame.map(lambda value: f"{value:.2g}" if abs(value) > ROUNDING else "0")
    marks = {text: "bad" for text in texts.to_numpy().flat if text.startswith("-")}
    table = Table.of(texts, marks, "Rates are in Mbps and powers in W. A negative entry is a broken limit.")
    value = program.x @ rounds.sum_rate
    bound = rounds.bound.min()
    proof = Markdown(
        f"Sharing the time between {(program.x > 0).sum()} of the auctions meets every limit and carries "
        f"**{value:.3f} Mbps**. Our lowest bound says that nothing can carry more than **{bound:.3f} Mbps**. The "
        f"optimum lies between the two, which are {1 - value / bound:.3%} apart."
    )
    return [table, proof]


def auction_frame(best: Solution, profit_bps: FloatArray) -> pd.DataFrame:
    """profit_bps: (L, N), here and below."""
    tones = pd.RangeIndex(best.cell.n_tones, name="tone")
    by_link = {"profit_bps": profit_bps, "share": best.share}
    frames = {name: pd.DataFrame(values.T, tones, best.cell.link_names) for name, values in by_link.items()}
    return pd.concat(frames, axis=1)


def tone_auction(best: Solution, profit_bps: FloatArray) -> Figure:
    edges = np.arange(best.cell.n_tones + 1) - 0.5
    title = "Each tone goes to the link that profits most, and only ties are shared"
    figure, (top, bottom) = new_figure(title, 2, size=(9, 5), sharex=True, height_ratios=(3, 1))
    for link, name in enumerate(best.cell.link_names):
        top.plot(profit_bps[link] / MBPS, ".-", label=name)
        bottom.stairs(best.share[link:].sum(0), edges, fill=True)
    top.set(ylabel="Profit (Mbps)")
    bottom.set(xlabel="Tone", ylabel="Share of time", ylim=(0, 1), xmargin=0)
    figure.legend(loc="outside right center")
    return figure


def auction_text(best: Solution, profit_bps: FloatArray) -> Markdown:
    shared = (best.share > FAINT).sum(0) > 1
    second, first = np.sort(profit_bps[:, shared], 0)[-2:]
    turns = "No tone is shared."
    if shared.any():
        turns = (
            f"Links take turns on {shared.sum()} of the {len(shared)} tones, and there the two best profits differ by "
            f"at most {(1 - second / first).max():.0e} of their size."
        )
    strongest_wins = profit_bps.argmax(0) == best.cell.gain_to_noise.argmax(0)
    return Markdown(
        f"{turns} The link with the strongest channel wins {strongest_wins.sum()} of the tones; a bid also depends on "
        "what the link's bits are worth and on what its power costs."
    )


def _sign(estimate: pd.DataFrame) -> int:
    """1 or -1 if the one row's interval lies wholly above or below 0, and otherwise 0."""
    return int(estimate.low.item() > 0) - int(estimate.high.item() < 0)


def exclusive_loss(loss_percent: pd.DataFrame, means: pd.DataFrame, fall: pd.DataFrame) -> Figure:
    """loss_percent: a row a drop and a column a number of tones. fall: one row, from the fewest tones to the most."""
    trend = {1: "falls", 0: "shows no clear trend", -1: "rises"}[_sign(fall)]
    figure, axes = new_figure(f"The loss from one link per tone {trend} as tones multiply", size=(7.5, 4))
    for n_tones, losses in loss_percent.items():
        axes.plot(np.full(len(losses), 1.08 * n_tones), losses, ".", c="#AAAAAA", label="one cell")
    look = {"fmt": "o-", "color": BLUE, "capsize": 3, "label": "mean, with its 95% interval"}
    axes.errorbar(means.index, means["mean"], charts.whiskers(means), **look)
    axes.set(xscale="log", xlabel="Tones in the band", ylabel="Loss of common rate (%)")
    axes.set_xticks(means.index, map(str, means.index))
    axes.set_xticks([], minor=True)
    axes.grid(axis="y")
    charts.legend_below(figure)
    return figure


def exclusive_loss_text(n_cells: int, means: pd.DataFrame, fall: pd.DataFrame) -> Markdown:
    few, many = means.index[[0, -1]]
    cost = (
        f"Over {n_cells} independent cells, giving each tone to one link costs {means['mean'][few]:.2f}% of the common "
        f"rate at {few} tones"
    )
    if few == many:
        return Markdown(f"{cost}. A trend needs a second number of tones.")
    verdict = {1: "This supports", 0: "These cells do not settle", -1: "This speaks against"}[_sign(fall)]
    return Markdown(
        f"{cost}, and {means['mean'][many]:.2f}% at {many}. The first less the second, in percentage points and with "
        f"its 95% interval, is {interval_text(fall).item()}. {verdict} the paper's argument."
    )


def prices_table(best: Solution, per_watt: Sequence[float]) -> Table:
    """The prices beside the slopes of the optimum, measured against each budget."""
    columns = {
        "Flow price": best.flow_price,
        "Power price, Mbps/W": best.power_price / MBPS,
        "Measured slope, Mbps/W": np.divide(per_watt, MBPS),
    }
    frame = pd.DataFrame(columns, pd.Index(best.cell.node_names[:-1], name="Node"))
    return Table.of(frame.map("{:z.2f}".format))


def prices_text(best: Solution, per_bit: float | None) -> Markdown:
    """per_bit: the slope of the optimum against the minimum rate, if there is one."""
    prices = f"The mobiles' flow prices sum to {best.flow_price[: best.cell.n_mobiles].sum():.2f}."
    if per_bit is None:
        return Markdown(f"{prices} There is no minimum rate to move.")
    return Markdown(
        f"{prices} Solving again, each bit added to their minimum rate costs {-per_bit:z.2f} bits of sum rate."
    )


def ellipsoid_text(paper: Solution, rounds: Rounds) -> Markdown:
    excess = rounds.bound.min() * MBPS / paper.value_bps - 1
    return Markdown(
        f"The ellipsoid method took {paper.steps:,} steps, and its bound is {paper.gap:.6%} above its allocation. "
        f"After {len(rounds.bound):,} rounds of our update, the bound was {excess:.3%} above that allocation."
    )


def methods_text(fast: Solution, paper: Solution) -> Markdown:
    def interval(found: Solution) -> str:
        return f"{found.value_bps / MBPS:.6f} to {found.upper_bound_bps / MBPS:.6f} Mbps"

    overlap = max(fast.value_bps, paper.value_bps) <= min(fast.upper_bound_bps, paper.upper_bound_bps)
    return Markdown(
        f"In {fast.steps} steps, the fast method puts the optimum at {interval(fast)}. The ellipsoid method put it at "
        f"{interval(paper)}. They {'overlap' if overlap else '**do not overlap**'}."
    )


def cell_routing(common: Solution, layout: Layout) -> Figure:
    rate = format_rate(common.value_bps)
    title = f"Every mobile gets {rate}, and relays carry {common.relayed_fraction:.0%} of the traffic"
    return allocation_figure(title, common, layout)


def routing_text(common: Solution) -> Markdown:
    cell = common.cell
    in_use = common.link_flow_bps > FAINT * common.value_bps
    n_routes = np.bincount(cell.links[in_use, 0], minlength=cell.n_mobiles)[: cell.n_mobiles]
    links_per_tone = (common.share > FAINT).sum(0)
    return Markdown(
        f"Of {len(cell.links)} links, {in_use.sum()} carry traffic, and {(n_routes > 1).sum()} of the {cell.n_mobiles} "
        f"mobiles split theirs between routes. On average a tone is used by {links_per_tone.mean():.2f} links."
    )


def fairness(rates: pd.DataFrame, frontier: pd.DataFrame) -> Figure:
    """rates: Mbps, a column for each of four objectives, from the slowest mobile to the fastest."""
    cost = 1 - frontier.sum_rate_mbps.iloc[-1] / frontier.sum_rate_mbps.iloc[0]
    figure, (left, right) = new_figure(f"Guaranteeing the common rate costs {cost:z.0%} of the sum rate", 1, 2)
    right.plot(frontier.min_rate_mbps, frontier.sum_rate_mbps, color=GREY, label="frontier")
    for name, colour, marker in zip(rates, (RED, ORANGE, GREEN, PURPLE), "os^D", strict=True):
        left.plot(np.arange(1, len(rates) + 1), rates[name], marker=marker, ms=4, color=colour)
        right.plot(rates[name].min(), rates[name].sum(), marker, ms=8, color=colour, label=name)
    left.set_yscale("symlog", linthresh=1)
    left.set(xlabel="Mobile, from slowest to fastest", ylabel="Rate (Mbps; logarithmic above 1)", ylim=(-0.1, None))
    left.yaxis.set_major_formatter("{x:g}")
    left.xaxis.set_major_locator(MaxNLocator(integer=True))
    right.set(xlabel="Least rate of a mobile (Mbps)", ylabel="Sum rate (Mbps)", ylim=(0, None))
    charts.legend_below(figure)
    return figure


def fairness_text(rates: pd.DataFrame) -> Markdown:
    greedy = rates["sum rate"]
    fair = rates["proportional fair"]
    common = rates["common rate"].min()
    return Markdown(
        f"The largest sum rate leaves {(greedy < 0.01 * common).sum()} of {len(rates)} mobiles with under 1% of the "
        f"common rate. Proportional fairness keeps {fair.sum() / greedy.sum():.0%} of that sum, and gives its slowest "
        f"mobile {fair.min() / common:.0%} of the common rate."
    )


def next_prices(lam: float, next_lam: float, omega: float, next_omega: float) -> HTML:
    flow = f"The flow price stays at {lam:.3g}."
    if next_lam != lam:
        verb, into, out = ("rises", "less", "more") if next_lam > lam else ("falls", "more", "less")
        flow = (
            f"The flow price {verb} from {lam:.3g} to {next_lam:.3g}: links into the relay bid {into}, and the link "
            f"out of it bids {out}."
        )
    power = f"The power price stays at {omega:.3g}."
    if next_omega != omega:
        verb, level = ("rises", "lowers") if next_omega > omega else ("falls", "raises")
        power = f"The power price {verb} from {omega:.3g} to {next_omega:.3g}, which {level} the water level."
    return _folded(f"{flow} {power}")


def impossibility(bound_mbps: float, required_mbps: float) -> HTML:
    verdict = "That proves nothing: the rate may be feasible, or more rounds may be needed."
    if bound_mbps < required_mbps:
        verdict = "No number does both. Some limit is broken in every round, so prices keep rising and the bound falls."
    return _folded(
        f"A feasible allocation would carry at least the two minimum rates, {required_mbps:.1f} Mbps, and at most the "
        f"lowest bound, {bound_mbps:.1f} Mbps. {verdict}"
    )


def favoured_mobile(weights: Sequence[float], bound_mbps: float, value_mbps: float) -> HTML:
    return _folded(
        f"Only δ changes: it is {weights[0]:g} on the links that leave MS1, and {weights[1]:g} on those that leave "
        f"MS2. The lowest bound is {bound_mbps:.2f} Mbps, and the referee's allocation is worth {value_mbps:.2f} Mbps."
    )


def _folded(answer: str) -> HTML:
    """So that running the notebook does not give an exercise away."""
    return HTML(f"<details><summary>Answer</summary><p>{answer}</p></details>")
