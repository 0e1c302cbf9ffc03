"""Seeded random cells of every awkward kind, and a check of solutions that shares no code with the solver."""

import numpy as np

import relaycore as rc

BAND_HZ = 11.2e6


def random_cell(seed, most_mobiles=24, tone_counts=(1, 2, 3, 7, 16, 50, 128, 256, 1024)):
    """Any mix of size, topology, fading, SNR, dead links and budgets."""
    rng = np.random.default_rng(seed)

    def sometimes(chance):
        return rng.random() < chance

    m, r, n = int(rng.integers(1, most_mobiles + 1)), int(rng.integers(0, 7)), int(rng.choice(tone_counts))
    links = [tuple(link) for link in rc.standard_links(m, r)]
    if sometimes(0.15):  # a chain: only the last relay reaches the base station
        links = [(i, m) for i in range(m)] + [(m + j, m + j + 1) for j in range(r)]
    elif sometimes(0.3):
        links += [(m + a, m + b) for a in range(r) for b in range(r) if a != b]
    links = np.array(links)
    if sometimes(0.3):
        links = links[rng.permutation(len(links))[: max(1, int(len(links) * rng.uniform(0.5, 1)))]]

    taps = int(rng.choice([1, 2, 4, 12]))
    delay = rng.uniform(0, rng.choice([0.5, 5, 100]), taps) * (np.arange(taps) > 0)
    response = (rng.standard_normal((len(links), taps, 2)) @ [1, 1j]) @ np.exp(
        -2j * np.pi * np.outer(delay, np.arange(n) / n)
    )
    snr_db = rng.uniform(-45, 60) + rng.choice([0, 5, 15]) * rng.standard_normal((len(links), 1))
    gain = abs(response) ** 2 / (2 * taps) * 10 ** (snr_db / 10) * n / 0.2
    if sometimes(0.25):  # spiky interference at each receiver
        gain /= (1 + 10 ** rng.uniform(-2, 4, (m + r + 1, n)))[links[:, 1]]
    if sometimes(0.15):
        gain[links[:, 0] == rng.integers(m)] *= 1e-5
    if sometimes(0.15):
        gain[rng.random(len(links)) < 0.2] = 0
    if sometimes(0.15):
        gain *= rng.random(n if sometimes(0.5) else gain.shape) > 0.3
    if sometimes(0.1):  # identical mobiles
        for end in range(m, m + r + 1):
            same = np.flatnonzero((links[:, 1] == end) & (links[:, 0] < m))
            gain[same] = gain[same[:1]]
    budget = np.r_[np.full(m, 0.2), np.ones(r)]
    if sometimes(0.3):
        budget *= 10 ** rng.uniform(-2, 1, m + r)
    if sometimes(0.05):
        budget[rng.integers(m + r)] = 0
    return rc.Cell(m, r, links, gain, budget, BAND_HZ / n)


def checked_rates(cell, allocation):
    """The mobiles' rates, once every constraint of the time-shared problem is seen to hold."""
    share, power, flow = allocation.share, allocation.power_w, allocation.link_flow_bps
    assert min(share.min(), power.min(), flow.min()) >= 0
    assert share.sum(0).max() <= 1 + 1e-10
    density = np.divide(power, share, out=np.zeros_like(power), where=share > 0)
    capacity = cell.tone_hz * (share * np.log1p(cell.gain_to_noise * density)).sum(1) / np.log(2)
    assert (flow <= capacity * (1 + 1e-10)).all()
    for node, budget in enumerate(cell.max_power_w):
        sends, hears = node == cell.links.T
        assert power[sends].sum() <= budget * (1 + 1e-10)
        assert node < cell.n_mobiles or np.isclose(flow[hears].sum(), flow[sends].sum(), rtol=1e-10, atol=0)
    return np.array([flow[cell.links[:, 0] == mobile].sum() for mobile in range(cell.n_mobiles)])


def income(cell, value, power_price):
    """Equation (14) without its -lambda's term, for the nodes' values delta + lambda."""
    assert min(value.min(), power_price.min()) >= 0
    best = np.zeros(cell.n_tones)
    for (start, end), gain in zip(cell.links, cell.gain_to_noise, strict=True):
        weight = (value[start] - np.append(value, 0)[end]) * cell.tone_hz / np.log(2)
        if weight > 0 and gain.any():
            snr = np.maximum(weight / power_price[start] * gain - 1, 0)
            best = np.maximum(best, weight * (np.log1p(snr) - snr / (1 + snr)))
    return best.sum() + power_price @ cell.max_power_w


def common_gap(cell, solution):
    value = checked_rates(cell, solution).min()
    bound = income(cell, solution.flow_price, solution.power_price) / solution.flow_price[: cell.n_mobiles].sum()
    return 1 - value / bound if bound else value


def sum_gap(cell, solution, min_rate_bps=0.0, weights=1.0):
    rates, m = checked_rates(cell, solution), cell.n_mobiles
    assert rates.min() >= min_rate_bps * (1 - 1e-6)
    assert solution.flow_price.min() >= 0
    value = solution.flow_price + np.r_[weights * np.ones(m), np.zeros(cell.n_relays)]
    bound = income(cell, value, solution.power_price) - min_rate_bps * solution.flow_price[:m].sum()
    return 1 - (weights * rates).sum() / bound if bound else rates.sum()


def fair_gap(cell, solution, alpha):
    """By Hoelder's inequality, for equal weights and a cell in which every mobile has a route."""

    def mean(x, order):
        return (
            np.exp(np.log(x).mean())
            if order == 0
            else np.median(x) * ((x / np.median(x)) ** order).mean() ** (1 / order)
        )

    prices = solution.flow_price[: cell.n_mobiles] * cell.n_mobiles
    bound = income(cell, solution.flow_price, solution.power_price) / mean(prices, 1 - 1 / alpha)
    return 1 - mean(checked_rates(cell, solution), 1 - alpha) / bound
