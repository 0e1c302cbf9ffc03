"""Plan a deployment for each of the three objectives. `relaycore.verbs` checks the arguments and documents them."""

from dataclasses import replace

import numpy as np

from relaycore.cell.certificate import RATE_SLACK
from relaycore.errors import InfeasibleError
from relaycore.joint.bound.relaxed import relaxed_prices
from relaycore.joint.bound.upper import interference_free_bound
from relaycore.joint.planner import Planner
from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import air_times, first_prices, graph_of, on_routes, rate_unit_bps, shortlist
from relaycore.joint.problem.plan import Plan, listed
from relaycore.joint.progress import Progress
from relaycore.joint.search.delivery import Delivery, plan_of, silent_plan
from relaycore.units import BoolArray, FloatArray, format_rate

FLOOR_MARGIN = 3e-5  # the search aims this far above a minimum rate, as negligible slots are dropped afterwards
AMPLE = 1.15  # a common rate this many times a minimum rate leaves room to raise the sum


def plan_common_rate(
    dep: Deployment,
    spare: int,
    usable: BoolArray | None = None,
    demand_bps: FloatArray | None = None,
    *,
    rough: bool = False,
) -> Plan:
    """spare: how many mobiles may be left out; those with no route go first. usable, demand_bps: as for `Planner`.

    rough: a quick plan, within a few percent, to rank choices by. Its bound is infinite.
    """
    planner = Planner(dep, usable, demand_bps)
    objective = "common rate" + (f" of all but {spare}" if spare else "")
    if not planner.routed.any():
        return planner.finished(replace(silent_plan(dep), demand_bps=demand_bps), objective, 0.0, 0.0, True)
    spare -= len(planner.unreachable)
    delivery, converged = planner.common_rate(max(spare, 0), rough)
    plan = replace(plan_of(dep, delivery), demand_bps=demand_bps)
    if spare < 0:
        return planner.finished(plan, objective, 0.0, 0.0, converged)
    served = planner.routed.copy()
    served[served] = ~planner.left_out
    plan = replace(plan, left_out=planner.names(~served & (planner.demand > 0)))
    value_bps = float((plan.user_rate_bps[served] / planner.demand[served]).min())
    bound_bps = np.inf if rough else planner.bound_bps(Goal.common_rate(planner.demand[planner.routed]), spare)
    return planner.finished(plan, objective, value_bps, bound_bps, converged)


def common_rate_bound_bps(dep: Deployment) -> float:
    """A proven limit on the common rate, with no search. It can be looser than a plan's."""
    live = on_routes(dep, np.ones(dep.n_nodes, bool))
    if not np.isin(dep.mobiles, dep.outer[live]).all():
        return 0.0
    graph = graph_of(dep, live)
    goal = Goal.common_rate(np.ones(graph.n_mobiles))
    times = air_times(graph)
    prices = relaxed_prices(graph, goal, 0, first_prices(graph, times), shortlist(graph, times), Progress())
    return interference_free_bound(graph, goal, prices) * rate_unit_bps(dep)


def plan_sum_rate(dep: Deployment, objective: str, weights: FloatArray, min_rate_bps: float | FloatArray) -> Plan:
    """weights: (M,). min_rate_bps: one for all, or (M,)."""
    planner = Planner(dep)
    floor = np.full(len(weights), min_rate_bps / rate_unit_bps(dep))
    stranded = planner.names(~planner.routed & (floor > 0))
    if stranded:
        raise InfeasibleError(
            f"{listed(stranded)}: no route to a base station, so no rate can be promised. Check their gains and "
            "budgets, or give them a minimum rate of 0."
        )
    goal = Goal(weights / weights.max(), floor).of(np.flatnonzero(planner.routed))
    if goal.floor.any():
        delivery, converged = _above_floor(planner, goal)
    elif goal.weights.any():
        delivery, converged = planner.solve(goal)
    else:
        return planner.finished(silent_plan(dep), objective, 0.0, 0.0, True)
    plan = replace(plan_of(dep, delivery), min_rate_bps=min_rate_bps)
    plan = _repriced(plan, weights.max())
    bound_bps = planner.bound_bps(goal) * weights.max() if goal.weights.any() else 0.0
    value_bps = float(weights @ plan.user_rate_bps)
    # The bound is for the exact floor, so a plan just under it may be worth more.
    if (delivery.rate < goal.floor).any():
        bound_bps = max(bound_bps, value_bps)
    return planner.finished(plan, objective, value_bps, bound_bps, converged)


def _above_floor(planner: Planner, goal: Goal) -> tuple[Delivery, bool]:
    """First find slots that meet the floor, as a common rate; then keep them while the sum is raised."""
    top = goal.floor.max()
    fairest = Goal.common_rate(goal.floor / top)
    first, _ = planner.solve(fairest, enough=AMPLE * top)
    largest = fairest.value(first.rate)
    if largest < top * (1 - RATE_SLACK):
        unit = rate_unit_bps(planner.dep)
        raise _infeasible(top * unit, largest * unit, planner.bound_bps(fairest), each=bool(np.ptp(goal.floor)))
    if not goal.weights.any():
        return first, True
    planner.search.keep(first.slots)
    room = largest / top - 1  # near the limit the sum is steep in the floor, and at the limit there is no interior
    margin = min(FLOOR_MARGIN, room / 300) if room > RATE_SLACK else -RATE_SLACK / 2
    delivery, converged = planner.solve(replace(goal, floor=goal.floor * (1 + margin)), margin=margin)
    if (delivery.rate < goal.floor * (1 - RATE_SLACK)).any():
        return first, False
    return delivery, converged


def _infeasible(asked_bps: float, largest_bps: float, bound_bps: float, each: bool) -> InfeasibleError:
    proven = asked_bps > bound_bps * (1 + RATE_SLACK)
    verdict = "is infeasible" if proven else "was not met, though the bound does not rule it out"
    if each:
        return InfeasibleError(
            f"min_rate_bps {verdict}: the best plan found gives each mobile {largest_bps / asked_bps:.7g} times its "
            f"minimum, and no plan can pass {bound_bps / asked_bps:.7g} times. Lower the minimum rates by that factor.",
            largest_bps,
        )
    return InfeasibleError(
        f"min_rate_bps = {asked_bps:.10g} {verdict}: the largest common rate found is {format_rate(largest_bps)}. "
        f"Ask for at most {largest_bps:.10g} bit/s; no plan can pass {bound_bps:.10g}.",
        largest_bps,
    )


def _repriced(plan: Plan, factor: float) -> Plan:
    """With prices in the objective's own unit; the search's are only in proportion to those."""
    return replace(plan, flow_price=factor * plan.flow_price, power_price=factor * plan.power_price)


def plan_fair_rate(dep: Deployment, alpha: float, weights: FloatArray) -> Plan:
    """weights: (M,)."""
    planner = Planner(dep)
    objective = f"{alpha:g}-fair mean rate"
    whole = Goal(weights / weights.sum(), np.zeros(len(weights)), alpha)
    if not planner.routed.any():
        return planner.finished(silent_plan(dep), objective, 0.0, 0.0, True)
    goal = whole.of(np.flatnonzero(planner.routed))
    delivery, converged = planner.solve(goal)
    plan = plan_of(dep, delivery)
    bound_bps = planner.bound_bps(goal)
    if alpha:
        priced = float(delivery.prices.value[: len(goal.weights)] @ delivery.rate)
        plan = _repriced(plan, goal.value(delivery.rate) / priced)
        # Mobiles with no route add zeros to the mean.
        bound_bps = whole.value(np.where(planner.routed, bound_bps, 0.0))
    return planner.finished(plan, objective, whole.value(plan.user_rate_bps), bound_bps, converged)
