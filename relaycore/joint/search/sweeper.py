"""Prepares each sweep: the gains that it reads, and its random choices."""

import math
from typing import Literal

import numpy as np

from relaycore.joint.bound.interference_free import bids_by_block
from relaycore.joint.problem.graph import AirTimes, Graph, Prices, neighbours, shortlist
from relaycore.joint.progress import Progress
from relaycore.joint.search import pool
from relaycore.joint.search.interference import LANES
from relaycore.joint.search.slots import NONE
from relaycore.joint.search.sweep import Moves, RoughGains, Slots, improve_slots
from relaycore.units import IntArray

HUBS_A_KICK = 28  # a slot gets one random kick for this many hubs
WIDEST_KICK = 10  # hubs; of a random kick, and the narrowest of an aimed one
OUTSTANDING = 20  # a link's lone profit, over the median weighted rate of those that are on, that draws a kick
CHANCE_OTHER = 0.005  # that a link which is not on the shortlist is tried in a sweep
LARGEST_GAIN = 1e19  # times the largest power, it still fits single precision
WORK_AT_ONCE = 1e7  # slots times hubs times stations, between two checks for Ctrl-C

Kicking = Literal["none", "aimed", "aimed and random"]


def rough_gains(graph: Graph) -> RoughGains:
    tones, nodes, stations = graph.gain.shape
    by_node = np.zeros((tones, nodes, LANES * math.ceil(stations / LANES)), np.float32)
    np.minimum(graph.gain, LARGEST_GAIN, out=by_node[..., :stations])
    one_each = graph.links[np.unique(graph.links["station"], return_index=True)[1]]
    relays = one_each[one_each["inner"] < nodes]
    by_node[:, relays["inner"], relays["station"]] = 0  # a relay does not receive while it sends
    return RoughGains(by_node, by_node[..., :stations].transpose(0, 2, 1).copy())


class Sweeper:
    def __init__(self, graph: Graph, times: AirTimes, rng: np.random.Generator, progress: Progress) -> None:
        self.graph = graph
        self.rng = rng
        self.progress = progress
        self.gains = rough_gains(graph)
        self.shortlist = shortlist(graph, times) | (graph.n_hubs == 1)
        self.shortlisted = np.flatnonzero(self.shortlist)
        self.short_graph = graph.with_links(self.shortlist)
        self.near = neighbours(self.short_graph)  # with every link, all hubs would serve the same nodes

    def sweep(self, slots: Slots, prices: Prices, response: Prices, chance: float, kicking: Kicking = "none") -> None:
        """As `improve_slots`. chance: that a shortlisted link which none of the slots uses is tried."""
        graph = self.graph
        tried = self._tried_links(slots, chance if graph.n_hubs > 1 else 1)
        first = np.searchsorted(tried, graph.first)
        kicks = self._kicks(slots, prices, kicking)
        order = self.rng.permutation(graph.n_hubs)
        at_once = math.ceil(WORK_AT_ONCE / (graph.n_hubs * self.gains.by_node.shape[2]))
        for start in range(0, len(slots.tone), at_once):
            self.progress.say("planning; improving the slots.")
            some = slice(start, start + at_once)
            moves = Moves(tried, first, kicks[some], order)
            improve_slots(graph, self.gains, self.near, pool.picked(slots, some), moves, prices, response)

    def _tried_links(self, slots: Slots, chance: float) -> IntArray:
        links = len(self.graph.links)
        tried = np.zeros(links, bool)
        tried[self.shortlisted[self.rng.random(len(self.shortlisted)) < chance]] = True
        tried[self.rng.integers(links, size=math.ceil(CHANCE_OTHER * links))] = True
        tried[slots.link[slots.link != NONE]] = True
        return np.flatnonzero(tried)

    def _kicks(self, slots: Slots, prices: Prices, kicking: Kicking) -> IntArray:
        if kicking == "none" or self.graph.n_hubs == 1:
            return np.zeros((len(slots.tone), 0, 2), np.int64)
        aimed = self._aimed_kicks(slots, prices)
        if kicking == "aimed":
            return aimed
        return np.concatenate((aimed, self._random_kicks(len(slots.tone))), axis=1)

    def _random_kicks(self, slots: int) -> IntArray:
        """(slots, any, 2) as in `Moves`."""
        shape = slots, math.ceil(self.graph.n_hubs / HUBS_A_KICK)
        centres = self.rng.integers(self.graph.n_hubs, size=shape)
        widest = min(self.graph.n_hubs // 2 + 1, WIDEST_KICK)
        sizes = self.rng.integers(2, widest + 1, shape)
        return np.stack((centres, sizes), axis=-1)

    def _aimed_kicks(self, slots: Slots, prices: Prices) -> IntArray:
        """(slots, 1, 2) a kick at the hub of a link that would earn very much alone, if its node is off; or none.

        A weak mobile cannot come on under much interference, and while it is off nobody is taxed for causing that.
        The more the link would earn, the more hubs the kick clears.
        """
        kicks = np.zeros((len(slots.tone), 1, 2), np.int64)
        row, hub = np.nonzero(slots.link != NONE)
        if not len(row):
            return kicks
        outer = self.graph.links["outer"][slots.link[row, hub]]
        least_profit = OUTSTANDING * np.median(prices.value[outer] * slots.nats[row, hub]) + 1e-300
        is_off = np.ones((len(slots.tone), len(self.graph.nodes)), bool)
        is_off[row, outer] = False
        for tones, bids in bids_by_block(self.short_graph, np.arange(self.graph.n_tones), prices):
            outstanding = np.flatnonzero((bids.profit > least_profit).any(0))
            if not len(outstanding):
                continue
            links = self.short_graph.links[outstanding]
            rows = np.flatnonzero(np.isin(slots.tone, tones))
            profit = bids.profit[np.ix_(slots.tone[rows] - tones[0], outstanding)]
            profit *= is_off[np.ix_(rows, links["outer"])] * self.rng.random(profit.shape)
            kicks[rows, 0, 0] = links["hub"][profit.argmax(1)]
            ratio = profit.max(1) / least_profit
            kicks[rows, 0, 1] = np.where(ratio > 1, np.minimum(WIDEST_KICK * ratio, self.graph.n_hubs), 0)
        return kicks
