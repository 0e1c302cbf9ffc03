"""The lone rate: what a mobile could send with the whole band to itself. It needs no solver.

No plan gives a mobile more, so the least lone rate bounds the common rate. Where links are weak the two are close,
which makes it a cheap control variate.
"""

from typing import Any

import numpy as np

from relaycore.radio.drop import draw_drop
from relaycore.scenario import Scenario
from relaycore.units import FloatArray, from_db

NO_SIGNAL = 1e-150  # 1/W: keeps the noise floor of a dead tone finite


def water_filled_bits(gain_to_noise: FloatArray, budget_w: float) -> FloatArray:
    """(mobiles,) the most bit/s/Hz, summed over tones, that each budget buys. gain_to_noise: (mobiles, tones), 1/W."""
    noise_floor_w = np.sort(1 / np.maximum(gain_to_noise, NO_SIGNAL))
    depth_w = noise_floor_w - noise_floor_w[:, :1]  # above the best tone's floor, so that a faint link keeps its digits
    tones_used = np.arange(1, depth_w.shape[1] + 1)
    level_w = np.min((budget_w + depth_w.cumsum(1)) / tones_used, axis=1, keepdims=True)
    power_w = np.maximum(level_w - depth_w, 0)
    return np.log1p(power_w / noise_floor_w).sum(1) / np.log(2)


def evaluate_lone(scenario: Scenario, seed: int, drop: int) -> dict[str, Any]:
    """The least lone rate of a drop's uplink. Each mobile may send to any receiver, and takes the best on each tone."""
    gain = draw_drop(scenario, seed, drop).gain[:, : scenario.n_mobiles]  # (cells, mobiles, cells, receivers, tones)
    receivers = ["relay"] * scenario.n_relays + ["base"] * scenario.sectors_per_site
    noise_w = scenario.node_noise_w(receivers)[:, None] * from_db(scenario.snr_gap_db)
    gain_to_noise = (gain / noise_w).max((2, 3)).reshape(-1, scenario.n_tones)
    bits = water_filled_bits(gain_to_noise, scenario.max_power_w[0])
    return {"lone_rate_bps": float(scenario.tone_hz * bits.min())}
