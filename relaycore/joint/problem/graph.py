"""A deployment as the solver sees it: only what lies on a route, with rates in nats per tone.

Each sender's power is counted in its budget per tone, and each gain over its receiver's noise. The V mobiles and relays
are numbered from 0, mobiles first, and all base stations share the number V. Links are sorted into *hubs*: sets of
which a slot can hold only one. A hub is a group, or all the links that have one inner end.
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
# A node's shortlist: its strongest links with base stations and with relays, and those that start its quickest routes.
STRONGEST_DIRECT, STRONGEST_RELAYED, QUICKEST = 4, 5, 2

# `row` is the link's number in the deployment. `claims` are what it keeps from other links: its ends and its group.
_NUMBERS = ("row", "sender", "receiver", "outer", "inner", "hub")
LINK = np.dtype((np.record, [*((name, np.uint32) for name in _NUMBERS), ("claims", np.uint32, 3)]))


class Graph(NamedTuple):
    gain: FloatArray  # (N, senders, receivers)
    links: np.ndarray  # (L,) of LINK
    first: IntArray  # (hubs + 1,) where each hub's links start
    peak: FloatArray  # (senders,)
    gap: float  # divides the SINR
    steps: FloatArray  # (steps, 2) least SINR after the gap, and nats; no rows for Shannon's formula
    nodes: IntArray  # (V,) numbers in the deployment
    senders: IntArray  # numbers in the deployment
    n_mobiles: int

    @property
    def n_hubs(self) -> int:
        return len(self.first) - 1


class Prices(NamedTuple):
    """A link's weight in the Lagrangian is the value of its outer end, less that of its inner end."""

    value: FloatArray  # (V + 1,) of a nat at each node; 0 at the base stations
    power: FloatArray  # (senders,) of each budget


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
    ends = np.append(start, np.full(len(sources), nodes)), np.append(end, sources)
    edges = sparse.csr_array((np.ones(len(ends[0])), ends), (nodes + 1, nodes + 1))
    return np.isin(np.arange(nodes), breadth_first_order(edges, nodes, return_predecessors=False))


def graph_of(dep: Deployment, live: BoolArray) -> Graph:
    """live: (L,) from `on_routes`; at least one."""
    rows, hub = np.flatnonzero(live), np.unique(dep.inner[live], return_inverse=True)[1]
    group = hub if dep.groups is None else np.unique(dep.groups[live], return_inverse=True)[1]
    mobiles, relays = (np.intersect1d(kind, dep.outer[live]) for kind in (dep.mobiles, dep.relays))
    nodes = np.append(mobiles, relays)
    number = np.full(dep.n_nodes, len(nodes))
    number[nodes] = np.arange(len(nodes))

    links = np.empty(len(rows), LINK)
    senders, links["sender"] = np.unique(dep.links[live, 0], return_inverse=True)
    receivers, links["receiver"] = np.unique(dep.links[live, 1], return_inverse=True)
    links["row"], links["outer"], links["inner"] = rows, number[dep.outer[live]], number[dep.inner[live]]
    links["hub"] = group if group.max() <= hub.max() else hub
    links["claims"] = np.column_stack((dep.links[live], dep.n_nodes + group))

    unit_w = dep.max_power_w[senders] / dep.n_tones
    gain = dep.gain[np.ix_(senders, receivers)]
    gain *= unit_w[:, None, None] / dep.noise_w[receivers]
    peak = np.full(len(senders), np.inf) if dep.peak_power_w is None else dep.peak_power_w[senders] / unit_w
    table = np.zeros((0, 2)) if dep.rate_table is None else dep.rate_table
    steps = np.column_stack((from_db(table[:, 0]) * (1 - STEP_ROUNDING / 2), table[:, 1] * np.log(2)))
    links = links[np.argsort(links["hub"], kind="stable")]
    first = np.append(0, np.bincount(links["hub"]).cumsum())
    radio = peak, float(from_db(dep.snr_gap_db)), steps
    return Graph(gain.transpose(2, 0, 1).copy(), links, first, *radio, nodes, senders, len(mobiles))


def route_costs(graph: Graph, link_cost: FloatArray) -> FloatArray:
    """(V + 1,) the cost of each node's cheapest route."""
    base = len(graph.nodes)
    cheapest = np.full((base + 1, base + 1), np.inf)
    np.minimum.at(cheapest, (graph.links["inner"], graph.links["outer"]), link_cost)
    return dijkstra(sparse.csr_array(np.where(cheapest < np.inf, cheapest, 0)), indices=base)


def air_times(graph: Graph) -> tuple[FloatArray, FloatArray]:
    """The time that a nat takes, on each link's best tone with no interference.

    (L,) along each link and the quickest way on; and (V + 1,) by each node's quickest route.
    """
    links = graph.links
    power = np.minimum(len(graph.nodes), graph.peak[links["sender"]])
    hop = 1 / np.log1p(graph.gain.max(0)[links["sender"], links["receiver"]] * power / graph.gap)
    from_node = route_costs(graph, hop)
    return hop + from_node[links["inner"]], from_node


def rank_at_node(graph: Graph, cost: FloatArray) -> IntArray:
    """(L,) each link's place among those of its outer end; 0 for the least cost."""
    order = np.lexsort((cost, graph.links["outer"]))
    outer, rank = graph.links["outer"][order], np.empty(len(cost), np.int64)
    rank[order] = np.arange(len(cost)) - np.searchsorted(outer, outer)
    return rank


def shortlist(graph: Graph) -> BoolArray:
    """(L,) the links most likely to be used."""
    links = graph.links
    weakness, direct = -graph.gain.mean(0)[links["sender"], links["receiver"]], links["inner"] == len(graph.nodes)
    kept = rank_at_node(graph, air_times(graph)[0]) < QUICKEST
    for kind, most in ((direct, STRONGEST_DIRECT), (~direct, STRONGEST_RELAYED)):
        kept |= kind & (rank_at_node(graph, np.where(kind, weakness, np.inf)) < most)
    return kept


def neighbours(graph: Graph) -> IntArray:
    """(hubs, hubs) for each hub, itself and then the others, from the one that it interferes with most."""
    links, count = graph.links, np.diff(graph.first)
    sends, receives = np.zeros((len(count), graph.gain.shape[1])), np.zeros((len(count), graph.gain.shape[2]))
    np.add.at(sends, (links["hub"], links["sender"]), 1 / count[links["hub"]])
    np.add.at(receives, (links["hub"], links["receiver"]), 1 / count[links["hub"]])
    coupling = sends @ np.log1p(graph.gain.mean(0)) @ receives.T
    np.fill_diagonal(coupling, np.inf)
    return np.argsort(-coupling - coupling.T, axis=1, kind="stable")
