"""The constraints of problem (7), checked on an allocation that no solver of ours has made."""

from typing import Any

import numpy as np

from relaycore.cell.problem import Cell
from relaycore.errors import InputError
from relaycore.support import checks
from relaycore.units import FloatArray, sum_by

ROUNDING = 1e-6  # a limit may be passed by this fraction, as in single precision
LEAST_SHARE = 1e-100  # a smaller share carries nothing, and its SNR could overflow


def check_cell(cell: object) -> None:
    if not isinstance(cell, Cell):
        raise InputError(f"cell is a {type(cell).__name__}. Give a relaycore.Cell, such as network.cell(0).")


def checked_share(cell: Cell, share: Any) -> FloatArray:
    """(L, N) a copy of time shares that use no tone for more than all of its time."""
    if isinstance(share, np.ndarray) and share.dtype == bool:
        share = share.astype(np.float64)
    array = _by_link(cell, "share", share, cell.gain_to_noise.shape)
    time_used = array.sum(0)
    tone = time_used.argmax()
    if time_used[tone] > 1 + ROUNDING:
        raise InputError(
            f"the shares of tone {tone} sum to {time_used[tone]:.7g}. Links take turns on a tone, so each column of "
            "share may sum to at most 1."
        )
    return np.where(array < LEAST_SHARE, 0.0, array)


def checked_power_w(cell: Cell, power_w: Any) -> FloatArray:
    """(L, N) a copy of time-averaged powers that keep each node within its budget, equation (6)."""
    array = _by_link(cell, "power_w", power_w, cell.gain_to_noise.shape)
    spent_w = sum_by(cell.links[:, 0], array.sum(1), len(cell.max_power_w))
    for node in np.flatnonzero(spent_w > cell.max_power_w * (1 + ROUNDING)):
        raise InputError(
            f"{cell.node_names[node]} spends {spent_w[node]:.7g} W, past its budget of {cell.max_power_w[node]:.7g} W. "
            "Lower its rows of power_w, which is averaged over time: the share times the power while the link is on."
        )
    return array


def checked_flow_bps(cell: Cell, link_flow_bps: Any, capacity_bps: FloatArray) -> FloatArray:
    """(L,) a copy of flows that fit the links, and that the relays pass on, equation (2)."""
    flow_bps = _by_link(cell, "link_flow_bps", link_flow_bps, capacity_bps.shape)
    remedy = "relaycore.evaluate_allocation(cell, share, power_w) finds flows that fit."
    for link in np.flatnonzero(flow_bps > capacity_bps * (1 + ROUNDING)):
        raise InputError(
            f"link_flow_bps puts {flow_bps[link]:.7g} bit/s on {cell.link_names[link]}, which carries at most "
            f"{capacity_bps[link]:.7g} with these shares and powers. {remedy}"
        )
    n_nodes = len(cell.max_power_w)
    sent_bps = sum_by(cell.links[:, 0], flow_bps, n_nodes)
    received_bps = sum_by(cell.links[:, 1], flow_bps, n_nodes)[:n_nodes]
    for relay in np.flatnonzero(received_bps > sent_bps * (1 + ROUNDING)):
        raise InputError(
            f"link_flow_bps brings {received_bps[relay]:.7g} bit/s to {cell.node_names[relay]}, which sends on only "
            f"{sent_bps[relay]:.7g}. {remedy}"
        )
    return flow_bps


def _by_link(cell: Cell, name: str, value: Any, shape: tuple[int, ...]) -> FloatArray:
    """An array with a row for each link. What rounding left below 0 becomes 0."""
    array = checks.real_array(name, value, signed=True, labels=(cell.link_names, ...))
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}. Give {shape}: a row for each link, as in cell.link_names.")
    for index in np.argwhere(array < -ROUNDING * array.max()):
        raise InputError(f"{name}{index.tolist()} is {array[tuple(index)]:g}. It cannot be negative.")
    return np.maximum(array, 0)


def within_limits(cell: Cell, share: FloatArray, power_w: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The shares and powers, scaled down on each tone and at each node that passes its limit."""
    sender = cell.links[:, 0]
    budget_w = cell.max_power_w
    spent_w = sum_by(sender, power_w.sum(1), len(budget_w))
    cut = np.divide(budget_w, spent_w, out=np.ones_like(spent_w), where=spent_w > budget_w)
    return share / np.maximum(share.sum(0), 1), power_w * cut[sender, None]
