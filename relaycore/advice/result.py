"""The advice: what to build, and the rates on draws that took no part in the choice.

Notation: D draws, which is 1 for measured gains; M mobiles; C chosen relays.
"""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from relaycore.advice.question import Question
from relaycore.advice.sites import Sites
from relaycore.files.exports import geojson, plans
from relaycore.joint.choice.search import reached_by
from relaycore.joint.choice.trials import NO_RATE_BPS
from relaycore.joint.problem.plan import Plan
from relaycore.units import FloatArray

RANGE = (0.1, 0.9)  # the quantiles that bound a reported range
SEARCH_ERROR = 0.01  # relative; plans that differ by less may differ only by the luck of the search


class Outcome(NamedTuple):
    """What is kept of a plan on one draw."""

    value_by_count_bps: FloatArray  # (C + 1,)
    user_rate_bps: FloatArray  # (M,)
    price_share: FloatArray  # (M,) each mobile's part of what more for everyone would cost
    converged: bool
    runner_up_bps: float  # NaN if there is none

    @classmethod
    def of(cls, plan: Plan, runner_up_bps: float = math.nan) -> "Outcome":
        values = plan.value_by_count_bps if len(plan.value_by_count_bps) else np.array([plan.value_bps])
        price = plan.flow_price[plan.deployment.mobiles] * plan.user_rate_bps
        return cls(values, plan.user_rate_bps, price / (price.sum() or 1), plan.converged, runner_up_bps)


class Spread(NamedTuple):
    """A middle value, between two others."""

    middle: float
    low: float
    high: float

    @classmethod
    def of(cls, values: FloatArray) -> "Spread":
        """The median, and the range that holds 8 draws in 10."""
        return cls(*np.quantile(values, (0.5, *RANGE)).tolist())

    @classmethod
    def of_ratio(cls, rate_bps: FloatArray, other_bps: FloatArray) -> "Spread":
        """The geometric mean of the ratio on two or more draws, and its 95% interval by Student's t."""
        logs = np.log(np.maximum(rate_bps, NO_RATE_BPS) / np.maximum(other_bps, NO_RATE_BPS))
        margin = stdtrit(len(logs) - 1, 0.975) * logs.std(ddof=1) / math.sqrt(len(logs))
        return cls(*np.exp(logs.mean() + margin * np.array([0, -1, 1])).tolist())


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """What `advise` returns. It prints as the decision, the rate with and without it, and how sure that is.

    plan: the plan with the chosen relays, for the measured gains or the first of the D draws.
    runner_up: the names in the next best set or, for the cheapest relays, in the best cheaper set; or None.
    best_share: for each candidate, the part of the choosing draws whose own best set has it, highest first.
        Empty for one draw.
    infeasible: the cheapest relays were asked for, but no set was found to meet the demands. The nearest is given.

    With demands, a rate is that of a mobile with the mean demand, as in `Plan`.
    """

    plan: Plan
    sites: Sites
    question: Question
    outcomes: list[Outcome]
    runner_up: tuple[str, ...] | None = None
    best_share: dict[str, float] = field(default_factory=dict)
    infeasible: bool = False

    @classmethod
    def of_plan(cls, plan: Plan) -> "Advice":
        """All that one plan says by itself, with no costs and no other draws."""
        count = len(plan.chosen_relays) if len(plan.value_by_count_bps) else None
        sites = Sites(Path(), plan.deployment, seed=0, nodes=None, channels=None)
        return cls(plan, sites, Question(count), [Outcome.of(plan)])

    @property
    def draws(self) -> int:
        return len(self.outcomes)

    @property
    def relays(self) -> tuple[str, ...]:
        """The names of the relays to build, from the one that adds most. If none was asked to be chosen, all."""
        dep = self.plan.deployment
        return tuple(dep.names[relay] for relay in (self.plan.chosen_relays if self.question.chooses else dep.relays))

    @property
    def cost(self) -> float | None:
        """Of those relays, in the table's currency. None if one has no cost."""
        return self.cost_of(self.relays)

    @property
    def value_by_count_bps(self) -> FloatArray:
        """(D, C + 1) the common rate with the first 0, 1, .. of the chosen relays."""
        return np.array([outcome.value_by_count_bps for outcome in self.outcomes])

    @property
    def rate_bps(self) -> FloatArray:
        """(D,) the common rate with the relays."""
        return self.value_by_count_bps[:, -1]

    @property
    def rate_without_bps(self) -> FloatArray | None:
        """(D,) the common rate with no relay. None if none was asked to be chosen."""
        return self.value_by_count_bps[:, 0] if self.question.chooses else None

    @property
    def runner_up_rate_bps(self) -> FloatArray | None:
        """(D,) the common rate with the runner-up."""
        return None if self.runner_up is None else np.array([outcome.runner_up_bps for outcome in self.outcomes])

    @property
    def too_close(self) -> bool:
        """Whether the reported draws leave it open that another choice is the right one."""
        rival_bps = self.runner_up_rate_bps
        if self.question.cheapest and not self.infeasible:
            rival_will_do = rival_bps is not None and self.meets_demands(rival_bps * (1 + SEARCH_ERROR))
            return rival_will_do or not self.meets_demands(self.rate_bps)
        if rival_bps is None:
            return False
        if self.draws == 1:
            return bool(self.rate_bps[0] <= rival_bps[0] * (1 + SEARCH_ERROR))
        return Spread.of_ratio(self.rate_bps, rival_bps).low <= 1 + SEARCH_ERROR

    @property
    def shortfall_bps(self) -> dict[str, float]:
        """What each mobile lacks of its demand, at the rate that the question's `confidence` of the draws give it.

        Empty if the demands are met. Mobiles with no rate come first, then those that hold the others down most.
        """
        if self.plan.demand_bps is None or self.meets_demands(self.rate_bps):
            return {}
        dep = self.plan.deployment
        rate_bps = reached_by(self.question.confidence, np.array([each.user_rate_bps for each in self.outcomes]))
        price_share = np.mean([each.price_share for each in self.outcomes], 0)
        short_bps = self.plan.demand_bps - rate_bps
        order = np.lexsort((-price_share, rate_bps > 0))
        return {dep.names[dep.mobiles[mobile]]: float(short_bps[mobile]) for mobile in order if short_bps[mobile] > 0}

    def demand_met(self, rate_bps: FloatArray) -> FloatArray:
        """The part of its demand that each mobile gets at these common rates. The plan must have demands."""
        demand_bps = np.asarray(self.plan.demand_bps)
        return rate_bps / demand_bps[demand_bps > 0].mean()

    def meets_demands(self, rate_bps: FloatArray) -> bool:
        """Whether these (D,) common rates do, in the question's `confidence` of the draws."""
        return bool(reached_by(self.question.confidence, self.demand_met(rate_bps)) >= 1)

    def cost_of(self, names: tuple[str, ...]) -> float | None:
        costs = self.sites.costs()
        total = math.fsum(costs[relay] for relay in self.plan.deployment.node_numbers(names))
        return None if math.isnan(total) else total

    def save(self, path: str | Path) -> None:
        """Export the plan as `save_allocation` does or, if the positions were in degrees, as .geojson."""
        if Path(path).suffix.lower() == geojson.SUFFIX:
            geojson.save_geojson(self.plan, self.sites.nodes, path)
        else:
            plans.save_plan(self.plan, path)

    def __repr__(self) -> str:
        from relaycore.advice.wording import paragraphs

        return "\n".join(paragraphs(self))
