"""Small networks, and a recomputation of what a result delivers that shares no code with the package."""

from functools import cache

import numpy as np
from random_cells import checked_rates

import relaycore as rc
from relaycore.network.schemes import Schemes

SMALL = {"n_mobiles": 6, "n_tones": 24}
VARIANTS = {
    "relays": {},
    "no relays": {"n_relays": 0, "site_spacing_m": 1400},
    "one cell": {"n_cells": 1},
    "19 cells, wrapped": {"n_cells": 19, "wrap_around": True, "n_mobiles": 3, "n_tones": 8},
    "in turn": {"update": "sequential"},
    "one round": {"rounds": 1},
    "one tone": {"n_tones": 1},
    "dead links": {"routing": "direct"},
    "forced relaying": {"routing": "nearest_relay"},
    "flat": {"tap_profile": "flat"},
}


@cache
def drawn(variant):
    return Schemes(rc.draw_network(rc.load_scenario(**SMALL | VARIANTS[variant]), seed=3))


def recomputed_rates(net, result):
    """(C, M) rates, with every constraint checked under interference summed link by link from the raw gains."""
    rates = []
    for victim, allocation in enumerate(result.cells):
        floor_w = np.array(net.noise_w[victim])
        for source, other in enumerate(result.cells):
            for (sender, _), power_w in zip(net.links, other.power_w, strict=True):
                floor_w += (source != victim) * power_w * net.gain[source, sender, victim]
        gain = [net.gain[victim, a, victim, b - net.n_mobiles] / floor_w[b - net.n_mobiles] for a, b in net.links]
        cell = rc.Cell(net.n_mobiles, net.n_relays, net.links, gain, net.max_power_w, net.tone_hz)
        rates.append(checked_rates(cell, allocation))
    return np.array(rates)


def two_cells(gain):
    """One mobile each; gain[sending cell, receiving cell, tone] over a noise of 1 W."""
    return rc.Network.from_gains(1, 0, [[0, 1]], np.array(gain, float)[:, None, :, None], 1.0, [1.0], 1e3)
