"""Figures and sentences of 09_own_data. Names come from the reader's files, so they are escaped."""

from collections.abc import Iterable

import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore import Plan, Solution
from relaycore.advice import wording
from relaycore.advice.result import Advice
from relaycore.report import allocation_figure, charts, escape, new_figure
from relaycore.report.limits import CAUSES
from relaycore.report.plans import draw_plan
from relaycore.units import MBPS, format_rate


def cell_figure(solution: Solution) -> Figure:
    rate = format_rate(solution.value_bps)
    title = f"Every mobile gets {rate}, and relays carry {solution.relayed_fraction:.0%} of the traffic"
    return allocation_figure(title, solution)


def saved_text(name: str, rows: pd.DataFrame) -> Markdown:
    """rows: the exported allocation, as read back from the file called `name`."""
    return Markdown(
        f"`{name}` has {len(rows)} rows for {rows.tone.nunique()} tones: a tone has a row for each link that takes "
        "some of its time."
    )


def assumed_text(notes: Iterable[str], warnings: Iterable[str] = ()) -> Markdown:
    items = [f"- **Warning:** {escape.markdown(message)}" for message in warnings]
    items += [f"- {escape.markdown(note)}" for note in notes]
    return Markdown("\n".join(items) or "Nothing.")


def plan_figure(plan: Plan) -> Figure:
    fig, ax = new_figure(wording.answer(plan).removesuffix("."), size=(8, 6))
    draw_plan(ax, plan, legend=False)
    charts.legend_below(fig, 4)
    return fig


def gap_text(plan: Plan) -> Markdown:
    to_whom = "" if plan.demand_bps is None else " to a mobile with the mean demand"
    return Markdown(
        f"Relays carry {plan.relayed_fraction:.0%} of the traffic. This plan delivers {format_rate(plan.value_bps)}"
        f"{to_whom}, and it is proven that no plan delivers more than {format_rate(plan.upper_bound_bps)}."
    )


def limits_table(limits: pd.DataFrame) -> pd.DataFrame:
    """limits: rows of `limits_frame`."""
    columns = {
        "Mobile": limits.mobile,
        "Rate (Mbps)": limits.rate_bps / MBPS,
        "Served by": limits.served_by,
        "Price share (%)": (100 * limits.price_share).round(1),
        "Limited by": limits.limit,
    }
    return pd.DataFrame(columns)


def worst_text(worst: pd.Series) -> Markdown:
    """worst: the first row of `limits_frame`."""
    return Markdown(
        f"The worst-placed mobile is {escape.markdown(worst.mobile)} ({worst.limit}). {CAUSES[worst.limit]}"
    )


def answer_text(advice: Advice) -> Markdown:
    """The advice in brief, for the top of the page."""
    caution = "The choice is too close to call." if advice.too_close else ""
    draws = f"The rates are from {advice.draws} random draws of the channels." if advice.draws > 1 else ""
    sentences = wording.decision(advice), wording.rates(advice), draws, caution
    return Markdown(f"**The advice for the network below.** {escape.markdown(' '.join(filter(None, sentences)))}")


def advice_text(advice: Advice) -> Markdown:
    return Markdown("\n\n".join(map(escape.markdown, wording.paragraphs(advice))))
