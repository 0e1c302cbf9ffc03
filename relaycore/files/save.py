"""Writes allocations, cells and networks. A file appears whole or not at all."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from relaycore.atomic import whole_file
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Allocation, Solution
from relaycore.errors import InputError
from relaycore.files.arrays import FORMAT_VERSION
from relaycore.network.model import Network

_MAX_MAT_BYTES = 2**31  # of one variable in a version 5 file
_ALLOCATION = ("share", "power_w", "link_flow_bps", "user_rate_bps")
_SOLUTION = ("objective", "value_bps", "upper_bound_bps", "gap", "converged")
_NETWORK_RESULT = ("scheme", "common_rate_bps", "planned_common_rate_bps", "converged")


def save_cell(cell: Cell, path: str | Path) -> None:
    """Write a .npz or .mat file that `load_cell` reads."""
    _write_arrays(Path(path), _shared(cell) | _pick(cell, "gain_to_noise"))


def save_network(network: Network, path: str | Path) -> None:
    """Write a .npz or .mat file that `load_network` reads. Positions are not kept."""
    _write_arrays(Path(path), _shared(network) | _pick(network, "gain", "noise_w"))


def save_allocation(result: Any, path: str | Path) -> None:
    """Write one cell's allocation, or the result of `solve_network`, as .npz, .mat or .csv."""
    path, one_cell = Path(path), isinstance(result, Allocation)
    cells = [result] if one_cell else result.cells
    totals = _pick(result, *(_SOLUTION if isinstance(result, Solution) else () if one_cell else _NETWORK_RESULT))
    if path.suffix.lower() == ".csv":
        return _write_table(path, cells, totals)
    each = [_pick(allocation, *_ALLOCATION) | _pick(allocation.cell, "gain_to_noise") for allocation in cells]
    arrays = each[0] if one_cell else {name: np.stack([cell[name] for cell in each]) for name in each[0]}
    prices = _pick(result, "flow_price", "power_price") if isinstance(result, Solution) else {}
    _write_arrays(path, _shared(cells[0].cell) | arrays | totals | prices, "End it in .npz, .mat or .csv.")


def _pick(source: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def _shared(source: Cell | Network) -> dict[str, Any]:
    header = {"format_version": FORMAT_VERSION, "first_node": 0}
    return header | _pick(source, "n_mobiles", "n_relays", "links", "max_power_w", "tone_hz")


def _write_arrays(path: Path, arrays: dict[str, Any], remedy: str = "End it in .npz or .mat.") -> None:
    if path.suffix.lower() == ".npz":
        with _writing(path) as file:
            np.savez_compressed(file, **arrays)
    elif path.suffix.lower() == ".mat":
        from scipy.io import savemat

        if max(np.asarray(array).nbytes for array in arrays.values()) >= _MAX_MAT_BYTES:
            raise InputError(f"{path}: an array is past the 2 GB that this format holds. Save it as .npz.")
        with _writing(path) as file:
            savemat(file, arrays, do_compression=True, oned_as="column")
    else:
        raise InputError(f"{path}: the name does not say which format to write. {remedy}")


def _write_table(path: Path, cells: list[Allocation], totals: dict[str, Any]) -> None:
    """A row for each tone that a link uses."""
    text, constants = io.StringIO(), totals | {"format_version": FORMAT_VERSION}
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["cell", "from", "to", "tone", "share", "power_w", "link_flow_bps", *constants])
    for index, allocation in enumerate(cells):
        ends = np.array(allocation.cell.node_names)[allocation.cell.links]
        for link, tone in np.argwhere(allocation.share > 0):
            used = allocation.share[link, tone], allocation.power_w[link, tone], allocation.link_flow_bps[link]
            writer.writerow([index, *ends[link], tone, *map(float, used), *constants.values()])
    with _writing(path) as file:
        file.write(text.getvalue().encode())


@contextmanager
def _writing(path: Path) -> Iterator[BinaryIO]:
    try:
        with whole_file(path) as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None
