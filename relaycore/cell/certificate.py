"""From a solver's point to a feasible allocation, and the bound that its prices prove.

Nothing here trusts the solver: the value is recomputed from shares and powers, and the bound is (14) at the prices.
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
    """The weighted mean of that order; geometric at order 0. The weights sum to 1."""
    pivot = values.min() if order <= 0 else values.max()
    if pivot == 0:
        return 0.0
    with np.errstate(divide="ignore"):
        logs = np.log(values / pivot)
    if order == 0:
        return float(pivot * np.exp(weights @ logs))
    return float(pivot * np.exp(np.log1p(weights @ np.expm1(order * logs)) / order))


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
        return self.weights is None or self.alpha >= 1 or self.min_rate_bps > 0

    def goal(self, cell: Cell, live: LiveCell) -> Goal:
        if self.weights is None:
            return Goal.common_rate(live)
        reward = np.zeros(len(live.node))
        reward[: live.n_mobiles] = self.weights[live.node[: live.n_mobiles]]
        return Goal(reward, floor=self.min_rate_bps / rate_unit_bps(cell), alpha=self.alpha)

    def value(self, rate_bps: FloatArray) -> float:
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
    shortfall: float  # relative, of the worst mobile from a fixed floor

    @property
    def gap(self) -> float:
        """Infinite for a point that misses the floor."""
        return 1 - self.value / self.bound if self.shortfall <= RATE_SLACK and self.bound > 0 else np.inf


def upper_bound(cell: LiveCell, goal: Goal, point: Point) -> float:
    """What the point's prices prove of the goal, by weak duality. For the sum rate, this is (14)."""
    weight, price = goal.reward[: cell.n_mobiles], point.guess.prices[: cell.n_mobiles]
    if goal.alpha > 0:
        weight, value = weight / weight.sum(), price + point.guess.reward[: cell.n_mobiles]
        return point.income / power_mean(value / weight, weight, 1 - 1 / goal.alpha)
    return float(point.income / price.sum() if goal.pull else point.income - goal.floor * price.sum())


def certify(cell: LiveCell, goal: Goal, point: Point) -> Certified:
    """Bring the powers within budget, route what the links can carry, and bound the goal by the prices."""
    nodes, mobiles, tones = len(cell.node), cell.n_mobiles, cell.gain.shape[1]
    sender = cell.start[point.link]
    power = point.power / np.maximum(sum_by(sender, point.power, nodes) / (cell.budget * tones), 1)[sender]
    snr = cell.gain[cell.row[point.link], point.tone] * power / point.share
    capacity = link_nats(point.link, point.share, snr, len(cell.row)) / tones
    flow = route(np.minimum(capacity, point.flow), cell.start, cell.end, mobiles, nodes, np.full(mobiles, np.inf))
    rate = sum_by(cell.start, flow)[:mobiles]
    weight, least, bound, shortfall = goal.reward[:mobiles], float(rate.min()), upper_bound(cell, goal, point), 0.0
    if goal.alpha > 0:
        value = power_mean(rate, weight / weight.sum(), 1 - goal.alpha)
    elif goal.pull == 0:
        value = float(weight @ rate)
        if least < goal.floor:  # the bound is for the exact floor, so a point just under it may be worth more
            shortfall, bound = 1 - least / goal.floor, max(bound, value)
    else:
        value = least
        if not weight.any():  # rate past the common one has no worth: send none, and spare the neighbours its power
            flow = route(flow, cell.start, cell.end, mobiles, nodes, np.full(mobiles, least))
    return Certified(point._replace(power=power), snr, flow, value, bound, shortfall)
