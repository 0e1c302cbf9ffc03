"""The lone rate: what a mobile could send with the whole band to itself. It needs no solver.

No plan gives a mobile more, so the least lone rate bounds the common rate. Where links are weak the two are close,
which makes it a cheap control variate.
"""

from typing import Any

import numpy as np

from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.draw import draw_deployment
from relaycore.scenario import Scenario
from relaycore.units import FloatArray, from_db


def lone_rates_bps(dep: Deployment) -> FloatArray:
    """(M,) each mobile's uplink rate by water-filling over the tones, with its best receiver on each."""
    may_send = np.zeros(dep.gain.shape[:2], bool)
    may_send[tuple(dep.links.T)] = True
    receivers = np.flatnonzero(may_send[dep.mobiles].any(0))
    pairs = np.ix_(dep.mobiles, receivers)
    noise_w = np.broadcast_to(dep.noise_w, dep.gain.shape[1:])[receivers]
    gain_to_noise = dep.gain[pairs] / noise_w / from_db(dep.snr_gap_db)
    best = gain_to_noise.max(1, where=may_send[pairs][..., None], initial=np.finfo(float).tiny ** 0.5)

    noise_floor_w = np.sort(1 / best)
    depth_w = noise_floor_w - noise_floor_w[:, :1]  # above the best tone's floor, so that a faint link keeps its digits
    level_w = (dep.max_power_w[dep.mobiles, None] + depth_w.cumsum(1)) / np.arange(1, dep.n_tones + 1)
    power_w = np.maximum(level_w.min(1, keepdims=True) - depth_w, 0)
    return dep.tone_hz * np.log1p(power_w / noise_floor_w).sum(1) / np.log(2)


def evaluate_lone(scenario: Scenario, seed: int, drop: int) -> dict[str, Any]:
    """The least lone rate of a drop, with handover."""
    return {"lone_rate_bps": float(lone_rates_bps(draw_deployment(scenario, seed, drop)).min())}
