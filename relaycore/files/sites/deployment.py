"""Builds a deployment from a table of nodes and their gains or positions, or from a file of arrays."""

from pathlib import Path

import numpy as np

from relaycore.errors import InputError, InputWarning, warn
from relaycore.files import unused
from relaycore.files.cells.load import naming
from relaycore.files.sites import places
from relaycore.files.sites.columns import ANTENNA
from relaycore.files.sites.deployment_arrays import read_deployment, read_gains
from relaycore.files.sites.drawn import drawn_gains
from relaycore.files.sites.names import NodeIndex
from relaycore.files.sites.nodes import Nodes, read_nodes
from relaycore.files.sites.pairs import parse_pairs
from relaycore.files.tables import arrays, levels, sheet
from relaycore.joint.problem.convert import complete_gains
from relaycore.joint.problem.deployment import DIRECTIONS, KINDS, Deployment
from relaycore.joint.problem.plan import listed
from relaycore.scenario import Scenario, as_scenario
from relaycore.support import checks
from relaycore.units import FloatArray, dbm_to_w, from_db

_SUFFIXES = sheet.SUFFIXES + arrays.SUFFIXES


def load_deployment(
    path: str | Path,
    gains: str | Path | None = None,
    scenario: Scenario | str | Path | None = None,
    *,
    direction: str | None = None,
    seed: int = 1,
) -> Deployment:
    r"""Read a deployment from a list of sites, with gains that are measured or drawn from the positions.

    Parameters
    ----------
    path : str or Path
        A table of nodes (.csv, .tsv, .txt or .xlsx), or a .npz or .mat file of `Deployment`'s arguments.
        docs/sites.md describes both.
    gains : str or Path, optional
        A table or array file of the gains between the table's nodes. Without one, the radio model draws them.
    scenario : Scenario, str or Path, optional
        Gives a table its radio model, noise, tone spacing, SNR gap and missing powers.
    direction : {"uplink", "downlink"}, optional
        By default an array file's own, or else the uplink.
    seed : int
        Of the drawn channels.

    Returns
    -------
    Deployment
        Its `assumptions` list all that the files did not say. A likely misreading draws an `InputWarning`.

    Examples
    --------
    >>> _ = Path("sites.csv").write_text("name,kind,x_m,y_m\nMast,base,0,0\nFarm,mobile,800,0\n")
    >>> load_deployment("sites.csv")
    Deployment(uplink, 1 mobiles, 0 relays, 1 base stations, 1 links, 32 tones)
    """
    path = Path(path)
    checks.choice("direction", direction or "uplink", DIRECTIONS)
    with naming(path, _SUFFIXES):
        if path.suffix.lower() in arrays.SUFFIXES:
            if gains is not None:
                raise InputError(f"holds its own gains. To use {gains}, give the nodes as a table.")
            if scenario is not None:
                warn(f"the scenario is ignored: {path} holds its own gains, noise and powers.", InputWarning)
            return read_deployment(path, direction)
        nodes = read_nodes(path)
    if for_advice := nodes.given("cost", "demand_mbps"):
        note = f"A deployment holds no costs or demands, so these columns are not used: {', '.join(for_advice)}."
        nodes = nodes._replace(notes=[*nodes.notes, note])
    for column in sorted(nodes.faults.keys() & {"cost", "demand_mbps"}):
        warn(nodes.faults[column], InputWarning)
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
    scenario = Scenario() if scenario is None else as_scenario(scenario)
    if scenario.routing != "any":
        raise InputError(f'routing "{scenario.routing}" is for drawn networks. Use "any" for a table of nodes.')
    nodes.check("power_dbm")
    blank = Deployment(
        nodes.kinds,
        gain=np.zeros((len(nodes.names), len(nodes.names))),
        noise_w=1,
        max_power_w=1,
        direction=direction or "uplink",
        names=nodes.names,
        positions_m=nodes.positions_m,
    )
    if gains is None:
        gain, tone_hz, notes = _drawn(nodes, scenario, seed)
    else:
        gain, tone_hz, notes = _measured(blank, scenario, Path(gains))
        notes += _unused_beside_gains(nodes, scenario, seed)
    noise_w, noise_note = _noise_w(blank, scenario, tone_hz)
    power_w, power_notes = _power_w(blank, nodes.power_dbm, scenario)
    return blank.replace(
        gain=gain,
        tone_hz=tone_hz,
        noise_w=noise_w,
        max_power_w=power_w,
        snr_gap_db=scenario.snr_gap_db,
        assumptions=(*notes, noise_note, *power_notes, *nodes.notes),
    )


def _drawn(nodes: Nodes, scenario: Scenario, seed: int) -> tuple[FloatArray, float, list[str]]:
    """The gains, the tone spacing and what was assumed."""
    nodes.check("positions_m", *ANTENNA)
    if nodes.positions_m is None:
        raise InputError(
            "the table of nodes has no positions from which to draw channels. "
            "Add x_m and y_m, or latitude and longitude, or give gains (--gains)."
        )
    places.warn_if_tiny(nodes.positions_m)
    gain, tone_hz, notes = drawn_gains(nodes, scenario, seed)
    return gain, tone_hz, [*notes, _band(gain.shape[2], tone_hz)]


def _measured(dep: Deployment, scenario: Scenario, path: Path) -> tuple[FloatArray, float, list[str]]:
    """The gains, the tone spacing and what was assumed."""
    index = NodeIndex(list(dep.names))
    with naming(path, _SUFFIXES):
        if path.suffix.lower() in arrays.SUFFIXES:
            found = read_gains(path, index)
        else:
            found = parse_pairs(sheet.read_tables(path), index)
    levels.warn_if_implausible(
        found.gain_db, lambda sender, receiver, _: f"{dep.names[sender]} to {dep.names[receiver]}"
    )
    gain = from_db(found.gain_db)
    tones = gain.shape[2]
    tone_hz = scenario.tone_hz_for(tones)
    band = _band(tones, tone_hz)
    if found.flat:  # sharing one wide tone in time is the same as sharing out equal narrow ones
        tone_hz = scenario.n_tones * scenario.tone_hz if scenario.gives_n_tones else tone_hz
        band = f"The gains name no tones, so each is flat over one band of {tone_hz / 1e6:.4g} MHz."
    elif scenario.gives_n_tones and scenario.n_tones != tones:
        band += f" The gains set the number of tones, in place of the scenario's {scenario.n_tones}."
    return gain, tone_hz, [*found.notes, *complete_gains(gain, dep), band]


def _unused_beside_gains(nodes: Nodes, scenario: Scenario, seed: int) -> list[str]:
    notes = unused.scenario_notes(scenario, unused.DEPLOYMENT_KEYS)
    if columns := nodes.given(*ANTENNA):
        notes.append(f"The gains must include antennas and walls, so these columns are not used: {', '.join(columns)}.")
    if nodes.positions_m is not None:
        notes.append("The positions serve only the map.")
    if "positions_m" in nodes.faults:
        notes.append(f"The map may be wrong. {nodes.faults['positions_m']}")
    if seed != 1:
        notes.append("Nothing is drawn, so the seed is not used.")
    return notes


def _band(tones: int, tone_hz: float) -> str:
    return f"The band is {tones * tone_hz / 1e6:.4g} MHz, in {tones} tones of {tone_hz / 1e3:g} kHz."


def _noise_w(dep: Deployment, scenario: Scenario, tone_hz: float) -> tuple[FloatArray, str]:
    """(K, 1) noise in one tone, and a note of the levels that matter."""
    at_base, at_relay = scenario.radio.noise_dbm_per_hz
    dbm_per_hz = {"mobile": scenario.mobile_noise_dbm_per_hz, "relay": at_relay, "base": at_base}
    receiving_kinds = np.unique(dep.kinds[np.unique(dep.links[:, 1])])
    heard = " and ".join(f"{dbm_per_hz[kind]:g} dBm/Hz at a {kind}" for kind in receiving_kinds)
    note = f"The noise is {heard.replace('base', 'base station')}, and the SNR gap is {scenario.snr_gap_db:g} dB."
    return dbm_to_w([[dbm_per_hz[kind]] for kind in dep.kinds]) * tone_hz, note


def _power_w(dep: Deployment, given_dbm: FloatArray, scenario: Scenario) -> tuple[FloatArray, list[str]]:
    """(K,) budgets, and a note for each kind of sender that takes the scenario's."""
    power_dbm = given_dbm.copy()
    notes = []
    for kind in KINDS:
        missing = np.flatnonzero(np.isnan(given_dbm) & (dep.kinds == kind))
        level = getattr(scenario, f"{kind}_power_dbm")
        power_dbm[missing] = level
        if np.isin(missing, dep.links[:, 0]).any():
            names = listed(tuple(dep.names[node] for node in missing))
            notes.append(f"No power is given for {names}, so the scenario's {kind}_power_dbm of {level:g} applies.")
    return dbm_to_w(power_dbm), notes
