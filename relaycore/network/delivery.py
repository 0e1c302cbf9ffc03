"""What schedules deliver under the interference that they really cause, and the result that says so."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from relaycore.cell.interface import Schedule, link_nats, route
from relaycore.cell.solution import Allocation
from relaycore.network.model import Network
from relaycore.network.result import NetworkResult
from relaycore.network.sites import Sites, sent_w, sinr
from relaycore.units import FloatArray


@dataclass(frozen=True)
class OnAir:
    """Every cell's schedule, all sent at once. Flows are (C, L), in nats per tone."""

    net: Network
    schedules: list[Schedule]

    @cached_property
    def interference_w(self) -> FloatArray:
        """(C, R+1, N)"""
        return self.net.interference_w(np.array([sent_w(self.net, schedule) for schedule in self.schedules]))

    @cached_property
    def capacity(self) -> FloatArray:
        net, nats = self.net, []
        for c, schedule in enumerate(self.schedules):
            ratio, _ = sinr(net, c, schedule, self.interference_w[c])
            nats.append(link_nats(schedule.link, schedule.share, ratio, len(net.links)))
        return np.array(nats) / net.n_tones

    @property
    def planned_flow(self) -> FloatArray:
        return np.array([schedule.flow for schedule in self.schedules])

    @property
    def delivered_flow(self) -> FloatArray:
        """As much of the planned flow as gets through."""
        return self.fitted(self.planned_flow)

    def fitted(self, flow: FloatArray) -> FloatArray:
        """The flows, cut so that they fit the capacities and relays forward exactly what they receive."""
        mobiles, nodes = self.net.n_mobiles, len(self.net.max_power_w)
        start, end = (np.ascontiguousarray(column) for column in self.net.links.T)
        unlimited = np.full(mobiles, np.inf)
        return np.array(
            [route(each, start, end, mobiles, nodes, unlimited) for each in np.clip(flow, 0, self.capacity)]
        )


def fairest_flow(sites: Sites, air: OnAir) -> FloatArray:
    """The best use of the capacities: each cell's largest common rate, then its largest sum rate."""
    net, capacity = sites.net, air.capacity
    if not net.n_relays:
        return capacity
    incidence, demand = sites.solvers[0].cell.incidence(), np.pad(sites.served, ((0, 0), (0, net.n_relays)))
    offered = capacity @ np.maximum(incidence[: net.n_mobiles], 0).T
    least = offered.min(1, keepdims=True, where=sites.served, initial=offered.max())
    unit = np.maximum(least, 1e-6 * offered.max() + 1e-300)
    rows = sparse.block_diag([sparse.coo_array(np.column_stack((-incidence, each))) for each in demand], format="csc")
    # A unit of common rate displaces at most M units of sum rate, so this weight makes the order strict.
    worth = np.tile(np.append(0.5 / net.n_mobiles * (net.links[:, 0] < net.n_mobiles), 1), net.n_cells)
    most = np.column_stack((capacity / unit, np.where(demand.any(1), np.inf, 0))).ravel()
    lp = linprog(-worth, rows, np.zeros(rows.shape[0]), bounds=np.column_stack((np.zeros_like(most), most)))
    if not lp.success:
        raise ArithmeticError(f"routing on the delivered capacities failed: {lp.message}")
    return air.fitted(lp.x.reshape(net.n_cells, -1)[:, :-1] * unit)


def user_rates(net: Network, flow: FloatArray) -> FloatArray:
    """(C, M) from (C, L) flows."""
    return flow @ (net.links[:, :1] == np.arange(net.n_mobiles))


def rates_bps(sites: Sites, user_rate: FloatArray) -> dict[str, float]:
    """A row of a result's history, from (C, M) rates."""
    rate_bps = user_rate * sites.unit
    return {"common_rate_bps": float(rate_bps.min()), "sum_rate_bps": float(rate_bps.sum(1).mean())}


def audited(sites: Sites, scheme: str, air: OnAir, flow: FloatArray, plan: OnAir, floor: float | None) -> NetworkResult:
    """Nothing is taken on trust: the flows are cut to the capacities under the interference of the final powers.

    The caller adds the history, and says whether the scheme converged.
    """
    net, unit, cells = sites.net, sites.unit, []
    for c, (schedule, carried) in enumerate(zip(air.schedules, air.fitted(flow), strict=True)):
        dense = np.zeros((2, len(net.links), net.n_tones))
        dense[:, schedule.link, schedule.tone] = schedule.share, schedule.power_w
        cells.append(Allocation(net.cell(c, air.interference_w[c]), dense[0], dense[1], carried * unit))
    expected = user_rates(net, plan.planned_flow) * unit
    return NetworkResult(
        scheme,
        cells,
        air.interference_w.copy(),
        planned_common_rate_bps=float(expected.min()),
        planned_user_rate_bps=expected,
        upper_bound_bps=sites.upper_bound_bps,
        converged=False,
        history=[],
        min_rate_bps=None if floor is None else floor * unit,
        unreachable=sites.unreachable,
    )
