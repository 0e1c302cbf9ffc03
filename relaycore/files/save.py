"""Writes allocations, cells and networks. A file appears whole or not at all."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from relaycore.cell.problem import Cell
from relaycore.cell.solution import Allocation, Solution
from relaycore.errors import InputError
from relaycore.files.arrays import FORMAT_VERSION
from relaycore.joint.problem.plan import Plan
from relaycore.network.model import Network
from relaycore.support.atomic import whole_file

_MAX_MAT_BYTES = 2**31  # of one variable in a version 5 file
_SLIVER = 1e-3  # a table omits shares below this, while they carry less than this part of their sender's traffic
_ALLOCATION = ("share", "power_w", "link_flow_bps", "user_rate_bps")
_SOLUTION = ("objective", "value_bps", "upper_bound_bps", "gap", "converged")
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
        from relaycore.files.plans import save_plan

        return save_plan(result, path)
    path, one_cell = Path(path), isinstance(result, Allocation)
    cells = [result] if one_cell else result.cells
    totals = _pick(result, *(_SOLUTION if isinstance(result, Solution) else () if one_cell else _NETWORK_RESULT))
    if path.suffix.lower() == ".csv":
        return _write_table(path, cells, totals)
    each = [_pick(allocation, *_ALLOCATION) | _pick(allocation.cell, "gain_to_noise") for allocation in cells]
    arrays = each[0] if one_cell else {name: np.stack([cell[name] for cell in each]) for name in each[0]}
    prices = _pick(result, "flow_price", "power_price") if isinstance(result, Solution) else {}
    write_arrays(path, _shared(cells[0].cell) | arrays | totals | prices, "End it in .npz, .mat or .csv.")


def _pick(source: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def _shared(source: Cell | Network) -> dict[str, Any]:
    header = {"format_version": FORMAT_VERSION, "first_node": 0}
    return header | _pick(source, "n_mobiles", "n_relays", "links", "max_power_w", "tone_hz")


def write_arrays(path: Path, arrays: dict[str, Any], remedy: str = "End it in .npz or .mat.") -> None:
    if path.suffix.lower() == ".npz":
        with writing(path) as file:
            np.savez_compressed(file, **arrays)
    elif path.suffix.lower() == ".mat":
        from scipy.io import savemat

        if max(np.asarray(array).nbytes for array in arrays.values()) >= _MAX_MAT_BYTES:
            raise InputError(f"{path}: an array is past the 2 GB that this format holds. Save it as .npz.")
        with writing(path) as file:
            savemat(
                file,
                {name: _for_matlab(value) for name, value in arrays.items()},
                do_compression=True,
                oned_as="column",
            )
    else:
        raise InputError(f"{path}: the name does not say which format to write. {remedy}")


def _for_matlab(value: Any) -> Any:
    """Counts become doubles: MATLAB rounds what it computes from integers. Lists of names become cells, unpadded."""
    array = np.asarray(value)
    if array.dtype.kind in "iu":
        return array.astype(float)
    return array.astype(object) if array.dtype.kind == "U" and array.ndim else value


def _write_table(path: Path, cells: list[Allocation], totals: dict[str, Any]) -> None:
    """A row for each tone that a link uses."""
    text, constants = io.StringIO(), totals | {"format_version": FORMAT_VERSION}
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
    share, senders = allocation.share, allocation.cell.links[:, 0]
    flow_bps = share * (allocation.link_flow_bps / np.maximum(share.sum(1), 1e-300))[:, None]
    used = share > _SLIVER
    for links in (senders == sender for sender in np.unique(senders)):
        slivers_bps = np.sort(flow_bps[links][~used[links]])
        spare_bps = _SLIVER * max(flow_bps[links].sum(), _SLIVER * allocation.user_rate_bps.mean())
        needed_bps = slivers_bps[slivers_bps.cumsum() > spare_bps]
        used[links] |= flow_bps[links] >= needed_bps.min(initial=np.inf)
    return used


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    try:
        with whole_file(path) as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None
