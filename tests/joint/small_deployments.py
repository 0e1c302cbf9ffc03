"""Small deployments, and an optimum by brute force that shares no code with the solver."""

from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog

import relaycore as rc


def scattered(seed, mobiles=4, relays=2, bases=2, tones=2, **options):
    """Nodes at random in a square, in random order, with path loss, fading and unequal budgets and noise."""
    rng = np.random.default_rng(seed)
    kinds = rng.permutation(["mobile"] * mobiles + ["relay"] * relays + ["base"] * bases)
    place = rng.random((len(kinds), 2))
    distance = np.linalg.norm(place[:, None] - place, axis=-1).clip(0.05)
    gain = distance[..., None] ** -3.5 * rng.exponential(size=(len(kinds), len(kinds), tones))
    noise, budget = rng.uniform(0.2, 0.6, (len(kinds), tones)), rng.uniform(0.5, 3, len(kinds))
    return rc.Deployment(kinds, gain, noise, budget, 7.0, **options)


def one_link(gain=15.0, **options):
    """With a gain of 15 it carries 4 bit/s."""
    whole = np.zeros((2, 2, np.size(gain)))
    whole[0, 1] = gain
    return rc.Deployment(["mobile", "base"], whole, 1.0, [1.0, 1.0], 1.0, **options)


def two_pairs(own, cross, **options):
    gain = np.zeros((4, 4))
    gain[:2, 2:] = [[own, cross], [cross, own]]
    return rc.Deployment(["mobile"] * 2 + ["base"] * 2, gain, 1.0, np.ones(4), 1.0, [(0, 2), (1, 3)], **options)


def rates_of(dep, tone, links, power_w):
    sender, receiver = dep.links[list(links)].T
    heard = dep.gain[sender[:, None], receiver, tone] * np.array(power_w)[:, None]
    sinr = heard.diagonal() / (dep.noise_w[receiver, tone] + heard.sum(0) - heard.diagonal())
    sinr = sinr / 10 ** (dep.snr_gap_db / 10)
    if dep.rate_table is None:
        return dep.tone_hz * np.log1p(sinr) / np.log(2)
    reached = sinr[:, None] * (1 + 1e-12) >= 10 ** (dep.rate_table[:, 0] / 10)
    return dep.tone_hz * (reached * dep.rate_table[:, 1]).max(1)


def every_slot(dep, levels):
    """Each set of links that may be on together, at each choice of powers from a grid."""
    peak = np.full(dep.n_nodes, np.inf) if dep.peak_power_w is None else dep.peak_power_w
    for size in range(1, dep.n_nodes // 2 + 1):
        for links in combinations(range(len(dep.links)), size):
            ends = dep.links[list(links)]
            if len(set(ends.ravel())) == 2 * size and (dep.groups is None or len({*dep.groups[[*links]]}) == size):
                grids = [np.unique(np.minimum(dep.max_power_w[k] * levels, peak[k])) for k in ends[:, 0]]
                yield from product(range(dep.n_tones), [links], product(*grids))


def brute_force_bps(dep, min_rate_bps=None, levels=np.geomspace(0.02, 12, 14)):  # noqa: B008
    """The best common rate, or sum rate above a minimum, over `every_slot`."""
    slots, n_links = list(every_slot(dep, levels)), len(dep.links)
    carries, spends = np.zeros((n_links, len(slots))), np.zeros((dep.n_nodes + dep.n_tones, len(slots)))
    for s, (tone, links, power_w) in enumerate(slots):
        carries[list(links), s] = rates_of(dep, tone, links, power_w)
        spends[dep.links[list(links), 0], s], spends[dep.n_nodes + tone, s] = power_w, 1
    nodes = np.flatnonzero(dep.kinds != "base")[:, None]
    net, mobile = 1.0 * (nodes == dep.outer) - (nodes == dep.inner), 1.0 * (dep.kinds[nodes] == "mobile")
    rows = np.block(
        [
            [-carries, np.eye(n_links), np.zeros((n_links, 1))],
            [np.zeros((len(nodes), len(slots))), -net, mobile],
            [spends, np.zeros((len(spends), n_links + 1))],
        ]
    )
    limits = np.r_[np.zeros(n_links + len(nodes)), dep.max_power_w, np.ones(dep.n_tones)]
    common = min_rate_bps is None
    worth = np.r_[np.zeros(len(slots)), (not common) * (mobile.T @ net)[0], common]
    bounds = [(0, None)] * (len(worth) - 1) + [(min_rate_bps or 0, None)]
    return -linprog(-worth, rows, limits, bounds=bounds).fun


def delivered_bps(plan):
    """The mobiles' rates, after checking the plan's slots against the raw arrays."""
    dep, capacity, spent = plan.deployment, np.zeros(len(plan.deployment.links)), np.zeros(plan.deployment.n_nodes)
    for tone, share, power_w in zip(plan.slot_tone, plan.slot_share, plan.slot_power_w.toarray(), strict=True):
        links = np.flatnonzero(power_w)
        assert len(set(dep.links[links].ravel())) == 2 * len(links)
        assert dep.groups is None or len(set(dep.groups[links])) == len(links)
        assert dep.peak_power_w is None or (power_w[links] <= dep.peak_power_w[dep.links[links, 0]] * (1 + 1e-9)).all()
        capacity[links] += share * rates_of(dep, tone, links, power_w[links])
        spent[dep.links[links, 0]] += share * power_w[links]
    assert np.bincount(plan.slot_tone, plan.slot_share).max(initial=0) <= 1 + 1e-9
    assert (spent <= dep.max_power_w * (1 + 1e-9)).all()
    assert (plan.link_flow_bps <= capacity * (1 + 1e-7)).all()
    sent, received = (np.bincount(end, plan.link_flow_bps, dep.n_nodes) for end in (dep.outer, dep.inner))
    np.testing.assert_allclose(sent[dep.relays], received[dep.relays], rtol=1e-9, atol=1e-12 * sent.max())
    np.testing.assert_allclose(plan.user_rate_bps, sent[dep.mobiles])
    return sent[dep.mobiles]
