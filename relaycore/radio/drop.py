"""One random drop: the mobiles' positions and the channels of a scenario, or the channels between given positions."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from relaycore.errors import InputError
from relaycore.radio.channel import POSITION, Channel, joined
from relaycore.radio.layout import MAX_DRAWS, ComplexArray, Layout, draw_mobiles, relay_ring, site_positions
from relaycore.scenario import Scenario, as_scenario
from relaycore.support import checks
from relaycore.support.memory import require_memory
from relaycore.units import FloatArray

NODE_KINDS = ("mobile", "relay", "base")


@dataclass(frozen=True, eq=False)
class Drop:
    """mean_gain_db: (C, M+R, C, R+1) path loss, antennas and shadowing. gain: (C, M+R, C, R+1, N) with fading, linear.

    The axes are those of `Network.from_gains`.
    """

    layout: Layout
    mean_gain_db: FloatArray
    gain: FloatArray


def draw_drop(scenario: Scenario, seed: int = 1, drop: int = 0, *, downlink: bool = False) -> Drop:
    """The physical channel, before the SNR gap and any rule on routing.

    With `downlink`, each gain is that of the reverse path; the axes stay as they are.
    """
    sites = site_positions(scenario.n_cells, scenario.site_spacing_m)[:, None]
    channel = Channel(scenario, _whole("seed", seed), _whole("drop", drop), sites, sites + relay_ring(scenario))
    mobiles, to_sites = _associated_mobiles(channel)
    mean_db = channel.mean_gains_db(mobiles, to_sites)
    gain = channel.faded(mean_db, attempt=int(downlink and scenario.downlink_fading == "independent"))
    return Drop(Layout(sites[:, 0], mobiles, channel.relays_m, scenario.site_spacing_m), joined(mean_db), gain)


def draw_gains(scenario: Scenario | str | PathLike[str], kinds: Any, positions_m: Any, seed: int = 1) -> FloatArray:
    """(K, K, N) linear gains between nodes at (K, 2) positions, the same both ways, from the scenario's radio model.

    kinds: (K,) "mobile", "relay" or "base". The gain between two mobiles, or two base stations, is 0: neither
    direction needs it. The scenario's cells and wrap-around play no part, nor does the order of the nodes.
    """
    scenario = as_scenario(scenario).model_copy(update={"wrap_around": False})
    kinds, xy = np.asarray(kinds, str), np.asarray(positions_m)
    for kind in set(kinds.flat):
        checks.choice("kind", kind, NODE_KINDS)
    if kinds.ndim != 1 or xy.shape != (len(kinds), 2) or xy.dtype.kind not in "fiu" or not np.isfinite(xy).all():
        raise InputError(f"positions_m must be finite numbers of shape ({kinds.size}, 2): each node's x and y.")
    require_memory("drawing these gains", 2 * 8 * len(kinds) ** 2 * scenario.n_tones)
    place = xy[:, 0] + 1j * xy[:, 1]
    order = place.argsort(kind="stable")
    mobiles, relays, bases = (order[kinds[order] == kind] for kind in NODE_KINDS)

    channel = Channel(scenario, _whole("seed", seed), 0, place[None, bases], place[None, relays])
    to_sites = channel.to_sites("mobile", place[None, mobiles])
    inward = channel.faded(channel.mean_gains_db(place[None, mobiles], to_sites))[0, :, 0]
    inward[len(mobiles) :][np.tril_indices(len(relays))] = 0  # two relays keep one of their two draws
    senders, receivers = np.append(mobiles, relays)[:, None], np.append(relays, bases)
    gain = np.zeros((len(kinds), len(kinds), scenario.n_tones))
    gain[senders, receivers] = inward
    gain[receivers, senders] += inward
    return gain


def _whole(name: str, value: int) -> int:
    checks.count(name, value, 0)
    return int(value)  # not the checked float, which would round a large seed


def _associated_mobiles(channel: Channel) -> tuple[ComplexArray, tuple[FloatArray, FloatArray]]:
    """(C, M) positions, and their `Channel.to_sites`."""
    scenario = channel.scenario

    def attempt(number: int) -> tuple[ComplexArray, FloatArray, FloatArray]:
        mobiles = channel.sites_m + draw_mobiles(scenario, channel.stream(POSITION, attempt=number))
        return mobiles, *channel.to_sites("mobile", mobiles, number)

    mobiles, gain_db, draws = attempt(0)
    for number in range(1, MAX_DRAWS + 1):
        redraw = gain_db[..., 0].argmax(-1) != np.arange(scenario.n_cells)[:, None]
        if scenario.association == "geometric" or not redraw.any():
            return mobiles, (gain_db, draws)
        mobiles[redraw], gain_db[redraw], draws[redraw] = (fresh[redraw] for fresh in attempt(number))
    raise InputError(
        f'association is "best_server", but after {MAX_DRAWS:,} tries {redraw.sum()} mobiles still hear another base '
        'station best. Choose "geometric", or less shadowing.'
    )
