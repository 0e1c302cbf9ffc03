"""Writes allocations, cells and networks. docs/sites.md describes the formats."""

import csv
import io
from pathlib import Path
from typing import Any

import numpy as np

from relaycore.cell.problem import Cell
from relaycore.cell.solution import Allocation, Solution
from relaycore.files.exports.plans import TOTALS, save_plan
from relaycore.files.exports.write import write_arrays, writing
from relaycore.files.tables.arrays import FORMAT_VERSION
from relaycore.joint.problem.plan import Plan
from relaycore.network.model import Network

_SLIVER = 1e-3  # a table omits shares below this, while they carry less than this part of their sender's traffic
_ALLOCATION = ("share", "power_w", "link_flow_bps", "user_rate_bps")
_NAME_REMEDY = "End it in .npz, .mat or .csv."
_NETWORK_RESULT = ("scheme", "common_rate_bps", "planned_common_rate_bps", "converged")


def save_cell(cell: Cell, path: str | Path) -> None:
    """Write a cell's problem, for `load_cell` or for another program.

    Parameters
    ----------
    cell : Cell
    path : str or Path
        Ends in .npz or .mat. An existing file is replaced only when the new one is complete.

    Examples
    --------
    >>> import relaycore as rc
    >>> save_cell(rc.Cell(1, 0, [[0, 1]], [[15.0, 3.0]], [1.0], tone_hz=15e3), "cell.mat")
    >>> rc.load_cell("cell.mat").gain_to_noise.tolist()
    [[15.0, 3.0]]
    """
    write_arrays(Path(path), _shared(cell) | _pick(cell, "gain_to_noise"))


def save_network(network: Network, path: str | Path) -> None:
    """Write a network, with its `rounds` and `update`, for `load_network` or another program. Positions are not kept.

    Parameters
    ----------
    network : Network
    path : str or Path
        Ends in .npz or .mat. An existing file is replaced only when the new one is complete.

    Examples
    --------
    >>> import relaycore as rc
    >>> save_network(rc.draw_network(rc.load_scenario(n_tones=4)), "network.npz")
    >>> rc.load_network("network.npz").n_cells
    7
    """
    write_arrays(Path(path), _shared(network) | _pick(network, "gain", "noise_w", "rounds", "update"))


def save_allocation(result: Any, path: str | Path) -> None:
    """Write a result: each link's share and power on each tone, the flows and the rates.

    Parameters
    ----------
    result : Solution, Allocation, NetworkResult or Plan
    path : str or Path
        Ends in .npz, .mat or .csv; for a plan, also .xlsx. docs/sites.md lists the variables, and docs/planning.md
        those of a plan. An existing file is replaced only when the new one is complete.

    Examples
    --------
    >>> import relaycore as rc
    >>> cell = rc.Cell(1, 0, [[0, 1]], [[15.0]], [1.0], tone_hz=1e3)
    >>> save_allocation(rc.max_common_rate(cell), "allocation.npz")
    >>> with np.load("allocation.npz") as saved:
    ...     round(float(saved["value_bps"]), -2)
    4000.0
    """
    if isinstance(result, Plan):
        save_plan(result, path)
    elif isinstance(result, Solution):
        _save_cell_result(Path(path), result, _pick(result, *TOTALS), _pick(result, "flow_price", "power_price"))
    elif isinstance(result, Allocation):
        _save_cell_result(Path(path), result, totals={}, prices={})
    else:
        _save_network_result(Path(path), result)


def _save_cell_result(path: Path, result: Allocation, totals: dict[str, Any], prices: dict[str, Any]) -> None:
    if path.suffix.lower() == ".csv":
        _write_table(path, [result], totals)
    else:
        write_arrays(path, _shared(result.cell) | _allocation_arrays(result) | totals | prices, _NAME_REMEDY)


def _save_network_result(path: Path, result: Any) -> None:
    totals = _pick(result, *_NETWORK_RESULT)
    if path.suffix.lower() == ".csv":
        _write_table(path, result.cells, totals)
    else:
        by_cell = [_allocation_arrays(allocation) for allocation in result.cells]
        stacked = {name: np.stack([arrays[name] for arrays in by_cell]) for name in by_cell[0]}
        write_arrays(path, _shared(result.cells[0].cell) | stacked | totals, _NAME_REMEDY)


def _allocation_arrays(allocation: Allocation) -> dict[str, Any]:
    return _pick(allocation, *_ALLOCATION) | _pick(allocation.cell, "gain_to_noise")


def _pick(source: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def _shared(source: Cell | Network) -> dict[str, Any]:
    header = {"format_version": FORMAT_VERSION, "first_node": 0}
    return header | _pick(source, "n_mobiles", "n_relays", "links", "max_power_w", "tone_hz")


def _write_table(path: Path, cells: list[Allocation], totals: dict[str, Any]) -> None:
    """A row for each tone that a link uses."""
    constants = totals | {"format_version": FORMAT_VERSION}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["cell", "from", "to", "tone", "share", "power_w", "link_flow_bps", *constants])
    for index, allocation in enumerate(cells):
        ends = np.array(allocation.cell.node_names)[allocation.cell.links]
        for link, tone in np.argwhere(_in_use(allocation)):
            used = allocation.share[link, tone], allocation.power_w[link, tone], allocation.link_flow_bps[link]
            writer.writerow([index, *ends[link], tone, *map(float, used), *constants.values()])
    with writing(path) as file:
        file.write(text.getvalue().encode())


def _in_use(allocation: Allocation) -> np.ndarray:
    """(L, N) mask. An interior-point solver leaves slivers of time on tones that a link does not use."""
    share = allocation.share
    senders = allocation.cell.links[:, 0]
    flow_bps = share * (allocation.link_flow_bps / np.maximum(share.sum(1), 1e-300))[:, None]
    used = share > _SLIVER
    for sender in np.unique(senders):
        links = senders == sender
        slivers_bps = np.sort(flow_bps[links][~used[links]])
        spare_bps = _SLIVER * max(flow_bps[links].sum(), _SLIVER * allocation.user_rate_bps.mean())
        needed_bps = slivers_bps[slivers_bps.cumsum() > spare_bps]
        used[links] |= flow_bps[links] >= needed_bps.min(initial=np.inf)
    return used
