"""Small cells with ordinary numbers, and water-filling by hand."""

import numpy as np

import relaycore as rc

TONE_HZ = 15e3
METHODS = {"fast": 1e-6, "ellipsoid": 1e-3}  # each with the gap that it promises


def faded_cell(seed, n_mobiles=3, n_relays=2, n_tones=6, links=None):
    """Independent Rayleigh tones and unequal budgets. Direct links are the weakest, so relays matter."""
    rng, nodes = np.random.default_rng(seed), n_mobiles + n_relays
    links = rc.standard_links(n_mobiles, n_relays) if links is None else np.array(links)
    direct = (links[:, :1] < n_mobiles) & (links[:, 1:] == nodes)
    snr = 10 ** rng.uniform(0, 2, direct.shape) * np.where(direct, 0.05, 1)
    budget = np.r_[rng.uniform(0.05, 0.4, n_mobiles), rng.uniform(0.5, 2, n_relays)]
    gain = snr * rng.exponential(size=(len(links), n_tones)) * n_tones / 0.2
    return rc.Cell(n_mobiles, n_relays, links, gain, budget, TONE_HZ)


def flat_cell(n_mobiles, n_relays, links, gains, budgets_w, n_tones=4):
    return rc.Cell(n_mobiles, n_relays, links, np.outer(gains, np.ones(n_tones)), budgets_w, TONE_HZ)


def flat_rate_bps(tones, gain, power_w):
    """Of a link that spreads its power over that many equal tones."""
    return tones * TONE_HZ * np.log2(1 + gain * power_w / tones)


def water_filled_bps(gains, power_w):
    """The capacity of parallel channels: try ever fewer of the best, until the level covers them all."""
    floors = np.sort(1 / np.asarray(gains, float))
    for used in range(len(floors), 0, -1):
        level = (power_w + floors[:used].sum()) / used
        if level > floors[used - 1]:
            return TONE_HZ * np.log2(level / floors[:used]).sum()
    return 0.0


def assert_brackets(solution, optimum_bps, gap, slack=1e-9):
    """The value is within `gap` of the optimum, and the optimum, known to `slack`, lies between value and bound."""
    assert solution.converged
    assert optimum_bps * (1 - gap - slack) <= solution.value_bps <= optimum_bps * (1 + slack)
    assert solution.upper_bound_bps >= optimum_bps * (1 - slack)
