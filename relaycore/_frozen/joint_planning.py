"""Figures and sentences for the notebook on joint planning. A figure comes with its name and its data."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from relaycore.joint.problem.plan import Plan
from relaycore.report.maps import HOP_COLOURS
from relaycore.report.plans import draw_plan, hop_kinds, main_links
from relaycore.report.style import BLUE, GREEN, GREY, ORANGE, new_figure
from relaycore.report.tables import Table
from relaycore.units import MBPS, FloatArray, IntArray, format_rate, to_db

BRIEF = 0.002  # a slot with less of a tone's time is too thin to draw
ROOM_FOR_TEXT = 0.04  # of the tone's time


def rules_figure(plans: Mapping[str, Plan]) -> tuple[Figure, str, pd.DataFrame]:
    """One map for each set of rules, from the strictest to the freest."""
    first, *_, last = plans.values()
    title = f"Handover and reuse change the common rate by {last.value_bps / first.value_bps - 1:+.0%}"
    figure, axes = new_figure(title, len(plans), size=(7.5, 8.6), sharex=True)
    legend: dict[object, Artist] = {}
    for ax, (rules, plan) in zip(axes, plans.items(), strict=True):
        legend |= {artist.get_label(): artist for artist in draw_plan(ax, plan, legend=False)}
        dep = plan.deployment
        border = ax.axvline(dep.positions_m[dep.bases, 0].mean(), c="#AAAAAA", ls=":", label="border of the cells")
        ax.set_title(f"With {rules}: {format_rate(plan.value_bps)} each")
        ax.label_outer()
    figure.legend(handles=[*legend.values(), border], loc="outside lower center", ncols=4)
    links = pd.concat({rules: plan.links_frame() for rules, plan in plans.items()}, names=["rules"])
    return figure, "joint_rules", links


def timetable_figure(plan: Plan) -> tuple[Figure, str, pd.DataFrame]:
    """The slots of a plan with one tone, from the longest to the shortest, with a row for each link."""
    slots = np.argsort(-plan.slot_share)[: (plan.slot_share > BRIEF).sum()]
    share, power_w = plan.slot_share[slots], plan.slot_power_w.toarray()[slots]
    start, links = share.cumsum() - share, np.flatnonzero(power_w.any(0))
    title = f"The tone's time is cut into slots, with up to {(power_w > 0).sum(1).max()} links on together"
    figure, ax = new_figure(title, size=(9, 1.5 + 0.32 * len(links)))
    colours = np.array(list(HOP_COLOURS.values()))[hop_kinds(plan.deployment)]
    for slot, row in np.argwhere(power_w[:, links]):
        ax.barh(row, share[slot], 0.8, start[slot], color=colours[links[row]], alpha=0.45)
        if share[slot] > ROOM_FOR_TEXT:
            milliwatts = f"{1e3 * power_w[slot, links[row]]:.0f}"
            ax.text(start[slot] + share[slot] / 2, row, milliwatts, ha="center", va="center", size=8)
    ax.vlines(start[1:], -0.5, len(links) - 0.5, "#AAAAAA", lw=0.6)
    ax.set_yticks(range(len(links)), _link_names(plan, links))
    ax.set(xlim=(0, 1), ylim=(len(links) - 0.5, -0.5), xlabel="Share of the tone's time")
    ax.set_title("Each column is a slot. Numbers are powers while on, in mW")
    return figure, "joint_timetable", plan.slots_frame()


def links_table(plan: Plan, capacity_bps: FloatArray) -> Table:
    """Each link's traffic beside a capacity that the reader worked out."""
    links = np.flatnonzero(main_links(plan))
    columns = {"Traffic in the plan, Mbps": plan.link_flow_bps[links], "Capacity by hand, Mbps": capacity_bps[links]}
    frame = pd.DataFrame(columns, pd.Index(_link_names(plan, links), name="Link")) / MBPS
    return Table.of(frame.map("{:.4f}".format))


def reuse_figure(
    own: float, others: FloatArray, together: FloatArray, in_turn: float, break_even: float, pairs: Sequence[Plan]
) -> tuple[Figure, str, pd.DataFrame]:
    """Two equal links' rate against their interference: both closed forms, the solver's plan and its bound."""
    value, bound = np.array([(plan.value_bps, plan.upper_bound_bps) for plan in pairs]).T
    level_db = to_db(others)
    title = f"Sending together pays while interference is at least {to_db(own / break_even):.0f} dB under the signal"
    figure, ax = new_figure(title, size=(8, 4))
    ax.plot(level_db, together, color=GREEN, label="together")
    ax.axhline(in_turn, color=ORANGE, label="in turn")
    ax.plot(level_db, value, "o", color=BLUE, label="the solver's plan")
    ax.plot(level_db, bound, "--", color=GREY, label="its upper bound (see below)")
    ax.axvline(to_db(break_even), color="#AAAAAA", ls=":", label="break-even")
    ax.set(xlabel=f"Interference $I$ (dB over the noise), with $S$ at {to_db(own):.0f} dB", ylim=(0, None))
    ax.set_ylabel("Rate of each link (bit/s/Hz)")
    ax.legend(loc="lower left")
    data = {"interference_db": level_db, "together": together, "in_turn": in_turn, "plan": value, "bound": bound}
    return figure, "joint_reuse", pd.DataFrame(data)


def reuse_text(plan: Plan, without_reuse: Plan, home: IntArray) -> Markdown:
    """home: (K,) each node's cell."""
    in_cell = home[plan.deployment.links[:, 1], None] == np.unique(home)
    reusing = (plan.slot_power_w.sign() @ in_cell).max(1) > 1
    return Markdown(
        f"In the timetable above, links of one cell are on together for {plan.slot_share[reusing].sum():.0%} of the "
        f"time. That changes the common rate by {plan.value_bps / without_reuse.value_bps - 1:+.0%}, from "
        f"{format_rate(without_reuse.value_bps)} with handover alone to {format_rate(plan.value_bps)}."
    )


def handover_figure(crowds: Mapping[int, Plan], mobile: str, base: str) -> tuple[Figure, str, pd.DataFrame]:
    """The part of one mobile's traffic that goes straight to a base station, by the crowd in that station's cell."""
    sent = {}
    for count, plan in crowds.items():
        links = plan.links_frame().set_index(["from", "to"]).flow_bps[mobile]
        sent[count] = 100 * links.get(base, 0.0) / links.sum()
    first, *_, last = sent.values()
    title = f"As the far cell fills, {mobile}'s traffic to it goes from {first:.0f}% to {last:.0f}%"
    figure, ax = new_figure(title, size=(8, 3.2))
    ax.plot(list(sent), list(sent.values()), "o-", color=BLUE, clip_on=False)
    ax.set(xlabel=f"Mobiles in the cell of {base}", ylabel=f"{mobile}'s traffic to {base} (%)", ylim=(0, 100))
    ax.set_xticks(list(sent))
    ax.grid(axis="y")
    return figure, "joint_handover", pd.DataFrame({"mobiles": list(sent), "percent": list(sent.values())})


def bound_text(one_at_a_time: Plan, its_bound_bps: float, plan: Plan, bound_bps: float) -> Markdown:
    """Two plans, each beside the bound that the reader worked out for it."""
    return Markdown(
        f"With one link at a time, the plan delivers {format_rate(one_at_a_time.value_bps)}, and its prices prove that "
        f"no such plan exceeds {format_rate(its_bound_bps)}. With links together, the plan delivers "
        f"{format_rate(plan.value_bps)}, and the same prices prove only {format_rate(bound_bps)}. The solver looks for "
        "better prices, and counts the interference between pairs of receivers, which brings the bound to "
        f"{format_rate(plan.upper_bound_bps)}."
    )


def gap_text(plan: Plan, best_on_grid: float, slots: int) -> Markdown:
    """Whether the plan or its bound is to blame for the gap."""
    cause = "a loose bound" if 1 - plan.value_bps / best_on_grid < plan.gap / 2 else "a poor plan"
    return Markdown(
        f"The solver's plan gives {plan.value_bps:.3f} bit/s/Hz under a bound of {plan.upper_bound_bps:.3f}, a gap of "
        f"{plan.gap:.0%}. The best mixture of all {slots:,} slots on the grid gives {best_on_grid:.3f}. So this gap "
        f"comes mostly from {cause}. A larger network has too many slots for such a check."
    )


def proof_text(plans: Mapping[str, Plan]) -> Markdown:
    """Whether each plan is provably above everything that the rules before it allow."""
    return Markdown(
        " ".join(
            f"The plan with {rules} is {'above' if plan.value_bps > before.upper_bound_bps else 'not above'} the bound "
            f"with {stricter}, so that gain is {'' if plan.value_bps > before.upper_bound_bps else 'not '}proven here."
            for (stricter, before), (rules, plan) in pairwise(plans.items())
        )
    )


def bounds_frame(plans: Mapping[str, Plan]) -> pd.DataFrame:
    rows = [
        (rules, f"{plan.value_bps / MBPS:.3f}", f"{plan.upper_bound_bps / MBPS:.3f}", f"{plan.gap:.1%}")
        for rules, plan in plans.items()
    ]
    return pd.DataFrame(rows, columns=["Rules", "Delivered, Mbps", "Upper bound, Mbps", "Gap"])


def _link_names(plan: Plan, links: IntArray) -> list[str]:
    names = plan.deployment.names
    return [f"{names[sender]} → {names[receiver]}" for sender, receiver in plan.deployment.links[links]]
