"""Reads a deployment's arguments, or its gains alone, from a .npz or .mat file."""

from pathlib import Path
from typing import Any

import numpy as np

from relaycore.errors import InputError
from relaycore.files.sites.names import NodeIndex
from relaycore.files.sites.pairs import PairGains
from relaycore.files.tables import levels
from relaycore.files.tables.arrays import read_arrays, unread_variables
from relaycore.joint.problem.convert import check_node_count, unknown_gains
from relaycore.joint.problem.deployment import Deployment
from relaycore.support import checks
from relaycore.units import FloatArray, to_db

REQUIRED = ["kinds", "gain", "noise_w", "max_power_w"]
OPTIONAL = ["tone_hz", "links", "groups", "direction", "peak_power_w", "snr_gap_db", "rate_table", "names"]
OPTIONAL += ["positions_m", "assumptions"]
_TEXT = ("kinds", "direction", "names", "assumptions")
_GAINS = ["gain", "gain_db", "path_loss_db"]


def read_deployment(path: Path, direction: str | None) -> Deployment:
    """If `direction` is against the file's own, the links are turned round."""
    check_node_count(len(read_arrays(path, [], [], text=["kinds"]).get("kinds", [])))
    optional = [*OPTIONAL, "first_node"]
    found: dict[str, Any] = read_arrays(path, REQUIRED, optional, text=_TEXT)
    found = {name: array for name, array in found.items() if name in REQUIRED or array.shape != (0, 0)}  # MATLAB's []
    nodes = len(found["kinds"])
    notes = [str(note) for note in found.pop("assumptions", ())]
    notes += _unread_notes(path, unread_variables(path, REQUIRED + optional))
    stated = " ".join(found.pop("direction", ())).strip().lower() or direction or "uplink"
    for name in found.keys() & {"max_power_w", "peak_power_w", "groups"}:
        found[name] = found[name].squeeze()
    if "groups" in found:
        found["groups"] = np.atleast_1d(found["groups"])
    first_node = found.pop("first_node", None)
    if "links" in found:
        found["links"] = _counted_from_zero(found["links"], nodes, first_node)
    found["gain"] = _power_gain(found["gain"])
    if found["noise_w"].shape == (1, nodes):  # MATLAB has no plain vectors
        found["noise_w"] = found["noise_w"].ravel()
    if "tone_hz" not in found:
        notes.append(f"The file has no tone_hz, so each tone is {Deployment.tone_hz:g} Hz wide.")
    dep = Deployment(**found, direction=stated, assumptions=tuple(notes))
    if direction not in (None, stated):
        notes.append(f"The file describes the {stated}. Its links are turned round; all else is kept as it is.")
        dep = dep.replace(direction=direction, links=dep.links[:, ::-1], assumptions=tuple(notes))
    _check_orientation(dep)
    levels.warn_if_amplifying(dep.gain.max(2)[dep.links[:, 0], dep.links[:, 1]], dep.noise_w)
    return dep


def _unread_notes(path: Path, unread: list[str]) -> list[str]:
    return [f"These variables of {path.name} are not used: {', '.join(unread)}."] if unread else []


def _power_gain(gain: np.ndarray) -> np.ndarray:
    if gain.dtype.kind == "c":
        raise InputError("gain is complex. Save abs(h)**2, or pass the responses h to deployment_from_responses.")
    return gain


def _counted_from_zero(links: np.ndarray, nodes: int, first_node: np.ndarray | None) -> FloatArray:
    links = np.atleast_2d(checks.real_array("links", links))
    if first_node is None and 0 not in links and nodes not in links:
        raise InputError(
            f"links names neither node 0 nor node {nodes}, so its nodes may count from 0 or from 1. "
            "Add a variable first_node of 0 or 1."
        )
    if first_node is not None:
        return links - checks.count("first_node", first_node, 0)
    return links if 0 in links else links - 1


def _check_orientation(dep: Deployment) -> None:
    """Refuse gains or budgets that were plainly made for the other direction."""
    start, end = dep.links[dep.kinds[dep.outer] == "mobile"].T
    if not dep.gain[start, end].any() and dep.gain[end, start].any():
        raise InputError(
            f"gain is 0 on every {dep.direction} link of a mobile, but not the other way, so its orientation is in "
            "doubt. Its axes are sender, receiver and tone: swap the first two, or plan the other direction."
        )
    if dep.direction == "downlink" and not dep.max_power_w[dep.bases].any():
        raise InputError("max_power_w is 0 at every base station. Give them budgets to plan the downlink.")


def read_gains(path: Path, index: NodeIndex) -> PairGains:
    """One of gain, gain_db and path_loss_db, by sender, receiver and tone, in the order of `names` or of the nodes."""
    found = read_arrays(path, [], [*_GAINS, "names"], text=("names",))
    given = [name for name in _GAINS if name in found]
    if len(given) != 1:
        raise InputError(
            f"holds {' and '.join(given) or 'no gains'}. Save exactly one of {', '.join(_GAINS)}. "
            "To make a gain of a received power, subtract the dBm that were sent."
        )
    name = given[0]
    nodes = [index.find(str(each)) for each in found.get("names", index.names)]
    if len(set(nodes)) < len(nodes):
        raise InputError(f'names has a duplicate, "{index.names[max(nodes, key=nodes.count)]}". Keep one.')
    level = np.atleast_3d(_power_gain(found[name])).astype(np.float64)
    if level.ndim != 3 or level.shape[:2] != (len(nodes), len(nodes)) or not level.size:
        raise InputError(f"{name} has shape {found[name].shape}. Give ({len(nodes)}, {len(nodes)}, N), or add names.")
    level[np.diag_indices(len(nodes))] = 0 if name == "gain" else np.nan
    gain_db = unknown_gains(len(index.names), level.shape[2])
    gain_db[np.ix_(nodes, nodes)] = _as_gain_db(name, level)
    notes = _unread_notes(path, unread_variables(path, [name, "names", "format_version"], even_in_exports=True))
    if "names" not in found:
        notes.append("The gains have no names, so their axes follow the table of nodes.")
    return PairGains(gain_db, found[name].ndim == 2, notes)


def _as_gain_db(name: str, level: FloatArray) -> FloatArray:
    """A pair with no signal on any tone counts as left out."""
    if name == "gain":
        with np.errstate(divide="ignore"):
            gain_db = to_db(checks.real_array(name, level))
    else:
        gain_db = level if name == "gain_db" else -level
    remedy = "Save linear power gains as gain, negative dB as gain_db, and positive dB as path_loss_db."
    if (gain_db > 0).any():
        raise InputError(f"{name} holds {level[gain_db > 0][0]:g}, which is a gain above 0 dB. {remedy}")
    is_linear = (level > 0) & (level < levels.MIN_LOSS_DB)
    if name == "path_loss_db" and is_linear.any():
        raise InputError(f"{name} holds {level[is_linear][0]:g}, but a path loss is tens of dB. {remedy}")
    if (np.isnan(gain_db).any(2) != np.isnan(gain_db).all(2)).any():
        raise InputError(f"{name} is NaN on only some tones of a pair. Give a gain of -inf dB for no signal.")
    gain_db[(gain_db == -np.inf).all(2)] = np.nan
    return gain_db
