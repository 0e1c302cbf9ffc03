"""From a solver's point to a feasible allocation, and the bound that its prices prove.

Nothing here trusts the solver: the value is recomputed from shares and powers, and the bound is (14) at the prices,
over all links and tones. So a solver's details affect its speed, but never the truth of a reported gap.

A node's value nu is its flow price lambda plus its reward delta. The income is the dual function (14) without its term
for a minimum rate. At any prices, every feasible allocation has sum(nu x rate) <= income, which gives these bounds:

common rate                   income / sum(lambda), over the mobiles
weighted sum above s          income - s sum(lambda), which is (14)
alpha-fair mean, weights pi   income / the pi-weighted power mean of nu / pi, of order 1 - 1 / alpha
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relaycore.cell.core.routing import link_nats, route
from relaycore.cell.core.terms import Goal, LiveCell, Point, rate_unit_bps
from relaycore.cell.problem import Cell
from relaycore.units import FloatArray, sum_by

RATE_SLACK = 5e-7  # the most, relative, by which a mobile may miss a minimum rate


def power_mean(values: FloatArray, weights: FloatArray, order: float) -> float:
    """(sum of weights x values^order)^(1 / order), or the geometric mean at order 0. The weights sum to 1."""
    pivot = values.min() if order <= 0 else values.max()  # no power of a ratio to this can overflow
    if pivot == 0:
        return 0.0
    with np.errstate(divide="ignore"):
        logs = np.log(values / pivot)
    log_mean = weights @ logs if order == 0 else np.log1p(weights @ np.expm1(order * logs)) / order
    return float(pivot * np.exp(log_mean))


@dataclass(frozen=True)
class Objective:
    """What to maximise: the common rate (no weights), a weighted sum (alpha 0), or an alpha-fair mean.

    The alpha-fair mean is the rate that, given to every mobile, has the same utility. It ranks allocations as the
    utility does, and has a unit and a meaningful relative gap.
    """

    name: str
    weights: FloatArray | None = None  # (M,)
    min_rate_bps: float = 0.0
    alpha: float = 0.0

    @property
    def serves_all(self) -> bool:
        """Whether an allocation that leaves a mobile with no rate is worthless."""
        return self.weights is None or self.alpha >= 1 or self.min_rate_bps > 0

    def goal(self, cell: Cell, live: LiveCell) -> Goal:
        """The same in the solvers' terms."""
        if self.weights is None:
            return Goal.common_rate(live)
        reward = np.zeros(len(live.node))
        reward[: live.n_mobiles] = self.weights[live.node[: live.n_mobiles]]
        return Goal(reward, min_rate=self.min_rate_bps / rate_unit_bps(cell), alpha=self.alpha)

    def value(self, rate_bps: FloatArray) -> float:
        """The objective at these (M,) rates."""
        if self.weights is None:
            return float(rate_bps.min())
        if self.alpha == 0:
            return float(self.weights @ rate_bps)
        return power_mean(rate_bps, self.weights / self.weights.sum(), 1 - self.alpha)


COMMON_RATE = Objective("common rate")


class Certified(NamedTuple):
    """A point made feasible and given its bound, on the live mobiles, in nats per tone."""

    point: Point
    snr: FloatArray  # (E,)
    flow: FloatArray  # (L,)
    value: float
    bound: float
    shortfall: float  # relative, of the worst mobile from a fixed minimum rate

    @property
    def gap(self) -> float:
        """Infinite for a point that misses the minimum rate."""
        return 1 - self.value / self.bound if self.shortfall <= RATE_SLACK and self.bound > 0 else np.inf


def upper_bound(cell: LiveCell, goal: Goal, point: Point) -> float:
    """What the point's prices prove of the goal, by weak duality. For the sum rate, this is (14)."""
    flow_price = point.guess.prices[: cell.n_mobiles]
    if goal.alpha > 0:  # by Hoelder's inequality
        reward = goal.reward[: cell.n_mobiles]
        weights = reward / reward.sum()
        node_value = flow_price + point.guess.reward[: cell.n_mobiles]
        return point.income / power_mean(node_value / weights, weights, 1 - 1 / goal.alpha)
    if goal.pull:
        return float(point.income / flow_price.sum())
    return float(point.income - goal.min_rate * flow_price.sum())


def _routed(cell: LiveCell, capacity: FloatArray, max_rate: float) -> FloatArray:
    return route(capacity, cell.start, cell.end, cell.n_mobiles, len(cell.node), np.full(cell.n_mobiles, max_rate))


def certify(cell: LiveCell, goal: Goal, point: Point) -> Certified:
    """Bring the powers within budget, route what the links can carry, and bound the goal by the prices."""
    n_tones = cell.gain.shape[1]
    sender = cell.start[point.link]
    load = sum_by(sender, point.power, len(cell.node)) / (cell.budget * n_tones)
    power = point.power / np.maximum(load, 1)[sender]
    snr = cell.gain[cell.row[point.link], point.tone] * power / point.share
    capacity = link_nats(point.link, point.share, snr, len(cell.row)) / n_tones
    flow = _routed(cell, np.minimum(capacity, point.flow), np.inf)

    rate = sum_by(cell.start, flow)[: cell.n_mobiles]
    least_rate = float(rate.min())
    reward = goal.reward[: cell.n_mobiles]
    bound = upper_bound(cell, goal, point)
    shortfall = 0.0
    if goal.alpha > 0:
        value = power_mean(rate, reward / reward.sum(), 1 - goal.alpha)
    elif goal.pull == 0:
        value = float(reward @ rate)
        if least_rate < goal.min_rate:
            shortfall = 1 - least_rate / goal.min_rate
            bound = max(bound, value)  # the bound is for the exact rate, so a point just under it may be worth more
    else:
        value = least_rate
        if not reward.any():  # rate past the common one has no worth: send none, and spare the neighbours its power
            flow = _routed(cell, flow, least_rate)
    return Certified(point._replace(power=power), snr, flow, value, bound, shortfall)
