"""A user's scheme, written against release 0.3.0. Never edit it."""

import numpy as np


def one_link_at_a_time(dep):
    """Every link gets an equal turn on every tone."""
    n_links = len(dep.links)
    slot_tone = np.repeat(np.arange(dep.n_tones), n_links)
    slot_share = np.full(len(slot_tone), 1 / n_links)
    power_w = np.diag(dep.max_power_w[dep.links[:, 0]] / dep.n_tones)
    return slot_tone, slot_share, np.tile(power_w, (dep.n_tones, 1))
