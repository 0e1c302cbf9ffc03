"""The network with its tone shares frozen, so that rates depend on powers alone.

Active links are numbered 0..A-1 and their entries 0..E-1, across all cells. Rates are in nats per tone.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from relaycore.cell.interface import Schedule
from relaycore.network.model import Network
from relaycore.network.sites import Sites
from relaycore.support.compiled import compiled, log1p
from relaycore.units import FloatArray, IntArray, sum_by

NEGLIGIBLE = 3e-3  # a link or tone that carries less than this part of its sender's load is dropped


class Response(NamedTuple):
    rate: FloatArray  # (A,) under the interference that the powers cause
    slopes: FloatArray  # (A, A) derivative of each rate by the log of each link's power
    floor_w: FloatArray  # (E,) noise plus interference, over the gain
    fragility: FloatArray  # (E,) rate lost per unit of interference over noise


def pruned(net: Network, schedule: Schedule) -> Schedule:
    """Without the traces that an interior-point method leaves on links and tones that it does not want."""
    start, end = net.links.T
    flow, nodes, most = schedule.flow, len(net.max_power_w), np.zeros(len(start))
    np.maximum.at(most, schedule.link, schedule.power_w)
    active = (flow > NEGLIGIBLE * np.bincount(start, flow, nodes)[start]) & (most > 0)
    for _ in range(net.n_relays):  # and relays that this leaves with nothing to forward
        active &= (start < net.n_mobiles) | (np.bincount(end, active, nodes + 1)[start] > 0)
    kept = active[schedule.link] & (schedule.power_w > NEGLIGIBLE * most[schedule.link])
    return schedule.only(kept)._replace(flow=flow * active)


@compiled
def respond(
    owner: IntArray, share: FloatArray, quiet_floor_w: FloatArray, paths: tuple, power_w: FloatArray, links: int
) -> Response:
    """`paths` is the CSR form of the (E, E) gains over noise, by victim and source."""
    first, source, gain = paths
    rate, slopes = np.zeros(links), np.zeros((links, links))
    floor_w, fragility = np.empty(len(owner)), np.empty(len(owner))
    for e in range(len(owner)):
        heard, row = 1.0, slopes[owner[e]]
        for i in range(first[e], first[e + 1]):
            heard += gain[i] * power_w[source[i]]
        floor_w[e] = quiet_floor_w[e] * heard
        sinr = power_w[e] / floor_w[e]
        rate[owner[e]] += share[e] * log1p(sinr)
        row[owner[e]] += share[e] * sinr / (1 + sinr)
        fragility[e] = share[e] * sinr / (1 + sinr) / heard
        for i in range(first[e], first[e + 1]):
            row[np.uint32(owner[source[i]])] -= fragility[e] * gain[i] * power_w[source[i]]
    return Response(rate, slopes, floor_w, fragility)


class Frozen:
    def __init__(self, sites: Sites, schedules: list[Schedule]) -> None:
        self.net = net = sites.net
        self.schedules = [pruned(net, schedule) for schedule in schedules]
        cells, nodes, links = net.n_cells, len(net.max_power_w), len(net.links)
        link, tone, share, self.planned_power_w, flow = map(np.concatenate, zip(*self.schedules, strict=True))
        cell = np.repeat(np.arange(cells), [len(schedule.link) for schedule in self.schedules])
        self.active, self.owner = np.unique(cell * links + link, return_inverse=True)
        self.planned_flow, self.share = flow[self.active], share / net.n_tones

        sender, receiver = net.links[link, 0], net.links[link, 1] - net.n_mobiles
        noise = net.noise_w[cell, receiver, tone]
        self.quiet_floor_w = share * noise / net.gain[cell, sender, cell, receiver, tone]
        by_tone = sparse.csr_array((np.ones(len(tone)), (np.arange(len(tone)), tone)), (len(tone), net.n_tones))
        self.paths = by_tone @ by_tone.T
        victims, source = np.diff(self.paths.indptr), self.paths.indices
        sent_at = (cell * nodes + sender) * net.noise_w.size
        heard_at = np.ravel_multi_index((cell, receiver, tone), net.noise_w.shape)
        self.paths.data = net.gain.take(sent_at[source] + heard_at.repeat(victims)) / noise.repeat(victims)
        self.paths.data[cell[source] == cell.repeat(victims)] = 0
        self.paths.eliminate_zeros()
        self.csr = (self.paths.indptr.astype(np.uint64), self.paths.indices.astype(np.uint32), self.paths.data)

        home, (start, end) = self.active // links, net.links[self.active % links].T
        self.sender, self.budget_w = home * nodes + start, np.tile(net.max_power_w, cells)
        self.is_mobile = np.pad(sites.served, ((0, 0), (0, net.n_relays))).ravel()  # and has a route
        self.next_relay = np.where(end < nodes, home * nodes + end, cells * nodes)  # the last number is "none"

    def respond(self, power_w: FloatArray) -> Response:
        return respond(self.owner, self.share, self.quiet_floor_w, self.csr, power_w, len(self.active))

    def by_sender(self, per_link: FloatArray) -> FloatArray:
        return sum_by(self.sender, per_link, len(self.budget_w))

    def load(self, power_w: FloatArray) -> FloatArray:
        """(A,) the part of its sender's budget that each link spends."""
        return np.bincount(self.owner, power_w) / self.budget_w[self.sender]

    def within_budgets(self, power_w: FloatArray) -> FloatArray:
        return power_w / np.maximum(self.by_sender(self.load(power_w)), 1)[self.sender][self.owner]

    def split_of(self, flow: FloatArray) -> FloatArray:
        """(A,) each link's part of its sender's traffic. None is 0, so that every link keeps a target and a power."""
        part = np.maximum(flow / np.maximum(self.by_sender(flow)[self.sender], 1e-300), 1e-6)
        return part / self.by_sender(part)[self.sender]

    def flows(self, split: FloatArray, user_rate: FloatArray) -> FloatArray:
        """(A,) traffic, when each node gives each of its links the part `split` of what it has. There are no cycles."""
        own = np.zeros(len(self.budget_w))
        own[self.is_mobile] = user_rate
        flow = split * own[self.sender]
        for _ in range(self.net.n_relays):
            flow = split * (own + np.bincount(self.next_relay, flow, len(own) + 1)[:-1])[self.sender]
        return flow

    def route_costs(self, split: FloatArray, price: FloatArray) -> FloatArray:
        """(A,) the cost of a unit of traffic that takes each link and goes on as `split` says."""
        cost = price
        for _ in range(self.net.n_relays):
            cost = price + np.append(self.by_sender(split * cost), 0)[self.next_relay]
        return cost

    def scheduled(self, power_w: FloatArray, flow: FloatArray) -> list[Schedule]:
        flows = np.zeros((self.net.n_cells, len(self.net.links)))
        flows.flat[self.active] = flow
        powers = np.split(power_w, np.cumsum([len(schedule.link) for schedule in self.schedules])[:-1])
        return [old._replace(power_w=p, flow=f) for old, p, f in zip(self.schedules, powers, flows, strict=True)]
