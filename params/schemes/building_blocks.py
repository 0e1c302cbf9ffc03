"""Routes and slots for the reference schemes, in either direction and under any rules. Yours may import them too."""

import numpy as np

import relaycore as rc


def link_gains(dep: rc.Deployment) -> np.ndarray:
    """(L, N) each link's gain on each tone."""
    sender, receiver = dep.links.T
    return dep.gain[sender, receiver]


def within_peak(dep: rc.Deployment, power_w: np.ndarray) -> np.ndarray:
    """(K,) the nodes' powers, cut to their peak powers if they have any."""
    return power_w if dep.peak_power_w is None else np.minimum(power_w, dep.peak_power_w)


def link_loads(dep: rc.Deployment) -> np.ndarray:
    """(L,) how many mobiles each link carries, if each takes its quickest route to a base station.

    A link's time for a bit is that with no interference, and with its sender's budget spread over the band.
    """
    sender, receiver = dep.links.T
    tone_power_w = dep.max_power_w[sender, None] / dep.n_tones
    snr = tone_power_w * link_gains(dep) / dep.noise_w[receiver]
    with np.errstate(divide="ignore"):
        link_time = 1 / np.log1p(snr).mean(axis=1)

    route_time = np.where(dep.kinds == "base", 0.0, np.inf)
    first_link = {}
    for node in [*dep.relays, *dep.mobiles]:  # relays first, so that a mobile knows the way on from each
        time_by_link = np.where(dep.outer == node, link_time + route_time[dep.inner], np.inf)
        route_time[node] = time_by_link.min()
        if np.isfinite(route_time[node]):
            first_link[node] = time_by_link.argmin()

    load = np.zeros(len(dep.links))
    for node in dep.mobiles:
        while node in first_link:
            load[first_link[node]] += 1
            node = dep.inner[first_link[node]]
    return load


def fill_slot(dep: rc.Deployment, links: np.ndarray, priority: np.ndarray) -> np.ndarray:
    """Switch on these links, highest priority first, skipping each that the rules forbid beside those already on.

    Returns the positions in `links` of those that are on.
    """
    ends = dep.links[links].tolist()
    groups = (links if dep.groups is None else dep.groups[links]).tolist()
    busy_nodes = set()
    busy_groups = set()
    on = []
    for position in np.argsort(-priority, kind="stable").tolist():
        if busy_nodes.isdisjoint(ends[position]) and groups[position] not in busy_groups:
            busy_nodes.update(ends[position])
            busy_groups.add(groups[position])
            on.append(position)
    return np.array(on, int)
