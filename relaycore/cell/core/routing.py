"""From shares and powers to traffic: flows that fit the links' capacities and that relays pass on whole."""

import numpy as np

from relaycore.support.compiled import compiled, log1p
from relaycore.units import FloatArray, IntArray


@compiled
def node_flow(flow: FloatArray, ends: IntArray, node: int) -> float:
    total = 0.0
    for link in range(len(flow)):
        total += flow[link] if ends[link] == node else 0.0
    return total


@compiled
def cap_node(flow: FloatArray, ends: IntArray, node: int, most: float) -> None:
    """Scale the flows that have this end down to `most` in all."""
    total = node_flow(flow, ends, node)
    if total > most:
        for link in range(len(flow)):
            if ends[link] == node:
                flow[link] *= most / total


@compiled
def relay_order(flow: FloatArray, start: IntArray, end: IntArray, n_mobiles: int, nodes: int) -> list[int]:
    """Cancel any flow that circles among relays; return the relays, each after all those that it sends to."""
    order, waiting = [0][:0], np.zeros(2 * nodes + 1, np.bool_)  # the base station may be numbered up to 2K
    waiting[n_mobiles:nodes] = True
    while len(order) < nodes - n_mobiles:
        onward = np.full(nodes, -1)
        for link in range(len(flow)):
            if flow[link] > 0 and waiting[start[link]] and waiting[end[link]]:
                onward[start[link]] = link
        done, on_cycle = len(order), 0
        for relay in range(n_mobiles, nodes):
            if waiting[relay] and onward[relay] < 0:
                waiting[relay] = False
                order.append(relay)
            on_cycle = relay if waiting[relay] else on_cycle
        if len(order) == done:  # every waiting relay sends to another, so a long walk ends on a cycle
            for _ in range(nodes):
                on_cycle = end[onward[on_cycle]]
            cycle, least = [onward[on_cycle]], flow[onward[on_cycle]]
            while end[cycle[-1]] != on_cycle:
                cycle.append(onward[end[cycle[-1]]])
                least = min(least, flow[cycle[-1]])
            for link in cycle:
                flow[link] -= least
    return order


@compiled
def route(
    capacity: FloatArray, start: IntArray, end: IntArray, n_mobiles: int, nodes: int, most: FloatArray
) -> FloatArray:
    """Fill every link, up to most[m] from mobile m. A relay offered too much cuts its senders in proportion."""
    flow = capacity.copy()
    order = relay_order(flow, start, end, n_mobiles, nodes)
    for relay in order:
        cap_node(flow, end, relay, node_flow(flow, start, relay))
    sent = np.zeros(nodes)
    for link in range(len(flow)):
        sent[start[link]] += flow[link]
    for link in range(len(flow)):
        if start[link] < n_mobiles and sent[start[link]] > most[start[link]]:
            flow[link] *= most[start[link]] / sent[start[link]]
    for i in range(len(order) - 1, -1, -1):
        cap_node(flow, start, order[i], node_flow(flow, end, order[i]))
    return flow


@compiled
def link_nats(link: IntArray, share: FloatArray, snr: FloatArray, links: int) -> FloatArray:
    """Each link's sum of share x log(1 + snr) over its entries."""
    nats, total = np.empty(len(link)), np.zeros(links)
    for e in range(len(link)):
        nats[e] = share[e] * log1p(snr[e])
    for e in range(len(link)):
        total[link[e]] += nats[e]
    return total


@compiled
def power_to_carry(link: IntArray, share: FloatArray, snr: FloatArray, nats: FloatArray) -> FloatArray:
    """The factor, at most 1, on each link's power at which it just carries its `nats`.

    Rate is convex in log power and concave in power, so neither Newton's step on the log nor a cut in proportion
    takes a link under its flow.
    """
    factor, scaled = np.ones(len(nats)), snr.copy()
    for _ in range(60):
        rate, slope, spare = link_nats(link, share, scaled, len(nats)), np.zeros(len(nats)), False
        for e in range(len(link)):
            slope[link[e]] += share[e] * scaled[e] / (1 + scaled[e])
        for i in range(len(nats)):
            if nats[i] == 0:
                factor[i] = 0
            elif rate[i] > nats[i] * (1 + 1e-4):
                factor[i] *= min(np.exp((nats[i] - rate[i]) / slope[i]), nats[i] / rate[i])
                spare = True
        if not spare:
            break
        for e in range(len(link)):
            scaled[e] = snr[e] * factor[link[e]]
    return factor
