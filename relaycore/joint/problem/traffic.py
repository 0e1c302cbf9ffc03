"""The best traffic on links of fixed capacity: the highest least rate, and then the highest sum.

Both are maximum flows from the mobiles to the base stations, in either direction of the radio. They are found by
shortest augmenting paths, which only add and subtract. A linear program has absolute tolerances, and would lose a
mobile whose rate is a billionth of another's; SciPy's maximum flow takes only integers.
"""

from collections import deque

import numpy as np

from relaycore.joint.problem.deployment import Deployment
from relaycore.units import FloatArray, IntArray

ROUNDING = 1e-12  # a least rate that falls by less than this fraction has settled


def best_flow_bps(dep: Deployment, capacity_bps: FloatArray) -> FloatArray:
    """(L,) each link's flow, given its capacity. Mobiles that these links give no route do not hold back the others."""
    used = np.flatnonzero(capacity_bps > 0)
    network = _ResidualNetwork(dep, used, capacity_bps[used])
    routed = np.setdiff1d(dep.mobiles, network.cut_off())
    if len(routed):
        _send_least_rate(network, routed)
        network.send(routed, np.inf)  # an augmenting path lowers no mobile's rate
    flow_bps = np.zeros(len(capacity_bps))
    flow_bps[used] = network.flow()
    return flow_bps


def _send_least_rate(network: "_ResidualNetwork", mobiles: IntArray) -> None:
    """Dinkelbach's method: if a rate is too high for some mobiles, try the most that the cut behind them allows."""
    rate = np.inf
    while True:
        network.clear()
        network.send(mobiles, rate)
        cut_off = network.cut_off()
        n_held_back = np.isin(mobiles, cut_off).sum()
        allowed = network.capacity_leaving(cut_off) / n_held_back if n_held_back else np.inf
        if allowed >= rate * (1 - ROUNDING):
            return
        rate = allowed


class _ResidualNetwork:
    """Arc 2i runs along link i toward the base stations, and arc 2i + 1 undoes its flow. Each has some `room` left."""

    def __init__(self, dep: Deployment, links: IntArray, capacity: FloatArray) -> None:
        self.capacity = capacity
        self.ends = np.column_stack([dep.outer[links], dep.inner[links]])
        self.bases = dep.bases.tolist()
        self.tail = self.ends.ravel().tolist()
        self.head = self.ends[:, ::-1].ravel().tolist()
        self.arcs_into: list[list[int]] = [[] for _ in range(dep.n_nodes)]
        for arc, node in enumerate(self.head):
            self.arcs_into[node].append(arc)
        self.clear()

    def clear(self) -> None:
        self.room = np.column_stack([self.capacity, np.zeros_like(self.capacity)]).ravel().tolist()

    def flow(self) -> FloatArray:
        return np.minimum(self.room[1::2], self.capacity)

    def cut_off(self) -> IntArray:
        """The nodes that can send no more to any base station."""
        return np.setdiff1d(np.arange(len(self.arcs_into)), list(self._first_arcs()))

    def capacity_leaving(self, nodes: IntArray) -> float:
        inside = np.isin(self.ends, nodes)
        return float(self.capacity[inside[:, 0] & ~inside[:, 1]].sum())

    def send(self, mobiles: IntArray, rate: float) -> None:
        """Add as much flow as fits, up to `rate` from each mobile."""
        unsent = dict.fromkeys(mobiles.tolist(), rate)
        while unsent:
            first_arc = self._first_arcs()
            unsent = {mobile: left for mobile, left in unsent.items() if left > 0 and mobile in first_arc}
            for mobile in unsent:
                unsent[mobile] -= self._augment(mobile, first_arc, unsent[mobile])

    def _first_arcs(self) -> dict[int, int | None]:
        """For each node with a path that has room, the first arc of a shortest one; None at a base station."""
        first_arc: dict[int, int | None] = dict.fromkeys(self.bases)
        waiting = deque(self.bases)
        while waiting:
            for arc in self.arcs_into[waiting.popleft()]:
                if self.room[arc] > 0 and self.tail[arc] not in first_arc:
                    first_arc[self.tail[arc]] = arc
                    waiting.append(self.tail[arc])
        return first_arc

    def _augment(self, node: int, first_arc: dict[int, int | None], most: float) -> float:
        """Send what the node's path has room for, up to `most`. Returns the amount."""
        path = []
        while (arc := first_arc[node]) is not None:
            path.append(arc)
            node = self.head[arc]
        amount = min(most, *(self.room[arc] for arc in path))
        for arc in path:
            self.room[arc] -= amount
            self.room[arc ^ 1] += amount
        return amount
