"""What schedules deliver under the interference that they really cause, and the result that says so."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from relaycore.cell.interface import Schedule, link_nats, route
from relaycore.cell.solution import Allocation
from relaycore.network.cells import Cells, entry_sinr, sent_w
from relaycore.network.model import Network
from relaycore.network.result import NetworkResult
from relaycore.units import FloatArray


@dataclass(frozen=True)
class OnAir:
    """Every cell's schedule, all sent at once. Capacities and flows are (C, L), in nats per tone."""

    net: Network
    schedules: list[Schedule]

    @cached_property
    def interference_w(self) -> FloatArray:
        """(C, R+1, N) at each receiver, from the other cells."""
        return self.net.interference_w(np.array([sent_w(self.net, schedule) for schedule in self.schedules]))

    @cached_property
    def capacity(self) -> FloatArray:
        nats = []
        for c, schedule in enumerate(self.schedules):
            sinr, _ = entry_sinr(self.net, c, schedule, self.interference_w[c])
            nats.append(link_nats(schedule.link, schedule.share, sinr, len(self.net.links)))
        return np.array(nats) / self.net.n_tones

    @property
    def planned_flow(self) -> FloatArray:
        return np.array([schedule.flow for schedule in self.schedules])

    @property
    def delivered_flow(self) -> FloatArray:
        """As much of the planned flow as gets through."""
        return self.fitted(self.planned_flow)

    def fitted(self, flow: FloatArray) -> FloatArray:
        """The flows, cut so that they fit the capacities and relays forward exactly what they receive."""
        n_mobiles = self.net.n_mobiles
        n_nodes = len(self.net.max_power_w)
        start, end = np.ascontiguousarray(self.net.links.T)
        unlimited = np.full(n_mobiles, np.inf)
        clipped = np.clip(flow, 0, self.capacity)
        return np.array([route(cell_flow, start, end, n_mobiles, n_nodes, unlimited) for cell_flow in clipped])


def fairest_flow(cells: Cells, air: OnAir) -> FloatArray:
    """(C, L) the best use of the capacities: each cell's largest common rate, then its largest sum rate.

    It is one linear program. A cell's unknowns are its L flows and its common rate, in units of the least capacity of
    any of its mobiles, and it has a row for the flow at each node.
    """
    net = cells.net
    if not net.n_relays:
        return air.capacity
    incidence = cells.solvers[0].cell.incidence()
    user_capacity = air.capacity @ np.maximum(incidence[: net.n_mobiles], 0).T
    least_capacity = user_capacity.min(1, keepdims=True, where=cells.served, initial=user_capacity.max())
    unit = np.maximum(least_capacity, 1e-6 * user_capacity.max() + 1e-300)

    blocks = [sparse.coo_array(np.column_stack((-incidence, served))) for served in cells.served_nodes]
    rows = sparse.block_diag(blocks, format="csc")
    # A unit of common rate displaces at most M units of sum rate, so this weight makes the order strict.
    sum_rate_weight = 0.5 / net.n_mobiles * (net.links[:, 0] < net.n_mobiles)
    objective = np.tile(np.append(sum_rate_weight, 1), net.n_cells)
    max_common_rate = np.where(cells.served.any(1), np.inf, 0)
    upper = np.column_stack((air.capacity / unit, max_common_rate)).ravel()
    bounds = np.column_stack((np.zeros_like(upper), upper))
    program = linprog(-objective, rows, np.zeros(rows.shape[0]), bounds=bounds)
    if not program.success:
        raise ArithmeticError(f"routing on the delivered capacities failed: {program.message}")
    return air.fitted(program.x.reshape(net.n_cells, -1)[:, :-1] * unit)


def user_rates(net: Network, flow: FloatArray) -> FloatArray:
    """(C, M) from (C, L) flows."""
    leaves_mobile = net.links[:, 0, None] == np.arange(net.n_mobiles)
    return flow @ leaves_mobile


def rates_bps(cells: Cells, user_rate: FloatArray) -> dict[str, float]:
    """A row of a result's history, from (C, M) rates."""
    rate_bps = user_rate * cells.unit_bps
    return {"common_rate_bps": float(rate_bps.min()), "sum_rate_bps": float(rate_bps.sum(1).mean())}


def audited(
    cells: Cells, scheme: str, air: OnAir, flow: FloatArray, plan: OnAir, min_rate: float | None
) -> NetworkResult:
    """Nothing is taken on trust: the flows are cut to the capacities under the interference of the final powers.

    air: what the cells send. plan: what they expected. The caller adds the history, and whether the scheme converged.
    """
    net = cells.net
    flow_bps = air.fitted(flow) * cells.unit_bps
    allocations = []
    for c, schedule in enumerate(air.schedules):
        share = np.zeros((len(net.links), net.n_tones))
        power_w = np.zeros(share.shape)
        share[schedule.link, schedule.tone] = schedule.share
        power_w[schedule.link, schedule.tone] = schedule.power_w
        allocations.append(Allocation._trusted(net.cell(c, air.interference_w[c]), share, power_w, flow_bps[c]))
    planned_bps = user_rates(net, plan.planned_flow) * cells.unit_bps
    return NetworkResult(
        scheme,
        allocations,
        air.interference_w.copy(),
        planned_common_rate_bps=float(planned_bps.min()),
        planned_user_rate_bps=planned_bps,
        upper_bound_bps=cells.upper_bound_bps,
        converged=False,
        history=[],
        min_rate_bps=None if min_rate is None else min_rate * cells.unit_bps,
        unreachable=cells.unreachable,
    )
