"""What schedules deliver under the interference that they really cause."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from relaycore.cell.routing import link_nats, route
from relaycore.network.model import Network
from relaycore.network.sites import Schedule, caused_w, sinr
from relaycore.units import FloatArray


def capacities(net: Network, schedules: list[Schedule], interference_w: FloatArray) -> FloatArray:
    """(C, L) link rates in nats per tone."""
    return (
        np.array(
            [
                link_nats(schedule.link, schedule.share, sinr(net, c, schedule, interference_w[c])[0], len(net.links))
                for c, schedule in enumerate(schedules)
            ]
        )
        / net.n_tones
    )


def fitted(net: Network, flow: FloatArray, capacity: FloatArray) -> FloatArray:
    """(C, L) flows, cut so that they fit the capacities and relays forward exactly what they receive."""
    start, end = (np.ascontiguousarray(column) for column in net.links.T)
    unlimited, nodes = np.full(net.n_mobiles, np.inf), len(net.max_power_w)
    return np.array([route(each, start, end, net.n_mobiles, nodes, unlimited) for each in np.clip(flow, 0, capacity)])


def fairest_flows(net: Network, capacity: FloatArray) -> FloatArray:
    """(C, L) the best use of these capacities: each cell's largest common rate, then its largest sum rate."""
    if not net.n_relays:
        return capacity
    incidence, mobile = net.cell(0).incidence(), np.arange(len(net.max_power_w)) < net.n_mobiles
    offered = capacity @ np.maximum(incidence[mobile], 0).T
    unit = np.maximum(offered.min(1, keepdims=True), 1e-6 * offered.max() + 1e-300)
    rows = sparse.kron(sparse.eye_array(net.n_cells), np.column_stack((-incidence, mobile)), format="csc")
    # A unit of common rate displaces at most M units of sum rate, so this weight makes the order strict.
    worth = np.tile(np.append(0.5 / net.n_mobiles * mobile[net.links[:, 0]], 1), net.n_cells)
    most = np.column_stack((capacity / unit, np.full(net.n_cells, np.inf))).ravel()
    lp = linprog(-worth, rows, np.zeros(rows.shape[0]), bounds=np.column_stack((np.zeros_like(most), most)))
    if not lp.success:
        raise ArithmeticError(f"routing on the delivered capacities failed: {lp.message}")
    return fitted(net, lp.x.reshape(net.n_cells, -1)[:, :-1] * unit, capacity)


def user_rates(net: Network, flow: FloatArray) -> FloatArray:
    """(C, M) from (C, L) flows."""
    return flow @ (net.links[:, :1] == np.arange(net.n_mobiles))


def planned_rates(net: Network, schedules: list[Schedule]) -> FloatArray:
    """(C, M) what the schedules intend."""
    return user_rates(net, np.array([schedule.flow for schedule in schedules]))


def delivered_flows(net: Network, schedules: list[Schedule], interference_w: FloatArray) -> FloatArray:
    """(C, L) as much of the intended flows as gets through."""
    return fitted(net, np.array([schedule.flow for schedule in schedules]), capacities(net, schedules, interference_w))


def delivered_rates(net: Network, schedules: list[Schedule]) -> FloatArray:
    """(C, M) what the schedules deliver on their intended routes."""
    return user_rates(net, delivered_flows(net, schedules, caused_w(net, schedules)))
