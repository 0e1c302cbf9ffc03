"""The last step of Section III-C: recover an allocation "by allowing time-sharing and by solving a linear program".

Each evaluation of the dual function yields an allocation with one link on each tone. None need be feasible, but they
can take turns.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from relaycore.cell.constraints import within_limits
from relaycore.cell.dual import Maximiser
from relaycore.cell.flows import best_flow_bps
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Allocation
from relaycore.units import FloatArray

LEAST_LOG_POWER = -100.0  # a link's power is lowered by a factor of at least e to this power,
POWER_HALVINGS = 30  # found by this many steps of bisection


def time_fractions(
    cell: Cell, turns: Sequence[Maximiser], unit_bps: float, delta: FloatArray, min_rate_bps: float | None
) -> FloatArray | None:
    """The time for each allocation that maximises the objective of (7) or, with no minimum rate, the common rate.

    The unknowns are those times, then the common rate, in `unit_bps`. The rows are K flows, K budgets, and all the
    time. There is no answer if these allocations cannot meet the minimum rate.
    """
    n_nodes = len(cell.max_power_w)
    is_mobile = np.arange(n_nodes) < cell.n_mobiles
    outflow = np.transpose([turn.outflow_bps for turn in turns]) / unit_bps
    budget_w = np.where(cell.max_power_w > 0, cell.max_power_w, np.inf)
    load = np.transpose([turn.node_power_w for turn in turns]) / budget_w[:, None]
    scale = 1 / np.maximum(load.max(0), 1)  # early allocations overspend by many orders

    time_columns = np.vstack((-outflow, load, np.ones(len(turns)))) * scale
    common_rate_column = np.concatenate((is_mobile, np.zeros(n_nodes + 1)))
    rows = np.column_stack((time_columns, common_rate_column))
    limits = np.concatenate((-(min_rate_bps or 0.0) / unit_bps * is_mobile, np.ones(n_nodes + 1)))
    if min_rate_bps is None:
        objective = np.append(np.zeros(len(turns)), 1.0)
    else:
        sum_rate = delta @ outflow[: cell.n_mobiles] * scale
        objective = np.append(sum_rate / (sum_rate.max() or 1), 0.0)
    program = linprog(-objective, rows, limits, method="highs", options={"primal_feasibility_tolerance": 1e-9})
    return np.maximum(program.x[:-1], 0) * scale if program.success else None


def time_shared(
    cell: Cell, turns: Sequence[Maximiser], time: FloatArray, delta: FloatArray, min_rate_bps: float
) -> Allocation:
    """Each allocation for its part of the time, with the best routes. It is feasible, but may miss the minimum rate."""
    tone = np.arange(cell.n_tones)
    share = np.zeros(cell.gain_to_noise.shape)
    power_w = np.zeros(cell.gain_to_noise.shape)
    for index in np.flatnonzero(time).tolist():
        turn = turns[index]
        share[turn.link, tone] += time[index] * (turn.power_w > 0)
        power_w[turn.link, tone] += time[index] * turn.power_w
    share, power_w = within_limits(cell, share, power_w)
    flow_bps = best_flow_bps(cell, cell.capacity_bps(share, power_w), delta, min_rate_bps)
    return Allocation._trusted(cell, share, power_w, flow_bps)


def with_least_power(allocation: Allocation) -> Allocation:
    """With each link's power scaled down until it just carries its flow, which spares the neighbouring cells."""
    cell = allocation.cell
    flow_bps = allocation.link_flow_bps
    in_use = flow_bps[:, None] > 0
    share = allocation.share * in_use
    power_w = allocation.power_w * in_use
    too_low = np.full(len(flow_bps), LEAST_LOG_POWER)
    enough = np.zeros(len(flow_bps))
    for _ in range(POWER_HALVINGS):
        middle = (too_low + enough) / 2
        carries = cell.capacity_bps(share, power_w * np.exp(middle)[:, None]) >= flow_bps
        enough = np.where(carries, middle, enough)
        too_low = np.where(carries, too_low, middle)
    return Allocation._trusted(cell, share, power_w * np.exp(enough)[:, None], flow_bps)
