"""From the master program's shares to a checked plan, in the deployment's own terms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from relaycore.cell.core.routing import route
from relaycore.joint.problem.audit import broken_rules
from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Graph, Prices, rate_unit_bps
from relaycore.joint.problem.plan import Plan
from relaycore.joint.progress import Progress
from relaycore.joint.search import pool
from relaycore.joint.search.basis import basic_shares
from relaycore.joint.search.master import Sharing
from relaycore.joint.search.slots import NONE
from relaycore.joint.search.sweep import Slots, totals
from relaycore.units import FloatArray, sum_by

NEGLIGIBLE = 3e-7  # a slot that gives every node less than this part of its rate is dropped
ROUNDING = 1e-4  # the most, relative, that a short timetable may lose; if it loses more, the long one stands


class Delivery(NamedTuple):
    """Slots that keep every budget, and traffic that fits them, in the graph's terms."""

    graph: Graph
    slots: Slots
    share: FloatArray  # (S,)
    prices: Prices
    flow: FloatArray  # (L,)
    rate: FloatArray  # (the graph's mobiles,)


def deliver(graph: Graph, goal: Goal, slots: Slots, sharing: Sharing, negligible: float = NEGLIGIBLE) -> Delivery:
    """The slots come in order of importance. Under a common rate, each mobile sends exactly its part of it."""
    importance = pool.importance(graph, goal, slots, sharing.share)
    kept = np.argsort(-importance, kind="stable")[: np.count_nonzero(importance > negligible)]
    slots = pool.picked(slots, kept)
    share = sharing.share[kept]
    share /= max(1, totals(graph, slots, share).spent.max(), sum_by(slots.tone, share).max(initial=0))

    flow = pool.capacities(graph, slots, share)
    used = np.flatnonzero(flow)
    outer = graph.links["outer"][used].astype(np.int64)
    inner = graph.links["inner"][used].astype(np.int64)
    nodes = len(graph.nodes)
    mobiles = graph.n_mobiles
    flow[used] = route(flow[used], outer, inner, mobiles, nodes, np.full(mobiles, np.inf))
    if goal.common:
        common_rate = goal.value(sum_by(outer, flow[used], nodes)[:mobiles])
        flow[used] = route(flow[used], outer, inner, mobiles, nodes, goal.weights * common_rate)
    return Delivery(graph, slots, share, sharing.prices, flow, sum_by(outer, flow[used], nodes)[:mobiles])


def shortened(delivery: Delivery, goal: Goal, least_rate: FloatArray, progress: Progress) -> Delivery:
    """The same value from few slots. Rounding may not take any mobile under its `least_rate` (M,)."""
    share = basic_shares(delivery.graph, goal, delivery.slots, delivery.share, progress)
    if not np.isfinite(share).all():
        return delivery
    short = deliver(delivery.graph, goal, delivery.slots, Sharing(share, delivery.prices, 0.0), negligible=1e-9)
    is_as_good = goal.value(short.rate) >= (1 - ROUNDING) * goal.value(delivery.rate)
    return short if is_as_good and (short.rate >= least_rate).all() else delivery


def silent_plan(dep: Deployment) -> Plan:
    """Nothing is sent. The caller names the objective."""
    return Plan(
        deployment=dep,
        slot_tone=np.zeros(0, np.int64),
        slot_share=np.zeros(0),
        slot_power_w=sparse.csr_array((0, len(dep.links))),
        link_flow_bps=np.zeros(len(dep.links)),
        objective="",
        value_bps=0.0,
        upper_bound_bps=0.0,
        converged=True,
        flow_price=np.zeros(dep.n_nodes),
        power_price=np.zeros(dep.n_nodes),
    )


def plan_of(dep: Deployment, delivery: Delivery) -> Plan:
    """The caller adds the objective, its value and its bound."""
    graph = delivery.graph
    order = np.lexsort((-delivery.share, delivery.slots.tone))
    slots = pool.picked(delivery.slots, order)
    slot, hub = np.nonzero(slots.link != NONE)
    link = graph.links["row"][slots.link[slot, hub]]
    power_w = slots.power[slot, hub] * dep.max_power_w[dep.links[link, 0]] / dep.n_tones
    plan = replace(
        silent_plan(dep),
        slot_tone=slots.tone,
        slot_share=delivery.share[order],
        slot_power_w=sparse.csr_array((power_w, (slot, link)), (len(order), len(dep.links))),
    )
    plan.link_flow_bps[graph.links["row"]] = delivery.flow * rate_unit_bps(dep)
    plan.flow_price[graph.nodes] = delivery.prices.value[:-1]
    plan.power_price[graph.senders] = delivery.prices.power * rate_unit_bps(dep) / dep.max_power_w[graph.senders]
    if broken := broken_rules(plan):
        raise ArithmeticError(f"the solver's plan fails its check. {' '.join(broken)} Please report this deployment.")
    return plan
