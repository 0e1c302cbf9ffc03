"""Full reuse at equal power: the baseline with no coordination between cells."""

import numpy as np
from building_blocks import fill_slot, link_loads, within_peak

import relaycore as rc

N_SLOTS = 256  # at least; enough for each link to get its part of the turns


def full_reuse(dep: rc.Deployment) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every slot has as many links on as the rules allow. Links take turns, in proportion to the mobiles they carry.

    Each node sends at one power whenever it is on, and spends its whole budget.
    """
    slots_per_tone = int(np.ceil(N_SLOTS / dep.n_tones))
    slot_tone = np.repeat(np.arange(dep.n_tones), slots_per_tone)
    slot_share = np.full(len(slot_tone), 1 / slots_per_tone)

    load = link_loads(dep)
    links = np.flatnonzero(load)
    turns = np.zeros(len(links))
    is_on = np.zeros((len(slot_tone), len(dep.links)), bool)
    for slot in range(len(slot_tone)):
        on = fill_slot(dep, links, priority=load[links] / (turns + 0.5))
        turns[on] += 1
        is_on[slot, links[on]] = True

    sender = dep.links[:, 0]
    node_turns = np.bincount(sender[links], turns, dep.n_nodes)
    power_w = within_peak(dep, dep.max_power_w * slots_per_tone / np.maximum(node_turns, 1))
    return slot_tone, slot_share, is_on * power_w[sender]
