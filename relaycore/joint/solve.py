"""Plan a deployment for each of the three objectives. `relaycore.verbs` checks the arguments and documents them."""

import copy
from dataclasses import replace

import numpy as np

from relaycore.cell.certificate import RATE_SLACK
from relaycore.errors import InfeasibleError
from relaycore.joint.bound.lone import upper_bound
from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Graph, Prices, graph_of, on_routes, rate_unit_bps, within_reach
from relaycore.joint.problem.plan import Plan, listed, relative_demand
from relaycore.joint.search.delivery import Delivery, deliver, plan_of, silent_plan
from relaycore.joint.search.generate import LEVELLED, Search
from relaycore.support.threads import one_thread
from relaycore.units import BoolArray, FloatArray, format_rate

ROUGH = 0.02  # where a search only ranks choices, it stops at this gain a round
OUTAGE_LEVELLED = 4e-3  # the same, where its prices say who is worst placed
OUTAGE_STAGES = 4  # the worst-placed mobiles are left out in this many batches, with fresh prices for each
OUTAGE_SWAPS = 3
FLOOR_MARGIN = 3e-5  # the search aims this far above a minimum rate, as negligible slots are dropped afterwards


class Planner:
    """One deployment's search.

    usable: (K,) the nodes that may take part; by default, all.
    demand_bps: (M,) for a common rate, what each mobile asks for. One that asks for nothing takes no part.
    """

    def __init__(self, dep: Deployment, usable: BoolArray | None = None, demand_bps: FloatArray | None = None) -> None:
        self.dep = dep
        self.demand = relative_demand(dep, demand_bps)
        usable = np.ones(dep.n_nodes, bool) if usable is None else usable.copy()
        usable[dep.mobiles[self.demand == 0]] = False
        live = on_routes(dep, usable)
        self.routed = np.isin(dep.mobiles, dep.outer[live])  # (M,)
        self.left_out = np.zeros(self.routed.sum(), bool)
        self.unreachable = self.names(~self.routed & (self.demand > 0))
        self.barely_reachable = self.names(self.routed & ~within_reach(dep, live)[dep.mobiles])
        if live.any():
            self.graph: Graph = graph_of(dep, live)
            self.search = Search(self.graph)

    def names(self, mobiles: BoolArray) -> tuple[str, ...]:
        """mobiles: (M,) which to name."""
        return tuple(self.dep.names[mobile] for mobile in self.dep.mobiles[mobiles])

    def solve(
        self, goal: Goal, levelled: float = LEVELLED, enough: float = np.inf, margin: float = 0.0
    ) -> tuple[Delivery, bool]:
        """For a goal on the routed mobiles, whose floor has `margin` to spare. Also returns whether it converged."""
        with one_thread():
            converged = self.search.run(goal, levelled, enough)
            sharing = self.search.exact(goal)
        delivery = deliver(self.graph, goal, self.search.slots, sharing)
        # Near the limit, even negligible slots are needed.
        if (delivery.rate < goal.floor * (1 - max(margin, 0))).any():
            delivery = deliver(self.graph, goal, self.search.slots, sharing, 0.0)
        return delivery, converged and goal.value(delivery.rate) >= 0.99 * self.search.now.worth

    def bound_bps(self, goal: Goal, spare: int = 0) -> float:
        value, power = self.search.proof
        if spare:  # the search has priced the mobiles that it left out at nothing
            mobiles = self.graph.n_mobiles
            dearest = (goal.weights * value[:mobiles]).max()
            value = value.copy()
            value[:mobiles][self.left_out] = dearest / goal.weights[self.left_out]
            power = np.maximum(power, 0.1 * value[:mobiles].mean())
        return upper_bound(self.graph, goal, spare, Prices(value, power)) * rate_unit_bps(self.dep)

    def common_rate(self, spare: int, levelled: float = LEVELLED) -> tuple[Delivery, bool]:
        """Of all but `spare` routed mobiles, which `left_out` then marks."""
        goal = Goal.common_rate(self.demand[self.routed])
        if spare:
            with one_thread():
                goal = self._without_worst(
                    goal, spare, max(levelled, OUTAGE_LEVELLED), OUTAGE_SWAPS * (levelled < ROUGH)
                )
        self.left_out = goal.weights == 0
        return self.solve(goal, levelled)

    def _without_worst(self, goal: Goal, spare: int, levelled: float, swaps: int) -> Goal:
        """Leave out the mobiles whose rate has the highest price. Then try the next one in place of the last few."""
        worst: list[int] = []
        for batch in [*map(len, np.array_split(range(spare), min(spare, OUTAGE_STAGES))), *[1][:swaps]]:
            self.search.run(goal.without(worst), levelled)
            by_price = np.argsort(-goal.weights * self.search.now.prices.value[: len(goal.weights)])
            worst += [mobile for mobile in by_price if mobile not in worst][:batch]
        if not swaps:
            return goal.without(worst)
        trials = [(copy.copy(self.search), goal.without(np.setdiff1d(worst, back))) for back in worst[-swaps - 1 :]]
        for search, each in trials:
            search.run(each, levelled)
        self.search, goal = max(trials, key=lambda trial: trial[0].now.worth)
        return goal

    def finished(self, plan: Plan, objective: str, value_bps: float, bound_bps: float, converged: bool) -> Plan:
        if value_bps > bound_bps * (1 + 1e-6):
            raise ArithmeticError("the plan's value is above its bound. Please report this deployment.")
        return replace(
            plan,
            objective=objective,
            value_bps=value_bps,
            upper_bound_bps=max(bound_bps, value_bps),
            converged=converged,
            unreachable=self.unreachable,
            barely_reachable=self.barely_reachable,
        )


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
    delivery, converged = planner.common_rate(max(spare, 0), ROUGH if rough else LEVELLED)
    plan = replace(plan_of(dep, delivery), demand_bps=demand_bps)
    if spare < 0:
        return planner.finished(plan, objective, 0.0, 0.0, converged)
    served = planner.routed.copy()
    served[served] = ~planner.left_out
    plan = replace(plan, left_out=planner.names(~served & (planner.demand > 0)))
    value_bps = float((plan.user_rate_bps[served] / planner.demand[served]).min())
    bound_bps = np.inf if rough else planner.bound_bps(Goal.common_rate(planner.demand[planner.routed]), spare)
    return planner.finished(plan, objective, value_bps, bound_bps, converged)


def plan_sum_rate(dep: Deployment, objective: str, weights: FloatArray, min_rate_bps: float | FloatArray) -> Plan:
    """weights: (M,). min_rate_bps: one for all, or (M,)."""
    planner, floor = Planner(dep), np.full(len(weights), min_rate_bps / rate_unit_bps(dep))
    stranded = tuple(dep.names[mobile] for mobile in dep.mobiles[~planner.routed & (floor > 0)])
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
    plan, bound_bps = plan_of(dep, delivery), planner.bound_bps(goal) * weights.max() if goal.weights.any() else 0.0
    plan = _repriced(replace(plan, min_rate_bps=min_rate_bps), weights.max())
    value_bps = float(weights @ plan.user_rate_bps)
    # The bound is for the exact floor, so a plan just under it may be worth more.
    if (delivery.rate < goal.floor).any():
        bound_bps = max(bound_bps, value_bps)
    return planner.finished(plan, objective, value_bps, bound_bps, converged)


def _above_floor(planner: Planner, goal: Goal) -> tuple[Delivery, bool]:
    """First find slots that meet the floor, as a common rate; then keep them while the sum is raised."""
    top, unit = goal.floor.max(), rate_unit_bps(planner.dep)
    fairest = Goal.common_rate(goal.floor / top)
    first, _ = planner.solve(fairest, enough=1.15 * top)
    largest = fairest.value(first.rate)
    if largest < top * (1 - RATE_SLACK):
        raise _infeasible(top * unit, largest * unit, planner.bound_bps(fairest), each=bool(np.ptp(goal.floor)))
    if not goal.weights.any():
        return first, True
    planner.search.keep(first.slots)
    room = largest / top - 1  # near the limit the sum is steep in the floor, and at the limit there is no interior
    margin = min(FLOOR_MARGIN, room / 300) if room > RATE_SLACK else -RATE_SLACK / 2
    delivery, converged = planner.solve(replace(goal, floor=goal.floor * (1 + margin)), margin=margin)
    return (delivery, converged) if (delivery.rate >= goal.floor * (1 - RATE_SLACK)).all() else (first, False)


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
    planner, objective = Planner(dep), f"{alpha:g}-fair mean rate"
    whole = Goal(weights / weights.sum(), np.zeros(len(weights)), alpha)
    if not planner.routed.any():
        return planner.finished(silent_plan(dep), objective, 0.0, 0.0, True)
    goal = whole.of(np.flatnonzero(planner.routed))
    delivery, converged = planner.solve(goal)
    plan, bound_bps = plan_of(dep, delivery), planner.bound_bps(goal)
    if alpha:
        priced = float(delivery.prices.value[: len(goal.weights)] @ delivery.rate)
        plan = _repriced(plan, goal.value(delivery.rate) / priced)
        # Mobiles with no route add zeros to the mean.
        bound_bps = whole.value(np.where(planner.routed, bound_bps, 0.0))
    return planner.finished(plan, objective, whole.value(plan.user_rate_bps), bound_bps, converged)
