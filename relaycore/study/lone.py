"""The lone rate: what a mobile could send with the whole band to itself. It needs no solver.

No plan gives a mobile more, so the least lone rate bounds the common rate. Where links are weak the two are close,
which makes it a cheap control variate.
"""

from typing import Any

from relaycore.radio.drop import draw_drop
from relaycore.radio.lone import water_filled_bits
from relaycore.scenario import Scenario
from relaycore.units import from_db


def evaluate_lone(scenario: Scenario, seed: int, drop: int) -> dict[str, Any]:
    """The least lone rate of a drop's uplink. Each mobile may send to any receiver, and takes the best on each tone."""
    gain = draw_drop(scenario, seed, drop).gain[:, : scenario.n_mobiles]  # (cells, mobiles, cells, receivers, tones)
    receivers = ["relay"] * scenario.n_relays + ["base"] * scenario.sectors_per_site
    noise_w = scenario.node_noise_w(receivers)[:, None] * from_db(scenario.snr_gap_db)
    gain_to_noise = (gain / noise_w).max((2, 3)).reshape(-1, scenario.n_tones)
    bits = water_filled_bits(gain_to_noise, scenario.max_power_w[0])
    return {"lone_rate_bps": float(scenario.tone_hz * bits.min())}
