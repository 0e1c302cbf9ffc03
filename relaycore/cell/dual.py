"""The Lagrangian (8), the dual function (14) and its subgradient, as the paper writes them.

===============  ======  ========  ===========================================================================
In the code      Paper   Shape
===============  ======  ========  ===========================================================================
`flow_price`     lambda  (K,)      The dual variables of A r >= s. K = M + R. No unit
`power_price`    omega   (K,)      Those of the power budgets, in bit/s per W
`delta`          delta   (M,)      What a bit from each mobile counts in the objective: 1 in problem (7)
`min_rate_bps`   s       a number  The rate that every mobile must get. A relay's s is 0
===============  ======  ========  ===========================================================================
"""

from typing import NamedTuple

import numpy as np

from relaycore.cell.problem import Cell
from relaycore.units import FloatArray, IntArray, sum_by


class Maximiser(NamedTuple):
    """The allocation that maximises the Lagrangian at some prices, as in (10). It need not be feasible."""

    link: IntArray  # (N,) the one link on each tone
    power_w: FloatArray  # (N,) its power
    outflow_bps: FloatArray  # (K,) A r: what each node sends, less what it receives
    node_power_w: FloatArray  # (K,) equation (6)


def link_weight(cell: Cell, flow_price: FloatArray, delta: FloatArray | float = 1.0) -> FloatArray:
    """(L,) delta_l + lambda^T A_l, the factor on each link's rate in (9)."""
    node_weight = np.concatenate((flow_price, [0.0]))  # the base station has no constraint, and so no price
    node_weight[: cell.n_mobiles] += delta
    return node_weight[cell.links[:, 0]] - node_weight[cell.links[:, 1]]


def water_level_w(
    cell: Cell, flow_price: FloatArray, power_price: FloatArray, delta: FloatArray | float = 1.0
) -> FloatArray:
    """(L,) link weight over power price. It is 0 for a link whose weight is not positive, or that has no gain."""
    weight = link_weight(cell, flow_price, delta) * (cell.tone_hz / np.log(2))
    useful = (weight > 0) & cell.gain_to_noise.any(1)
    return np.divide(weight, power_price[cell.links[:, 0]], out=np.zeros(len(weight)), where=useful)


def water_fill(level_w: FloatArray, gain_to_noise: FloatArray) -> FloatArray:
    """(L, N) power that maximises each link's term of (13) on each tone.

    level_w: (L,). gain_to_noise: (L, N), 1/W.
    """
    with np.errstate(divide="ignore", over="ignore"):
        return np.maximum(level_w[:, None] - 1 / gain_to_noise, 0)


def _terms(
    cell: Cell, flow_price: FloatArray, power_price: FloatArray, delta: FloatArray | float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """(L, N) each link's best power p on each tone, its rate b, and its term of (13)."""
    power_w = water_fill(water_level_w(cell, flow_price, power_price, delta), cell.gain_to_noise)
    rate_bps = cell.tone_hz / np.log(2) * np.log1p(cell.gain_to_noise * power_w)  # (5)
    weight = link_weight(cell, flow_price, delta)[:, None]
    sender_price = power_price[cell.links[:, 0], None]
    return power_w, rate_bps, weight * rate_bps - sender_price * power_w


def lagrangian_terms_bps(
    cell: Cell, flow_price: FloatArray, power_price: FloatArray, delta: FloatArray | float = 1.0
) -> FloatArray:
    """(L, N) each link's term of (13) on each tone, at its water-filling power."""
    return _terms(cell, flow_price, power_price, delta)[-1]


def dual_function_bps(
    cell: Cell,
    flow_price: FloatArray,
    power_price: FloatArray,
    min_rate_bps: float = 0.0,
    delta: FloatArray | float = 1.0,
) -> float:
    """g(lambda, omega), equation (14). At any prices, no feasible allocation has a larger sum rate."""
    tone_terms_bps = lagrangian_terms_bps(cell, flow_price, power_price, delta).max(0)  # (13)
    budgets_bps = power_price @ cell.max_power_w
    min_rates_bps = min_rate_bps * flow_price[: cell.n_mobiles].sum()
    return float(budgets_bps - min_rates_bps + tone_terms_bps.sum())


def maximise_lagrangian(
    cell: Cell, flow_price: FloatArray, power_price: FloatArray, delta: FloatArray | float = 1.0
) -> Maximiser:
    """Equation (13): each tone goes whole to the link with the largest term."""
    power_w, rate_bps, terms_bps = _terms(cell, flow_price, power_price, delta)
    link = terms_bps.argmax(0)
    tone = np.arange(cell.n_tones)
    power_w = power_w[link, tone]
    rate_bps = rate_bps[link, tone]

    sender, receiver = cell.links[link].T
    n_nodes = len(cell.max_power_w)
    outflow_bps = sum_by(sender, rate_bps, n_nodes) - sum_by(receiver, rate_bps, n_nodes)[:n_nodes]
    return Maximiser(link, power_w, outflow_bps, sum_by(sender, power_w, n_nodes))


def subgradient(cell: Cell, maximiser: Maximiser, min_rate_bps: float = 0.0) -> FloatArray:
    """(2K,) of g in lambda and then omega. It is the slack of each constraint: A r - s, and then P^max - P."""
    slack = np.concatenate((maximiser.outflow_bps, cell.max_power_w - maximiser.node_power_w))
    slack[: cell.n_mobiles] -= min_rate_bps
    return slack


# The names that notebooks of releases 0.1.0 to 0.3.0 use
tone_profit_bps = lagrangian_terms_bps
dual_bound_bps = dual_function_bps
