"""From a scenario to a network."""

from os import PathLike

import numpy as np

from relaycore.cell.problem import standard_links
from relaycore.errors import InputError
from relaycore.network.model import Network
from relaycore.radio.drop import draw_drop
from relaycore.radio.layout import Layout
from relaycore.scenario import Scenario, as_scenario
from relaycore.support import checks
from relaycore.support.memory import require_memory
from relaycore.units import BoolArray, from_db


def draw_network(scenario: Scenario | str | PathLike[str], seed: int = 1, drop: int = 0) -> Network:
    """Draw one random network, a drop: the mobiles' positions, and the shadowing and fading of every path.

    Parameters
    ----------
    scenario : Scenario or path
        The layout and the radio parameters, or their YAML file.
    seed, drop : int
        Which series of drops, and which drop of it. The network depends on nothing but the three arguments.

    Returns
    -------
    Network
        For `solve_network`. `network.cell(0)` is its central cell, with no interference.

    Examples
    --------
    >>> import relaycore as rc
    >>> net = rc.draw_network(rc.load_scenario(n_tones=8), seed=1, drop=0)
    >>> net.gain.shape  # the sender's cell, the sender, the receiver's cell, the receiver, the tone
    (7, 21, 7, 4, 8)
    """
    scenario = as_scenario(scenario)
    if scenario.sectors_per_site > 1:
        raise InputError(
            f"{scenario.name} has {scenario.sectors_per_site} sectors at each site, but the per-cell schemes need one "
            'base station in each cell. Use the scheme "joint" or draw_deployment, or set sectors_per_site to 1.'
        )
    require_memory("one drop", scenario.memory_bytes)
    drawn = draw_drop(scenario, seed, drop)
    gain = drawn.gain
    for cell in range(scenario.n_cells):  # only signals suffer the gap and the routing rule; interference does not
        gain[cell, :, cell] /= from_db(scenario.snr_gap_db)
        gain[cell, : scenario.n_mobiles, cell][_forbidden(scenario.routing, drawn.layout, cell)] = 0
    return Network(
        n_mobiles=scenario.n_mobiles,
        n_relays=scenario.n_relays,
        links=standard_links(scenario.n_mobiles, scenario.n_relays),
        gain=checks.handed_over(gain),
        noise_w=scenario.noise_w[:, None],
        max_power_w=scenario.max_power_w,
        tone_hz=scenario.tone_hz,
        layout=drawn.layout,
        rounds=scenario.rounds,
        update=scenario.update,
        snr_gap_db=scenario.snr_gap_db,
    )


def _forbidden(routing: str, layout: Layout, cell: int) -> BoolArray:
    """(M, R+1) the receivers that each mobile may not send to."""
    to_relays_m = abs(layout.mobiles_m[cell, :, None] - layout.relays_m[cell])
    n_mobiles, n_relays = to_relays_m.shape
    if routing == "any":
        return np.zeros((n_mobiles, n_relays + 1), bool)
    only = to_relays_m.argmin(1) if routing == "nearest_relay" else np.full(n_mobiles, n_relays)
    return np.arange(n_relays + 1) != only[:, None]
