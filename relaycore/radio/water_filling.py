"""What a lone sender can carry on its tones."""

import numpy as np

from relaycore.units import FloatArray

NO_SIGNAL = 1e-150  # 1/W: keeps the noise floor of a dead tone finite


def water_filled_bits(gain_to_noise: FloatArray, budget_w: float) -> FloatArray:
    """(mobiles,) the most bit/s/Hz, summed over tones, that each budget buys. gain_to_noise: (mobiles, tones), 1/W."""
    noise_floor_w = np.sort(1 / np.maximum(gain_to_noise, NO_SIGNAL))
    depth_w = noise_floor_w - noise_floor_w[:, :1]  # above the best tone's floor, so that a faint link keeps its digits
    tones_used = np.arange(1, depth_w.shape[1] + 1)
    level_w = np.min((budget_w + depth_w.cumsum(1)) / tones_used, axis=1, keepdims=True)
    power_w = np.maximum(level_w - depth_w, 0)
    return np.log1p(power_w / noise_floor_w).sum(1) / np.log(2)
