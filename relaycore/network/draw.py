"""From a scenario to a network."""

from os import PathLike

import numpy as np

from relaycore.cell.problem import standard_links
from relaycore.network.model import Network
from relaycore.radio.drop import draw_drop
from relaycore.radio.layout import Layout
from relaycore.scenario import Scenario, as_scenario
from relaycore.support import checks
from relaycore.support.memory import require_memory
from relaycore.units import BoolArray, from_db


def draw_network(scenario: Scenario | str | PathLike[str], seed: int = 1, drop: int = 0) -> Network:
    """Drop number `drop` of a seed, for a scenario or its file. It depends on nothing but the three arguments."""
    scenario = as_scenario(scenario)
    require_memory("one drop", scenario.memory_bytes)
    drawn = draw_drop(scenario, seed, drop)
    m, r, gain = scenario.n_mobiles, scenario.n_relays, drawn.gain
    for cell in range(scenario.n_cells):  # only signals suffer the gap and the routing rule; interference does not
        gain[cell, :, cell] /= from_db(scenario.snr_gap_db)
        gain[cell, :m, cell][_forbidden(scenario.routing, drawn.layout, cell)] = 0
    radio = (checks.handed_over(gain), scenario.noise_w[:, None], scenario.max_power_w, scenario.tone_hz)
    iteration = (scenario.rounds, scenario.update)
    return Network(m, r, standard_links(m, r), *radio, drawn.layout, *iteration, scenario.snr_gap_db)


def _forbidden(routing: str, layout: Layout, cell: int) -> BoolArray:
    """(M, R+1) the receivers that each mobile may not send to."""
    to_relays_m = abs(layout.mobiles_m[cell, :, None] - layout.relays_m[cell])
    n_mobiles, n_relays = to_relays_m.shape
    if routing == "any":
        return np.zeros((n_mobiles, n_relays + 1), bool)
    only = to_relays_m.argmin(1) if routing == "nearest_relay" else np.full(n_mobiles, n_relays)
    return np.arange(n_relays + 1) != only[:, None]
