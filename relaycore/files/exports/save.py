"""Writes allocations, cells and networks. docs/formats.md describes the formats."""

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
    """Write a .npz or .mat file that `load_cell` reads."""
    write_arrays(Path(path), _shared(cell) | _pick(cell, "gain_to_noise"))


def save_network(network: Network, path: str | Path) -> None:
    """Write a .npz or .mat file that `load_network` reads. Positions are not kept."""
    write_arrays(Path(path), _shared(network) | _pick(network, "gain", "noise_w"))


def save_allocation(result: Any, path: str | Path) -> None:
    """Write one cell's allocation, a network's result or a plan as .npz, .mat or .csv; a plan also as .xlsx."""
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
