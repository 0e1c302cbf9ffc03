"""What the plan for one set of relays says about the other sets.

A plan's prices say what air time and each node's power are worth, and so what a bit/s costs on every link, built or
not. At those prices, a set of relays can afford a common rate of at most

    income / (sum over mobiles of demand x the cost of the cheapest route),

where the income is the worth of all air time and power. This is a cut of Benders' decomposition. It ignores
interference, so it is scaled to be right for the set that was planned, and it serves only to rank sets. A set's
estimate is the least over all the cuts: a set that neglects a mobile is exposed by any plan in which it was weak.

Notation: M mobiles that ask for a rate; R relays, candidates or not; D draws of the channels; T sets planned.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relaycore.joint.problem.plan import Plan, relative_demand
from relaycore.units import FloatArray, from_db

Relays = frozenset[int]  # node numbers

POWERS = np.geomspace(1e-2, 1e5, 15)  # in budgets per tone; a link's cost is its least over these
IDLE_WORTH = 0.2  # of a mobile's even part of the income: the least worth of a budget, as an idle one may come to bind
LEAST_RENT = 0.05  # of the income: the least worth of all air time
NO_RATE_BPS = 1e-9  # stands for 0 in a logarithm
STRANDED = 100.0  # the score lost for each mobile that has no route; more than any rate can make up


class Trial(NamedTuple):
    """One set of relays, planned on one draw."""

    score: float  # the logarithm of the routed mobiles' common rate, less STRANDED for each that spoils it
    hop_cost: FloatArray  # (R + 1, M + R) of a bit/s, by inner and outer end. The last row is for any base station
    rate_bps: float  # the routed mobiles' common rate, which scales the cut


def trial_of(plan: Plan, spare: int) -> Trial:
    """spare: how many mobiles the plan was allowed to leave out."""
    demand = relative_demand(plan.deployment, plan.demand_bps)
    rate_bps = float((plan.user_rate_bps[demand > 0] / demand[demand > 0]).max())
    stranded = max(len(plan.unreachable) - spare, 0)
    return Trial(float(_score(rate_bps, stranded)), _hop_costs(plan, rate_bps), rate_bps)


class Routes(NamedTuple):
    """What all draws of a deployment share, and the cheapest routes need."""

    relays: tuple[int, ...]  # (R,) node numbers
    candidates: Relays  # the other relays are built already
    demand: FloatArray  # (M,) over the mean demand
    spare: int  # how many mobiles may be left out

    def cost(self, hop_cost: FloatArray, chosen: Relays) -> tuple[FloatArray, FloatArray]:
        """The cost of serving all mobiles but the `spare` dearest, and how many of those have no route.

        hop_cost: (R + 1, M + R, ...). Each result has the shape of the trailing axes.
        """
        mobiles = len(self.demand)
        built = [row for row, relay in enumerate(self.relays) if relay in chosen or relay not in self.candidates]
        to_relay = hop_cost[built]
        to_base = hop_cost[-1]

        columns = mobiles + np.array(built, int)
        between = to_relay[:, columns]
        backhaul = to_base[columns]
        for _ in built:  # Bellman and Ford's method
            shorter = np.minimum(backhaul, (between + backhaul[:, None]).min(0))
            if np.array_equal(shorter, backhaul):
                break
            backhaul = shorter

        relayed = (to_relay[:, :mobiles] + backhaul[:, None]).min(0, initial=np.inf)
        cost = np.minimum(to_base[:mobiles], relayed).T * self.demand
        if self.spare:
            cost = np.sort(cost)[..., : -self.spare]
        routed = np.isfinite(cost)
        return cost.sum(-1, where=routed).T, (~routed).sum(-1).T


class Cuts:
    """Estimates the score of any set of relays on each draw, from the sets that were planned."""

    def __init__(self, trials: dict[Relays, Sequence[Trial]], routes: Routes) -> None:
        self.routes = routes
        hop_costs = []
        incomes = []
        for relays, by_draw in trials.items():
            hop_cost = np.stack([trial.hop_cost for trial in by_draw], -1)
            own_cost, _ = routes.cost(hop_cost, relays)
            hop_costs.append(hop_cost)
            incomes.append(own_cost * [trial.rate_bps for trial in by_draw])
        self.hop_cost = np.stack(hop_costs, 2)  # (R + 1, M + R, T, D)
        self.income = np.array(incomes)  # (T, D)
        self.income[self.income == 0] = np.inf  # a plan that serves nobody rules nothing out

    def scores(self, relays: Relays) -> FloatArray:
        """(D,)"""
        cost, stranded = self.routes.cost(self.hop_cost, relays)
        rate_bps = np.divide(self.income, cost, out=np.zeros_like(cost), where=cost > 0)
        return _score(rate_bps, stranded).min(0)


def _score(rate_bps: FloatArray | float, stranded: FloatArray | int) -> FloatArray:
    return np.log(np.maximum(rate_bps, NO_RATE_BPS)) - STRANDED * stranded


def _prices(plan: Plan, rate_bps: float) -> tuple[float, FloatArray]:
    """As parts of the income: the worth of one link's use of the whole band, and (K,) that of each node's budget."""
    dep = plan.deployment
    budget_worth = plan.power_price * dep.max_power_w / (rate_bps or 1)
    links_on = plan.slot_share @ np.diff(plan.slot_power_w.indptr) / dep.n_tones
    band_worth = max(1 - budget_worth.sum(), LEAST_RENT) / max(links_on, 1)

    unserved = dep.mobiles[plan.user_rate_bps == 0]
    budget_worth[unserved] = budget_worth[dep.mobiles].max()  # they would be the worst placed
    return band_worth, np.maximum(budget_worth, IDLE_WORTH / len(dep.mobiles))


def _hop_costs(plan: Plan, rate_bps: float) -> FloatArray:
    """(R + 1, M + R) with no interference, on a tone of mean gain. Infinite where there is no link."""
    dep = plan.deployment
    band_worth, budget_worth = _prices(plan, rate_bps)
    sender, receiver = dep.links.T
    tone_budget_w = dep.max_power_w[sender] / dep.n_tones
    snr = (dep.gain[sender, receiver] / dep.noise_w[receiver]).mean(1) * tone_budget_w / from_db(dep.snr_gap_db)
    with np.errstate(divide="ignore", invalid="ignore"):
        peak = np.inf if dep.peak_power_w is None else dep.peak_power_w[sender] / tone_budget_w
        power = np.fmin(POWERS[:, None], peak)
        link_cost = ((band_worth + budget_worth[sender] * power) / np.log1p(snr * power)).min(0)

    by_node = np.full((dep.n_nodes, dep.n_nodes), np.inf)
    by_node[dep.inner, dep.outer] = link_cost
    asking = dep.mobiles[relative_demand(dep, plan.demand_bps) > 0]
    by_inner_end = np.vstack([by_node[dep.relays], by_node[dep.bases].min(0)])
    return by_inner_end[:, np.append(asking, dep.relays)]
