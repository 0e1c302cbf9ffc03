"""What release 0.2.0's notebook on joint planning calls. A figure comes with its name and its data."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore.joint.problem.plan import Plan
from relaycore.report.plans import main_links
from relaycore.report.stories.current import joint_planning as story
from relaycore.report.tables import Table
from relaycore.units import MBPS, FloatArray, IntArray, to_db

Saved = tuple[Figure, str, pd.DataFrame]

bound_text = story.bound_text


def rules_figure(plans: Mapping[str, Plan]) -> Saved:
    first, *_, last = plans.values()
    routes = pd.concat({rules: plan.links_frame() for rules, plan in plans.items()}, names=["rules"])
    return story.rules_figure(plans, last.value_bps / first.value_bps - 1), "joint_rules", routes


def timetable_figure(plan: Plan) -> Saved:
    return story.timetable_figure(plan), "joint_timetable", plan.slots_frame()


def links_table(plan: Plan, capacity_bps: FloatArray) -> Table:
    columns = {"flow_mbps": plan.link_flow_bps / MBPS, "capacity_mbps": capacity_bps / MBPS}
    links = pd.DataFrame(columns, story.link_names(plan))
    return Table.of(story.links_table(links[main_links(plan)]))


def reuse_figure(
    own: float, others: FloatArray, together: FloatArray, in_turn: float, break_even: float, pairs: Sequence[Plan]
) -> Saved:
    rates = pd.DataFrame({"together": together, "in_turn": in_turn}, pd.Index(to_db(others), name="interference_db"))
    rates["plan"] = [pair.value_bps for pair in pairs]
    rates["bound"] = [pair.upper_bound_bps for pair in pairs]
    return story.reuse_figure(rates, own, break_even), "joint_reuse", rates


def reuse_text(plan: Plan, without_reuse: Plan, home: IntArray) -> Markdown:
    in_cell = home[plan.deployment.links[:, 1], None] == np.unique(home)
    links_on = plan.slot_power_w.sign() @ in_cell
    time_reused = plan.slot_share[links_on.max(1) > 1].sum()
    return story.reuse_text(plan, without_reuse, time_reused, plan.value_bps / without_reuse.value_bps - 1)


def handover_figure(crowds: Mapping[int, Plan], mobile: str, base: str) -> Saved:
    flows = [plan.links_frame().set_index(["from", "to"]).flow_bps[mobile] for plan in crowds.values()]
    percent = [100 * flow_bps.get(base, 0.0) / flow_bps.sum() for flow_bps in flows]
    data = pd.DataFrame({"percent": percent}, pd.Index(crowds, name="mobiles"))
    return story.handover_figure(data.percent, mobile, base), "joint_handover", data


def gap_text(plan: Plan, best_on_grid: float, slots: int) -> Markdown:
    shortfall = 1 - plan.value_bps / best_on_grid
    return story.gap_text(plan, best_on_grid, slots, shortfall < plan.gap / 2)


def proof_text(plans: Mapping[str, Plan]) -> Markdown:
    proven = {
        (stricter, freer): plans[freer].value_bps > plans[stricter].upper_bound_bps
        for stricter, freer in pairwise(plans)
    }
    return story.proof_text(proven)


def bounds_frame(plans: Mapping[str, Plan]) -> pd.DataFrame:
    rows = [(plan.value_bps / MBPS, plan.upper_bound_bps / MBPS, plan.gap) for plan in plans.values()]
    bounds = pd.DataFrame(rows, list(plans), ["delivered_mbps", "bound_mbps", "gap"])
    return story.bounds_table(bounds).reset_index()
