"""Routing: the flows r that obey equation (2), A r >= s, on links of given capacities."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from relaycore.cell.problem import Cell
from relaycore.units import FloatArray, sum_by

HOP_COST = 1e-6  # of the largest weight: enough that no flow circles among relays, or is sent for no gain
LEAST_UNIT = 1e-9  # of the largest capacity: keeps the linear program's numbers within its solver's range


def widest_route(cell: Cell, width: FloatArray) -> FloatArray:
    """(M+R,) the narrowest of the (L,) widths on each node's best route to the base station; 0 if it has none."""
    start, end = cell.links.T
    widest = np.append(np.zeros(len(cell.max_power_w)), np.inf)
    for _ in range(cell.n_relays + 1):
        np.maximum.at(widest, start, np.minimum(width, widest[end]))
    return widest[:-1]


def best_flow_bps(
    cell: Cell, capacity_bps: FloatArray, weights: FloatArray, min_rate_bps: float = np.inf
) -> FloatArray:
    """(L,) flows that first raise the least rate, as far as `min_rate_bps`, and then the (M,) weighted sum of rates.

    It is one linear program, whose unknowns are the L flows and the least rate.
    """
    n_mobiles = cell.n_mobiles
    widest_bps = widest_route(cell, capacity_bps)[:n_mobiles]
    if not widest_bps.any():
        return np.zeros(len(cell.links))
    unit_bps = min(widest_bps[widest_bps > 0].min(), min_rate_bps or np.inf)
    unit_bps = max(unit_bps, LEAST_UNIT * capacity_bps.max())

    incidence = cell.incidence()
    is_mobile = np.arange(len(incidence)) < n_mobiles
    rows = sparse.csr_array(np.column_stack((-incidence, is_mobile)))  # least rate - A r
    link_worth = weights / (weights.max() or 1) @ incidence[:n_mobiles] - HOP_COST
    least_rate_worth = 2 * n_mobiles  # a unit of it displaces at most M units of the sum
    upper = np.append(capacity_bps, min_rate_bps) / unit_bps
    program = linprog(
        -np.append(link_worth, least_rate_worth),
        A_ub=rows,
        b_ub=np.zeros(len(incidence)),
        bounds=np.column_stack((np.zeros_like(upper), upper)),
    )
    if not program.success:
        raise ArithmeticError(f"routing on the links' capacities failed: {program.message}")
    return _conserved(cell, np.clip(program.x[:-1] * unit_bps, 0, capacity_bps))


def _conserved(cell: Cell, flow_bps: FloatArray) -> FloatArray:
    """Undo rounding: each relay takes no more than it sends, and then sends no more than it takes."""
    start, end = cell.links.T
    n_nodes = len(cell.max_power_w) + 1
    is_relay = np.isin(np.arange(n_nodes), cell.n_mobiles + np.arange(cell.n_relays))
    for side, other_side in ((end, start), (start, end)):
        for _ in range(cell.n_relays):  # a cut passes along a chain of relays, one hop at a time
            total = sum_by(side, flow_bps, n_nodes)
            limit = sum_by(other_side, flow_bps, n_nodes)
            cut = np.divide(limit, total, out=np.ones(n_nodes), where=is_relay & (total > limit))
            flow_bps = flow_bps * cut[side]
    return flow_bps
