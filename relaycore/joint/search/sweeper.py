"""Prepares each sweep: the gains that it reads, and its random choices."""

import math

import numpy as np

from relaycore.joint.problem.graph import AirTimes, Graph, Prices, neighbours, shortlist
from relaycore.joint.progress import Progress
from relaycore.joint.search import pool
from relaycore.joint.search.interference import LANES
from relaycore.joint.search.slots import NONE
from relaycore.joint.search.sweep import Moves, RoughGains, Slots, improve_slots
from relaycore.units import IntArray

HUBS_A_KICK = 14  # a slot gets one kick for this many hubs
WIDEST_KICK = 10  # hubs
CHANCE_OTHER = 0.005  # that a link which is not on the shortlist is tried in a sweep
LARGEST_GAIN = 1e19  # times the largest power, it still fits single precision
WORK_AT_ONCE = 1e7  # slots times hubs times stations, between two checks for Ctrl-C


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
        self.near = neighbours(graph)
        self.shortlist = shortlist(graph, times) | (graph.n_hubs == 1)
        self.shortlisted = np.flatnonzero(self.shortlist)

    def sweep(self, slots: Slots, prices: Prices, response: Prices, chance: float, kicking: bool = False) -> None:
        """As `improve_slots`. chance: that a shortlisted link which none of the slots uses is tried."""
        graph = self.graph
        tried = self._tried_links(slots, chance if graph.n_hubs > 1 else 1)
        first = np.searchsorted(tried, graph.first)
        kicks = self._kicks(len(slots.tone), kicking)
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

    def _kicks(self, slots: int, kicking: bool) -> IntArray:
        """(slots, any, 2) as in `Moves`."""
        hubs = self.graph.n_hubs
        if not kicking or hubs == 1:
            return np.zeros((slots, 0, 2), np.int64)
        shape = slots, math.ceil(hubs / HUBS_A_KICK)
        centres = self.rng.integers(hubs, size=shape)
        sizes = self.rng.integers(2, min(hubs // 2 + 1, WIDEST_KICK) + 1, shape)
        return np.stack((centres, sizes), axis=-1)
