"""The network with its tone shares frozen, so that rates depend on powers alone.

Across all cells, the active links are numbered 0..A-1, their entries 0..E-1, and the mobiles and relays 0..K-1. Rates
are in nats per tone. power_w: (E,) time-averaged. split: (A,) each link's part of its sender's traffic.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from relaycore.cell.interface import Schedule
from relaycore.network.cells import Cells, link_ends
from relaycore.network.model import Network
from relaycore.support.compiled import compiled, log1p
from relaycore.units import FloatArray, IntArray, sum_by

NEGLIGIBLE = 3e-3  # a link with less of its sender's traffic, or a tone with less of its link's peak power, is dropped
LEAST_SPLIT = 1e-6  # so that every link keeps a target and a power


class Response(NamedTuple):
    """The rates under the interference that the powers cause, and their derivatives."""

    rate: FloatArray  # (A,)
    jacobian: FloatArray  # (A, A) of each rate by the log of each link's power
    noise_floor_w: FloatArray  # (E,) the power that gives an SINR of 1
    interference_loss: FloatArray  # (E,) rate lost per unit of interference over noise


def pruned(net: Network, schedule: Schedule) -> Schedule:
    """Without the traces that an interior-point method leaves on links and tones that it does not want."""
    start, end = net.links.T
    n_nodes = len(net.max_power_w)
    peak_power_w = np.zeros(len(start))
    np.maximum.at(peak_power_w, schedule.link, schedule.power_w)
    sender_flow = np.bincount(start, schedule.flow, n_nodes)[start]
    active = (schedule.flow > NEGLIGIBLE * sender_flow) & (peak_power_w > 0)
    for _ in range(net.n_relays):  # this may leave relays with nothing to forward
        is_fed = np.bincount(end, active, n_nodes + 1) > 0
        active &= (start < net.n_mobiles) | is_fed[start]
    kept = active[schedule.link] & (schedule.power_w > NEGLIGIBLE * peak_power_w[schedule.link])
    return schedule.only(kept)._replace(flow=schedule.flow * active)


def cross_gains(net: Network, cell: IntArray, link: IntArray, tone: IntArray) -> sparse.csr_array:
    """(E, E) gain over noise, by victim and source, between entries that share a tone in different cells."""
    n_entries = len(tone)
    on_tone = sparse.csr_array((np.ones(n_entries), (np.arange(n_entries), tone)), (n_entries, net.n_tones))
    pairs = on_tone @ on_tone.T
    n_sources = np.diff(pairs.indptr)
    source = pairs.indices

    # A pair's place in the flattened gains is the sum of a term for its sender and a term for its receiver.
    sender, receiver = link_ends(net, link)
    sent_at = (cell * len(net.max_power_w) + sender) * net.noise_w.size
    heard_at = np.ravel_multi_index((cell, receiver, tone), net.noise_w.shape)
    gain = net.gain.take(sent_at[source] + heard_at.repeat(n_sources))
    pairs.data = gain / net.noise_w[cell, receiver, tone].repeat(n_sources)
    pairs.data[cell[source] == cell.repeat(n_sources)] = 0
    pairs.eliminate_zeros()
    return pairs


@compiled
def respond(
    link: IntArray, share: FloatArray, quiet_floor_w: FloatArray, cross_gain: tuple, power_w: FloatArray, n_links: int
) -> Response:
    """cross_gain: the three arrays of `cross_gains`. quiet_floor_w: the noise floor with no interference."""
    first, source, gain = cross_gain
    rate = np.zeros(n_links)
    jacobian = np.zeros((n_links, n_links))
    noise_floor_w = np.empty(len(link))
    interference_loss = np.empty(len(link))
    for e in range(len(link)):
        noise_rise = 1.0
        for i in range(first[e], first[e + 1]):
            noise_rise += gain[i] * power_w[source[i]]
        noise_floor_w[e] = quiet_floor_w[e] * noise_rise
        sinr = power_w[e] / noise_floor_w[e]
        rate[link[e]] += share[e] * log1p(sinr)

        row = jacobian[link[e]]
        row[link[e]] += share[e] * sinr / (1 + sinr)
        interference_loss[e] = share[e] * sinr / (1 + sinr) / noise_rise
        for i in range(first[e], first[e + 1]):
            row[np.uint32(link[source[i]])] -= interference_loss[e] * gain[i] * power_w[source[i]]
    return Response(rate, jacobian, noise_floor_w, interference_loss)


class Frozen:
    def __init__(self, cells: Cells, schedules: list[Schedule]) -> None:
        net = cells.net
        n_nodes = len(net.max_power_w)
        self.net = net
        self.schedules = [pruned(net, schedule) for schedule in schedules]
        merged = Schedule(*map(np.concatenate, zip(*self.schedules, strict=True)))

        # By entry
        cell = np.repeat(np.arange(net.n_cells), [len(schedule.link) for schedule in self.schedules])
        self.active, self.link = np.unique(cell * len(net.links) + merged.link, return_inverse=True)
        self.share = merged.share / net.n_tones
        self.planned_power_w = merged.power_w
        sender, receiver = link_ends(net, merged.link)
        own_gain = net.gain[cell, sender, cell, receiver, merged.tone]
        self.quiet_floor_w = merged.share * net.noise_w[cell, receiver, merged.tone] / own_gain
        self.cross_gain = cross_gains(net, cell, merged.link, merged.tone)
        self._cross_arrays = (
            self.cross_gain.indptr.astype(np.uint64),
            self.cross_gain.indices.astype(np.uint32),
            self.cross_gain.data,
        )

        # By active link
        home, link_at_home = np.divmod(self.active, len(net.links))
        start, end = net.links[link_at_home].T
        self.planned_flow = merged.flow[self.active]
        self.sender = home * n_nodes + start
        self.next_relay = np.where(end < n_nodes, home * n_nodes + end, net.n_cells * n_nodes)  # K for none

        # By node
        self.budget_w = np.tile(net.max_power_w, net.n_cells)
        self.is_served = cells.served_nodes.ravel()

    def respond(self, power_w: FloatArray) -> Response:
        return respond(self.link, self.share, self.quiet_floor_w, self._cross_arrays, power_w, len(self.active))

    def by_sender(self, per_link: FloatArray) -> FloatArray:
        """(K,) sums of (A,) values."""
        return sum_by(self.sender, per_link, len(self.budget_w))

    def load(self, power_w: FloatArray) -> FloatArray:
        """(A,) the part of its sender's budget that each link spends."""
        return np.bincount(self.link, power_w) / self.budget_w[self.sender]

    def within_budgets(self, power_w: FloatArray) -> FloatArray:
        """The powers, scaled down at each node that overspends."""
        overload = np.maximum(self.by_sender(self.load(power_w)), 1)
        return power_w / overload[self.sender][self.link]

    def split_of(self, flow: FloatArray) -> FloatArray:
        sender_flow = np.maximum(self.by_sender(flow)[self.sender], 1e-300)
        split = np.maximum(flow / sender_flow, LEAST_SPLIT)
        return split / self.by_sender(split)[self.sender]

    def flows(self, split: FloatArray, user_rate: FloatArray) -> FloatArray:
        """(A,) traffic, when the served mobiles send these rates and every node splits what it has. None circles."""
        own = np.zeros(len(self.budget_w))
        own[self.is_served] = user_rate
        flow = split * own[self.sender]
        for _ in range(self.net.n_relays):
            received = np.bincount(self.next_relay, flow, len(own) + 1)[:-1]
            flow = split * (own + received)[self.sender]
        return flow

    def route_costs(self, split: FloatArray, rate_price: FloatArray) -> FloatArray:
        """(A,) the cost of a unit of traffic that takes each link and goes on as `split` says, at (A,) prices."""
        cost = rate_price
        for _ in range(self.net.n_relays):
            onward_cost = np.append(self.by_sender(split * cost), 0)
            cost = rate_price + onward_cost[self.next_relay]
        return cost

    def scheduled(self, power_w: FloatArray, flow: FloatArray) -> list[Schedule]:
        """Each cell's schedule, with these powers and (A,) flows."""
        flows = np.zeros((self.net.n_cells, len(self.net.links)))
        flows.flat[self.active] = flow
        cell_ends = np.cumsum([len(schedule.link) for schedule in self.schedules])
        powers_w = np.split(power_w, cell_ends[:-1])
        return [old._replace(power_w=powers_w[c], flow=flows[c]) for c, old in enumerate(self.schedules)]
