"""Proportionally fair scheduling, with WMMSE power control across all cells.

WMMSE is the weighted minimum mean square error method of Shi, Razaviyayn, Luo and He (IEEE Transactions on Signal
Processing, 2011), here for single antennas. It seeks a local maximum of a weighted sum of rates.
"""

import numpy as np
from building_blocks import fill_slot, link_gains, link_loads, within_peak

import relaycore as rc

N_SLOTS = 256  # at least; enough for the weights to level off
WMMSE_STEPS = 10
HEAD_START = 1.0  # nats for each mobile, credited to each link so that the first weights are finite
LEAST_WEIGHT = 0.01  # of the price at a link's own end, so that no link is silenced for good


def pf_wmmse(dep: rc.Deployment) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Slot by slot, choose the links and then their powers, both for the highest weighted sum of rates.

    The weights seek the highest sum of the mobiles' log rates, and not the highest least rate.
    """
    slots_per_tone = int(np.ceil(N_SLOTS / dep.n_tones))
    slot_tone = np.tile(np.arange(dep.n_tones), slots_per_tone)
    slot_share = np.full(len(slot_tone), 1 / slots_per_tone)
    slot_power_w = np.zeros((len(slot_tone), len(dep.links)))

    load = link_loads(dep)
    links = np.flatnonzero(load)
    sender, receiver = dep.links[links].T
    gain = link_gains(dep)[links]
    noise_w = dep.noise_w[receiver]

    sent = HEAD_START * load[links]
    saved_w = np.zeros(dep.n_nodes)  # a node saves its budget up, and may spend what it has saved
    interference_w = np.zeros(len(links))  # as each link last met it
    for slot, tone in enumerate(slot_tone):
        saved_w += dep.max_power_w / dep.n_tones
        weight = link_weights(dep, links, load[links], sent)
        most_w = within_peak(dep, saved_w)[sender]
        expected = np.log1p(most_w * gain[:, tone] / (noise_w[:, tone] + interference_w))
        on = fill_slot(dep, links, priority=weight * expected)

        cross_gain = dep.gain[sender[on, None], receiver[on], tone]
        power_w = wmmse(cross_gain, noise_w[on, tone], weight[on], most_w[on])
        slot_power_w[slot, links[on]] = power_w
        saved_w[sender[on]] -= power_w

        signal_w = power_w * gain[on, tone]
        interference_w[on] = power_w @ cross_gain - signal_w
        sent[on] += np.log1p(signal_w / (noise_w[on, tone] + interference_w[on]))
    return slot_tone, slot_share, slot_power_w


def link_weights(dep: rc.Deployment, links: np.ndarray, load: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """What a bit gains by crossing each link: its price at the mobiles' end, less that at the other (backpressure).

    A node's price is the slope of the log rate: one over what it has sent for each mobile that it carries.
    """
    outer = dep.outer[links]
    inner = dep.inner[links]
    price = np.zeros(dep.n_nodes)
    price[outer] = load / sent
    return np.maximum(price[outer] - price[inner], LEAST_WEIGHT * price[outer])


def wmmse(gain: np.ndarray, noise_w: np.ndarray, weight: np.ndarray, most_w: np.ndarray) -> np.ndarray:
    """Powers, each up to `most_w`, that raise the weighted sum of the rates of links that are on together.

    gain[i, j] is from the sender of link i to the receiver of link j. The other arrays have an entry for each link.
    """
    channel = np.sqrt(gain.diagonal())
    most_amplitude = np.sqrt(most_w)
    amplitude = most_amplitude
    for _ in range(WMMSE_STEPS):
        receive_filter = channel * amplitude / (noise_w + amplitude**2 @ gain)
        error_weight = weight / (1 - receive_filter * channel * amplitude)
        benefit = error_weight * receive_filter * channel
        harm = gain @ (error_weight * receive_filter**2)
        amplitude = np.minimum(benefit / np.maximum(harm, 1e-300), most_amplitude)
    return np.minimum(amplitude**2, most_w)
