"""The plans of one deployment, with any set of its candidate relays built."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relaycore.joint.choice.search import PATIENCE, Allowance, Chooser
from relaycore.joint.choice.trials import Relays, Routes, Trial, trial_of
from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.plan import Plan, relative_demand
from relaycore.joint.progress import Progress
from relaycore.joint.solve import plan_common_rate
from relaycore.units import FloatArray, IntArray


class Alternatives:
    """Plans each set of candidates at most once.

    spare: how many mobiles may be left out. demand_bps: (M,) or None. rough: plan quickly, with no bound.
    """

    def __init__(
        self,
        dep: Deployment,
        candidates: IntArray,
        spare: int,
        demand_bps: FloatArray | None = None,
        rough: bool = False,
    ) -> None:
        self.dep = dep
        self.demand_bps = demand_bps
        self.rough = rough
        demand = relative_demand(dep, demand_bps)
        self.routes = Routes(tuple(dep.relays.tolist()), frozenset(candidates.tolist()), demand[demand > 0], spare)
        self.plans: dict[Relays, Plan] = {}
        self.progress = Progress()

    def plan(self, relays: Relays) -> Plan:
        if relays not in self.plans:
            self.progress.say(f"choosing relays; planning set {len(self.plans) + 1}.")
            usable = np.ones(self.dep.n_nodes, bool)
            usable[list(self.routes.candidates - relays)] = False
            self.plans[relays] = plan_common_rate(
                self.dep, self.routes.spare, usable, self.demand_bps, rough=self.rough
            )
        return self.plans[relays]

    def trial(self, relays: Relays) -> Trial:
        return trial_of(self.plan(relays), self.routes.spare)

    def chooser(self, patience: int = PATIENCE) -> Chooser:
        """A search on this deployment alone."""
        return Chooser(self.routes, lambda sets: [[self.trial(relays)] for relays in sets], patience=patience)

    def built_in_order(self, order: Sequence[int]) -> Plan:
        """The plan with these relays, and the value with the first 0, 1, .. of them."""
        best = [self.plan(frozenset())]
        for count in range(1, len(order) + 1):  # a plan for fewer relays stays possible with more
            with_more = self.plan(frozenset(order[:count]))
            best.append(max(with_more, best[-1], key=lambda plan: (plan.value_bps, -len(plan.unreachable))))
        return replace(
            best[-1],
            chosen_relays=np.array(order, np.int64),
            unbuilt_relays=np.array(sorted(self.routes.candidates.difference(order)), np.int64),
            value_by_count_bps=np.array([plan.value_bps for plan in best]),
        )

    def with_bound_on_any_choice(self, plan: Plan) -> Plan:
        """That is the bound with every candidate built."""
        all_built = self.plan(self.routes.candidates)
        return replace(plan, upper_bound_bps=max(all_built.upper_bound_bps, plan.value_bps))


def plan_with_chosen_relays(dep: Deployment, count: int, candidates: IntArray, spare: int, rough: bool = False) -> Plan:
    alternatives = Alternatives(dep, candidates, spare, rough=rough)
    chooser = alternatives.chooser()
    chosen = chooser.best(Allowance.exactly(count, alternatives.routes.candidates))
    return alternatives.with_bound_on_any_choice(alternatives.built_in_order(chooser.ordered(chosen)))
