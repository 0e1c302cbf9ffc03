"""Equations (13) and (14) as the paper writes them, in the cell's own units. The solvers use a compiled equal.

flow_price: (M+R,) lambda, no unit. power_price: (M+R,) omega, bit/s per W. Both are those of problem (7), as
`max_sum_rate` returns them: a bit that leaves a mobile earns delta = 1 on top of its flow price.
"""

import numpy as np

from relaycore.cell.problem import Cell
from relaycore.units import FloatArray


def link_weight(cell: Cell, flow_price: FloatArray) -> FloatArray:
    """(L,) delta + lambda^T A: what one bit on each link earns."""
    leaves_a_mobile = cell.links[:, 0] < cell.n_mobiles
    return leaves_a_mobile + flow_price @ cell.incidence()


def water_level_w(cell: Cell, flow_price: FloatArray, power_price: FloatArray) -> FloatArray:
    """(L,) link weight over power price. A link that earns nothing, or carries nothing, has level 0."""
    worth = link_weight(cell, flow_price) * cell.tone_hz / np.log(2)
    useful = (worth > 0) & cell.gain_to_noise.any(1)
    return np.divide(worth, power_price[cell.links[:, 0]], out=np.zeros_like(worth), where=useful)


def water_fill(level_w: FloatArray, gain_to_noise: FloatArray) -> FloatArray:
    """(L, N) power that maximises each link's term of (13) on each tone.

    level_w: (L,). gain_to_noise: (L, N), 1/W.
    """
    with np.errstate(divide="ignore"):
        return np.maximum(level_w[:, None] - 1 / gain_to_noise, 0)


def tone_profit_bps(cell: Cell, flow_price: FloatArray, power_price: FloatArray) -> FloatArray:
    """(L, N) each link's term of (13) on each tone: what its bits earn, less what its power costs."""
    power_w = water_fill(water_level_w(cell, flow_price, power_price), cell.gain_to_noise)
    rate_bps = cell.tone_hz * np.log1p(cell.gain_to_noise * power_w) / np.log(2)
    weight = link_weight(cell, flow_price)[:, None]
    sender_price = power_price[cell.links[:, 0], None]
    return weight * rate_bps - sender_price * power_w


def dual_bound_bps(cell: Cell, flow_price: FloatArray, power_price: FloatArray, min_rate_bps: float = 0.0) -> float:
    """Equation (14). At any prices, no allocation that gives every mobile `min_rate_bps` has a larger sum rate."""
    rent_bps = tone_profit_bps(cell, flow_price, power_price).max(0)
    budgets_bps = power_price @ cell.max_power_w
    min_rate_cost_bps = min_rate_bps * flow_price[: cell.n_mobiles].sum()
    return float(budgets_bps - min_rate_cost_bps + rent_bps.sum())
