"""From a scenario to a deployment."""

from os import PathLike

import numpy as np

from relaycore.errors import InputError
from relaycore.joint.problem.deployment import DIRECTIONS, MAX_NODES, WORKING_COPIES, Deployment
from relaycore.radio.drop import NODE_KINDS, draw_drop
from relaycore.radio.layout import ComplexArray, distances_m
from relaycore.scenario import Scenario, as_scenario
from relaycore.support import checks
from relaycore.support.memory import require_memory
from relaycore.units import IntArray

MOBILE, RELAY, BASE = range(3)  # as in NODE_KINDS; a link joins a lower rank to a higher one


def draw_deployment(
    scenario: Scenario | str | PathLike[str],
    seed: int = 1,
    drop: int = 0,
    handover: bool = True,
    reuse: bool = True,
    direction: str = "uplink",
) -> Deployment:
    """Draw the positions and channels of `draw_network(scenario, seed, drop)`, as one graph for a joint plan.

    Parameters
    ----------
    scenario : Scenario or path
        The layout and the radio model, or a YAML file of them.
    seed, drop : int
        Together they name one random placement of the mobiles, with its channels.
    handover : bool
        Whether links may cross from one cell to another.
    reuse : bool
        Whether a cell may have several links on in one slot. The paper allows neither this nor handover.
    direction : {"uplink", "downlink"}
        Whether traffic starts or ends at the mobiles.

    Returns
    -------
    Deployment
        Its nodes go cell by cell: the mobiles, the relays, then a base station for each sector. A route has at most
        one relay.

    Examples
    --------
    >>> import relaycore as rc
    >>> rc.draw_deployment(rc.load_scenario(n_tones=8))
    Deployment(uplink, 126 mobiles, 21 relays, 7 base stations, 3675 links, 8 tones)
    >>> len(rc.draw_deployment(rc.load_scenario(preset="3gpp-uma", n_tones=8), direction="downlink").bases)
    21
    """
    scenario = as_scenario(scenario)
    checks.choice("direction", direction, DIRECTIONS)
    for name, switch in (("handover", handover), ("reuse", reuse)):
        if switch not in (True, False):
            raise InputError(f"{name} is {switch!r:.60}. Give True or False.")
    in_cell = np.repeat([MOBILE, RELAY, BASE], [scenario.n_mobiles, scenario.n_relays, scenario.sectors_per_site])
    rank = np.tile(in_cell, scenario.n_cells)
    home = np.arange(scenario.n_cells).repeat(len(in_cell))
    if len(rank) > MAX_NODES:
        raise InputError(f"{scenario.name} has {len(rank):,} nodes, past the limit of {MAX_NODES:,} for a joint plan.")
    require_memory("one deployment", deployment_bytes(scenario))

    downlink = direction == "downlink"
    drawn = draw_drop(scenario, seed, drop, downlink=downlink)
    sectors_m = drawn.layout.sites_m[:, None].repeat(scenario.sectors_per_site, 1)
    place = np.hstack([drawn.layout.mobiles_m, drawn.layout.relays_m, sectors_m]).ravel()
    outer = np.flatnonzero(rank != BASE)[:, None]
    inner = np.flatnonzero(rank != MOBILE)
    gain = np.zeros((len(rank), len(rank), scenario.n_tones))
    gain[(inner, outer) if downlink else (outer, inner)] = drawn.gain.reshape(len(outer), len(inner), -1)
    links = _uplinks(scenario, rank, place, home, handover)
    kinds = np.array(NODE_KINDS)[rank]
    return Deployment(
        kinds=kinds,
        gain=gain,
        noise_w=scenario.node_noise_w(kinds)[:, None],
        max_power_w=scenario.node_power_w(kinds),
        tone_hz=scenario.tone_hz,
        links=links[:, ::-1] if downlink else links,
        groups=None if reuse else home[links[:, 1]],
        direction=direction,
        snr_gap_db=scenario.snr_gap_db,
        positions_m=np.column_stack([place.real, place.imag]),
    )


def deployment_bytes(scenario: Scenario) -> int:
    """Estimate for drawing and planning one deployment: the gains between all its nodes, and their copies."""
    nodes = scenario.n_cells * (scenario.n_mobiles + scenario.n_relays + scenario.sectors_per_site)
    return 8 * nodes**2 * scenario.n_tones * (1 + WORKING_COPIES)


def _uplinks(scenario: Scenario, rank: IntArray, place_m: ComplexArray, home: IntArray, handover: bool) -> IntArray:
    """(L, 2) the links that handover and the scenario's routing rule allow."""
    allowed = (rank[:, None] < rank) & (bool(handover) | (home[:, None] == home))
    mobiles = rank == MOBILE
    if scenario.routing == "direct":
        allowed[mobiles] &= rank == BASE
    elif scenario.routing == "nearest_relay":
        to_relays_m = np.where(allowed & (rank == RELAY), distances_m(scenario, place_m, place_m), np.inf)
        allowed[mobiles] = to_relays_m[mobiles].argmin(1)[:, None] == np.arange(len(rank))
    return np.argwhere(allowed)
