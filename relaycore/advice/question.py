"""What a planner asks, checked before anything is solved."""

import math
from dataclasses import dataclass

from relaycore.advice.sites import Sites
from relaycore.errors import InputError
from relaycore.joint.choice.search import Allowance
from relaycore.joint.problem.plan import listed
from relaycore.support import checks

CONFIDENCE = 0.9


@dataclass(frozen=True)
class Question:
    """`advise` describes the fields. With none of the first three, every relay is built."""

    count: int | None = None
    budget: float | None = None
    cheapest: bool = False
    confidence: float = CONFIDENCE
    outage: float = 0.0

    def __post_init__(self) -> None:
        if self.count is not None:
            vars(self)["count"] = checks.count("count (--choose-relays)", self.count, 0)
        if self.budget is not None:
            vars(self)["budget"] = checks.number("budget", self.budget)
        if checks.number("confidence", self.confidence, positive=True) > 1:
            raise InputError(f"confidence is {self.confidence:g}. Give a part of the draws up to 1, such as 0.9.")

    @property
    def weighs_costs(self) -> bool:
        return self.budget is not None or self.cheapest

    @property
    def chooses(self) -> bool:
        return self.count is not None or self.weighs_costs

    def allowance(self, sites: Sites) -> Allowance:
        """Which sets of relays may be built. Refuses a question that the sites cannot answer."""
        costs = sites.candidates()
        listed_relays = len(sites.deployment.relays)
        if self.count is not None and self.count > listed_relays:
            raise InputError(
                f"count (--choose-relays) is {self.count}, but {sites.path} has {len(costs)} candidate relays. "
                "Ask for at most that many."
            )
        if not self.weighs_costs:
            return Allowance.exactly(min(self.count or 0, len(costs)), frozenset(costs))
        if sites.nodes:
            sites.nodes.check("cost")
        if self.cheapest and not sites.has_demands:
            raise InputError(
                f"{sites.path} gives no demands for the cheapest relays to meet. "
                "List the nodes in a table with a column demand_mbps."
            )
        unpriced = tuple(sites.deployment.names[relay] for relay, cost in costs.items() if math.isnan(cost))
        if unpriced:
            raise InputError(
                f"{sites.path}: no cost is given for {listed(unpriced)}. List the nodes in a table with a column cost, "
                "and give every relay one: 0 if it is built already."
            )
        budget = math.inf if self.budget is None else self.budget
        return Allowance(costs, budget, most=math.inf if self.count is None else self.count)
