"""One random drop on hexagons: the mobiles' positions, and the channels."""

import math
from dataclasses import dataclass

import numpy as np

from relaycore.errors import InputError
from relaycore.radio.channel import POSITION, Channel, joined
from relaycore.radio.layout import MAX_DRAWS, ComplexArray, Layout, draw_mobiles, relay_ring, site_positions
from relaycore.radio.link import warn_if_extrapolated
from relaycore.scenario import Scenario
from relaycore.support import checks
from relaycore.units import FloatArray

NODE_KINDS = ("mobile", "relay", "base")


@dataclass(frozen=True, eq=False)
class Drop:
    """mean_gain_db: (C, M+R, C, R+B) before fading. gain: (C, M+R, C, R+B, N) with fading, linear.

    A site has B sectors. With one, the axes are those of `Network.from_gains`.
    """

    layout: Layout
    mean_gain_db: FloatArray
    gain: FloatArray


def draw_drop(scenario: Scenario, seed: int = 1, drop: int = 0, *, downlink: bool = False) -> Drop:
    """The physical channel, before the SNR gap and any rule on routing.

    With `downlink`, each gain is that of the reverse path; the axes stay as they are.
    """
    checks.count("seed", seed, 0)
    checks.count("drop", drop, 0)
    _check_ranges(scenario)
    sites = site_positions(scenario.n_cells, scenario.site_spacing_m)[:, None]
    channel = Channel(scenario, int(seed), int(drop), sites, sites + relay_ring(scenario))
    mobiles, to_sites = _associated_mobiles(channel)
    mean_db = channel.mean_gains_db(mobiles, to_sites)
    gain = channel.faded(mean_db, attempt=int(downlink and scenario.downlink_fading == "independent"))
    return Drop(Layout(sites[:, 0], mobiles, channel.relays_m, scenario.site_spacing_m), joined(mean_db), gain)


def _check_ranges(scenario: Scenario) -> None:
    """Of the links within a cell. Interference from afar is extrapolated without a warning."""
    radio = scenario.radio
    limits = [
        ("mobile-base", "carrier", "carrier_ghz", radio.carrier_ghz),
        ("mobile-base", "distance", "min_base_distance_m", scenario.min_base_distance_m),
        ("mobile-base", "distance", "the distance to a cell's corner", scenario.site_spacing_m / math.sqrt(3)),
    ]
    if scenario.n_relays:
        limits.append(("mobile-relay", "distance", "min_relay_distance_m", scenario.min_relay_distance_m))
        limits.append(("relay-base", "height", "a relay's height", radio.backhaul.height_m))
    for kind, quantity, label, value in limits:
        warn_if_extrapolated(scenario, kind, quantity, [value], [label])


def _associated_mobiles(channel: Channel) -> tuple[ComplexArray, tuple[FloatArray, FloatArray]]:
    """(C, M) positions, and their `Channel.to_sites`."""
    scenario = channel.scenario

    def attempt(number: int) -> tuple[ComplexArray, FloatArray, FloatArray]:
        mobiles = channel.sites_m + draw_mobiles(scenario, channel.stream(POSITION, attempt=number))
        return mobiles, *channel.to_sites("mobile", mobiles, number)

    mobiles, gain_db, normals = attempt(0)
    for number in range(1, MAX_DRAWS + 1):
        redraw = gain_db.max(-1).argmax(-1) != np.arange(scenario.n_cells)[:, None]
        if scenario.association == "geometric" or not redraw.any():
            return mobiles, (gain_db, normals)
        for kept, fresh in zip((mobiles, gain_db, normals), attempt(number), strict=True):
            kept[redraw] = fresh[redraw]
    raise InputError(
        f'association is "best_server", but after {MAX_DRAWS:,} tries {redraw.sum()} mobiles still hear another base '
        'station best. Choose "geometric", or less shadowing.'
    )
