"""Builds a deployment from a table of nodes and their gains or positions, or from a file of arrays."""

from pathlib import Path

import numpy as np

from relaycore.errors import InputError, InputWarning, warn
from relaycore.files import sheet
from relaycore.files.deployment_arrays import read_deployment, read_gains
from relaycore.files.drawn import drawn_gains
from relaycore.files.load import naming
from relaycore.files.nodes import Nodes, read_nodes
from relaycore.files.pairs import parse_pairs
from relaycore.joint.problem.convert import complete_gains
from relaycore.joint.problem.deployment import DIRECTIONS, KINDS, Deployment
from relaycore.joint.problem.plan import listed
from relaycore.scenario import Scenario, as_scenario
from relaycore.support import checks
from relaycore.units import FloatArray, dbm_to_w, from_db

MIN_SPAN_M = 20
_ARRAYS = (".npz", ".mat")


def load_deployment(
    path: str | Path,
    gains: str | Path | None = None,
    scenario: Scenario | str | Path | None = None,
    *,
    direction: str | None = None,
    seed: int = 1,
) -> Deployment:
    """A deployment from a table of nodes, or from a .npz or .mat file of `Deployment`'s arguments.

    gains: a table or array file of the gains between the table's nodes. Without one, the scenario's radio model draws
        them from the nodes' positions and `seed`.
    scenario: gives a table its noise, tone spacing, SNR gap and missing powers.
    direction: "uplink" or "downlink"; by default an array file's own, or else the uplink.

    The result's `assumptions` list all that the files did not say. docs/planning.md describes the formats.
    """
    path = Path(path)
    checks.choice("direction", direction or "uplink", DIRECTIONS)
    with naming(path, sheet.SUFFIXES + _ARRAYS):
        if path.suffix.lower() in _ARRAYS:
            if gains is not None:
                raise InputError(f"holds its own gains. To use {gains}, give the nodes as a table.")
            if scenario is not None:
                message = f"the scenario is ignored: {path} holds its own gains, noise and powers."
                warn(message, InputWarning)
            return read_deployment(path, direction)
        nodes = read_nodes(path)
        if gains is None:
            _check_positions(nodes.positions_m)
    return deployment_from_nodes(nodes, gains, scenario, direction=direction, seed=seed)


def load_nodes(path: str | Path) -> Nodes:
    """A table of nodes, for `deployment_from_nodes`. docs/sites.md describes its columns."""
    with naming(Path(path), sheet.SUFFIXES):
        return read_nodes(Path(path))


def deployment_from_nodes(
    nodes: Nodes,
    gains: str | Path | None = None,
    scenario: Scenario | str | Path | None = None,
    *,
    direction: str | None = None,
    seed: int = 1,
) -> Deployment:
    """As `load_deployment`, for nodes that were read once and may be drawn many times."""
    model = Scenario() if scenario is None else as_scenario(scenario)
    if model.routing != "any":
        raise InputError(f'routing "{model.routing}" is for drawn networks. Use "any" for a table of nodes.')
    blank = _without_gains(nodes, direction or "uplink")
    if gains is not None:
        gain, tone_hz, notes = _measured(blank, model, Path(gains))
    elif nodes.positions_m is None:
        raise InputError("the nodes have no positions from which to draw channels. Add x_m and y_m, or give gains.")
    else:
        gain, tone_hz, notes = drawn_gains(nodes, model, seed)
        notes = [*notes, _band(gain.shape[2], tone_hz)]
    noise_w, noise_note = _noise_w(blank, model, tone_hz)
    power_w, power_notes = _power_w(blank, nodes.power_dbm, model)
    return blank.replace(
        gain=gain,
        tone_hz=tone_hz,
        noise_w=noise_w,
        max_power_w=power_w,
        snr_gap_db=model.snr_gap_db,
        assumptions=(*notes, noise_note, *power_notes, *nodes.notes),
    )


def _check_positions(positions_m: FloatArray | None) -> None:
    if positions_m is None:
        raise InputError("has no positions from which to draw channels. Add x_m and y_m, or give gains (--gains).")
    if (span_m := np.ptp(positions_m, axis=0).max()) < MIN_SPAN_M:
        warn(
            f"all nodes lie within {span_m:.3g} m of each other. If x_m and y_m are kilometres, convert them; "
            "if they are degrees, call them longitude and latitude.",
            InputWarning,
        )


def _without_gains(nodes: Nodes, direction: str) -> Deployment:
    no_gain = np.zeros((len(nodes.names),) * 2)
    return Deployment(nodes.kinds, no_gain, 1, 1, direction=direction, names=nodes.names, positions_m=nodes.positions_m)


def _measured(dep: Deployment, model: Scenario, path: Path) -> tuple[FloatArray, float, list[str]]:
    """The gains, the tone spacing and what was assumed."""
    with naming(path, sheet.SUFFIXES + _ARRAYS):
        if path.suffix.lower() in _ARRAYS:
            found = read_gains(path, dep)
        else:
            found = parse_pairs(sheet.read_tables(path), list(dep.names))
    gain, tones = from_db(found.gain_db), found.gain_db.shape[2]
    tone_hz = Scenario(n_tones=tones, tone_hz=model.given_tone_hz).tone_hz
    band = _band(tones, tone_hz)
    if found.flat:  # sharing one wide tone in time is the same as sharing out equal narrow ones
        tone_hz = model.n_tones * model.tone_hz if "n_tones" in model.model_fields_set else tone_hz
        band = f"The gains name no tones, so each is flat over one band of {tone_hz / 1e6:.4g} MHz."
    elif "n_tones" in model.model_fields_set and model.n_tones != tones:
        band += f" The gains set the number of tones, in place of the scenario's {model.n_tones}."
    return gain, tone_hz, [*found.notes, *complete_gains(gain, dep), band]


def _band(tones: int, tone_hz: float) -> str:
    return f"The band is {tones * tone_hz / 1e6:.4g} MHz, in {tones} tones of {tone_hz / 1e3:g} kHz."


def _noise_w(dep: Deployment, model: Scenario, tone_hz: float) -> tuple[FloatArray, str]:
    """(K, 1) noise in one tone, and a note of the levels that matter."""
    base, relay = model.radio.noise_dbm_per_hz
    density = {"mobile": model.mobile_noise_dbm_per_hz, "relay": relay, "base": base}
    heard = [f"{density[kind]:g} dBm/Hz at a {kind}" for kind in dict.fromkeys(sorted(dep.kinds[dep.links[:, 1]]))]
    note = f"The noise is {' and '.join(heard)}, and the SNR gap is {model.snr_gap_db:g} dB."
    return dbm_to_w([[density[kind]] for kind in dep.kinds]) * tone_hz, note.replace("a base", "a base station")


def _power_w(dep: Deployment, given_dbm: FloatArray, model: Scenario) -> tuple[FloatArray, list[str]]:
    """(K,) budgets, and a note for each kind of sender that takes the scenario's."""
    power_dbm, notes = given_dbm.copy(), []
    for kind in KINDS:
        missing = np.flatnonzero(np.isnan(given_dbm) & (dep.kinds == kind))
        power_dbm[missing] = level = getattr(model, f"{kind}_power_dbm")
        if np.isin(missing, dep.links[:, 0]).any():
            names = listed(tuple(dep.names[node] for node in missing))
            notes.append(f"No power is given for {names}, so the scenario's {kind}_power_dbm of {level:g} applies.")
    return dbm_to_w(power_dbm), notes
