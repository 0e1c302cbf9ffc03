"""One Monte Carlo drop of the paper's Section IV-A: the mobiles' positions, and the channel gain of every link."""

from dataclasses import dataclass

import numpy as np

from relaycore.errors import InputError
from relaycore.radio.channel import POSITION, Channel, joined
from relaycore.radio.layout import MAX_DRAWS, ComplexArray, Layout, draw_mobiles, relay_ring, site_positions
from relaycore.radio.link import LargeScale
from relaycore.radio.ranges import check_hexagons
from relaycore.scenario import Scenario
from relaycore.support import checks
from relaycore.units import FloatArray

NODE_KINDS = ("mobile", "relay", "base")


@dataclass(frozen=True, eq=False)
class Drop:
    """mean_gain_db: (C, M+R, C, R+B) before fading. gain: (C, M+R, C, R+B, N) with fading, linear.

    rician_k: shaped as mean_gain_db, and 0 where the fading is Rayleigh.
    There are C cells, each of M mobiles, R relays and B sectors, and N tones. With one sector, the axes are those of
    `Network.from_gains`.
    """

    layout: Layout
    mean_gain_db: FloatArray
    gain: FloatArray
    rician_k: FloatArray


def draw_drop(scenario: Scenario, seed: int = 1, drop: int = 0, *, downlink: bool = False) -> Drop:
    """The physical channel, before the SNR gap and any rule on routing.

    With `downlink`, each gain is that of the reverse path; the axes stay as they are.
    """
    checks.count("seed", seed, 0)
    checks.count("drop", drop, 0)
    check_hexagons(scenario)
    sites = site_positions(scenario.n_cells, scenario.site_spacing_m)[:, None]
    channel = Channel(scenario, int(seed), int(drop), sites, sites + relay_ring(scenario))
    mobiles, to_sites = _associated_mobiles(channel)
    links = channel.large_scale(mobiles, to_sites)
    gain = channel.faded(links, attempt=int(downlink and scenario.downlink_fading == "independent"))
    return Drop(
        layout=Layout(sites[:, 0], mobiles, channel.relays_m, scenario.site_spacing_m),
        mean_gain_db=joined({kind: each.gain_db for kind, each in links.items()}),
        gain=gain,
        rician_k=joined({kind: each.rician_k for kind, each in links.items()}),
    )


def _associated_mobiles(channel: Channel) -> tuple[ComplexArray, tuple[LargeScale, FloatArray]]:
    """(C, M) positions, and their `Channel.to_sites`."""
    scenario = channel.scenario

    def attempt(number: int) -> tuple[ComplexArray, FloatArray, FloatArray, FloatArray]:
        mobiles = channel.sites_m + draw_mobiles(scenario, channel.stream(POSITION, attempt=number))
        links, normals = channel.to_sites("mobile", mobiles, number)
        return mobiles, links.gain_db, links.rician_k, normals

    mobiles, gain_db, rician_k, normals = attempt(0)
    for number in range(1, MAX_DRAWS + 1):
        redraw = gain_db.max(-1).argmax(-1) != np.arange(scenario.n_cells)[:, None]
        if scenario.association == "geometric" or not redraw.any():
            return mobiles, (LargeScale(gain_db, rician_k), normals)
        for kept, fresh in zip((mobiles, gain_db, rician_k, normals), attempt(number), strict=True):
            kept[redraw] = fresh[redraw]
    raise InputError(
        f'association is "best_server", but after {MAX_DRAWS:,} tries {redraw.sum()} mobiles still hear another base '
        'station best. Choose "geometric", or less shadowing.'
    )
