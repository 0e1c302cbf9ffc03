"""Builds cells and networks from what their files hold."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from relaycore.cell.problem import Cell, checked_links
from relaycore.errors import InputError, InputWarning
from relaycore.files import sheet
from relaycore.files.arrays import read_arrays
from relaycore.files.table import parse_gains
from relaycore.network.model import Network
from relaycore.scenario import Scenario, as_scenario
from relaycore.support import checks
from relaycore.units import FloatArray, IntArray, from_db

MAX_TABLE_BYTES = 500_000_000
_ARRAYS, _TABLES = (".npz", ".mat"), sheet.SUFFIXES
_SHARED = ["n_mobiles", "n_relays", "links", "max_power_w"]
_FOR_TABLES = ("mobile_power_dbm", "relay_power_dbm", "noise_dbm_per_hz", "snr_gap_db", "routing")  # scenario keys


def load_cell(path: str | Path, scenario: Scenario | str | Path | None = None) -> Cell:
    """A cell from a .npz or .mat file of `Cell`'s arguments, or from a table of channel gains.

    A table takes its powers, noise, SNR gap and tone spacing from `scenario`, or from the default one.
    The other formats hold their own, and take only a missing tone_hz from it.
    """
    path, scenario = Path(path), None if scenario is None else as_scenario(scenario)
    with naming(path, _ARRAYS + _TABLES):
        if path.suffix.lower() in _TABLES:
            return _cell_from_table(path, scenario or Scenario())
        found = _read(path, ["gain_to_noise"])
        gain, n_links = found["gain_to_noise"], len(found["links"])
        if _is_vector(gain) and n_links in (1, gain.size):  # one link, or one tone
            gain = found["gain_to_noise"] = gain.reshape(n_links, gain.size // n_links)
        if scenario and gain.size and gain.ndim == 2:
            _warn_if_ignored(path, scenario, has_tone_hz="tone_hz" in found)
            found.setdefault("tone_hz", Scenario(**scenario.model_dump() | {"n_tones": gain.shape[1]}).tone_hz)
        return Cell(**found)


def load_network(path: str | Path) -> Network:
    """A network from a .npz or .mat file of `Network.from_gains`'s arguments."""
    path = Path(path)
    with naming(path, _ARRAYS):
        found = _read(path, ["gain", "noise_w"])
        if path.suffix.lower() == ".mat":  # MATLAB drops trailing axes of length 1
            gain = found["gain"] = found["gain"].reshape(found["gain"].shape + (1,) * (5 - found["gain"].ndim))
            found["noise_w"] = _matlab_noise(found["noise_w"], gain.shape[2:])
        return Network.from_gains(**found)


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


def _warn_if_ignored(path: Path, scenario: Scenario, *, has_tone_hz: bool) -> None:
    default = Scenario()
    if has_tone_hz or any(getattr(scenario, key) != getattr(default, key) for key in _FOR_TABLES):
        ignored = "the scenario is ignored" if has_tone_hz else "the scenario gives only the tone spacing"
        message = f"{path} holds its own powers and noise, so {ignored}. To change them, edit the file's variables."
        warnings.warn(message, InputWarning, stacklevel=3)


def _cell_from_table(path: Path, scenario: Scenario) -> Cell:
    if scenario.routing != "any":
        raise InputError(f'routing "{scenario.routing}" is for drawn networks. Use "any", and list only allowed links.')
    m, r, links, gain_db = parse_gains(sheet.read_tables(path, MAX_TABLE_BYTES))
    sized = scenario.replace(n_cells=1, n_mobiles=m, n_relays=r, n_tones=gain_db.shape[1])
    gain_to_noise = from_db(gain_db - sized.snr_gap_db) / sized.noise_w[links[:, 1] - m, None]
    return Cell(m, r, links, gain_to_noise, sized.max_power_w, sized.tone_hz)


def _read(path: Path, own: list[str]) -> dict[str, Any]:
    """The variables that cells and networks share, in the form that their constructors take, and those in `own`."""
    found: dict[str, Any] = read_arrays(path, _SHARED + own, ["tone_hz", "first_node"])
    m, r = checks.count("n_mobiles", found["n_mobiles"], 1), checks.count("n_relays", found["n_relays"], 0)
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
