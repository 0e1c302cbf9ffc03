"""From shares and powers to traffic: flows that fit the links' capacities and that relays pass on whole.

flow, capacity, start, end: (L,) by link. Nodes are numbered mobiles first, then relays, and any number from there up to
twice the number of nodes is a base station.
"""

import numpy as np

from relaycore.support.compiled import compiled, inner, log1p
from relaycore.units import FloatArray, IntArray

MAX_POWER_STEPS = 60
SPARE_RATE = 1e-4  # a link's power is low enough once its capacity is under (1 + SPARE_RATE) x its flow


@inner
def node_flow(flow: FloatArray, ends: IntArray, node: int) -> float:
    """The sum of the flows that have this end."""
    total = 0.0
    for link in range(len(flow)):
        total += flow[link] if ends[link] == node else 0.0
    return total


@inner
def cap_node(flow: FloatArray, ends: IntArray, node: int, most: float) -> None:
    """Scale the flows that have this end down to `most` in all."""
    total = node_flow(flow, ends, node)
    if total > most:
        for link in range(len(flow)):
            if ends[link] == node:
                flow[link] *= most / total


@inner
def cancel_cycle(flow: FloatArray, end: IntArray, onward: IntArray, relay: int) -> None:
    """Follow each relay's `onward` link from this one until the walk circles, and take out the flow that does so."""
    for _ in range(len(onward)):
        relay = end[onward[relay]]
    cycle = [onward[relay]]
    circling = flow[onward[relay]]
    while end[cycle[-1]] != relay:
        link = onward[end[cycle[-1]]]
        cycle.append(link)
        circling = min(circling, flow[link])
    for link in cycle:
        flow[link] -= circling


@inner
def relay_order(flow: FloatArray, start: IntArray, end: IntArray, n_mobiles: int, n_nodes: int) -> IntArray:
    """Cancel any flow that circles among relays; return the relays, each after all those that it sends to."""
    order = np.empty(n_nodes - n_mobiles, np.int64)
    n_placed = 0
    waiting = np.zeros(2 * n_nodes + 1, np.bool_)
    waiting[n_mobiles:n_nodes] = True
    while n_placed < len(order):
        onward = np.full(n_nodes, -1)  # a link on which each relay sends to one that is waiting
        for link in range(len(flow)):
            if flow[link] > 0 and waiting[start[link]] and waiting[end[link]]:
                onward[start[link]] = link
        placed_before = n_placed
        last_waiting = 0
        for relay in range(n_mobiles, n_nodes):
            if waiting[relay] and onward[relay] < 0:
                waiting[relay] = False
                order[n_placed] = relay
                n_placed += 1
            if waiting[relay]:
                last_waiting = relay
        if n_placed == placed_before:  # every waiting relay sends to another
            cancel_cycle(flow, end, onward, last_waiting)
    return order


@compiled
def route(
    capacity: FloatArray, start: IntArray, end: IntArray, n_mobiles: int, n_nodes: int, max_rate: FloatArray
) -> FloatArray:
    """Fill every link, up to max_rate[m] from mobile m. A relay offered too much cuts its senders in proportion."""
    flow = capacity.copy()
    order = relay_order(flow, start, end, n_mobiles, n_nodes)
    for relay in order:  # take in no more than can be sent on
        cap_node(flow, end, relay, node_flow(flow, start, relay))

    sent = np.zeros(n_nodes)
    for link in range(len(flow)):
        sent[start[link]] += flow[link]
    for link in range(len(flow)):
        sender = start[link]
        if sender < n_mobiles and sent[sender] > max_rate[sender]:
            flow[link] *= max_rate[sender] / sent[sender]

    for relay in order[::-1]:  # send on no more than was taken in
        cap_node(flow, start, relay, node_flow(flow, end, relay))
    return flow


@compiled
def link_nats(link: IntArray, share: FloatArray, snr: FloatArray, n_links: int) -> FloatArray:
    """(L,) each link's sum of share x log(1 + snr) over its entries. link, share, snr: (E,)."""
    nats = np.empty(len(link))
    for e in range(len(link)):
        nats[e] = share[e] * log1p(snr[e])
    total = np.zeros(n_links)
    for e in range(len(link)):
        total[link[e]] += nats[e]
    return total


@compiled
def power_to_carry(link: IntArray, share: FloatArray, snr: FloatArray, nats: FloatArray) -> FloatArray:
    """(L,) the factor, at most 1, on each link's power at which it just carries its `nats`. link, share, snr: (E,).

    Rate is convex in log power and concave in power, so neither Newton's step on the log nor a cut in proportion
    takes a link under its flow.
    """
    n_links = len(nats)
    factor = np.ones(n_links)
    lowered_snr = snr.copy()
    for _ in range(MAX_POWER_STEPS):
        rate = link_nats(link, share, lowered_snr, n_links)
        slope = np.zeros(n_links)  # of rate by log power
        for e in range(len(link)):
            slope[link[e]] += share[e] * lowered_snr[e] / (1 + lowered_snr[e])
        lowered = False
        for i in range(n_links):
            if nats[i] == 0:
                factor[i] = 0
            elif rate[i] > nats[i] * (1 + SPARE_RATE):
                newton_cut = np.exp((nats[i] - rate[i]) / slope[i])
                factor[i] *= min(newton_cut, nats[i] / rate[i])
                lowered = True
        if not lowered:
            break
        for e in range(len(link)):
            lowered_snr[e] = snr[e] * factor[link[e]]
    return factor
