"""The cell as the solvers see it: rates in nats per tone, budgets in watts per tone, and live nodes only.

A node or link is live if it lies on a route from a mobile to the base station. There are K live nodes and L live links.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from relaycore.cell.problem import Cell
from relaycore.compiled import compiled, inner
from relaycore.units import BoolArray, FloatArray, IntArray

DEAD_SNR = 1e-60  # a tone that stays under this at full power carries nothing, and would overflow the solver


class Band(Protocol):
    @property
    def tone_hz(self) -> float: ...

    @property
    def n_tones(self) -> int: ...


class LiveCell(NamedTuple):
    gain: FloatArray  # (all links, N), the cell's own array
    row: IntArray  # (L,) each live link's row of `gain`
    start: IntArray  # (L,) live node
    end: IntArray  # (L,) live node, or 2K for the base station
    peak: FloatArray  # (L,) largest gain
    node: IntArray  # (K,) each live node's number in the cell; mobiles come first
    budget: FloatArray  # (K,)
    n_mobiles: int
    tax: FloatArray  # (K, N) added to the power price on each tone; (K, 0) for none


def rate_unit_bps(band: Band) -> float:
    """One nat per tone."""
    return band.tone_hz * band.n_tones / math.log(2)


@inner
def spread_along(found: BoolArray, links: IntArray, alive: BoolArray, source: int) -> None:
    """Add the nodes that live links lead to from those found: downstream if `source` is 0, and upstream if it is 1."""
    growing = True
    while growing:
        growing = False
        for link in range(len(links)):
            if alive[link] and found[links[link, source]] and not found[links[link, 1 - source]]:
                found[links[link, 1 - source]] = growing = True


@compiled
def on_routes(links: IntArray, snr: FloatArray, n_mobiles: int, base: int) -> tuple[BoolArray, BoolArray, BoolArray]:
    """Which nodes reach the base station; and which nodes, and links, lie on a route to it from a mobile."""
    alive, routed, live = np.empty(len(links), np.bool_), np.zeros(base + 1, np.bool_), np.zeros(base + 1, np.bool_)
    for link in range(len(links)):
        alive[link] = snr[link] > DEAD_SNR
    routed[base] = live[:n_mobiles] = True
    for found, source in ((routed, 1), (live, 0)):
        spread_along(found, links, alive, source)
    for node in range(base + 1):
        live[node] &= routed[node]
    for link in range(len(links)):
        alive[link] &= live[links[link, 0]] and live[links[link, 1]]
    return routed[:base], live[:base], alive


def live_part(cell: Cell) -> tuple[LiveCell, BoolArray]:
    """Drop what lies on no route from a mobile to the base station. Also returns which nodes have a route."""
    peak, budget = cell.gain_to_noise.max(1), cell.max_power_w / cell.n_tones
    routed, live, alive = on_routes(cell.links, peak * budget[cell.links[:, 0]], cell.n_mobiles, len(budget))
    (row,), (node,) = alive.nonzero(), live.nonzero()
    index = np.full(len(budget) + 1, 2 * len(node))
    index[node] = np.arange(len(node))
    start, end, n_mobiles = index[cell.links[row, 0]], index[cell.links[row, 1]], int(node.searchsorted(cell.n_mobiles))
    no_tax = np.empty((len(node), 0))
    return LiveCell(cell.gain_to_noise, row, start, end, peak[row], node, budget[node], n_mobiles, no_tax), routed
