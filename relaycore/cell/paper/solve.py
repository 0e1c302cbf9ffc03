"""The paper's route on any cell: nodes that cannot reach the base station are left out, and priced afterwards."""

import numpy as np

from relaycore.cell import dual
from relaycore.cell.certificate import Objective
from relaycore.cell.core.terms import DEAD_SNR
from relaycore.cell.flows import widest_route
from relaycore.cell.paper import method
from relaycore.cell.paper.recovery import with_least_power
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Allocation, Solution
from relaycore.units import BoolArray, FloatArray


def solve_ellipsoid(cell: Cell, objective: Objective, tolerance: float) -> Solution | None:
    """The common rate or the sum rate to this relative gap, or the best found. None if the minimum rate is not met."""
    start, end = cell.links.T
    peak_snr = cell.gain_to_noise.max(1) * cell.max_power_w[start] / cell.n_tones
    has_route = widest_route(cell, peak_snr) > DEAD_SNR
    usable = (peak_snr > DEAD_SNR) & np.append(has_route, True)[end]
    usable_cell = cell._with_gains(cell.gain_to_noise * usable[:, None])
    stranded = np.flatnonzero(~has_route[: cell.n_mobiles])
    delta = np.zeros(cell.n_mobiles) if objective.weights is None else objective.weights

    if len(stranded) and objective.min_rate_bps:
        return None
    if objective.weights is None and not len(stranded):
        outcome = method.common_rate(usable_cell, tolerance)
    elif delta @ has_route[: cell.n_mobiles] > 0:
        outcome = method.sum_rate(usable_cell, delta, objective.min_rate_bps, tolerance)
    else:
        outcome = _nothing_sent(cell, ~has_route if objective.weights is None else np.zeros_like(has_route))
    if outcome.gap == np.inf:
        return None

    allocation = with_least_power(outcome.allocation)
    flow_price, power_price = _silencing_prices(cell, has_route, usable, outcome.prices, delta)
    return Solution._trusted(
        cell,
        allocation.share,
        allocation.power_w,
        allocation.link_flow_bps,
        flow_price=flow_price,
        power_price=power_price,
        objective=objective.name,
        value_bps=outcome.value_bps,
        upper_bound_bps=outcome.bound_bps,
        converged=bool(outcome.gap <= tolerance),
        steps=outcome.steps,
        min_rate_bps=objective.min_rate_bps,
        unreachable=tuple(cell.node_names[mobile] for mobile in stranded),
        history=np.array(outcome.history) if outcome.history else None,
    )


def _nothing_sent(cell: Cell, priced: BoolArray) -> method.Outcome:
    """The optimum is 0. For the common rate, a flow price on the mobiles with no route alone proves that."""
    nothing = np.zeros(cell.gain_to_noise.shape)
    allocation = Allocation._trusted(cell, nothing, nothing, np.zeros(len(cell.links)))
    flow_price = priced / max(priced[: cell.n_mobiles].sum(), 1)
    prices = np.concatenate((flow_price, np.zeros(len(priced))))
    return method.Outcome(allocation, value_bps=0.0, bound_bps=0.0, gap=0.0, prices=prices, steps=0, history=[])


def _silencing_prices(
    cell: Cell, has_route: BoolArray, usable: BoolArray, prices: FloatArray, delta: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """lambda and omega, set at the nodes with no route so that no link that was left out adds to (14)."""
    flow_price, power_price = np.split(prices.copy(), 2)
    dead_ends = cell.n_mobiles + np.flatnonzero(~has_route[cell.n_mobiles :])
    flow_price[dead_ends] = flow_price.max() + delta.max()
    power_price[~has_route] = 0
    weight = dual.link_weight(cell, flow_price, delta) * cell.tone_hz / np.log(2)
    dry_price = weight * cell.gain_to_noise.max(1) * (1 + 1e-12)  # the water level then covers no tone
    np.maximum.at(power_price, cell.links[~usable, 0], dry_price[~usable])
    return flow_price, power_price
