"""From a solver's point to a feasible allocation, and the bound that its prices prove.

Nothing here trusts the solver: the value is recomputed from shares and powers, and the bound is (14) at the prices.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relaycore.cell.problem import Cell
from relaycore.cell.routing import link_nats, power_to_carry, route
from relaycore.cell.scaled import Goal, Guess, Point, Scaled, rate_unit_bps
from relaycore.cell.solution import Solution
from relaycore.units import BoolArray, FloatArray, sum_by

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

    def goal(self, cell: Cell, scaled: Scaled) -> Goal:
        if self.weights is None:
            return Goal.common_rate(scaled)
        reward = np.zeros(len(scaled.node))
        reward[: scaled.n_mobiles] = self.weights[scaled.node[: scaled.n_mobiles]]
        return Goal(reward, floor=self.min_rate_bps / rate_unit_bps(cell), alpha=self.alpha)

    def value(self, rate_bps: FloatArray) -> float:
        if self.weights is None:
            return float(rate_bps.min())
        if self.alpha == 0:
            return float(self.weights @ rate_bps)
        return power_mean(rate_bps, self.weights / self.weights.sum(), 1 - self.alpha)


class Verdict(NamedTuple):
    """A point made feasible and judged, on the live mobiles, in nats per tone."""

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


def judge(cell: Scaled, goal: Goal, point: Point) -> Verdict:
    """Bring the powers within budget, route what the links can carry, and bound the goal by the prices."""
    nodes, mobiles, tones = len(cell.node), cell.n_mobiles, cell.gain.shape[1]
    sender = cell.start[point.link]
    power = point.power / np.maximum(sum_by(sender, point.power, nodes) / (cell.budget * tones), 1)[sender]
    snr = cell.gain[cell.row[point.link], point.tone] * power / point.share
    capacity = link_nats(point.link, point.share, snr, len(cell.row)) / tones
    flow = route(np.minimum(capacity, point.flow), cell.start, cell.end, mobiles, nodes, np.full(mobiles, np.inf))
    rate = sum_by(cell.start, flow)[:mobiles]
    weight, price, least, shortfall = goal.reward[:mobiles], point.guess.prices[:mobiles], float(rate.min()), 0.0
    if goal.alpha > 0:
        weight = weight / weight.sum()
        value = power_mean(rate, weight, 1 - goal.alpha)
        bound = point.income / power_mean((price + point.guess.reward[:mobiles]) / weight, weight, 1 - 1 / goal.alpha)
    elif goal.pull == 0:
        value, bound = float(weight @ rate), point.income - goal.floor * price.sum()
        if least < goal.floor:  # the bound is for the exact floor, so a point just under it may be worth more
            shortfall, bound = 1 - least / goal.floor, max(bound, value)
    else:
        value, bound = least, point.income / price.sum()
        if not weight.any():  # rate past the common one has no worth: send none, and spare the neighbours its power
            flow = route(flow, cell.start, cell.end, mobiles, nodes, np.full(mobiles, least))
    return Verdict(point._replace(power=power), snr, flow, value, float(bound), shortfall)


def allocation_arrays(cell: Cell, scaled: Scaled, verdict: Verdict) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Shares, powers and flows over all the cell's links, each link's power lowered until it just carries its flow."""
    point, row = verdict.point, scaled.row[verdict.point.link]
    factor = power_to_carry(point.link, point.share, verdict.snr, verdict.flow * cell.n_tones)[point.link]
    share, power, flow = (
        np.zeros(cell.gain_to_noise.shape),
        np.zeros(cell.gain_to_noise.shape),
        np.zeros(len(cell.links)),
    )
    share[row, point.tone], power[row, point.tone] = point.share * (factor > 0), point.power * factor
    flow[scaled.row] = verdict.flow * rate_unit_bps(cell)
    return share, power, flow


def cell_prices(
    cell: Cell, scaled: Scaled, routed: BoolArray, value: FloatArray, power_price: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Extend the values (M+R,) and the live nodes' power prices so that no link that was dropped earns a profit."""
    if len(scaled.row) == len(cell.links) and len(scaled.node) == len(routed):
        return value, power_price * rate_unit_bps(cell) / cell.n_tones
    start, end = cell.links.T
    value = np.append(value, 0.0)
    value[cell.n_mobiles : -1][~routed[cell.n_mobiles :]] = value.max()
    price = np.zeros(len(routed))
    np.maximum.at(price, start, (value[start] - value[end]) * cell.gain_to_noise.max(1) * (1 + 1e-12))
    price[scaled.node] = power_price
    return value[:-1], price * rate_unit_bps(cell) / cell.n_tones


def solution_of(
    cell: Cell, scaled: Scaled, routed: BoolArray, objective: Objective, verdict: Verdict | None, tolerance: float
) -> Solution:
    """The verdict in the cell's own terms. With no verdict, nothing worth sending can be sent."""
    mobiles, nodes = cell.n_mobiles, len(scaled.node)
    reward, power_price, bound = np.zeros(len(routed)), np.zeros(nodes), 0.0
    if objective.weights is not None and objective.alpha == 0:
        reward[:mobiles] = objective.weights
    value, stranded = reward.copy(), np.flatnonzero(~routed[:mobiles])
    if verdict is None:
        share, power, flow = (
            np.zeros_like(cell.gain_to_noise),
            np.zeros_like(cell.gain_to_noise),
            np.zeros(len(cell.links)),
        )
    else:
        share, power, flow = allocation_arrays(cell, scaled, verdict)
    if len(stranded) and (objective.weights is None or objective.alpha >= 1):
        value[stranded] = 1 / len(stranded)  # the price on these mobiles alone proves that the optimum is 0
    elif verdict is not None:
        guess, bound = verdict.point.guess, verdict.bound * rate_unit_bps(cell)
        value[scaled.node], power_price = guess.prices[:nodes] + guess.reward, guess.prices[nodes:-1]
        if objective.weights is not None and objective.alpha > 0:  # stranded mobiles add zeros to the mean
            bound = objective.value(np.where(routed[:mobiles], bound, 0.0))
    value, power_price = cell_prices(cell, scaled, routed, value, power_price)
    return Solution(
        cell,
        share,
        power,
        flow,
        flow_price=value - reward,
        power_price=power_price,
        objective=objective.name,
        value_bps=objective.value(sum_by(cell.links[:, 0], flow, mobiles)[:mobiles]),
        upper_bound_bps=bound,
        converged=verdict is None or bool(verdict.gap <= tolerance),
        steps=0 if verdict is None else verdict.point.steps,
        min_rate_bps=objective.min_rate_bps,
        unreachable=tuple(cell.node_names[mobile] for mobile in stranded),
    )


def guess_from(solution: Solution, scaled: Scaled, goal: Goal) -> Guess | None:
    """A warm start from the solution of a like cell, if it has prices to offer."""
    cell, flow_price = solution.cell, solution.flow_price[scaled.node]
    power_price = solution.power_price[scaled.node] * cell.n_tones / rate_unit_bps(cell)
    if solution.upper_bound_bps == 0 or not power_price.any():
        return None
    reward = goal.reward
    if goal.alpha > 0:
        reward = np.where(reward > 0, 0.99 * flow_price + 1e-6 * flow_price.max(), 0)
        flow_price = np.maximum(flow_price - reward, 0)
    prices = np.concatenate((flow_price, power_price, [0.0]))
    return Guess(reward, prices, solution.share.mean(1)[scaled.row], (solution.share > 0.1)[scaled.row])
