"""A deployment as the solver sees it: only what lies on a route, with rates in nats per tone.

Each sender's power is counted in its budget per tone, and each gain over its receiver's noise. There are N tones and
L links. The V mobiles and relays are numbered from 0, mobiles first, and for the flow of traffic all base stations
share the number V. The I *stations* are the links' inner ends: the relays, and each base station apart. Links are
sorted into H *hubs*: sets of which a slot can hold only one. A hub is a group, or all the links of one station.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.rates import STEP_ROUNDING
from relaycore.units import BoolArray, FloatArray, IntArray, from_db

DEAD_SNR = 1e-15  # a link that stays under this with its sender's whole budget carries nothing
FAINT_SNR = 1e-4  # over the whole band, with the whole budget; such a link carries about 1 kbit/s in 10 MHz
LARGEST_POWER = 1e18  # stands for no peak; a dead link would meet a step with less, and single precision holds it

# A node's shortlist has this many links of each kind.
STRONGEST_DIRECT = 4  # with base stations
STRONGEST_RELAYED = 5  # with relays
QUICKEST = 2  # that start its quickest routes

# `row` is the link's number in the deployment. `claims` are what it keeps from other links: its ends and its group.
_NUMBERS = ("row", "sender", "outer", "inner", "station", "hub")
LINK = np.dtype((np.record, [*((name, np.uint32) for name in _NUMBERS), ("claims", np.uint32, 3)]))


class Graph(NamedTuple):
    gain: FloatArray  # (N, V, I) from the node to the station in the uplink, and the other way in the downlink
    links: np.ndarray  # (L,) of LINK
    first: IntArray  # (H + 1,) where each hub's links start
    peak: FloatArray  # (senders,)
    gap: float  # divides the SINR
    steps: FloatArray  # (steps, 2) least SINR after the gap, and nats; no rows for Shannon's formula
    nodes: IntArray  # (V,) numbers in the deployment
    senders: IntArray  # numbers in the deployment
    n_mobiles: int
    n_claims: int
    downlink: bool

    @property
    def n_hubs(self) -> int:
        return len(self.first) - 1

    @property
    def n_tones(self) -> int:
        return len(self.gain)

    def of_links(self, gain: FloatArray) -> FloatArray:
        """(..., L) each link's entry of a (..., V, I) array."""
        return gain[..., self.links["outer"], self.links["station"]]

    def with_links(self, kept: BoolArray) -> "Graph":
        """kept: (L,). Links are numbered afresh, and all else keeps its number."""
        return self._replace(links=self.links[kept], first=np.searchsorted(np.flatnonzero(kept), self.first))


class Prices(NamedTuple):
    """A link's weight in the Lagrangian is the value of its outer end, less that of its inner end."""

    value: FloatArray  # (V + 1,) of a nat at each node; 0 at the base stations
    power: FloatArray  # (senders,) of each budget

    def scaled(self, factor: float) -> "Prices":
        return Prices(factor * self.value, factor * self.power)

    def copy(self) -> "Prices":
        return self.scaled(1.0)

    def toward(self, other: "Prices", part: float) -> "Prices":
        """That part of the way to the other prices, on a log scale."""
        value = self.value ** (1 - part) * other.value**part
        return Prices(value, self.power ** (1 - part) * other.power**part)


def rate_unit_bps(dep: Deployment) -> float:
    """One nat per tone."""
    return dep.tone_hz * dep.n_tones / np.log(2)


def on_routes(dep: Deployment, usable: BoolArray) -> BoolArray:
    """(L,) the links that lie on a route between a base station and a mobile. usable: (K,) which nodes may be."""
    sender, receiver = dep.links.T
    snr_per_w = _best_snr_per_w(dep)
    alive = (snr_per_w * dep.max_power_w[sender] > DEAD_SNR) & usable[sender] & usable[receiver]
    if dep.peak_power_w is not None:
        least = DEAD_SNR if dep.rate_table is None else from_db(dep.rate_table[0, 0]) * (1 - STEP_ROUNDING / 4)
        alive[alive] = snr_per_w[alive] * dep.peak_power_w[sender[alive]] > least
    fed = _reached(dep.mobiles, dep.outer[alive], dep.inner[alive], dep.n_nodes)
    drained = _reached(dep.bases, dep.inner[alive], dep.outer[alive], dep.n_nodes)
    return alive & fed[dep.outer] & drained[dep.inner]


def within_reach(dep: Deployment, live: BoolArray) -> BoolArray:
    """(K,) the nodes that have a route of `live` (L,) links, none of which is faint."""
    power_w = dep.max_power_w / dep.n_tones
    if dep.peak_power_w is not None:
        power_w = np.minimum(power_w, dep.peak_power_w)
    clear = live & (_best_snr_per_w(dep) * power_w[dep.links[:, 0]] > FAINT_SNR)
    return _reached(dep.bases, dep.inner[clear], dep.outer[clear], dep.n_nodes)


def _best_snr_per_w(dep: Deployment) -> FloatArray:
    """(L,) on each link's best tone, after the SNR gap."""
    sender, receiver = dep.links.T
    by_tone = dep.gain[sender, receiver] / dep.noise_w[receiver]
    return by_tone.max(1, initial=0) / from_db(dep.snr_gap_db)


def _reached(sources: IntArray, start: IntArray, end: IntArray, nodes: int) -> BoolArray:
    """(nodes,) which can be reached from the sources, along edges from `start` to `end`."""
    root = nodes  # one more node, with an edge to each source
    start = np.append(start, np.full(len(sources), root))
    end = np.append(end, sources)
    edges = sparse.csr_array((np.ones(len(start)), (start, end)), (nodes + 1, nodes + 1))
    return np.isin(np.arange(nodes), breadth_first_order(edges, root, return_predecessors=False))


def graph_of(dep: Deployment, live: BoolArray) -> Graph:
    """live: (L,) from `on_routes`; at least one."""
    mobiles = np.intersect1d(dep.mobiles, dep.outer[live])
    nodes = np.append(mobiles, np.intersect1d(dep.relays, dep.outer[live]))
    number = np.full(dep.n_nodes, len(nodes))
    number[nodes] = np.arange(len(nodes))
    stations, station = np.unique(dep.inner[live], return_inverse=True)
    group = station if dep.groups is None else np.unique(dep.groups[live], return_inverse=True)[1]

    links = np.empty(live.sum(), LINK)
    senders, links["sender"] = np.unique(dep.links[live, 0], return_inverse=True)
    links["row"] = np.flatnonzero(live)
    links["outer"] = number[dep.outer[live]]
    links["inner"] = number[dep.inner[live]]
    links["station"] = station
    links["hub"] = group if group.max() <= station.max() else station
    links["claims"] = np.column_stack((dep.links[live], dep.n_nodes + group))
    links = links[np.lexsort((links["station"], links["hub"]))]

    peak_w = np.inf if dep.peak_power_w is None else dep.peak_power_w[senders]
    table = np.zeros((0, 2)) if dep.rate_table is None else dep.rate_table
    return Graph(
        gain=_scaled_gain(dep, nodes, stations),
        links=links,
        first=np.append(0, np.bincount(links["hub"]).cumsum()),
        peak=np.minimum(peak_w * dep.n_tones / dep.max_power_w[senders], LARGEST_POWER),
        gap=float(from_db(dep.snr_gap_db)),
        steps=np.column_stack((from_db(table[:, 0]) * (1 - STEP_ROUNDING / 2), table[:, 1] * np.log(2))),
        nodes=nodes,
        senders=senders,
        n_mobiles=len(mobiles),
        n_claims=int(links["claims"].max()) + 1,
        downlink=dep.direction == "downlink",
    )


def _scaled_gain(dep: Deployment, nodes: IntArray, stations: IntArray) -> FloatArray:
    """(N, V, I) the SNR when the sender puts its budget per tone on the tone."""
    downlink = dep.direction == "downlink"
    senders, receivers = (stations, nodes) if downlink else (nodes, stations)
    gain = dep.gain[np.ix_(senders, receivers)]
    gain *= dep.max_power_w[senders, None, None] / dep.n_tones
    gain /= dep.noise_w[receivers]
    return gain.transpose((2, 1, 0) if downlink else (2, 0, 1)).copy()


def route_costs(graph: Graph, link_cost: FloatArray) -> FloatArray:
    """(V + 1,) the cost of each node's cheapest route."""
    base = len(graph.nodes)
    cheapest = np.full((base + 1, base + 1), np.inf)
    np.minimum.at(cheapest, (graph.links["inner"], graph.links["outer"]), link_cost)
    return dijkstra(sparse.csr_array(np.where(cheapest < np.inf, cheapest, 0)), indices=base)


class AirTimes(NamedTuple):
    """The time that a nat takes to reach a base station, on each link's best tone with no interference."""

    by_link: FloatArray  # (L,) along the link, and the quickest way on
    by_node: FloatArray  # (V + 1,) by the quickest route


def air_times(graph: Graph) -> AirTimes:
    power = np.minimum(len(graph.nodes), graph.peak[graph.links["sender"]])
    hop = 1 / np.log1p(graph.of_links(graph.gain.max(0)) * power / graph.gap)
    by_node = route_costs(graph, hop)
    return AirTimes(hop + by_node[graph.links["inner"]], by_node)


def first_prices(graph: Graph, times: AirTimes) -> Prices:
    """A guess: a nat is worth its air time, and the budgets a hundredth of the mobiles' values, which sum to 1."""
    value = times.by_node / times.by_node[: graph.n_mobiles].sum()
    return Prices(value, np.full(len(graph.senders), 0.01 / graph.n_mobiles))


def rank_at_node(graph: Graph, cost: FloatArray) -> IntArray:
    """(L,) each link's place among those of its outer end; 0 for the least cost."""
    order = np.lexsort((cost, graph.links["outer"]))
    outer = graph.links["outer"][order]
    rank = np.empty(len(cost), np.int64)
    rank[order] = np.arange(len(cost)) - np.searchsorted(outer, outer)
    return rank


def shortlist(graph: Graph, times: AirTimes) -> BoolArray:
    """(L,) the links most likely to be used."""
    weakness = -graph.of_links(graph.gain.mean(0))
    direct = graph.links["inner"] == len(graph.nodes)
    kept = rank_at_node(graph, times.by_link) < QUICKEST
    for kind, most in ((direct, STRONGEST_DIRECT), (~direct, STRONGEST_RELAYED)):
        kept |= kind & (rank_at_node(graph, np.where(kind, weakness, np.inf)) < most)
    return kept


def neighbours(graph: Graph) -> IntArray:
    """(H, H) for each hub, itself and then the others, from the one that it interferes with most."""
    links = graph.links
    part = 1 / np.diff(graph.first)[links["hub"]]
    nodes = np.zeros((graph.n_hubs, graph.gain.shape[1]))
    stations = np.zeros((graph.n_hubs, graph.gain.shape[2]))
    np.add.at(nodes, (links["hub"], links["outer"]), part)
    np.add.at(stations, (links["hub"], links["station"]), part)
    coupling = nodes @ np.log1p(graph.gain.mean(0)) @ stations.T
    np.fill_diagonal(coupling, np.inf)
    return np.argsort(-coupling - coupling.T, axis=1, kind="stable")
