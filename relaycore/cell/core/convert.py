"""Between the solvers' terms and the cell's own: a certified point as a `Solution`, and a `Solution` as a guess."""

import numpy as np

from relaycore.cell.certificate import Certified, Objective
from relaycore.cell.core.routing import power_to_carry
from relaycore.cell.core.terms import Goal, Guess, LiveCell, rate_unit_bps
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Solution
from relaycore.units import BoolArray, FloatArray, sum_by

WARM_SHARE = 0.1  # in a warm start, a link holds the tones of which it had this much


def allocation_arrays(cell: Cell, live: LiveCell, certified: Certified | None) -> tuple[FloatArray, ...]:
    """Shares, powers and flows over all the cell's links, each link's power lowered until it just carries its flow."""
    share, power = np.zeros(cell.gain_to_noise.shape), np.zeros(cell.gain_to_noise.shape)
    flow = np.zeros(len(cell.links))
    if certified is not None:
        point, row = certified.point, live.row[certified.point.link]
        factor = power_to_carry(point.link, point.share, certified.snr, certified.flow * cell.n_tones)[point.link]
        share[row, point.tone], power[row, point.tone] = point.share * (factor > 0), point.power * factor
        flow[live.row] = certified.flow * rate_unit_bps(cell)
    return share, power, flow


def cell_prices(
    cell: Cell, live: LiveCell, routed: BoolArray, value: FloatArray, power_price: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Extend the values (M+R,) and the live nodes' power prices so that no link that was dropped earns a profit."""
    if len(live.row) == len(cell.links) and len(live.node) == len(routed):
        return value, power_price * rate_unit_bps(cell) / cell.n_tones
    start, end = cell.links.T
    value = np.append(value, 0.0)
    value[cell.n_mobiles : -1][~routed[cell.n_mobiles :]] = value.max()
    price = np.zeros(len(routed))
    np.maximum.at(price, start, (value[start] - value[end]) * cell.gain_to_noise.max(1) * (1 + 1e-12))
    price[live.node] = power_price
    return value[:-1], price * rate_unit_bps(cell) / cell.n_tones


def solution_of(
    cell: Cell, live: LiveCell, routed: BoolArray, objective: Objective, certified: Certified | None, tolerance: float
) -> Solution:
    """The point in the cell's own terms. With none, nothing worth sending can be sent."""
    mobiles, nodes = cell.n_mobiles, len(live.node)
    reward, power_price, bound = np.zeros(len(routed)), np.zeros(nodes), 0.0
    if objective.weights is not None and objective.alpha == 0:
        reward[:mobiles] = objective.weights
    value, stranded = reward.copy(), np.flatnonzero(~routed[:mobiles])
    share, power, flow = allocation_arrays(cell, live, certified)
    if len(stranded) and (objective.weights is None or objective.alpha >= 1):
        value[stranded] = 1 / len(stranded)  # the price on these mobiles alone proves that the optimum is 0
    elif certified is not None:
        guess, bound = certified.point.guess, certified.bound * rate_unit_bps(cell)
        value[live.node], power_price = guess.prices[:nodes] + guess.reward, guess.prices[nodes:-1]
        if objective.weights is not None and objective.alpha > 0:  # stranded mobiles add zeros to the mean
            bound = objective.value(np.where(routed[:mobiles], bound, 0.0))
    value, power_price = cell_prices(cell, live, routed, value, power_price)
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
        converged=certified is None or bool(certified.gap <= tolerance),
        steps=0 if certified is None else certified.point.steps,
        min_rate_bps=objective.min_rate_bps,
        unreachable=tuple(cell.node_names[mobile] for mobile in stranded),
    )


def guess_from(solution: Solution, live: LiveCell, goal: Goal) -> Guess | None:
    """A warm start from the solution of a like cell, if it has prices to offer."""
    cell, flow_price = solution.cell, solution.flow_price[live.node]
    power_price = solution.power_price[live.node] * cell.n_tones / rate_unit_bps(cell)
    if solution.upper_bound_bps == 0 or not power_price.any():
        return None
    reward = goal.reward
    if goal.alpha > 0:
        reward = np.where(reward > 0, 0.99 * flow_price + 1e-6 * flow_price.max(), 0)
        flow_price = np.maximum(flow_price - reward, 0)
    prices = np.concatenate((flow_price, power_price, [0.0]))
    return Guess(reward, prices, solution.share.mean(1)[live.row], (solution.share > WARM_SHARE)[live.row])
