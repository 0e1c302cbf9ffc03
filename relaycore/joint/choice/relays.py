"""Which of the candidate relays to build.

A plan's prices say what air time and each node's power are worth, and so what a nat costs on every link, built or not.
That ranks sets of relays by the cost of the mobiles' cheapest routes. Only the sets that rank best are planned.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.graph import route_costs
from relaycore.joint.problem.plan import Plan
from relaycore.joint.progress import Progress
from relaycore.joint.solve import ROUGH, Planner, plan_common_rate
from relaycore.units import BoolArray, FloatArray, IntArray

ADDITIONS, SWAPS = 4, 10  # the best-ranked sets that are planned, for each relay added and in each round of swaps
FINALISTS = 3  # the best sets by their rough plans are planned in full
POWERS = np.geomspace(1e-2, 1e5, 15)  # in budgets per tone; a link's cost is its least over these
Relays = frozenset[int]


class Trial(NamedTuple):
    """A rough plan of one set of relays."""

    merit: tuple[int, float]  # minus the mobiles that spoil the common rate by having no route; then the others' rate
    link_cost: FloatArray  # of a nat, on each link that any set could use


class Chooser:
    def __init__(self, dep: Deployment, candidates: IntArray, spare: int) -> None:
        self.dep, self.candidates, self.spare = dep, frozenset(candidates.tolist()), spare
        self.whole, self.trials, self.progress = Planner(dep), dict[Relays, Trial](), Progress()

    def usable(self, relays: Relays) -> BoolArray:
        return ~np.isin(np.arange(self.dep.n_nodes), list(self.candidates - relays))

    def trial(self, relays: Relays) -> Trial:
        if relays not in self.trials:
            self.progress.say(f"choosing relays; {len(self.trials)} sets tried, now one of {len(relays)}.")
            planner, graph = Planner(self.dep, self.usable(relays)), self.whole.graph
            left, rate, power_price = self.spare - len(planner.unreachable), 0.0, np.zeros(self.dep.n_nodes)
            if planner.routed.any():
                delivery = planner.common_rate(max(left, 0), ROUGH)[0]
                rate, on = float(delivery.rate.max()), delivery.share @ (delivery.slots.link >= 0).sum(1)
                time_price = rate * self.dep.n_tones / on  # the mobiles' values sum to 1
                power_price[planner.graph.senders] = delivery.prices.power / time_price
            # A budget that is idle now would have a price once its node was the worst placed.
            price = np.maximum(power_price[graph.senders], 0.2 / graph.n_mobiles)[graph.links["sender"], None]
            gain = graph.gain.mean(0)[graph.links["sender"], graph.links["receiver"], None] / graph.gap
            power = np.minimum(POWERS, graph.peak[graph.links["sender"], None])
            self.trials[relays] = Trial((min(left, 0), rate), ((1 + price * power) / np.log1p(gain * power)).min(1))
        return self.trials[relays]

    def likeliest(self, sets: Iterable[Relays], priced_by: Relays, most: int) -> list[Relays]:
        graph, link_cost = self.whole.graph, self.trial(priced_by).link_cost
        served = len(self.dep.mobiles) - self.spare

        def cost(relays: Relays) -> tuple[int, float]:
            built = self.usable(relays)[self.dep.links[graph.links["row"]]].all(1)
            costs = np.sort(route_costs(graph, np.where(built, link_cost, np.inf))[: graph.n_mobiles])[:served]
            return int(np.isinf(costs).sum()), float(costs[np.isfinite(costs)].sum())

        return sorted(sets, key=cost)[:most]

    def best(self, sets: Iterable[Relays]) -> Relays:
        return max(sets, key=lambda relays: self.trial(relays).merit)

    def connecting(self, count: int) -> Relays:
        """What is left when, one at a time, the relay goes that the mobiles miss least. It finds chains of relays."""
        relays = self.candidates
        while len(relays) > count:
            relays = self.likeliest([relays - {old} for old in sorted(relays)], self.candidates, 1)[0]
        return relays

    def finalists(self, count: int, busiest: Relays) -> list[Relays]:
        """Add relays one by one, or start from the `busiest` if those do better; then swap while that helps."""
        relays: Relays = frozenset()
        for _ in range(count):
            relays = self.best(
                self.likeliest([relays | {new} for new in sorted(self.candidates - relays)], relays, ADDITIONS)
            )
        relays = self.best([relays, busiest])
        if self.trial(relays).merit[0] < 0:
            relays = self.best([relays, self.connecting(count)])
        for _ in range(count):
            swaps = (relays ^ {old, new} for old, new in product(sorted(relays), sorted(self.candidates - relays)))
            before, relays = (
                relays,
                self.best([relays, *self.likeliest((s for s in swaps if s not in self.trials), relays, SWAPS)]),
            )
            if relays == before:
                break
        tried = (relays for relays in self.trials if len(relays) == count)
        return sorted(tried, key=lambda relays: self.trials[relays].merit, reverse=True)[:FINALISTS]

    def ordered(self, relays: Relays) -> list[int]:
        """The relay that adds most comes first."""
        order: list[int] = []
        while rest := sorted(relays.difference(order)):
            so_far = frozenset(order)
            order += self.best(self.likeliest([so_far | {new} for new in rest], so_far, 2)) - so_far
        return order


def plan_with_chosen_relays(dep: Deployment, count: int, candidates: IntArray, spare: int) -> Plan:
    """The bound is that of building every candidate, so it holds for any choice."""
    chooser, all_built = Chooser(dep, candidates, spare), plan_common_rate(dep, spare)
    busiest = candidates[np.argsort(-all_built.node_rate_bps[candidates], kind="stable")[:count]].tolist()
    plans = {chooser.candidates: all_built}

    def planned(relays: Relays) -> Plan:
        if relays not in plans:
            plans[relays] = plan_common_rate(dep, spare, chooser.usable(relays))
        return plans[relays]

    def merit(plan: Plan) -> tuple[float, int]:
        return plan.value_bps, -len(plan.unreachable)

    order = busiest
    if chooser.whole.routed.any():
        order = chooser.ordered(
            max(chooser.finalists(count, frozenset(busiest)), key=lambda each: merit(planned(each)))
        )
    best = [planned(frozenset())]
    for built in range(1, count + 1):  # a plan for fewer relays stays possible with more
        best.append(max(planned(frozenset(order[:built])), best[-1], key=merit))
    return replace(
        best[-1],
        upper_bound_bps=max(all_built.upper_bound_bps, best[-1].value_bps),
        chosen_relays=np.array(order, np.int64),
        unbuilt_relays=np.setdiff1d(candidates, order),
        value_by_count_bps=np.array([plan.value_bps for plan in best]),
    )
