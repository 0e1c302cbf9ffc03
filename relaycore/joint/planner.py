"""One deployment's search, from its arrays to slots that deliver a goal, and the bound on that goal."""

import copy
from dataclasses import replace

import numpy as np

from relaycore.joint.bound.relaxed import relaxed_prices
from relaycore.joint.bound.upper import upper_bound
from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Prices, air_times, graph_of, on_routes, rate_unit_bps, within_reach
from relaycore.joint.problem.plan import Plan, relative_demand
from relaycore.joint.progress import Progress
from relaycore.joint.search.delivery import Delivery, deliver, shortened
from relaycore.joint.search.generate import Search
from relaycore.joint.search.master import Accuracy
from relaycore.joint.search.stopping import PROVEN
from relaycore.support.threads import one_thread
from relaycore.units import BoolArray, FloatArray, IntArray

EXACT = Accuracy(start=0.01, gap=1e-8, rows=1e-7)  # of the last master program
ROUGH = Accuracy(start=0.03, gap=1e-3, rows=1e-4)  # the same, where a plan only ranks choices
OUTAGE_STAGES = 4  # the worst-placed mobiles are left out in this many batches, with fresh prices for each
OUTAGE_SWAPS = 3  # on a small graph, the next worst is then tried in place of each of the last few
DOMINANT = 0.3  # a mobile with this part of the served mobiles' prices holds the others down
WEAKER = 1.15  # a mobile that needs this many times another's air time has clearly weaker links


class Planner:
    """usable: (K,) the nodes that may take part; by default, all.

    demand_bps: (M,) for a common rate, what each mobile asks for. One that asks for nothing takes no part.
    There is a graph and a search only if some mobile is `routed`.
    """

    def __init__(self, dep: Deployment, usable: BoolArray | None = None, demand_bps: FloatArray | None = None) -> None:
        self.dep = dep
        self.progress = Progress()
        self.demand = relative_demand(dep, demand_bps)
        usable = np.ones(dep.n_nodes, bool) if usable is None else usable.copy()
        usable[dep.mobiles[self.demand == 0]] = False
        self.usable = usable
        live = on_routes(dep, usable)
        self.routed = np.isin(dep.mobiles, dep.outer[live])  # (M,)
        self.unreachable = self.names(~self.routed & (self.demand > 0))
        self.barely_reachable = self.names(self.routed & ~within_reach(dep, live)[dep.mobiles])
        self.left_out = np.zeros(self.routed.sum(), bool)  # of the routed mobiles
        if live.any():
            self.progress.say("planning; sorting the links.")
            self.graph = graph_of(dep, live)
            with one_thread():
                self.search = Search(self.graph, self.progress)

    def names(self, mobiles: BoolArray) -> tuple[str, ...]:
        """mobiles: (M,) which to name."""
        return tuple(self.dep.names[mobile] for mobile in self.dep.mobiles[mobiles])

    def solve(
        self, goal: Goal, rough: bool = False, enough: float = np.inf, margin: float = 0.0
    ) -> tuple[Delivery, bool]:
        """For a goal on the routed mobiles, whose floor has `margin` to spare. Also returns whether it converged."""
        with one_thread():
            converged = self.search.run(goal, rough, enough)
            sharing = self.search.shared(goal, ROUGH if rough else EXACT)
        least_rate = goal.floor * (1 - max(margin, 0))
        delivery = deliver(self.graph, goal, self.search.slots, sharing)
        if (delivery.rate < least_rate).any():  # near the limit, even negligible slots are needed
            delivery = deliver(self.graph, goal, self.search.slots, sharing, negligible=0.0)
        if not rough:
            delivery = shortened(delivery, goal, np.minimum(least_rate, delivery.rate * (1 - 1e-7)), self.progress)
        return delivery, converged and goal.value(delivery.rate) >= (0.95 if rough else 0.99) * self.search.now.worth

    def common_rate(self, spare: int, rough: bool = False) -> tuple[Delivery, bool]:
        """Of all but `spare` routed mobiles, which `left_out` then marks."""
        goal = Goal.common_rate(self.demand[self.routed])
        if spare:
            with one_thread():
                goal = self._without_worst(goal, spare, swapping=self.search.is_small and not rough)
        self.left_out = goal.weights == 0
        delivery, converged = self.solve(goal, rough)
        if not spare:
            return delivery, converged
        if self._serves_a_weaker_one(goal):
            slowest = np.argsort(-self._air_time())[:spare]
            return self._better_afresh(delivery, converged, slowest, rough)
        if not converged:
            return self._better_afresh(delivery, converged, np.flatnonzero(self.left_out), rough)
        return delivery, converged

    def _air_time(self) -> FloatArray:
        """What each routed mobile's demand would take, with no interference."""
        return self.demand[self.routed] * air_times(self.graph).by_node[: self.graph.n_mobiles]

    def _serves_a_weaker_one(self, goal: Goal) -> bool:
        """Whether one mobile holds the others down, though its links are weaker than those of one left out."""
        cost = goal.weights * self.search.now.prices.value[: self.graph.n_mobiles]
        air_time = self._air_time()
        is_weaker = air_time[cost.argmax()] > WEAKER * air_time[self.left_out].min()
        return bool(is_weaker and cost.max() > DOMINANT * cost.sum())

    def _better_afresh(
        self, first: Delivery, converged: bool, left_out: IntArray, rough: bool
    ) -> tuple[Delivery, bool]:
        """The better of `first`, and a new search on a graph that lacks the routed mobiles `left_out`.

        Mobiles that are far weaker than the rest distort the prices by which an outage is chosen and then planned.
        """
        usable = self.usable.copy()
        usable[self.graph.nodes[left_out]] = False
        afresh = Planner(self.dep, usable, self.demand)
        second, second_converged = afresh.common_rate(0, rough)
        demand = self.demand[self.routed]
        first_value = (first.rate / demand)[~self.left_out].min()
        if (second.rate / np.delete(demand, left_out)).min() <= first_value:
            return first, converged
        self.left_out = np.isin(np.arange(len(demand)), left_out)
        return second, second_converged

    def _without_worst(self, goal: Goal, spare: int, swapping: bool) -> Goal:
        """Leave out the mobiles whose rate has the highest price."""
        batch_sizes = [len(batch) for batch in np.array_split(range(spare), min(spare, OUTAGE_STAGES))]
        if swapping:
            batch_sizes.append(1)
        worst: list[int] = []
        for size in batch_sizes:
            dearest = goal.dearest(self.search.rough_prices(goal.without(worst)).value)
            worst += [mobile for mobile in dearest if mobile not in worst][:size]
        return self._with_one_back(goal, worst) if swapping else goal.without(worst)

    def _with_one_back(self, goal: Goal, worst: list[int]) -> Goal:
        """Without the `worst`, but for the one of the last few whose return costs least."""
        trials = []
        for back in worst[-OUTAGE_SWAPS - 1 :]:
            search = copy.copy(self.search)
            served = goal.without(np.setdiff1d(worst, back))
            search.run(served)
            trials.append((search, served))
        self.search, served = max(trials, key=lambda trial: trial[0].now.worth)
        return served

    def bound_bps(self, goal: Goal, spare: int = 0) -> float:
        """A proven limit on the goal that was last solved for, whichever `spare` mobiles are left out."""
        sweeper = self.search.sweeper
        trials = [self._with_left_out(goal) if spare else self.search.proof]
        if spare or self.search.proven_gap > PROVEN:
            trials.append(relaxed_prices(self.graph, goal, spare, trials[0], sweeper.shortlist, self.progress))
        return upper_bound(self.graph, goal, spare, trials, sweeper.near, self.progress) * rate_unit_bps(self.dep)

    def _with_left_out(self, goal: Goal) -> Prices:
        """The search's prices. It valued the mobiles that it left out at nothing; here they are as dear as any."""
        prices = self.search.proof.copy()
        value = prices.value[: self.graph.n_mobiles]
        value[self.left_out] = (goal.weights * value).max() / goal.weights[self.left_out]
        return Prices(prices.value, np.maximum(prices.power, 0.1 * value.mean()))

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
