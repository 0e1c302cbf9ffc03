"""A mobile's *lone rate*: what it could send with the band to itself.

An SNR here is that of a sender's whole budget spread over the band, after the SNR gap.
"""

import numpy as np

from relaycore.radio.drop import draw_drop
from relaycore.scenario import Scenario
from relaycore.units import FloatArray, from_db

NO_GAIN = 1e-150  # 1/W: keeps the noise floor of a dead tone finite
NO_SIGNAL = 1e-30  # the SNR of a dead link, which keeps its air time finite


def link_snrs(scenario: Scenario, seed: int, drop: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """One drop's (senders, receivers, tones) SNRs: mobiles to bases, mobiles to relays, and relays to bases."""
    n_mobiles = scenario.n_mobiles
    n_relays = scenario.n_relays
    noise_w = scenario.node_noise_w(["relay"] * n_relays + ["base"] * scenario.sectors_per_site)
    tone_power_w = scenario.max_power_w[:, None, None, None] / scenario.n_tones
    snr = draw_drop(scenario, seed, drop).gain * (tone_power_w / noise_w[:, None] / from_db(scenario.snr_gap_db))
    snr += NO_SIGNAL

    def across_cells(links: FloatArray) -> FloatArray:
        n_cells, n_senders, _, n_receivers, n_tones = links.shape
        return links.reshape(n_cells * n_senders, n_cells * n_receivers, n_tones)

    direct = across_cells(snr[:, :n_mobiles, :, n_relays:])
    access = across_cells(snr[:, :n_mobiles, :, :n_relays])
    backhaul = across_cells(snr[:, n_mobiles:, :, n_relays:])
    return direct, access, backhaul


def lone_rate_bps(scenario: Scenario, direct: FloatArray, access: FloatArray, backhaul: FloatArray) -> FloatArray:
    """(mobiles,) by water-filling to the best receiver on each tone. A relay is no better than its backhaul."""
    relayed = np.minimum(access, backhaul.max((1, 2))[:, None])
    snr = np.maximum(direct.max(1), relayed.max(1, initial=0))
    return scenario.tone_hz * water_filled_bits(snr, budget_w=scenario.n_tones)


def water_filled_bits(gain_to_noise: FloatArray, budget_w: float) -> FloatArray:
    """(mobiles,) the most bit/s/Hz, summed over tones, that each budget buys. gain_to_noise: (mobiles, tones), 1/W."""
    noise_floor_w = np.sort(1 / np.maximum(gain_to_noise, NO_GAIN))
    depth_w = noise_floor_w - noise_floor_w[:, :1]  # above the best tone's floor, so that a faint link keeps its digits
    tones_used = np.arange(1, depth_w.shape[1] + 1)
    level_w = np.min((budget_w + depth_w.cumsum(1)) / tones_used, axis=1, keepdims=True)
    power_w = np.maximum(level_w - depth_w, 0)
    return np.log1p(power_w / noise_floor_w).sum(1) / np.log(2)
