"""The numbers behind advice: what to build, and the rates on draws that took no part in the choice.

Notation: D draws, which is 1 for measured gains; M mobiles; C chosen relays.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from relaycore.advice.question import Question
from relaycore.advice.sites import Sites
from relaycore.joint.choice.search import reached_by
from relaycore.joint.choice.trials import NO_RATE_BPS
from relaycore.joint.problem.plan import Plan
from relaycore.units import BoolArray, FloatArray

RANGE = 0.9  # this part of the draws reach the low end of a reported range, and as many stay within its high end
SEARCH_ERROR = 0.01  # relative; plans that differ by less may differ only by the luck of the search


class Outcome(NamedTuple):
    """What is kept of a plan on one draw."""

    value_by_count_bps: FloatArray  # (C + 1,)
    user_rate_bps: FloatArray  # (M,)
    price_share: FloatArray  # (M,) each mobile's part of what more for everyone would cost
    left_out: BoolArray  # (M,)
    converged: bool
    runner_up_bps: float  # NaN if there is none

    @classmethod
    def of(cls, plan: Plan, runner_up_bps: float = math.nan) -> "Outcome":
        values = plan.value_by_count_bps if len(plan.value_by_count_bps) else np.array([plan.value_bps])
        dep = plan.deployment
        price = plan.flow_price[dep.mobiles] * plan.user_rate_bps
        left_out = np.isin(dep.mobiles, dep.node_numbers(plan.left_out))
        return cls(values, plan.user_rate_bps, price / (price.sum() or 1), left_out, plan.converged, runner_up_bps)


class Spread(NamedTuple):
    """A middle value, between two others."""

    middle: float
    low: float
    high: float

    @classmethod
    def of(cls, values: FloatArray) -> "Spread":
        """The median, and a range that holds at least 8 draws in 10. Its ends are draws, found as for demands."""
        return cls(float(np.median(values)), float(reached_by(RANGE, values)), -float(reached_by(RANGE, -values)))

    @classmethod
    def of_ratio(cls, rate_bps: FloatArray, other_bps: FloatArray) -> "Spread":
        """The geometric mean of the ratio on two or more draws, and its 95% interval by Student's t."""
        logs = np.log(np.maximum(rate_bps, NO_RATE_BPS) / np.maximum(other_bps, NO_RATE_BPS))
        margin = stdtrit(len(logs) - 1, 0.975) * logs.std(ddof=1) / math.sqrt(len(logs))
        return cls(*np.exp(logs.mean() + margin * np.array([0, -1, 1])).tolist())


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """All that `wording` puts into sentences. `Advice` describes the fields."""

    plan: Plan
    sites: Sites
    question: Question
    outcomes: list[Outcome]
    runner_up: tuple[str, ...] | None = None
    best_share: dict[str, float] = field(default_factory=dict)
    infeasible: bool = False
    draws_disagree: bool = False

    @property
    def draws(self) -> int:
        return len(self.outcomes)

    @property
    def relays(self) -> tuple[str, ...]:
        """The names of the relays to build, from the one that adds most. If none was asked to be chosen, all."""
        dep = self.plan.deployment
        return tuple(dep.names[relay] for relay in (self.plan.chosen_relays if self.question.chooses else dep.relays))

    @property
    def standing_relays(self) -> tuple[str, ...]:
        """The names of the relays that cost 0. They stand already, so every rate counts them."""
        dep = self.plan.deployment
        candidates = self.sites.candidates()
        return tuple(dep.names[relay] for relay in dep.relays if relay not in candidates)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each warning from reading the files or from any draw, once."""
        return self.sites.log.messages

    @property
    def cost(self) -> float | None:
        """Of the relays to build, in the table's currency. None if one has no cost."""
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
        """(D,) the common rate with no relay but those that stand. None if none was asked to be chosen."""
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
            return rival_will_do or self.draws_disagree
        if rival_bps is None:
            return False
        if self.draws == 1:
            return bool(self.rate_bps[0] <= rival_bps[0] * (1 + SEARCH_ERROR))
        return Spread.of_ratio(self.rate_bps, rival_bps).low <= 1 + SEARCH_ERROR

    @property
    def shortfall_bps(self) -> dict[str, float]:
        """What each mobile lacks of its demand, at the rate that the question's `confidence` of the draws give it.

        Empty if the demands are met. Mobiles with no rate come first, then those that hold the others down most.
        A mobile that the outage leaves out holds nobody down, so it is not listed.
        """
        demand_bps = self.plan.demand_bps
        if demand_bps is None or self.meets_demands(self.rate_bps):
            return {}
        dep = self.plan.deployment
        own_bps = np.array([each.user_rate_bps for each in self.outcomes])
        if_served_bps = np.outer(self.demand_met(self.rate_bps), demand_bps)
        is_left_out = np.array([each.left_out for each in self.outcomes])
        rate_bps = reached_by(self.question.confidence, np.where(is_left_out, if_served_bps, own_bps))
        price_share = np.mean([each.price_share for each in self.outcomes], 0)
        order = np.lexsort((-price_share, rate_bps > 0))
        lacking = {dep.names[dep.mobiles[mobile]]: float(demand_bps[mobile] - rate_bps[mobile]) for mobile in order}
        left_out = self.left_out
        return {name: short_bps for name, short_bps in lacking.items() if short_bps > 0 and name not in left_out}

    @property
    def left_out(self) -> tuple[str, ...]:
        """The names of the mobiles that the outage leaves out in most draws, and no more than in any one draw."""
        dep = self.plan.deployment
        is_left_out = np.array([each.left_out for each in self.outcomes])
        part = is_left_out.mean(0)
        most_often = np.argsort(-part, kind="stable")[: is_left_out.sum(1).max()]
        return tuple(dep.names[dep.mobiles[mobile]] for mobile in most_often if part[mobile] > 0.5)

    @property
    def gains(self) -> FloatArray:
        """(C,) the part that each chosen relay adds to those before it, as a geometric mean over the draws.

        Infinite if it lifts some draw's rate from 0, and NaN if every rate is still 0.
        """
        gains = []
        for before_bps, after_bps in pairwise(self.value_by_count_bps.T):
            served = after_bps > 0
            if not served.any():
                gains.append(math.nan)
            elif not before_bps[served].all():
                gains.append(math.inf)
            else:
                gains.append(math.expm1(np.log(after_bps[served] / before_bps[served]).mean()))
        return np.array(gains)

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
