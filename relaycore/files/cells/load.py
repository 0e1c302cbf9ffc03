"""Builds cells and networks from what their files hold."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from relaycore.cell.problem import Cell, checked_links
from relaycore.errors import InputError, InputWarning, warn
from relaycore.files import unused
from relaycore.files.cells.gains import parse_gains
from relaycore.files.tables import arrays, levels, sheet
from relaycore.network.model import Network
from relaycore.scenario import Scenario, as_scenario
from relaycore.support import checks
from relaycore.units import FloatArray, IntArray, from_db

MAX_TABLE_BYTES = 500_000_000
_SHARED = ["n_mobiles", "n_relays", "links", "max_power_w"]
_OPTIONAL = ["tone_hz", "first_node"]
_BAND_KEYS = {"n_tones", "tone_hz", "bandwidth_mhz"}


def load_cell(path: str | Path, scenario: Scenario | str | Path | None = None) -> Cell:
    r"""Read one cell's problem from a table of channel gains, or from a file of arrays.

    Parameters
    ----------
    path : str or Path
        A table (.csv, .tsv, .txt or .xlsx) with the columns from, to, tone and gain_db, or a .npz or .mat file of
        `Cell`'s arguments. docs/sites.md describes both.
    scenario : Scenario, str or Path, optional
        Gives a table its powers, noise, SNR gap and tone spacing; by default, the paper's RS1 does.
        A file of arrays holds its own, and takes only a missing tone_hz from it.

    Returns
    -------
    Cell

    Examples
    --------
    >>> _ = Path("gains.csv").write_text("from,to,tone,gain_db\nMS1,BS,0,-110\nMS1,BS,1,-120\n")
    >>> cell = load_cell("gains.csv")
    >>> cell.n_mobiles, cell.n_relays, cell.n_tones
    (1, 0, 2)
    """
    path = Path(path)
    scenario = None if scenario is None else as_scenario(scenario)
    with naming(path, arrays.SUFFIXES + sheet.SUFFIXES):
        if path.suffix.lower() in sheet.SUFFIXES:
            return _cell_from_table(path, scenario or Scenario())
        return _cell_from_arrays(path, scenario)


def load_network(path: str | Path) -> Network:
    """Read a network of cells that interfere with each other.

    Parameters
    ----------
    path : str or Path
        A .npz or .mat file of `Network.from_gains`'s arguments, which docs/sites.md lists.

    Returns
    -------
    Network

    Examples
    --------
    >>> gain = np.full((2, 1, 2, 1, 4), 1e-11)  # two cells of one mobile, on four tones
    >>> sizes = {"n_mobiles": 1, "n_relays": 0, "links": [[0, 1]]}
    >>> np.savez("network.npz", **sizes, gain=gain, noise_w=1e-15, max_power_w=[0.2], tone_hz=15e3)
    >>> load_network("network.npz").n_cells
    2
    """
    path = Path(path)
    with naming(path, arrays.SUFFIXES):
        found = _read(path, ["gain", "noise_w"])
        if path.suffix.lower() == ".mat":
            gain = found["gain"]
            found["gain"] = gain.reshape(gain.shape + (1,) * (5 - gain.ndim))  # MATLAB drops trailing axes of length 1
            found["noise_w"] = _matlab_noise(found["noise_w"], found["gain"].shape[2:])
        network = Network.from_gains(**found).with_iteration(**_iteration(path))
    levels.warn_if_amplifying(network.gain[:, : network.n_mobiles], network.noise_w)
    if "tone_hz" not in found:
        _warn_of_default_spacing(path, network.tone_hz)
    return network


@contextmanager
def naming(path: Path, suffixes: tuple[str, ...]) -> Iterator[None]:
    """Check the path, and start every error with it."""
    try:
        if path.suffix.lower() not in suffixes:
            raise InputError(f"cannot read this kind of file. Save it as one of {', '.join(suffixes)}.")
        if not path.is_file():
            raise InputError("no such file. Check the path.")
        yield
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _cell_from_table(path: Path, scenario: Scenario) -> Cell:
    if scenario.routing != "any":
        raise InputError(f'routing "{scenario.routing}" is for drawn networks. Use "any", and list only allowed links.')
    table = parse_gains(sheet.read_tables(path, MAX_TABLE_BYTES))
    tones = table.gain_db.shape[1]
    sized = scenario.replace(
        n_cells=1,
        n_mobiles=table.n_mobiles,
        n_relays=table.n_relays,
        n_tones=tones,
        tone_hz=scenario.tone_hz_for(tones),
        bandwidth_mhz=None,
    )
    unused.warn_of_settings(path, "columns", table.unused)
    for note in unused.scenario_notes(scenario, unused.CELL_KEYS):
        warn(note, InputWarning)
    noise_w = sized.noise_w[table.links[:, 1] - table.n_mobiles, None]
    gain_to_noise = from_db(table.gain_db - sized.snr_gap_db) / noise_w
    return Cell(table.n_mobiles, table.n_relays, table.links, gain_to_noise, sized.max_power_w, sized.tone_hz)


def _cell_from_arrays(path: Path, scenario: Scenario | None) -> Cell:
    found = _read(path, ["gain_to_noise"])
    gain = found["gain_to_noise"]
    n_links = len(found["links"])
    if _is_vector(gain) and n_links in (1, gain.size):  # one link, or one tone
        found["gain_to_noise"] = gain.reshape(n_links, gain.size // n_links)
    cell = Cell(**found)
    if scenario is None:
        if "tone_hz" not in found:
            _warn_of_default_spacing(path, cell.tone_hz)
        return cell
    remedy = "To change them, edit the file's variables."
    if "tone_hz" in found:
        warn(f"{path} holds its own powers and noise, so the scenario is ignored. {remedy}", InputWarning)
        return cell
    if set(unused.changed_keys(scenario)) - _BAND_KEYS:
        message = f"{path} holds its own powers and noise, so the scenario gives only the tone spacing. {remedy}"
        warn(message, InputWarning)
    return Cell(**found, tone_hz=scenario.tone_hz_for(cell.n_tones))


def _iteration(path: Path) -> dict[str, Any]:
    """The settings that `save_network` writes since 0.4.0. In a user's own file, these names may mean anything."""
    if not {"format_version", "rounds", "update"} <= set(arrays.unread_variables(path, [], even_in_exports=True)):
        return {}
    found = arrays.read_arrays(path, ["rounds", "update"], [], text=["update"])
    return {"rounds": checks.count("rounds", found["rounds"], 1), "update": "".join(found["update"])}


def _warn_of_default_spacing(path: Path, tone_hz: float) -> None:
    warn(
        f"{path} has no tone_hz, so each tone is {tone_hz:g} Hz wide. Every rate is in proportion to it.", InputWarning
    )


def _read(path: Path, own: list[str]) -> dict[str, Any]:
    """The variables that cells and networks share, in the form that their constructors take, and those in `own`."""
    found: dict[str, Any] = arrays.read_arrays(path, _SHARED + own, _OPTIONAL)
    unused.warn_of_settings(path, "variables", arrays.unread_variables(path, _SHARED + own + _OPTIONAL))
    m = checks.count("n_mobiles", found["n_mobiles"], 1)
    r = checks.count("n_relays", found["n_relays"], 0)
    if _is_vector(found["max_power_w"]):
        found["max_power_w"] = found["max_power_w"].ravel()
    if found["max_power_w"].shape != (m + r,):
        raise InputError(
            f"max_power_w has shape {found['max_power_w'].shape}. Give {m + r} budgets: mobiles, then relays."
        )
    links = checks.real_array("links", found["links"])
    links = links.reshape(1, 2) if links.size == 2 else links
    found["links"] = _counted_from_zero(links, m, r, found.pop("first_node", None))
    return found


def _is_vector(array: np.ndarray) -> bool:
    return sum(length != 1 for length in array.shape) <= 1


def _counted_from_zero(links: FloatArray, m: int, r: int, first_node: np.ndarray | None) -> IntArray:
    """Links whose nodes the file counts from 0 or from 1."""
    if first_node is not None:
        first = checks.count("first_node", first_node, 0)
    elif 0 in links or links.shape[1:] != (2,):  # `checked_links` explains a wrong shape
        first = 0
    elif m + r + 1 in links:
        first = 1
    elif m in links[:, 1]:  # counted from 1, a link would end at a mobile
        first = 0
    else:
        raise InputError(
            f"links names neither node 0 nor node {m + r + 1}, so its nodes may count from 0 or from 1. "
            "Check n_mobiles and n_relays, and add a variable first_node of 0 or 1."
        )
    try:
        return checked_links(links - first, m, r)
    except InputError as error:
        raise InputError(f"with {first} taken off each node, {error}" if first else str(error)) from None


def _matlab_noise(noise: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Noise of `shape`. MATLAB lines axes up from the first and NumPy from the last; a vector may be by tone."""
    noise = checks.real_array("noise_w", noise)
    padded = noise.reshape(noise.shape + (1,) * (3 - noise.ndim))
    if padded.shape == shape:
        return padded
    readings = []
    for reading in (padded, noise, noise.ravel() if _is_vector(noise) else noise):
        with suppress(ValueError):
            readings.append(np.broadcast_to(reading, shape))
    if any(not np.array_equal(reading, readings[0]) for reading in readings):
        raise InputError(
            f"noise_w has shape {noise.shape}, which fits cell, receiver and tone in two ways. Give {shape}."
        )
    return readings[0] if readings else noise
