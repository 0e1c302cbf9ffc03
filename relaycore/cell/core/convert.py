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
    share = np.zeros(cell.gain_to_noise.shape)
    power_w = np.zeros(cell.gain_to_noise.shape)
    flow_bps = np.zeros(len(cell.links))
    if certified is not None:
        point = certified.point
        row = live.row[point.link]
        factor = power_to_carry(point.link, point.share, certified.snr, certified.flow * cell.n_tones)[point.link]
        share[row, point.tone] = point.share * (factor > 0)
        power_w[row, point.tone] = point.power * factor
        flow_bps[live.row] = certified.flow * rate_unit_bps(cell)
    return share, power_w, flow_bps


def extended_prices(
    cell: Cell, live: LiveCell, routed: BoolArray, node_value: FloatArray, live_power_price: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """(M+R,) values and power prices, set at the nodes that are not live so that no dropped link earns a profit."""
    if len(live.row) == len(cell.links) and len(live.node) == len(routed):
        return node_value, live_power_price
    node_value = np.append(node_value, 0.0)  # the base station's
    dead_ends = cell.n_mobiles + np.flatnonzero(~routed[cell.n_mobiles :])
    node_value[dead_ends] = node_value.max()
    start, end = cell.links.T
    weight = node_value[start] - node_value[end]
    silencing_price = weight * cell.gain_to_noise.max(1) * (1 + 1e-12)  # the water level then covers no tone
    power_price = np.zeros(len(routed))
    np.maximum.at(power_price, start, silencing_price)
    power_price[live.node] = live_power_price
    return node_value[:-1], power_price


def solution_of(
    cell: Cell, live: LiveCell, routed: BoolArray, objective: Objective, certified: Certified | None, tolerance: float
) -> Solution:
    """The point in the cell's own terms. With none, nothing worth sending can be sent."""
    n_mobiles = cell.n_mobiles
    n_live = len(live.node)
    unit_bps = rate_unit_bps(cell)
    stranded = np.flatnonzero(~routed[:n_mobiles])
    reward = np.zeros(len(routed))
    if objective.weights is not None and objective.alpha == 0:
        reward[:n_mobiles] = objective.weights

    node_value = reward.copy()
    power_price = np.zeros(n_live)
    bound_bps = 0.0
    if len(stranded) and (objective.weights is None or objective.alpha >= 1):
        node_value[stranded] = 1 / len(stranded)  # the price on these mobiles alone proves that the optimum is 0
    elif certified is not None:
        guess = certified.point.guess
        node_value[live.node] = guess.prices[:n_live] + guess.reward
        power_price = guess.prices[n_live:-1]
        bound_bps = certified.bound * unit_bps
        if objective.weights is not None and objective.alpha > 0:  # stranded mobiles add zeros to the mean
            bound_bps = objective.value(np.where(routed[:n_mobiles], bound_bps, 0.0))
    node_value, power_price = extended_prices(cell, live, routed, node_value, power_price)

    share, power_w, flow_bps = allocation_arrays(cell, live, certified)
    user_rate_bps = sum_by(cell.links[:, 0], flow_bps, n_mobiles)[:n_mobiles]
    return Solution._trusted(
        cell,
        share,
        power_w,
        flow_bps,
        flow_price=node_value - reward,
        power_price=power_price * unit_bps / cell.n_tones,
        objective=objective.name,
        value_bps=objective.value(user_rate_bps),
        upper_bound_bps=bound_bps,
        converged=certified is None or bool(certified.gap <= tolerance),
        steps=0 if certified is None else certified.point.steps,
        min_rate_bps=objective.min_rate_bps,
        unreachable=tuple(cell.node_names[mobile] for mobile in stranded),
    )


def guess_from(solution: Solution, live: LiveCell, goal: Goal) -> Guess | None:
    """A warm start from the solution of a like cell, if it has prices to offer."""
    cell = solution.cell
    flow_price = solution.flow_price[live.node]
    power_price = solution.power_price[live.node] * cell.n_tones / rate_unit_bps(cell)
    if solution.upper_bound_bps == 0 or not power_price.any():
        return None
    reward = goal.reward
    if goal.alpha > 0:  # nearly all of a mobile's value is its marginal utility, which must be above 0
        reward = np.where(reward > 0, 0.99 * flow_price + 1e-6 * flow_price.max(), 0)
        flow_price = np.maximum(flow_price - reward, 0)
    return Guess(
        reward,
        prices=np.concatenate((flow_price, power_price, [0.0])),
        usage=solution.share.mean(1)[live.row],
        held=(solution.share > WARM_SHARE)[live.row],
    )
