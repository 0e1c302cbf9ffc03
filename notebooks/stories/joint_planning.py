"""Figures and sentences of 10_joint_planning. Where there are several plans, they are by the name of their rules."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore import Plan
from relaycore.report import charts, new_figure, style
from relaycore.report.maps import HOP_COLOURS
from relaycore.report.plans import draw_plan, hop_kinds
from relaycore.units import IntArray, format_rate, to_db

THINNEST_SLOT = 0.002  # of the tone's time; a shorter slot is not drawn
ROOM_FOR_TEXT = 0.04  # of the tone's time
PALE = "#AAAAAA"


def answer_text(plans: Mapping[str, Plan]) -> Markdown:
    rates = "; ".join(f"{format_rate(plan.value_bps)} with {rules}" for rules, plan in plans.items())
    return Markdown(f"**In the small network below, placed by hand, every mobile gets {rates}.**")


def rules_figure(plans: Mapping[str, Plan], change: float) -> Figure:
    """A map for each plan. change: of the common rate, from the strictest rules to the freest."""
    title = f"Handover and reuse change the common rate by {change:+.0%}"
    fig, axes = new_figure(title, len(plans), size=(7.5, 8.6), sharex=True)
    for ax, (rules, plan) in zip(axes, plans.items(), strict=True):
        draw_plan(ax, plan, legend=False)
        dep = plan.deployment
        border_m = dep.positions_m[dep.bases, 0].mean()
        ax.axvline(border_m, color=PALE, linestyle=":", label="border of the cells")
        ax.set_title(f"With {rules}: {format_rate(plan.value_bps)} each")
        ax.label_outer()
    charts.legend_below(fig, 4)
    return fig


def timetable_figure(plan: Plan) -> Figure:
    """The slots of a plan with one tone, from the longest to the shortest, with a row for each link."""
    longest_first = np.argsort(-plan.slot_share)
    slots = longest_first[plan.slot_share[longest_first] > THINNEST_SLOT]
    share = plan.slot_share[slots]
    start = share.cumsum() - share
    power_w = plan.slot_power_w.toarray()[slots]
    links = np.flatnonzero(power_w.any(0))
    colours = np.array(list(HOP_COLOURS.values()))[hop_kinds(plan.deployment)]

    most_together = (power_w > 0).sum(1).max()
    links_on = f"up to {most_together} links on together" if most_together > 1 else "one link on at a time"
    title = f"The tone's time is cut into slots, with {links_on}"
    fig, ax = new_figure(title, size=(9, 1.5 + 0.32 * len(links)))
    for slot, row in np.argwhere(power_w[:, links]):
        link = links[row]
        ax.barh(row, share[slot], 0.8, start[slot], color=colours[link], alpha=0.45)
        if share[slot] > ROOM_FOR_TEXT:
            middle = start[slot] + share[slot] / 2
            ax.text(middle, row, f"{1e3 * power_w[slot, link]:.0f}", ha="center", va="center", size=8)
    ax.vlines(start[1:], -0.5, len(links) - 0.5, PALE, linewidth=0.6)
    ax.set_yticks(range(len(links)), link_names(plan, links))
    ax.set(xlim=(0, 1), ylim=(len(links) - 0.5, -0.5), xlabel="Share of the tone's time")
    ax.set_title("Each column is a slot. Numbers are powers while on, in mW")
    return fig


def link_names(plan: Plan, links: IntArray | slice = slice(None)) -> list[str]:
    names = plan.deployment.names
    return [f"{names[sender]} → {names[receiver]}" for sender, receiver in plan.deployment.links[links]]


def links_table(links: pd.DataFrame) -> pd.DataFrame:
    """links: `flow_mbps` and `capacity_mbps`, by the link's name."""
    headings = {"flow_mbps": "Traffic in the plan, Mbps", "capacity_mbps": "Capacity by hand, Mbps"}
    return links.map("{:.4f}".format).rename(columns=headings).rename_axis("Link")


def reuse_figure(rates: pd.DataFrame, own: float, break_even: float) -> Figure:
    """Two equal links' rate against their interference.

    rates: `together`, `in_turn`, `plan` and `bound` in bit/s/Hz, by the interference in dB.
    own, break_even: the signal, and the interference at which both ways tie, over the noise.
    """
    title = f"Sending together pays while interference is at least {to_db(own / break_even):.0f} dB under the signal"
    fig, ax = new_figure(title, size=(8, 4))
    ax.plot(rates.together, color=style.GREEN, label="together")
    ax.plot(rates.in_turn, color=style.ORANGE, label="in turn")
    ax.plot(rates.plan, "o", color=style.BLUE, label="the solver's plan")
    ax.plot(rates.bound, "--", color=style.GREY, label="its upper bound (see below)")
    ax.axvline(to_db(break_even), color=PALE, linestyle=":", label="break-even")
    ax.set_xlabel(f"Interference $I$ (dB over the noise), with $S$ at {to_db(own):.0f} dB")
    ax.set_ylabel("Rate of each link (bit/s/Hz)")
    ax.set_ylim(bottom=0)
    ax.legend(loc="lower left")
    return fig


def reuse_text(plan: Plan, without_reuse: Plan, time_reused: float, change: float) -> Markdown:
    return Markdown(
        f"In the timetable above, links of one cell are on together for {time_reused:.0%} of the time. That changes "
        f"the common rate by {change:+.0%}, from {format_rate(without_reuse.value_bps)} with handover alone to "
        f"{format_rate(plan.value_bps)}."
    )


def handover_figure(percent: pd.Series, mobile: str, base: str) -> Figure:
    """percent: of the mobile's traffic that goes straight to the base station, by the crowd in that station's cell."""
    title = (
        f"As the far cell fills, {mobile}'s traffic to it goes from {percent.iloc[0]:.0f}% to {percent.iloc[-1]:.0f}%"
    )
    fig, ax = new_figure(title, size=(8, 3.2))
    ax.plot(percent, "o-", color=style.BLUE, clip_on=False)
    ax.set(xlabel=f"Mobiles in the cell of {base}", xticks=percent.index)
    ax.set(ylabel=f"{mobile}'s traffic to {base} (%)", ylim=(0, 100))
    ax.grid(axis="y")
    return fig


def bound_text(one_at_a_time: Plan, its_bound_bps: float, plan: Plan, bound_bps: float) -> Markdown:
    """Two plans, each beside the bound that the notebook worked out for it."""
    return Markdown(
        f"With one link at a time, the plan delivers {format_rate(one_at_a_time.value_bps)}, and its prices prove that "
        f"no such plan exceeds {format_rate(its_bound_bps)}. With links together, the plan delivers "
        f"{format_rate(plan.value_bps)}, and the same prices give a bound of {format_rate(bound_bps)}. The solver "
        "looks for better prices, and counts the interference between pairs of receivers. Its bound is "
        f"{format_rate(plan.upper_bound_bps)}."
    )


def bounds_table(bounds: pd.DataFrame) -> pd.DataFrame:
    """bounds: `delivered_mbps`, `bound_mbps` and `gap`, by rules."""
    columns = {
        "Delivered, Mbps": bounds.delivered_mbps.map("{:.3f}".format),
        "Upper bound, Mbps": bounds.bound_mbps.map("{:.3f}".format),
        "Gap": bounds.gap.map("{:.1%}".format),
    }
    return pd.DataFrame(columns).rename_axis("Rules")


def gap_text(plan: Plan, best_on_grid: float, n_slots: int, bound_to_blame: bool) -> Markdown:
    cause = "a loose bound" if bound_to_blame else "a poor plan"
    return Markdown(
        f"The solver's plan gives {plan.value_bps:.3f} bit/s/Hz under a bound of {plan.upper_bound_bps:.3f}, a gap of "
        f"{plan.gap:.0%}. The best mixture of all {n_slots:,} slots on the grid gives {best_on_grid:.3f}. So this gap "
        f"comes mostly from {cause}. A larger network has too many slots for such a check."
    )


def proof_text(proven: Mapping[tuple[str, str], bool]) -> Markdown:
    """proven: by stricter and freer rules, whether the plan under the freer is above the bound under the stricter."""
    sentences = []
    for (stricter, freer), above in proven.items():
        negation = "" if above else "not "
        sentences.append(
            f"The plan with {freer} is {negation}above the bound with {stricter}, so a gain is {negation}proven here."
        )
    return Markdown(" ".join(sentences))
