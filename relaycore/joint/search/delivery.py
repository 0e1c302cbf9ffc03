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
from relaycore.joint.search import pool
from relaycore.joint.search.master import Sharing
from relaycore.joint.search.slots import Slots
from relaycore.units import FloatArray, sum_by

NEGLIGIBLE = 3e-7  # a slot that gives every node less than this part of its rate is dropped


class Delivery(NamedTuple):
    """Slots that keep every budget, and traffic that fits them, in the graph's terms."""

    graph: Graph
    slots: Slots
    share: FloatArray
    prices: Prices
    flow: FloatArray  # (L,)
    rate: FloatArray  # (the graph's mobiles,)


def deliver(graph: Graph, goal: Goal, slots: Slots, sharing: Sharing, negligible: float = NEGLIGIBLE) -> Delivery:
    """Under a common rate, each mobile sends exactly its part of it."""
    outer, inner = (graph.links[end].astype(np.int64) for end in ("outer", "inner"))
    nodes, mobiles = len(graph.nodes), graph.n_mobiles
    part = pool.importance(graph, goal, slots, sharing.share)
    kept = np.flatnonzero(part > negligible)
    slots, share = pool.picked(slots, kept), sharing.share[kept]

    share = share / max(1, pool.spent(graph, slots, share).max(), sum_by(slots.tone, share).max(initial=0))
    flow = route(pool.capacities(graph, slots, share), outer, inner, mobiles, nodes, np.full(mobiles, np.inf))
    if goal.common:
        flow = route(flow, outer, inner, mobiles, nodes, goal.weights * goal.value(sum_by(outer, flow)[:mobiles]))
    return Delivery(graph, slots, share, sharing.prices, flow, sum_by(outer, flow)[:mobiles])


def silent_plan(dep: Deployment) -> Plan:
    """Nothing is sent. The caller names the objective."""
    links, no_prices = len(dep.links), np.zeros(dep.n_nodes)
    timetable = np.zeros(0, np.int64), np.zeros(0), sparse.csr_array((0, links))
    return Plan(dep, *timetable, np.zeros(links), "", 0.0, 0.0, True, no_prices, no_prices.copy())


def plan_of(dep: Deployment, delivery: Delivery) -> Plan:
    """The caller adds the objective, its value and its bound."""
    graph, order, unit_w = (
        delivery.graph,
        np.lexsort((-delivery.share, delivery.slots.tone)),
        dep.max_power_w / dep.n_tones,
    )
    slots, plan = pool.picked(delivery.slots, order), silent_plan(dep)
    slot, place = np.nonzero(slots.link >= 0)
    link = graph.links["row"][slots.link[slot, place]]
    power_w = sparse.csr_array(
        (slots.power[slot, place] * unit_w[dep.links[link, 0]], (slot, link)), (len(order), len(dep.links))
    )
    plan.link_flow_bps[graph.links["row"]] = delivery.flow * rate_unit_bps(dep)
    plan.flow_price[graph.nodes] = delivery.prices.value[:-1]
    plan.power_price[graph.senders] = delivery.prices.power * rate_unit_bps(dep) / dep.max_power_w[graph.senders]
    plan = replace(plan, slot_tone=slots.tone, slot_share=delivery.share[order], slot_power_w=power_w)
    if broken := broken_rules(plan):
        raise ArithmeticError(f"the solver's plan fails its check: {'; '.join(broken)}. Please report this deployment.")
    return plan
