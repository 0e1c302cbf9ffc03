"""The figures and sentences of the notebook on a user's own cell and network."""

from pathlib import Path

import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore.cell.solution import Solution
from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.plan import Plan
from relaycore.report import escape
from relaycore.report.allocation import allocation_figure
from relaycore.report.limits import CAUSES, limits_frame
from relaycore.report.plan_page import WORST_SHOWN, answer, save_plan_page
from relaycore.report.plans import draw_plan
from relaycore.report.style import new_figure
from relaycore.units import MBPS, format_rate

__all__ = ["assumed", "cell_figure", "gap", "limits", "limits_table", "plan_figure", "save_plan_page", "saved"]


def cell_figure(solution: Solution) -> Figure:
    rate, relayed = format_rate(solution.value_bps), solution.relayed_fraction
    return allocation_figure(f"Every mobile gets {rate}, and relays carry {relayed:.0%} of the traffic", solution)


def saved(path: Path) -> Markdown:
    rows = pd.read_csv(path)
    tones = f"{len(rows)} rows for {rows.tone.nunique()} tones"
    return Markdown(f"`{path.name}` has {tones}: a tone has a row for each link that takes some of its time.")


def assumed(deployment: Deployment) -> Markdown:
    return Markdown("".join(f"- {escape.markdown(note)}\n" for note in deployment.assumptions) or "Nothing.")


def plan_figure(plan: Plan) -> Figure:
    figure, axes = new_figure(answer(plan).removesuffix("."), size=(8, 5.5))
    draw_plan(axes, plan)
    return figure


def gap(plan: Plan) -> Markdown:
    return Markdown(
        f"Relays carry {plan.relayed_fraction:.0%} of the traffic. This plan delivers {format_rate(plan.value_bps)}, "
        f"and it is proven that no plan delivers more than {format_rate(plan.upper_bound_bps)}."
    )


def limits_table(plan: Plan) -> pd.DataFrame:
    worst = limits_frame(plan).head(WORST_SHOWN)
    columns = {"Mobile": worst.mobile, "Rate (Mbps)": worst.rate_bps / MBPS, "Served by": worst.served_by}
    return pd.DataFrame(columns | {"Price share (%)": (100 * worst.price_share).round(1), "Limited by": worst.limit})


def limits(plan: Plan) -> Markdown:
    worst = limits_frame(plan).iloc[0]
    return Markdown(
        f"The worst-placed mobile is {escape.markdown(worst.mobile)} ({worst.limit}). {CAUSES[worst.limit]}"
    )
