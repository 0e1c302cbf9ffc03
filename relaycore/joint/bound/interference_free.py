"""What links would earn with no interference, and the limit that this proves on every plan, by weak duality.

At any prices, the mobiles' rates are worth no more than the dual value, or *income*: the budgets at their prices, plus
each tone's *rent*, the largest profit of any slot on it. Interference only lowers a profit, so a rent is at most the
sum, over the hubs, of each one's best link alone. With one hub that is exact. `pairs` counts some interference.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Graph, Prices
from relaycore.joint.search.slots import STEP_MARGIN, water_fill
from relaycore.support.compiled import compiled, log1p
from relaycore.units import FloatArray, IntArray

BIDS_AT_ONCE = 1_000_000  # links times tones; this limits the memory, and the time between two checks for Ctrl-C


class Bids(NamedTuple):
    """Each link alone at its best power, on some tones. Arrays are (tones, L)."""

    profit: FloatArray
    power: FloatArray
    nats: FloatArray


@compiled
def fill_bids(graph: Graph, tones: IntArray, prices: Prices, bids: Bids) -> None:
    steps = graph.steps / np.array([STEP_MARGIN**2, 1.0])
    links = graph.links
    weight = np.empty(len(links))
    price = np.empty(len(links))
    peak = np.empty(len(links))
    place = np.empty(len(links), np.uint32)  # in a tone's gains
    for i, link in enumerate(links):
        weight[i] = max(prices.value[link.outer] - prices.value[link.inner], 0.0)
        price[i] = prices.power[link.sender]
        peak[i] = graph.peak[link.sender]
        place[i] = link.outer * graph.gain.shape[2] + link.station
    level = weight / price
    gain = np.empty(len(links))
    over_gap = 1 / graph.gap
    for row, tone in enumerate(tones):
        gains = graph.gain[tone].ravel()
        for i in range(len(gain)):
            gain[i] = gains[place[i]] * over_gap
        profit = bids.profit[row]
        power = bids.power[row]
        nats = bids.nats[row]
        if len(steps):
            for i in range(len(gain)):
                power[i], nats[i] = water_fill(weight[i], gain[i], price[i], peak[i], steps)
        else:  # in short loops, which can use SIMD
            for i in range(len(gain)):
                power[i] = min(max(level[i] - 1 / gain[i], 0.0), peak[i])
            for i in range(len(gain)):
                nats[i] = log1p(gain[i] * power[i])
        for i in range(len(gain)):
            profit[i] = weight[i] * nats[i] - price[i] * power[i]


def lone_bids(graph: Graph, tones: IntArray, prices: Prices) -> Bids:
    bids = Bids(*np.empty((3, len(tones), len(graph.links))))
    fill_bids(graph, tones, prices, bids)
    return bids


def bids_by_block(graph: Graph, tones: IntArray, prices: Prices) -> Iterator[tuple[IntArray, Bids]]:
    """A few of the tones at a time, and their bids."""
    size = max(BIDS_AT_ONCE // len(graph.links), 1)
    for start in range(0, len(tones), size):
        block = tones[start : start + size]
        yield block, lone_bids(graph, block, prices)


def hub_rents(graph: Graph, bids: Bids) -> FloatArray:
    """(tones, H) the profit of each hub's best link."""
    return np.maximum.reduceat(bids.profit, graph.first[:-1], axis=1)


def bound_from_rent(graph: Graph, goal: Goal, prices: Prices, mean_rent: float) -> float:
    """The most that the goal can be, if the tones' rents at these prices are no higher on average."""
    return goal.bound(prices.value[: graph.n_mobiles], mean_rent + prices.power.sum())
